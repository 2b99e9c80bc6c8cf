"""What work costs on one core.

`bench kernels` checks the constants for work in cache; those for main memory come from the
profiles of the jobs in `bench speed`.
"""

from typing import NamedTuple

from matnc_hpc.program.layouts.ops import Op
from matnc_hpc.program.machine import Machine
from matnc_kernels.cpu import vectors
from matnc_kernels.records import block_bits, lane_bits, register_block


class CoreCosts(NamedTuple):
    """The costs that differ most from one kind of core to another."""

    # For the annealer, one step on one row, in units of one MAC at the kernels' best rate:
    element: float  # per element of the larger operand and of the result, moved through the cache
    stream: float  # per element of an operand that comes from main memory
    call: float  # per step: a small one brings several kernels for its lanes
    # For a forecast:
    product_seconds: float  # a MAC in every lane of a vector
    vector_seconds: float  # to read or write a vector's real and imaginary parts in cache

    @property
    def mac_seconds(self) -> float:
        return self.product_seconds / 2 ** lane_bits(4)


# With AVX-512, arithmetic outruns the cache, and merging small steps pays far more often.
WIDE_CORE = CoreCosts(2.0, 12.0, 2000.0, product_seconds=1.2e-9, vector_seconds=2.2e-9)  # Skylake
NARROW_CORE = CoreCosts(0.5, 10.0, 1000.0, product_seconds=7.2e-10, vector_seconds=4.5e-10)  # Zen 3

CACHED_BITS = 17  # a table of up to 2^CACHED_BITS elements stays in cache

# A turn of a kernel's inner loop costs as much as this many more products of vectors.
TURN_PRODUCTS = 4

# Seconds for one core:
FOLD_SECONDS = 4e-9  # to sum the lanes of a vector's real and imaginary parts
GATHER_SECONDS = 1.2e-9  # to move one element alone
TOTAL_SECONDS = 8e-9  # to start and store one sum of such elements
CALL_SECONDS = 5e-8  # to start a kernel
BYTE_SECONDS = 1.5e-10  # to move a byte to or from main memory
FRESH_BYTE_SECONDS = 8e-10  # for the system to hand over a byte of the arena
MEETING_SECONDS = 1e-5  # for the threads to finish one task and start the next
KEY_SECONDS = 1.5e-8  # to find one leaf's row in one table


def core_costs() -> CoreCosts:
    return WIDE_CORE if vectors().nbytes >= 64 else NARROW_CORE


def is_streamed(rows: int, rank: int) -> bool:
    """Whether a table is too large to stay in cache."""
    return rows << rank > 1 << CACHED_BITS


def _slowdown(step: Op) -> float:
    """How much longer a product takes where the step cannot fill the register block."""
    alone, new = (legs.difference(step.lanes) for legs in (step.before - step.side, step.new))
    bits = sum(register_block(len(alone), len(new)))
    return (1 + TURN_PRODUCTS / 2**bits) / (1 + TURN_PRODUCTS / 2 ** block_bits())


def op_seconds(op: Op, machine: Machine) -> float:
    """One op on one row, with its operands in cache."""
    lanes, core = machine.lane_bits, core_costs()
    if op.kind == "gather":
        totals = 2.0**op.rank if op.summed else 0.0
        elements = 2.0 ** len(op.before.union(op.lanes))
        return CALL_SECONDS + GATHER_SECONDS * elements + TOTAL_SECONDS * totals
    read = 2.0 ** max(len(op.before) - lanes, 0)
    if op.kind == "fold":
        return CALL_SECONDS + FOLD_SECONDS * read
    seconds = CALL_SECONDS + core.vector_seconds * (read + 2.0 ** (op.rank - lanes))
    if op.operand is not None:
        products = 2.0 ** len((op.before | op.side).difference(op.lanes))
        seconds += core.product_seconds * products * _slowdown(op)
    if op.kind == "lanewise":
        # Vectors of the side table crowd the first-level cache, as scalars do not.
        seconds += core.vector_seconds * 2.0 ** len(op.side.difference(op.lanes))
    return seconds
