"""Overlapping memory with arithmetic.

Left alone, a segment waits for memory in its first and last ops and leaves memory idle in between.
So each step, as it multiplies, prefetches a part of what will soon come from main memory: the next
tile of the source, the next block of a large side table, or a tile of the target. A core that
asks for lines faster than they come has to wait, so the steps take the slowest pace that will do.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import NamedTuple

from matnc_hpc.backends.cpu.layouts.layout import Layout
from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.schedule.buffers import Buffer
from matnc_kernels.cpu.records import (
    LINE_BYTES,
    MOST_AHEAD_BITS,
    NEXT_SOURCE,
    NEXT_TARGETS,
    NONE,
    TARGET,
)

FEWEST_VISITS = 0.5  # an op prefetches only what is read at most twice as often as the op runs
PACES = range(1, -6, -1)  # log2 of the lines that are asked for with each product of vectors


@dataclass(frozen=True)
class Prefetch:
    what: int = NONE  # as an op's `ahead`, but an op is named by its position in the segment
    offset: int = 0  # in bytes, as the strides are
    strides: Mapping[int, int] = field(default_factory=dict)  # for the indices of the op's loops
    lines: int = 0  # neighbours, that each turn of the inner loop asks for
    portions: Sequence[int] = ()  # more strides, which the children of a node step through


class _Stream(NamedTuple):
    what: int
    strides: list[int]  # to each of its lines
    needs: float  # how often it is read, for each tile


class _Step(NamedTuple):
    loops: tuple[int, ...]
    product_bits: int  # log2 of the products of vectors in one turn of its inner loop


class _Part(NamedTuple):
    stream: _Stream
    first: int  # of its lines
    size: int  # log2 of their number
    own: int  # and of those that the step asks for in one visit

    def prefetch(self, loops: Sequence[int]) -> Prefetch:
        """A loop that is longer than its part asks for each line several times running."""
        (what, strides, _), first, size, own = self
        run = max(own - len(loops), 0)
        moves = dict(zip(loops[len(loops) + run - own :], strides[run:own], strict=True))
        offset = sum(stride for bit, stride in enumerate(strides) if first >> bit & 1)
        return Prefetch(what, offset, moves, 1 << run, strides[own:size])


def _line_strides(layout: Layout, segment: Segment, machine: Machine) -> list[int]:
    """The strides that lead to every cache line of a tile, smallest first."""
    strides = [s for i, s in layout.strides(machine.numbers).items() if i not in segment.outer]
    strides += [] if machine.real else [layout.imag(machine.numbers)]
    return sorted(stride for stride in strides if stride >= LINE_BYTES)


def bypasses_cache(segment: Segment, target_bytes: int, machine: Machine) -> bool:
    """Whether it writes straight to main memory, which spares reading each line first."""
    whole_lines = machine.nbytes(len(segment.target.lanes)) >> segment.target.packed >= LINE_BYTES
    is_fresh = not segment.in_place and not segment.summed_bits
    return whole_lines and is_fresh and target_bytes > machine.bypass_bytes


def plan_prefetches(
    segment: Segment,
    sides: Mapping[int, Layout],
    node_counts: Sequence[int],
    target: Buffer,
    bypasses: bool,
    machine: Machine,
) -> list[Prefetch]:
    """One for each op. `sides` are the side tables that lie in main memory, by op."""
    visits = [node_counts[op.level] for op in segment.ops]
    streams = [_Stream(p, _line_strides(sides[p], segment, machine), visits[p]) for p in sides]
    streams.sort(key=lambda stream: -stream.needs)  # what is needed most often chooses first
    if segment.outer:
        streams += _tile_streams(segment, node_counts, target, bypasses, machine)

    steps = {
        position: _Step(op.sums[terms:] + op.blocks, len(op.unrolled) + terms)
        for position, op in enumerate(segment.ops)
        if op.operand is not None
        for terms in [op.kernel.term_bits]
    }
    offers = cache(lambda number, pace: _offers(streams[number], pace, steps, visits))

    def deal(paces: Sequence[int]) -> tuple[dict[int, _Part], list[bool]]:
        """Each stream takes the steps that are left. Tells for which ones those are enough."""
        given: dict[int, _Part] = {}
        whole = []
        for number, stream in enumerate(streams):
            done, lines = 0, 1 << len(stream.strides)
            for size, position, own in offers(number, paces[number]):
                if done < lines and position not in given:
                    given[position], done = _Part(stream, done, size, own), done + (1 << size)
            whole.append(done >= lines)
        return given, whole

    # Slow each stream down in turn, for as long as no other is then left unfinished.
    paces = [PACES[0]] * len(streams)
    best, whole = deal(paces)
    for pace, number in product(PACES[1:], range(len(streams))):
        slower = [*paces[:number], pace, *paces[number + 1 :]]
        if paces[number] == pace + 1 and (tried := deal(slower))[1][number] and tried[1] >= whole:
            paces, (best, whole) = slower, tried
    return [
        best[position].prefetch(steps[position].loops) if position in best else Prefetch()
        for position in range(len(segment.ops))
    ]


def _tile_streams(
    segment: Segment, node_counts: Sequence[int], target: Buffer, bypasses: bool, machine: Machine
) -> Iterator[_Stream]:
    nodes = node_counts[segment.end_level]
    families = max(node_counts[segment.level], nodes / target.slots)
    yield _Stream(NEXT_SOURCE, _line_strides(segment.source, segment, machine), families)
    was_read = segment.in_place and segment.target.rank <= segment.source.rank
    if was_read or segment.summed_bits or bypasses:
        return
    strides = _line_strides(segment.target, segment, machine)
    room = machine.tile_bits - segment.target.tile_rank(segment.outer)
    # The steps before a fork have the time to fetch for all its children, but a tile ahead.
    if (siblings := min(round(math.log2(max(nodes / families, 1))), room)) > 0:
        strides += [target.slot_bytes << bit for bit in range(siblings)]
        yield _Stream(NEXT_TARGETS, strides, families)
    else:
        yield _Stream(TARGET, strides, nodes)


def _offers(
    stream: _Stream, pace: int, steps: Mapping[int, _Step], visits: Sequence[int]
) -> list[tuple[int, int, int]]:
    """For each step that could take a part: its `size`, the step's position, and its `own`.

    The largest come first, so that each part starts on a multiple of its length.
    """
    what, strides, needs = stream
    neighbours = sum(s == LINE_BYTES << bit for bit, s in enumerate(strides[:MOST_AHEAD_BITS]))
    offers = []
    for position, (loops, product_bits) in steps.items():
        is_too_late = what == TARGET and position == len(visits) - 1
        if is_too_late or visits[position] < FEWEST_VISITS * needs:
            continue
        own = min(max(len(loops) + min(pace + product_bits, neighbours), 0), len(strides))
        children = int(visits[position] / needs) if what in (NEXT_SOURCE, NEXT_TARGETS) else 1
        offers.append((min(own + max(children.bit_length() - 1, 0), len(strides)), position, own))
    return sorted(offers, reverse=True)
