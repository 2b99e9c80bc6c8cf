"""Everything about making one table, decided from the root down."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from matnc_hpc.backends.cpu.layouts.lanes import choose_lanes
from matnc_hpc.backends.cpu.layouts.layout import Layout, Request
from matnc_hpc.backends.cpu.layouts.loops import side_request
from matnc_hpc.backends.cpu.layouts.segments import Segment, fuse
from matnc_hpc.backends.cpu.layouts.slabs import sampled_product
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.schedule.threads import ScheduledSegment, schedule_segments, slot_bytes
from matnc_hpc.graph.levels import Levels
from matnc_hpc.graph.stems import Stem
from matnc_hpc.plan import Plan, Tree


@dataclass(frozen=True, eq=False)
class Walk:
    """Segments that run with no other table made in between: one of the trunk, or all the rest."""

    stem: Stem
    segments: tuple[ScheduledSegment, ...]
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

    def packs(node: int) -> bool:
        return bool(tree.children[node]) and machine.packs(rows[node] << len(tree.legs[node]))

    for table, stem in stems.items():
        counts, request, head = levels[table].node_counts, requests.pop(table), stem
        product = None if request.lanes else sampled_product(tree, stem, counts, rows, machine)
        if product:
            head, request = product.head, product.source
            requests |= product.requests
        choice = choose_lanes(tree, head, counts, rows, request, machine)
        packed = len(choice.start.lanes) == machine.lane_bits and packs(stem.tensors[0])
        choice = replace(choice, start=replace(choice.start, packed=packed))
        requests[stem.tensors[0]] = Request(choice.start.order, choice.start.lanes, packed)
        segments = fuse(head, choice, levels[table], rows, machine)
        for segment in segments:
            for op in segment.ops:
                if (side := op.operand) is not None:
                    requests[side] = side_request(op, segment.outer, machine, packs(side))
        runs = _cut_into_walks(stem, segments, levels[table], machine)
        runs += [[product.segment]] if product else []
        layouts[table] = runs[-1][-1].target
        walks[table] = [
            Walk(
                stem,
                tuple(schedule_segments(run, levels[table], rows, machine)),
                first=run is runs[0],
                last=run is runs[-1],
            )
            for run in runs
        ]
    return Tables(walks, layouts, {node: request.layout() for node, request in requests.items()})


def order_walks(
    tops: Sequence[int], walks: Mapping[int, list[Walk]], kept: Collection[int] = ()
) -> list[Walk]:
    """The walks that make the tables `tops`, each just after the side tables that it reads.

    The tables `kept` are there from before.
    """
    ordered = []
    pending = [walk for table in tops for walk in walks[table]]
    while pending:
        ordered.append(walk := pending.pop())
        sides = (side for side in walk.operands if side in walks and side not in kept)
        pending += [earlier for side in sides for earlier in walks[side]]
    return ordered[::-1]
