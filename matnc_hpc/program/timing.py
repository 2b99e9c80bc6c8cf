"""What work costs on one core.

`bench/kernels.py` checks the constants for work in cache; those for main memory come from the
profiles of the jobs in `bench/speed.py`.
"""

from typing import NamedTuple

from matnc_hpc.program.machine import Machine
from matnc_hpc.program.moves import Move
from matnc_kernels.records import block_bits, register_block


class StepCosts(NamedTuple):
    """The time of one step on one row, in units of one MAC at the kernels' best rate."""

    element: float  # per element of the larger operand and of the result, moved through the cache
    stream: float  # per element of an operand that comes from main memory
    call: float  # per step: a small one brings several kernels for its lanes
    cached_bits: int  # a table of up to 2^cached_bits elements stays in cache
    mac_seconds: float


STEP_COSTS = StepCosts(element=2.0, stream=12.0, call=2000.0, cached_bits=17, mac_seconds=7.5e-11)

# A turn of a kernel's inner loop costs as much as this many more products of vectors.
TURN_PRODUCTS = 4

# Seconds for one core:
VECTOR_MAC_SECONDS = 16 * STEP_COSTS.mac_seconds
VECTOR_SECONDS = 2.2e-9  # to read or write a vector's real and imaginary parts in cache
FOLD_SECONDS = 4e-9  # to sum their lanes
GATHER_SECONDS = 1.2e-9  # to move one element alone
TOTAL_SECONDS = 8e-9  # to start and store one sum of such elements
CALL_SECONDS = 5e-8  # to start a kernel
BYTE_SECONDS = 1.5e-10  # to move a byte to or from main memory
FRESH_BYTE_SECONDS = 8e-10  # for the system to hand over a byte of the arena
MEETING_SECONDS = 1e-5  # for the threads to finish one task and start the next
KEY_SECONDS = 1.5e-8  # to find one leaf's row in one table


def is_streamed(rows: int, rank: int) -> bool:
    """Whether a table is too large to stay in cache."""
    return rows << rank > 1 << STEP_COSTS.cached_bits


def _slowdown(step: Move) -> float:
    """How much longer a product takes where the step cannot fill the register block."""
    alone, new = (legs.difference(step.lanes) for legs in (step.before - step.side, step.new))
    bits = sum(register_block(len(alone), len(new)))
    return (1 + TURN_PRODUCTS / 2**bits) / (1 + TURN_PRODUCTS / 2 ** block_bits())


def move_seconds(move: Move, machine: Machine) -> float:
    """One move on one row, with its operands in cache."""
    lanes = machine.lane_bits
    if move.kind == "gather":
        totals = 2.0**move.rank if move.summed else 0.0
        elements = 2.0 ** len(move.before.union(move.lanes))
        return CALL_SECONDS + GATHER_SECONDS * elements + TOTAL_SECONDS * totals
    read = 2.0 ** max(len(move.before) - lanes, 0)
    if move.kind == "fold":
        return CALL_SECONDS + FOLD_SECONDS * read
    seconds = CALL_SECONDS + VECTOR_SECONDS * (read + 2.0 ** (move.rank - lanes))
    if move.operand is not None:
        products = 2.0 ** len((move.before | move.side).difference(move.lanes))
        seconds += VECTOR_MAC_SECONDS * products * _slowdown(move)
    if move.kind == "lanewise":
        # Vectors of the side table crowd the first-level cache, as scalars do not.
        seconds += VECTOR_SECONDS * 2.0 ** len(move.side.difference(move.lanes))
    return seconds
