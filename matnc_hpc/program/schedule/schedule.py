"""The shape of a program: all that follows from row counts alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.plan import Plan, Tree
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.memory.buffers import Buffers, Scratch, lay_out_scratch
from matnc_hpc.program.memory.placement import aligned, place
from matnc_hpc.program.schedule.order import order_walks
from matnc_hpc.program.schedule.walks import Tables, Walk, design_tables
from matnc_hpc.program.trees.levels import Levels
from matnc_hpc.program.trees.stems import Stem


@dataclass(frozen=True, eq=False)
class Schedule:
    plan: Plan
    machine: Machine
    tables: Tables
    node_counts: Mapping[int, Sequence[int]]  # of each table's reuse tree
    hoisted_walks: list[Walk]  # run once
    slice_walks: list[Walk]
    buffers: Buffers
    offsets: list[int]  # of each buffer in the arena
    scratch: list[Scratch]  # for each segment
    scratch_offset: int
    scratch_bytes: int  # for each thread
    rows: Mapping[int, int]  # of each table

    @property
    def walks(self) -> list[Walk]:
        return self.hoisted_walks + self.slice_walks

    @property
    def arena_bytes(self) -> int:
        return self.scratch_offset + self.machine.threads * self.scratch_bytes

    @property
    def trie_bytes(self) -> int:
        entries = 0
        for table, walks in self.tables.walks.items():
            node_counts = self.node_counts[table]
            columns = 1 + sum(self.rows[operand] > 1 for operand in walks[0].stem.operands)
            ends = {node_counts[s.end_level] for walk in walks for s in walk.segments}
            entries += columns * node_counts[-1] + sum(ends | {node_counts[0]})
        return 4 * entries


def make_schedule(
    plan: Plan,
    tree: Tree,
    stems: Mapping[int, Stem],
    hoisted: frozenset[int],
    levels: Mapping[int, Levels],
    input_rows: Mapping[int, int],
    machine: Machine,
) -> Schedule:
    node_counts = {table: found.node_counts for table, found in levels.items()}
    # A lone input is both an input and the root's table, with the same rows.
    rows = {**input_rows, **{table: found[-1] for table, found in node_counts.items()}}
    tables = design_tables(plan, tree, stems, levels, rows, machine)
    once = order_walks(sorted(hoisted), tables.walks, (), machine)
    each = order_walks([tree.root], tables.walks, hoisted, machine)
    buffers = Buffers(plan, tables, rows, once + each, hoisted, machine)
    offsets, end = place([buffer.spans for buffer in buffers.all])
    scratch = [
        lay_out_scratch(segment, node_counts[walk.stem.table], machine)
        for walk in once + each
        for segment in walk.segments
    ]
    most = aligned(max(found.nbytes for found in scratch))
    return Schedule(
        plan, machine, tables, node_counts, once, each, buffers, offsets, scratch, end, most, rows
    )
