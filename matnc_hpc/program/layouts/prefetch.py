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


@dataclass(frozen=True)
class Prefetch:
    what: int = NONE  # NEXT_SOURCE, TARGET, or the position of an op, for its side table
    offset: int = 0  # in reals, as the strides are
    strides: Mapping[int, int] = field(default_factory=dict)  # for the indices of the op's loops
    streaming: bool = False  # the op asks for its next side block as it reads this one


def _line_strides(layout: Layout, segment: Segment, machine: Machine) -> list[int]:
    """The strides that lead to every cache line of a tile, smallest first."""
    strides = [layout.imag, *(s for i, s in layout.strides.items() if i not in segment.outer)]
    return sorted(stride for stride in strides if stride * machine.real_bytes >= LINE_BYTES)


def _interleaved(loops: Sequence[int], layout: Layout) -> dict[int, int]:
    """Strides for the loops that go through a side block in several runs at once."""
    indices = [index for index in loops if index in layout.strides]
    strides = [layout.strides[index] for index in indices]
    return dict(zip(indices, strides[-STREAM_BITS:] + strides[:-STREAM_BITS], strict=True))


def plan_prefetches(
    segment: Segment, sides: Mapping[int, Layout], node_counts: Sequence[int], machine: Machine
) -> list[Prefetch]:
    """One for each op. `sides` are the side tables that lie in main memory, by op."""
    streams = dict(sides)
    if segment.outer:
        streams = {NEXT_SOURCE: segment.source} | streams
        if not segment.in_place and not segment.summed_bits:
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
        if segment.ops[position].kind == "lanewise" and turns < lines:
            found[position] = Prefetch(position, 0, _interleaved(loops.pop(position), layout), True)
            del streams[position]
    for what, layout in streams.items():
        strides = _line_strides(layout, segment, machine)
        done = 0  # lines
        # Longest loops first, so that each op's portion starts on a multiple of its length.
        for position in sorted(loops, key=lambda p: (len(loops[p]), p), reverse=True):
            if done >> len(strides):
                break
            if (what, position) == (TARGET, last):
                continue
            # A loop longer than the stream asks for each line several times running.
            bits = loops.pop(position)[-len(strides) :] if strides else loops.pop(position)[:0]
            offset = sum(stride for bit, stride in enumerate(strides) if done >> bit & 1)
            found[position] = Prefetch(what, offset, dict(zip(bits, strides, strict=False)))
            done += 1 << len(bits)
    return found
