"""A plan and its bitstrings, turned into everything that a slice will do."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.plan import Plan, tree_of
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.prices.forecast import Forecast, first_that_fits
from matnc_hpc.program.schedule.records import Records, lower
from matnc_hpc.program.schedule.schedule import Schedule, make_schedule
from matnc_hpc.program.trees.levels import ExpectedLevels, likely_rows
from matnc_hpc.program.trees.stems import cut_stems, hoisted_tables
from matnc_hpc.program.trees.trie import grow_forest

MOST_BITSTRINGS = (1 << 31) - 2  # rows are numbered in 32 bits
MOST_ARENA_BYTES = 1 << 60  # and addresses in 64


@dataclass(frozen=True, eq=False)
class Program:
    schedule: Schedule
    records: Records
    bitstrings: Bitstrings
    settings: dict[int, NDArray[np.uint8]]  # for each input, the output bits of each of its rows
    root_rows: NDArray[np.int32]  # the root table's row for each bitstring
    slice_macs: int  # executed in each slice
    hoisted_macs: int  # executed once
    forecast: Forecast

    @property
    def memory_bytes(self) -> int:
        """The peak of the whole process."""
        return self.forecast.memory_bytes

    @property
    def plan(self) -> Plan:
        return self.schedule.plan

    @property
    def machine(self) -> Machine:
        return self.schedule.machine

    @property
    def macs(self) -> int:
        """The plan's cost for these bitstrings, which takes no credit for hoisting."""
        return (self.slice_macs + self.hoisted_macs) * self.plan.slices

    @property
    def distinct(self) -> int:
        return self.schedule.rows[self.schedule.slice_walks[-1].stem.table]


def build_program(
    plan: Plan, bitstrings: Bitstrings, machine: Machine, memory: int | None = None
) -> Program:
    """Where the usual program would not fit `memory`, this is a leaner one, or else the leanest."""
    k = len(bitstrings)
    if not 1 <= k <= MOST_BITSTRINGS:
        raise InputError(f"one run takes from 1 to {MOST_BITSTRINGS:,} bitstrings, not {k:,}")
    if bitstrings.num_bits != len(plan.outputs):
        raise InputError(
            f"the bitstrings have {bitstrings.num_bits} bits, "
            f"but the plan is for {len(plan.outputs)} qubits"
        )
    tree = tree_of(plan)
    hoisted = hoisted_tables(plan, tree, k)
    stems = cut_stems(tree, k, hoisted)
    forest = grow_forest(plan, tree, stems, bitstrings)
    rows = {node: len(settings) for node, settings in forest.settings.items()}
    schedule_for = partial(make_schedule, plan, tree, stems, hoisted, forest.tries, rows)
    schedule, predicted = first_that_fits(schedule_for, k, machine, memory)
    if schedule.arena_bytes > MOST_ARENA_BYTES:
        raise InputError(
            "the plan needs more memory than any machine has: plan again with --memory"
        )

    once, each = (
        sum(
            forest.tries[walk.stem.table].node_counts[op.level] << len(op.before | op.side)
            for walk in walks
            for segment in walk.segments
            for op in segment.ops
            if op.operand is not None
        )
        for walks in (schedule.hoisted_walks, schedule.slice_walks)
    )
    records = lower(schedule, forest.tries)
    return Program(
        schedule, records, bitstrings, forest.settings, forest.root_rows, each, once, predicted
    )


def forecast(plan: Plan, k: int, machine: Machine, memory: int | None = None) -> Forecast:
    """The memory and time of the program that `build_program` makes for k uniform bitstrings."""
    tree = tree_of(plan)
    hoisted = hoisted_tables(plan, tree, k)
    stems = cut_stems(tree, k, hoisted)
    levels = {table: ExpectedLevels(stem.known, k) for table, stem in stems.items()}
    rows = {node: likely_rows(len(tree.bright[node]), k) for node in range(len(plan.inputs))}
    schedule_for = partial(make_schedule, plan, tree, stems, hoisted, levels, rows)
    return first_that_fits(schedule_for, k, machine, memory)[1]
