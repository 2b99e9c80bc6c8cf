"""A plan and its bitstrings, turned into everything that a slice will do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.plan import Plan, tree_of
from matnc_hpc.program.blueprint import Blueprint, draw_blueprint
from matnc_hpc.program.lower import Records, lower
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.stems import cut_stems, hoisted_tables
from matnc_hpc.program.trie import grow_forest

MOST_BITSTRINGS = (1 << 31) - 2  # rows are numbered in 32 bits
MOST_ARENA_BYTES = 1 << 60  # and addresses in 64


@dataclass(frozen=True, eq=False)
class Program:
    blueprint: Blueprint
    records: Records
    bitstrings: Bitstrings
    settings: dict[int, NDArray[np.uint8]]  # for each input, the output bits of each of its rows
    root_rows: NDArray[np.int32]  # the root table's row for each bitstring
    slice_macs: int  # executed in each slice
    hoisted_macs: int  # executed once
    memory_bytes: int  # the peak of the whole process

    @property
    def plan(self) -> Plan:
        return self.blueprint.plan

    @property
    def machine(self) -> Machine:
        return self.blueprint.machine

    @property
    def macs(self) -> int:
        """The plan's cost for these bitstrings, which takes no credit for hoisting."""
        return (self.slice_macs + self.hoisted_macs) * self.plan.slices

    @property
    def distinct(self) -> int:
        return self.blueprint.rows[self.blueprint.slice_walks[-1].stem.table]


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
    drawn = []
    for variant in machine.variants():
        drawn.append(draw_blueprint(plan, tree, stems, hoisted, forest.tries, rows, variant))
        if memory is None or drawn[-1].forecast(k).memory_bytes <= memory:
            break
    blueprint = min(drawn, key=lambda one: one.forecast(k).memory_bytes)
    if blueprint.arena_bytes > MOST_ARENA_BYTES:
        raise InputError(
            "the plan needs more memory than any machine has: plan again with --memory"
        )

    once, each = (
        sum(
            forest.tries[walk.stem.table].widths[op.move.level]
            << len(op.move.before | op.move.side)
            for walk in walks
            for share in walk.shares
            for op in share.segment.ops
            if op.move.operand is not None
        )
        for walks in (blueprint.hoisted_walks, blueprint.slice_walks)
    )
    records = lower(blueprint, forest.tries)
    peak = blueprint.forecast(k).memory_bytes
    return Program(
        blueprint, records, bitstrings, forest.settings, forest.root_rows, each, once, peak
    )
