"""A quick guess at a tree's memory, for the many trees that are never worth a forecast."""

from typing import NamedTuple

import numpy as np

from matnc_hpc.program import SHARED_BITS, sampled_share
from matnc_hpc.search.annealer.state import FORKING, State, Weights


class Footprint(NamedTuple):
    """log2 of counts of entries."""

    total: float
    rank: float  # of the largest tensor
    table: float  # of the largest table


def footprint(state: State, weights: Weights) -> Footprint:
    """The fullest stem: its own table, its side tables, its largest tensor and its stack."""
    nodes = state.nodes
    first = (len(nodes) + 1) // 2
    left, right, size = nodes["left"][first:], nodes["right"][first:], nodes["size"]
    lower = np.where(size[left] < size[right], right, left)
    side = left + right - lower
    entries = np.exp2(np.minimum(nodes["rank"], 900.0))
    # A member forks on the rows that it makes, so those that it sends to a partner count too.
    kept = np.maximum(np.ldexp(nodes["rows"], -nodes["dead"]), 1.0)
    made = np.ldexp(nodes["rows"][first:], -nodes["dead"][left] - nodes["dead"][right])
    tables, forks = entries * kept, made > FORKING * kept[lower]

    # Each step is credited to the top of its stem, which pointer doubling finds.
    top = np.arange(len(nodes))
    top[lower] = np.arange(first, len(nodes))
    for _ in range(len(nodes).bit_length()):
        top = top[top]
    held = np.bincount(top[first:], tables[side] + forks * entries[lower], len(nodes))
    for step in np.flatnonzero(size[side] > SHARED_BITS + 1) if weights.slab_blocks else ():
        stem, table, own = nodes[[lower[step], side[step], first + step]]
        ranks = int(stem["rank"]), int(table["rank"]), int(own["span"]), int(own["rank"])
        counts = stem["rows"], table["rows"], own["rows"]
        if sampled_share(*ranks, *counts, weights.lane_bits, weights.slab_blocks) < 1:
            held[top[first + step]] += tables[lower[step]]
    largest = np.zeros(len(nodes))
    np.maximum.at(largest, top, entries)
    peaks = held + largest
    peaks[side] += tables[side]
    return Footprint(
        float(np.log2(peaks.max())), float(nodes["rank"].max()), float(size[side].max())
    )
