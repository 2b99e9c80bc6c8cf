"""Redoing the rows that left the range: in complex128, and if need be with no bound at all.

No entry of a partial contraction of a circuit exceeds 1, so a value that underflows changes an
amplitude by no more than the smallest normal number, 2^-126. Only rows that are themselves tiny can
have suffered, and only if something did underflow, which keeps exact zeros from being redone.
A packed block loses what is below 2^-72 of its largest entry, so for complex32 the bound is that.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.programs import build_program
from matnc_hpc.backends.protocol import Program
from matnc_hpc.backends.unbounded import Unbounded, contract_unbounded, row_bytes
from matnc_hpc.bitstrings import chunks
from matnc_hpc.cluster.communicator import Poll
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, slice_for_memory

# Above these, underflow errors would need to number 2^20 and all point one way to show.
TRUSTED = {"complex32": 2.0**-52, "complex64": 2.0**-80, "complex128": 2.0**-950}
CLEARANCE = 2.0**9  # so that the loss stays below the rounding of complex32
# A wider arena of this size is within the allowance that the process has anyway.
FREE_ARENA_BYTES = 32 << 20
# Further slices must bring the arena down to this share within so many indices, since no one of
# them may be on all the largest tensors.
WORTHWHILE, PATIENCE = 0.8, 3
UNBOUNDED_ROWS = 256  # at once: enough to hide Python's cost, and a refusal comes after one batch

Rows = NDArray[np.intp]  # numbers of the root's rows


def doubtful_rows(sums: NDArray[np.complex128], dtype: str, underflowed: bool, gain: float) -> Rows:
    """The rows of a (rows, 2^open) sum that may have left the range of `dtype`."""
    doubtful = ~np.isfinite(sums).all(axis=1)
    if underflowed:
        # Beyond complex128 a row has one scale, so there only its largest entry is worth a redo.
        judged = np.max if dtype == "complex128" else np.min
        with np.errstate(all="ignore"):
            doubtful |= np.log2(judged(np.abs(sums), axis=1)) < np.log2(TRUSTED[dtype]) + gain
    return np.flatnonzero(doubtful)


def drowned_rows(sums: NDArray[np.complex128], lost: Any, is_expectation: bool) -> Rows:
    """Those that do not stand clear of what they may have `lost` to a shared scale."""
    if not np.any(lost):
        return np.zeros(0, np.intp)
    sizes = np.ones(len(sums)) if is_expectation else np.abs(sums).min(axis=1)
    return np.flatnonzero(sizes < CLEARANCE * lost)


def wider_programs(program: Program, rows: Rows) -> Iterator[tuple[Rows, Program]]:
    """complex128 programs for some root rows that need no more memory than `program` does.

    Their plans may slice more indices. In a slice's number those come next to the team's.
    """
    room = max(program.arena_bytes, FREE_ARENA_BYTES)
    example = _examples(program)
    # A quarter of the rows at a time, where their tables and tries are what takes the room.
    batches = 4 if 4 * len(rows) > program.distinct and room > FREE_ARENA_BYTES else 1
    plan, machine = program.plan, program.machine.in_complex128()
    for batch in np.array_split(rows, min(batches, len(rows))):
        chosen = program.bitstrings.bare(example[batch])
        wider, fruitless = build_program(plan, chosen, machine, member=program.member), 0
        while wider.arena_bytes > room and fruitless < PATIENCE:
            if not (narrower := _slice_once(plan, len(batch))):
                break
            plan, attempt = (
                narrower,
                build_program(narrower, chosen, machine, member=program.member),
            )
            gains = attempt.arena_bytes <= max(room, WORTHWHILE * wider.arena_bytes)
            wider, fruitless = (attempt, 0) if gains else (wider, fruitless + 1)
        plan = wider.plan
        yield batch, wider


def unbounded_sums(
    program: Program, network: Network, rows: Rows, slices: range, poll: Poll
) -> Iterator[tuple[Rows, Unbounded]]:
    """Those of some root rows, in batches that need no more memory than `program` does."""
    if not len(rows):
        return
    room, plan = max(program.arena_bytes, FREE_ARENA_BYTES), program.plan.with_team(1)
    while row_bytes(plan) > room and (narrower := _slice_once(plan, 1)):
        plan, slices = narrower, range(2 * slices.start, 2 * slices.stop)
    example = _examples(program)
    for part in chunks(len(rows), max(1, min(UNBOUNDED_ROWS, room // row_bytes(plan)))):
        bits = program.bitstrings.bare(example[rows[part]]).to_bits()
        yield rows[part], contract_unbounded(network, plan, bits, slices, poll)


def _examples(program: Program) -> NDArray[np.intp]:
    """An input row for each of the root's."""
    example = np.empty(program.distinct, np.intp)
    example[program.root_rows] = np.arange(len(program.root_rows))
    return example


def _slice_once(plan: Plan, k: int) -> Plan | None:
    others, smaller = plan.sliced[len(plan.team) :], slice_for_memory(plan, k)
    return smaller and replace(plan, sliced=(*plan.team, smaller.sliced[-1], *others))
