"""Which lines the steps of a segment ask for, counted one by one."""

from dataclasses import replace
from itertools import product

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.layouts.prefetch import plan_prefetches
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.plan import Plan
from matnc_kernels.cpu.records import LINE_BYTES, NEXT_SOURCE, NEXT_TARGETS, TARGET

BITS = 3  # that the fork brings in


def forking_program(rank, steps):
    """A product state, 8 x 8 matrices on its last indices, a fork, and a step too large to fuse."""
    outputs, kept = tuple(range(BITS)), tuple(range(10, 7 + rank))
    ends = [tuple(range(100 + 3 * step, 103 + 3 * step)) for step in range(steps + 1)]
    others = tuple(range(50, 58))
    inputs = [kept[:8], kept[8:] + ends[0], *map(tuple.__add__, ends, ends[1:])]
    inputs += [ends[-1] + outputs, kept[:8] + others, kept[8:] + others]
    count = len(inputs)
    path = tuple((count + i - 1 if i else 0, i + 1) for i in range(count - 1))
    plan = Plan(tuple(inputs), outputs, (), path)
    return build_program(
        plan, random_bitstrings(200, BITS, 0), replace(Machine.detect(1), tile_bits=13)
    )


def sums_of(strides):
    return {sum(chosen) for chosen in product(*((0, stride) for stride in strides))}


def lines_of(layout, segment, machine):
    strides = [s for i, s in layout.strides(machine.numbers).items() if i not in segment.outer]
    apart = [s for s in (*strides, layout.imag(machine.numbers)) if s >= LINE_BYTES]
    return sums_of(apart)


def test_a_segment_asks_for_each_line_that_it_will_need_and_no_other():
    program = forking_program(20, 30)
    schedule, machine, seen = program.schedule, program.machine, set()
    segments = [(walk, segment) for walk in schedule.walks for segment in walk.segments]
    for (walk, segment), (_, target) in zip(segments, schedule.buffers.ends, strict=True):
        if not segment.outer or len(segment.ops) < 6:
            continue
        counts = schedule.node_counts[walk.stem.table]
        asked = {}
        for one in plan_prefetches(segment, {}, counts, target, False, machine):
            starts = sums_of([*one.strides.values(), *one.portions])
            lines = [one.offset + s + LINE_BYTES * n for s in starts for n in range(one.lines)]
            asked.setdefault(one.what, []).extend(lines)
        source, tile = (lines_of(one, segment, machine) for one in (segment.source, segment.target))
        family = {line + slot * target.slot_bytes for line in tile for slot in range(1 << BITS)}
        for what, needed in (NEXT_SOURCE, source), (TARGET, tile), (NEXT_TARGETS, family):
            if what in asked:
                assert sorted(asked[what]) == sorted(needed)
                seen.add(what)
    assert seen >= {NEXT_SOURCE, NEXT_TARGETS}
