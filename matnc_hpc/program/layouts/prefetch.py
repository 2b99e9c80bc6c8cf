"""Overlapping memory with arithmetic.

Left alone, a segment waits for memory in its first and last ops and leaves memory idle in between.
So each step, as it multiplies, prefetches a part of what will soon come from main memory: the next
tile of the source, the next block of a large side table, or this tile of the target.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matnc_hpc.program.layouts.layout import Layout
from matnc_hpc.program.layouts.segments import Segment
from matnc_hpc.program.machine import Machine
from matnc_kernels.records import LINE_BYTES, NEXT_SOURCE, NONE, TARGET

# One core draws more from memory in 4 runs than in 1 or 16 (`bench speed grcs`).
STREAM_BITS = 2
FEWEST_VISITS = 0.5  # of an op that prefetches a side table, for each of that table's reader


@dataclass(frozen=True)
class Prefetch:
    what: int = NONE  # NEXT_SOURCE, TARGET, or the position of an op, for its side table
    offset: int = 0  # in bytes, as the strides are
    strides: Mapping[int, int] = field(default_factory=dict)  # for the indices of the op's loops
    streaming: bool = False  # the op asks for its next side block as it reads this one
    second: int = 0  # from the line that a turn asks for to another


def _line_strides(layout: Layout, segment: Segment, machine: Machine) -> list[int]:
    """The strides that lead to every cache line of a tile, smallest first."""
    strides = [s for i, s in layout.strides(machine.numbers).items() if i not in segment.outer]
    strides += [] if machine.real else [layout.imag(machine.numbers)]
    return sorted(stride for stride in strides if stride >= LINE_BYTES)


def _interleaved(loops: Sequence[int], table: Mapping[int, int]) -> dict[int, int]:
    """Strides for the loops that go through a side block in several runs at once."""
    indices = [index for index in loops if index in table]
    strides = [table[index] for index in indices]
    return dict(zip(indices, strides[-STREAM_BITS:] + strides[:-STREAM_BITS], strict=True))


def bypasses_cache(segment: Segment, target_bytes: int, machine: Machine) -> bool:
    """Whether it writes straight to main memory, which spares reading each line first."""
    whole_lines = machine.nbytes(len(segment.target.lanes)) >> segment.target.packed >= LINE_BYTES
    is_fresh = not segment.in_place and not segment.summed_bits
    return whole_lines and is_fresh and target_bytes > machine.bypass_bytes


def plan_prefetches(
    segment: Segment,
    sides: Mapping[int, Layout],
    node_counts: Sequence[int],
    bypasses: bool,
    machine: Machine,
) -> list[Prefetch]:
    """One for each op. `sides` are the side tables that lie in main memory, by op."""
    streams = dict(sides)
    if segment.outer:
        streams = {NEXT_SOURCE: segment.source} | streams
        if not segment.in_place and not segment.summed_bits and not bypasses:
            streams[TARGET] = segment.target
    loops = {
        position: (*op.sums, *op.blocks)
        for position, op in enumerate(segment.ops)
        if op.operand is not None
    }
    found = [Prefetch()] * len(segment.ops)
    last = len(segment.ops) - 1
    visits = [node_counts[op.level] for op in segment.ops]
    for position, layout in sides.items():
        turns = sum(min(visits[p], visits[position]) << len(bits) for p, bits in loops.items())
        lines = visits[position] << len(_line_strides(layout, segment, machine))
        if segment.ops[position].kind == "lanewise" and turns < lines and not layout.packed:
            runs = _interleaved(loops.pop(position), layout.strides(machine.numbers))
            found[position] = Prefetch(position, 0, runs, True)
            del streams[position]
    # What is needed most often chooses first, and an op that runs less often cannot fetch it all.
    needs = {what: visits[what] if what >= 0 else 0 for what in streams}
    for what in sorted(streams, key=needs.__getitem__, reverse=True):
        strides = _line_strides(streams[what], segment, machine)
        done = second = 0  # lines
        able = [p for p in loops if FEWEST_VISITS * needs[what] <= visits[p]]
        if strides and sum(1 << len(loops[p]) for p in able) < 1 << len(strides):
            second = strides.pop(0)
        # Longest loops first, so that each op's portion starts on a multiple of its length.
        for position in sorted(able, key=lambda p: (len(loops[p]), p), reverse=True):
            if done >> len(strides):
                break
            if (what, position) == (TARGET, last):
                continue
            # A loop longer than the stream asks for each line several times running.
            bits = loops.pop(position)[-len(strides) :] if strides else loops.pop(position)[:0]
            offset = sum(stride for bit, stride in enumerate(strides) if done >> bit & 1)
            found[position] = Prefetch(
                what, offset, dict(zip(bits, strides, strict=False)), False, second
            )
            done += 1 << len(bits)
    return found
