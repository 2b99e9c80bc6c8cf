"""What a segment moves to and from main memory, and how long it takes."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.machine import Machine, Prices
from matnc_hpc.backends.cpu.prices.core import (
    CACHED_BITS,
    SHARED_BYTE,
    is_streamed,
    op_seconds,
    overlapped,
)

SHARED_BITS = 20  # up to 2^20 elements are taken to come from the last-level cache


def _weight(elements: int) -> float:
    """What a byte of a buffer counts for."""
    return 0 if elements < 1 << CACHED_BITS else SHARED_BYTE if elements <= 1 << SHARED_BITS else 1


def traffic(
    segments: Sequence[Segment],
    slots: Sequence[int],
    node_counts: Sequence[int],
    rows: Mapping[int, int],
    machine: Machine,
) -> list[int]:
    """For each segment of a walk, over all its nodes. `slots` are those of their targets."""
    ranks = [segments[0].source.rank, *(segment.target.rank for segment in segments)]
    weights = [_weight(count << rank) for count, rank in zip([1, *slots], ranks, strict=True)]
    return [
        int(_traffic(segment, count, *ends, node_counts, rows, machine))
        for segment, count, ends in zip(segments, slots, pairwise(weights), strict=True)
    ]


def _traffic(
    segment: Segment,
    slots: int,
    reading: float,
    writing: float,
    node_counts: Sequence[int],
    rows: Mapping[int, int],
    machine: Machine,
) -> float:
    source, target = segment.source, segment.target
    steps = [(op, rows[op.operand]) for op in segment.ops if op.operand is not None]
    if segment.is_sampled:
        (op, count), (nodes, pairs) = steps[0], node_counts[segment.level :][:2]
        picked = SHARED_BYTE * pairs * 2 ** (len(op.before - op.side) - op.kernel.p)
        return (count + picked) * machine.nbytes(len(op.side)) + nodes * machine.nbytes(source.rank)
    rereads = sum(index not in source.places for index in segment.outer)
    readers = node_counts[segment.level]
    if source.rank >= CACHED_BITS:  # a large node is read again for each batch of its children
        batches = readers + (node_counts[segment.end_level] - readers) // slots
        readers = min(batches, node_counts[segment.first_step])
    nbytes = reading * readers * machine.nbytes(source.stored_rank + rereads)
    nbytes += writing * node_counts[segment.end_level] * machine.nbytes(target.stored_rank)
    for op, count in steps:
        if is_streamed(count, rank := len(op.side)):
            passes = len(op.side.union(segment.outer)) if rank >= CACHED_BITS else rank
            stored = machine.nbytes(passes) >> machine.packs(count << rank)
            nbytes += _weight(count << rank) * node_counts[op.level] * stored
    return nbytes


def segment_seconds(
    segment: Segment, nbytes: int, node_counts: Sequence[int], machine: Machine, prices: Prices
) -> float:
    """On one core, over all its nodes."""
    cached = sum(op_seconds(op, machine, prices) * node_counts[op.level] for op in segment.ops)
    return overlapped(cached, prices.byte * nbytes)
