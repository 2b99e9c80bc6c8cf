"""A graph, turned into everything that a slice will do on a card."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends import protocol
from matnc_hpc.backends.gpu.forecast import first_that_fits, walk_seconds
from matnc_hpc.backends.gpu.machine import Machine
from matnc_hpc.backends.gpu.offsets import offset_tables
from matnc_hpc.backends.gpu.schedule import Placed, Schedule, Walk
from matnc_hpc.backends.gpu.tiles import Tiled
from matnc_hpc.backends.placement import Joined, check_addresses
from matnc_hpc.graph import Grown, Trie
from matnc_hpc.units import aligned, counted
from matnc_kernels.gpu.records import ABSENT

Rows = NDArray[np.int32]


class Selection(NamedTuple):
    """The rows that go to one buffer, numbered on. Their lists begin at these places."""

    parents_at: int
    children_at: int
    sides_at: int
    before: Rows | None  # how many of them precede each row of the level; None if they are all


@dataclass(frozen=True, eq=False)
class Step:
    """An op for one member's rows."""

    placed: Placed
    rows: int
    children: Rows | None  # the first of each row of its source; None if they are one for one
    own: Selection
    partners: Selection | None
    tables_at: tuple[int, ...]  # of its offsets
    row_seconds: float  # as predicted


@dataclass(frozen=True, eq=False, repr=False)
class Program(protocol.Program):
    machine: Machine
    schedule: Schedule
    hoisted_walks: list[list[Step]]
    slice_walks: list[list[Step]]
    lists: Rows
    offsets: NDArray[np.int64]

    @property
    def root_count(self) -> int:
        """The rows of the root's table that this rank gives."""
        return self.distinct if self.owned is None else len(self.owned)

    def __repr__(self) -> str:
        lines = [["table", "level", "m n k h", "rows", "batch", "kernel"]]
        for step in (step for walk in self.hoisted_walks + self.slice_walks for step in walk):
            op, batch = step.placed.op, step.placed.batch
            sets = (one.m, one.n, one.k, one.h) if (one := op.product) else ()
            sizes = " ".join(str(len(indices)) for indices in sets)
            lines.append([*map(str, (op.table, op.level, sizes, step.rows, batch, op.kernel))])
        facts = counted(len(self.plan.inputs), "tensor"), counted(self.plan.slices, "slice")
        return f"Program: {', '.join(facts)}\n{aligned(lines)}"


def lay_out(grown: Grown, machine: Machine, memory: int | None) -> Program:
    schedule, forecast = first_that_fits(grown.graph, machine, memory)
    check_addresses(schedule.arena_bytes)
    machine, lists, offsets = schedule.machine, Joined(np.int32), Joined(np.int64)

    def steps(walk: Walk) -> list[Step]:
        prices = zip(walk, walk_seconds(walk, machine), strict=True)
        sections = grown.sections[walk[0].op.table]
        return [_step(*priced, sections, machine.parts, lists, offsets) for priced in prices]

    return Program(
        **vars(grown.work),
        machine=machine,
        forecast=forecast,
        arena_bytes=schedule.arena_bytes,
        shape=_digest(schedule) if grown.work.owners else "",
        schedule=schedule,
        hoisted_walks=list(map(steps, schedule.hoisted_walks)),
        slice_walks=list(map(steps, schedule.slice_walks)),
        lists=lists.whole(),
        offsets=offsets.whole(),
    )


def _step(
    placed: Placed,
    seconds: float,
    sections: Sequence[Trie],
    parts: int,
    lists: Joined,
    offsets: Joined,
) -> Step:
    op = placed.op
    trie, children, sides = sections[op.level], None, None
    if not op.product:
        assert trie.starts is not None
        rows = len(trie.starts) - 1
    else:
        rows = trie.node_counts[op.level]
        if not op.is_direct or op.counts.sides > 1:
            leaves = trie.first_leaves(op.level)
            sides = trie.rows[op.side][leaves[:-1]] if op.counts.sides > 1 else None
        if not op.is_direct:
            is_top = op.level == 1 or sections[op.level - 2] is not trie
            starts = trie.starts if is_top else None
            above = trie.first_leaves(op.level - 1) if starts is None else starts
            children = leaves.searchsorted(above).astype(np.int32)

    def select(chosen: NDArray[np.bool_] | None) -> Selection:
        if chosen is None and children is None:
            return Selection(ABSENT, ABSENT, lists.add(sides), None)
        firsts = np.arange(rows + 1) if children is None else children
        before, own_sides = None, sides
        if chosen is not None:
            before = np.append(0, np.cumsum(chosen)).astype(np.int32)
            firsts, own_sides = before[firsts], None if sides is None else sides[chosen]
        parents = np.repeat(np.arange(len(firsts) - 1, dtype=np.int32), np.diff(firsts))
        wanted = parents, firsts if isinstance(op.tile, Tiled) else None, own_sides
        parents_at, children_at, sides_at = map(lists.add, wanted)
        return Selection(parents_at, children_at, sides_at, before)

    kept = trie.kept if op.splits else None
    own, partners = select(kept), None if kept is None else select(~kept)
    tables = offset_tables(op.product, op.tile, parts) if op.product and op.tile else []
    tables_at = tuple(map(offsets.add, tables))
    return Step(placed, rows, children, own, partners, tables_at, seconds / op.counts.rows)


def _digest(schedule: Schedule) -> str:
    """The machine too, since a rescue in complex128 makes further programs for it."""
    card = schedule.machine.card._replace(number=0)
    machine = replace(schedule.machine, process_bytes=0, card=card)
    return hashlib.sha256(repr((schedule.plan.digest(), machine)).encode()).hexdigest()
