"""Everything about making one table, decided from the root down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.plan import Plan, Tree
from matnc_hpc.program.lanes import choose_route
from matnc_hpc.program.layout import Layout, Request
from matnc_hpc.program.levels import Levels
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.ops import side_request
from matnc_hpc.program.parallel import Share, share_out, wall_seconds
from matnc_hpc.program.segments import Segment, fuse
from matnc_hpc.program.stems import Stem


@dataclass(frozen=True, eq=False)
class Walk:
    """Segments that run with no other table made in between: one of the trunk, or all the rest."""

    stem: Stem
    shares: tuple[Share, ...]
    seconds: float  # predicted, on all threads
    first: bool  # it reads the table that the stem starts from
    last: bool  # it writes the stem's table

    @property
    def operands(self) -> list[int]:
        levels = slice(self.shares[0].segment.level, self.shares[-1].segment.end_level)
        return list(self.stem.operands[levels])


@dataclass(frozen=True)
class Tables:
    walks: dict[int, list[Walk]]  # for each table that is computed, readers first
    layouts: dict[int, Layout]  # of each of those
    input_layouts: dict[int, Layout]


def _whole_levels(segments: Sequence[Segment], widths: Sequence[int]) -> int:
    """How many leading segments make all their nodes at once, which frees their sources."""
    for count, segment in enumerate(segments):
        if widths[segment.first_step] > 1 and not segment.in_place:
            return count
    return len(segments)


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
        route = choose_route(tree, stem, levels[table].widths, rows, requests.pop(table), machine)
        segments = fuse(stem, route, levels[table], rows, machine)
        layouts[table] = route.end
        requests[stem.tensors[0]] = Request(route.start.order, route.start.lanes)
        for segment in segments:
            for op in segment.ops:
                if op.move.operand is not None:
                    requests[op.move.operand] = side_request(op, segment.outer, machine)
        trunk = _whole_levels(segments, levels[table].widths)
        groups = [[segment] for segment in segments[:trunk]] + [segments[trunk:]]
        shared = [share_out(group, levels[table], rows, machine) for group in groups if group]
        walks[table] = [
            Walk(
                stem,
                tuple(shares),
                wall_seconds(shares, levels[table], machine.threads),
                first=shares is shared[0],
                last=shares is shared[-1],
            )
            for shares in shared
        ]
    return Tables(walks, layouts, {node: request.layout() for node, request in requests.items()})
