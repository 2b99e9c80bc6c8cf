"""A quick guess at the memory of a tree, which is that of its fullest stem."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends import Weights
from matnc_hpc.backends.cpu.prices.core import sampled_share
from matnc_hpc.backends.cpu.prices.segments import SHARED_BITS
from matnc_hpc.backends.gpu.batches import Level, walks_of
from matnc_hpc.search.annealer.state import FORKING, State


class Footprint(NamedTuple):
    """log2 of counts of entries."""

    total: float
    rank: float  # of the largest tensor
    table: float  # of the largest table


class Steps(NamedTuple):
    lower: NDArray[Any]  # each one's operand on the stem
    side: NDArray[Any]
    made: NDArray[np.float64]  # its rows, with those that a member sends to a partner
    kept: NDArray[np.float64]  # the rows of each tensor, inputs included


def footprint(state: State, weights: Weights) -> Footprint:
    nodes = state.nodes
    first = (len(nodes) + 1) // 2
    left, right, size = nodes["left"][first:], nodes["right"][first:], nodes["size"]
    lower = np.where(size[left] < size[right], right, left)
    made = np.ldexp(nodes["rows"][first:], -nodes["dead"][left] - nodes["dead"][right])
    kept = np.maximum(np.ldexp(nodes["rows"], -nodes["dead"]), 1.0)
    steps = Steps(lower, left + right - lower, made, kept)
    total = (_in_batches if weights.batch_bits else _in_place)(nodes, steps, weights)
    return Footprint(math.log2(total), float(nodes["rank"].max()), float(size[steps.side].max()))


def _in_place(nodes: NDArray[Any], steps: Steps, weights: Weights) -> float:
    """Where steps overwrite their source, a stem holds its own table, its side tables, its largest
    tensor and the parent of each fork."""
    (lower, side, made, kept), first = steps, len(steps.lower) + 1
    entries = np.exp2(np.minimum(nodes["rank"], 900.0))
    tables, forks = entries * kept, made > FORKING * kept[lower]

    # Each step is credited to the top of its stem, which pointer doubling finds.
    top = np.arange(len(nodes))
    top[lower] = np.arange(first, len(nodes))
    for _ in range(len(nodes).bit_length()):
        top = top[top]
    held = np.bincount(top[first:], tables[side] + forks * entries[lower], len(nodes))
    is_far = nodes["size"][side] > SHARED_BITS + 1
    for step in np.flatnonzero(is_far) if weights.slab_blocks else ():
        stem, table, own = nodes[[lower[step], side[step], first + step]]
        ranks = int(stem["rank"]), int(table["rank"]), int(own["span"]), int(own["rank"])
        counts = stem["rows"], table["rows"], own["rows"]
        if sampled_share(*ranks, *counts, weights.lane_bits, weights.slab_blocks) < 1:
            held[top[first + step]] += tables[lower[step]]
    largest = np.zeros(len(nodes))
    np.maximum.at(largest, top, entries)
    peaks = held + largest
    peaks[side] += tables[side]
    return float(peaks.max())


def _in_batches(nodes: NDArray[Any], steps: Steps, weights: Weights) -> float:
    """Where each step has a target of its own, and side tables are spread for their walk."""
    lower, side, made, kept = (column.tolist() for column in steps)
    ranks, first = np.minimum(nodes["rank"], 900).tolist(), len(lower) + 1
    rows = [round(count) for count in kept]

    def stem(node: int) -> Iterator[tuple[Level, int]]:
        """From the top down, each with the entries of its side table. Partners add in between."""
        while (step := node - first) >= 0:
            before, own, rank = lower[step], max(round(made[step]), 1), ranks[node]
            if splits := rows[node] < own:
                yield Level(rows[node], rank, rank, True, False), 0
            table = rows[side[step]] << ranks[side[step]]
            yield Level(own, rank, ranks[before], own == rows[before], splits), table
            node = before

    peak = 1.0
    for top in [len(ranks) - 1, *(node for node in side if node >= first)]:
        levels, tables = zip(*reversed(list(stem(top))), strict=True)
        source, waiting, unread = 1 << levels[0].parent_rank, sum(tables), iter(tables)
        for walk in walks_of(levels, weights.batch_bits, True):
            read, sizes = sum(islice(unread, len(walk))), [b.kept << b.level.rank for b in walk]
            held = waiting + weights.spread * read
            if any(one.loops for one in walk):  # its last level fills all the while
                held += sizes[-1]
            for one, size in zip(walk, sizes, strict=True):
                peak = max(peak, held + source + size * (3 if one.level.splits else 1))
                held, source = held + source * one.loops, size
            waiting -= read
    return peak
