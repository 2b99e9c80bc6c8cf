"""The shape of a program, its memory and its time: all that follows from row counts alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.plan import Plan, Tree, tree_of
from matnc_hpc.program.arena import aligned, place
from matnc_hpc.program.buffers import Buffers, Scratch, lay_out_scratch
from matnc_hpc.program.levels import ExpectedLevels, Levels, likely_rows
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.order import order_walks
from matnc_hpc.program.stems import Stem, cut_stems, hoisted_tables
from matnc_hpc.program.tables import Tables, Walk, design_tables
from matnc_hpc.program.timing import BYTE_SECONDS, FRESH_BYTE_SECONDS, KEY_SECONDS

THREAD_BYTES = 1 << 18
TENSOR_BYTES = 1 << 14  # the Python objects behind one tensor and its step
RESULT_COPIES = 4  # in complex128: the sum over slices, in input order, checkpointed and reduced
SORTING_BYTES = 64  # per bitstring and word, while the reuse trees are built
SLICE_SECONDS = 1e-4  # in Python, for each slice


@dataclass(frozen=True)
class Forecast:
    memory_bytes: int  # the peak of the whole process
    slice_seconds: float
    setup_seconds: float
    page_seconds: float  # the part of the set-up in which the system hands over the arena
    seconds: float  # the set-up and all slices


@dataclass(frozen=True, eq=False)
class Blueprint:
    plan: Plan
    machine: Machine
    tables: Tables
    widths: Mapping[int, Sequence[int]]  # of each table's reuse tree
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

    def forecast(self, k: int) -> Forecast:
        words = max(1, -(-len(self.plan.outputs) // 64))
        results = 16 * k << len(self.plan.open)
        given = k * (8 * words + 8 + 16 + 4)  # bitstrings, counts, known amplitudes, root rows
        tries = self._trie_bytes()
        running = self.arena_bytes + RESULT_COPIES * results
        memory = (
            self.machine.process_bytes
            + self.machine.threads * (THREAD_BYTES + 48 * len(self.scratch))
            + TENSOR_BYTES * len(self.plan.inputs)
            + given
            + tries
            + max(running, tries, k * words * SORTING_BYTES)
        )
        each = SLICE_SECONDS + 2 * results * BYTE_SECONDS + sum(w.seconds for w in self.slice_walks)
        pages = self.arena_bytes * FRESH_BYTE_SECONDS / self.machine.threads
        setup = sum(walk.seconds for walk in self.hoisted_walks) + pages + tries / 4 * KEY_SECONDS
        slices = 2.0 ** len(self.plan.sliced) if len(self.plan.sliced) < 1000 else math.inf
        return Forecast(memory, each, setup, pages, setup + each * slices)

    def _trie_bytes(self) -> int:
        entries = 0
        for table, walks in self.tables.walks.items():
            widths = self.widths[table]
            columns = 1 + sum(self.rows[operand] > 1 for operand in walks[0].stem.operands)
            ends = {widths[s.segment.end_level] for walk in walks for s in walk.shares}
            entries += columns * widths[-1] + sum(ends | {widths[0]})
        return 4 * entries


def draw_blueprint(
    plan: Plan,
    tree: Tree,
    stems: Mapping[int, Stem],
    hoisted: frozenset[int],
    levels: Mapping[int, Levels],
    input_rows: Mapping[int, int],
    machine: Machine,
) -> Blueprint:
    widths = {table: found.widths for table, found in levels.items()}
    # A lone input is both an input and the root's table, with the same rows.
    rows = {**input_rows, **{table: found[-1] for table, found in widths.items()}}
    tables = design_tables(plan, tree, stems, levels, rows, machine)
    once = order_walks(sorted(hoisted), tables.walks, (), machine)
    each = order_walks([tree.root], tables.walks, hoisted, machine)
    buffers = Buffers(plan, tables, rows, once + each, hoisted, machine)
    offsets, end = place([buffer.spans for buffer in buffers.all])
    scratch = [
        lay_out_scratch(share.segment, widths[walk.stem.table], machine)
        for walk in once + each
        for share in walk.shares
    ]
    most = aligned(max(found.nbytes for found in scratch))
    return Blueprint(
        plan, machine, tables, widths, once, each, buffers, offsets, scratch, end, most, rows
    )


def forecast(plan: Plan, k: int, machine: Machine) -> Forecast:
    """The memory and time of a run on k uniform bitstrings."""
    tree = tree_of(plan)
    hoisted = hoisted_tables(plan, tree, k)
    stems = cut_stems(tree, k, hoisted)
    levels = {table: ExpectedLevels(stem.known, k) for table, stem in stems.items()}
    rows = {node: likely_rows(len(tree.bright[node]), k) for node in range(len(plan.inputs))}
    return draw_blueprint(plan, tree, stems, hoisted, levels, rows, machine).forecast(k)
