"""Everything about making one table, decided from the root down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from matnc_hpc.plan import Plan, Tree
from matnc_hpc.program.layouts.lanes import choose_lanes
from matnc_hpc.program.layouts.layout import Layout, Request
from matnc_hpc.program.layouts.loops import side_request
from matnc_hpc.program.layouts.segments import Segment, fuse
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.schedule.threads import (
    ScheduledSegment,
    schedule_segments,
    slot_bytes,
    wall_seconds,
)
from matnc_hpc.program.trees.levels import Levels
from matnc_hpc.program.trees.stems import Stem


@dataclass(frozen=True, eq=False)
class Walk:
    """Segments that run with no other table made in between: one of the trunk, or all the rest."""

    stem: Stem
    segments: tuple[ScheduledSegment, ...]
    seconds: float  # predicted, on all threads
    first: bool  # it reads the table that the stem starts from
    last: bool  # it writes the stem's table

    @property
    def operands(self) -> list[int]:
        levels = slice(self.segments[0].level, self.segments[-1].end_level)
        return [node for node in self.stem.operands[levels] if node is not None]


@dataclass(frozen=True)
class Tables:
    walks: dict[int, list[Walk]]  # for each table that is computed, readers first
    layouts: dict[int, Layout]  # of each of those
    input_layouts: dict[int, Layout]


def _whole_levels(segments: Sequence[Segment], node_counts: Sequence[int]) -> int:
    """How many leading segments make all their nodes at once, which frees their sources."""
    for count, segment in enumerate(segments):
        if node_counts[segment.first_step] > 1 and not segment.in_place:
            return count
    return len(segments)


def _leanest_trunk(
    segments: Sequence[Segment], least: int, levels: Levels, machine: Machine
) -> int:
    """A team keeps halving its rows, so levels past a fork may be few enough to make whole too."""
    sizes = slot_bytes(segments, machine)
    whole = [
        size * levels.node_counts[s.end_level] for s, size in zip(segments, sizes, strict=True)
    ]
    batches, paired = [], False
    for segment, size in zip(segments[::-1], sizes[::-1], strict=True):
        slots = max(levels.fanout(segment.first_step, segment.end_level), 1 + paired)
        batches.append(0 if segment.in_place else slots * size)
        paired = paired if segment.in_place else segment.exchange is not None
    onward = [*accumulate(batches)][::-1] + [0]
    peaks, peak = {}, 0
    for count in range(least, len(segments) + 1):
        held = whole[count - 1] if count else 0
        if count == len(segments) or not segments[count].in_place:
            peaks[count] = max(peak, held + onward[count])
            peak = max(peak, held + sum(whole[count : count + 1]))
    # Only batches overlap their messages with arithmetic, so a small saving is not worth it.
    enough = min(peaks.values()) + machine.spare_bytes * machine.threads
    return min(count for count, peak in peaks.items() if peak <= enough)


def _cut_into_walks(
    stem: Stem, segments: list[Segment], levels: Levels, machine: Machine
) -> list[list[Segment]]:
    trunk = _whole_levels(segments, levels.node_counts)
    if stem.picking[-1]:
        trunk = _leanest_trunk(segments, trunk, levels, machine)
    end = max(trunk, len(segments) - segments[-1].in_place)  # an exchange may add to a whole table
    runs = [*([segment] for segment in segments[:trunk]), segments[trunk:end], segments[end:]]
    return [run for run in runs if run]


def design_tables(
    plan: Plan,
    tree: Tree,
    stems: Mapping[int, Stem],
    levels: Mapping[int, Levels],
    rows: Mapping[int, int],
    machine: Machine,
) -> Tables:
    # The root's rows are NumPy arrays, with the first open index as the highest bit.
    requests = {tree.root: Request(plan.open[::-1], ())}
    walks, layouts = {}, {}
    for table, stem in stems.items():
        choice = choose_lanes(
            tree, stem, levels[table].node_counts, rows, requests.pop(table), machine
        )
        segments = fuse(stem, choice, levels[table], rows, machine)
        layouts[table] = choice.end
        requests[stem.tensors[0]] = Request(choice.start.order, choice.start.lanes)
        for segment in segments:
            for op in segment.ops:
                if op.operand is not None:
                    requests[op.operand] = side_request(op, segment.outer, machine)
        runs = _cut_into_walks(stem, segments, levels[table], machine)
        scheduled = [schedule_segments(run, levels[table], rows, machine) for run in runs]
        walks[table] = [
            Walk(
                stem,
                tuple(run),
                wall_seconds(run, levels[table], machine.threads),
                first=run is scheduled[0],
                last=run is scheduled[-1],
            )
            for run in scheduled
        ]
    return Tables(walks, layouts, {node: request.layout() for node, request in requests.items()})
