"""Everything about making one table, decided from the root down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.plan import Plan, Tree
from matnc_hpc.program.layouts.lanes import choose_lanes
from matnc_hpc.program.layouts.layout import Layout, Request
from matnc_hpc.program.layouts.loops import side_request
from matnc_hpc.program.layouts.segments import Segment, fuse
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.schedule.threads import ScheduledSegment, schedule_segments, wall_seconds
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
        # Two rows are there together anyway, if they are about to be split.
        split = any(s.exchange and s.exchange.splits for s in segments[count + 1 : count + 2])
        paired = split and node_counts[segment.end_level] == 2
        if node_counts[segment.first_step] > 1 and not segment.in_place and not paired:
            return count
    return len(segments)


def _cut_into_walks(segments: list[Segment], node_counts: Sequence[int]) -> list[list[Segment]]:
    trunk = _whole_levels(segments, node_counts)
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
        runs = _cut_into_walks(segments, levels[table].node_counts)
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
