"""The time of one op, and of a segment, on one core. `bench prices` holds them against jobs."""

import functools
import math

from matnc_hpc.backends.cpu.layouts.ops import Op
from matnc_hpc.backends.cpu.machine import REAL_PRODUCT, Machine, Prices
from matnc_kernels import host
from matnc_kernels.cpu.records import Numbers

CACHED_BITS = 17  # a table of up to 2^CACHED_BITS elements stays in a core's own cache
# A turn of a kernel's inner loop costs as much as this many more products of vectors.
TURN_PRODUCTS = 2.5
GAUSS_GAIN, BEST_GAUSS_GAIN = 1.1, 1.25
SAMPLED_PRODUCT = 2.0  # of a complex product, with its share of the sums over lanes
PACKING_BLOCKS = {"pack": 5.0, "unpack": 2.0}  # their arithmetic, in the time to move a block
FOLD_CALLS = 0.15  # to sum the lanes of a block
GATHER_CALLS = 0.06  # to move one element alone
TOTAL_CALLS = 0.4  # to start and store one sum of such elements
SHARED_BYTE = 0.35  # one from the last-level cache, for one from main memory
STORED_PASSES = 2  # to write a whole level, and to read it again
SHORTEST_DOT_BITS = 1  # of its blocks in a slab; with fewer, the sum over lanes takes the gain
MOST_CLOSING_RANK = 10  # a stem that is still larger after a sampled product has a way to go


def is_streamed(rows: int, rank: int) -> bool:
    """Whether a table is too large to stay in a core's own cache."""
    return rows << rank > 1 << CACHED_BITS


def sampled_share(
    stem: int,
    side: int,
    span: int,
    rank: int,
    nodes: float,
    rows: float,
    pairs: float,
    lane_bits: int,
    slab_blocks: int,
) -> float:
    """The traffic of a step as a sampled product, over that of streaming its table. At most 1.

    The four ranks are of its operands, of both together and of its result. The annealer compiles
    this function too. A million dot products of 1,000 nodes with 1,000 rows mostly stay in cache:

    >>> round(sampled_share(12, 12, 12, 0, 1e3, 1e3, 1e6, lane_bits=4, slab_blocks=65536), 2)
    0.35
    """
    alone, new = span - side, span - stem
    if span - rank < lane_bits or alone > 2 or new > 1 or rank > MOST_CLOSING_RANK:
        return 1.0
    if rows * (1 << SHORTEST_DOT_BITS + new) > slab_blocks:
        return 1.0
    stored = STORED_PASSES * nodes * (1 << alone) / (1 << new)
    return min(SHARED_BYTE + (stored + rows) / pairs, 1.0)


@functools.cache
def _slowdown(vectors: int, scalars: int, numbers: Numbers) -> float:
    """How much longer a product takes where the step cannot fill the register block."""
    block = numbers.register_block(vectors, scalars)
    slowdown = (1 + TURN_PRODUCTS / 2 ** sum(block)) / (1 + TURN_PRODUCTS / 2**numbers.block_bits)
    if numbers.parts == 1:
        return REAL_PRODUCT * slowdown
    if not numbers.gauss_blocks or block in numbers.gauss_blocks:
        return slowdown
    is_best = host.vectors().registers >= 32 and host.has_spare_adders()
    return slowdown * (BEST_GAUSS_GAIN if is_best else GAUSS_GAIN)


def op_seconds(op: Op, machine: Machine, prices: Prices) -> float:
    """One op on one row, with its operands in cache."""
    lanes = machine.lane_bits
    if op.kind == "gather":
        totals = 2.0**op.rank if op.summed else 0.0
        elements = 2.0 ** len(op.before.union(op.lanes))
        return prices.call * (1 + GATHER_CALLS * elements + TOTAL_CALLS * totals)
    blocks = 2.0 ** max(len(op.before) - lanes, 0)
    if op.kind == "fold":
        return prices.call * (1 + FOLD_CALLS * blocks)
    blocks += 2.0 ** (op.rank - lanes) + blocks * PACKING_BLOCKS.get(op.kind, 0)
    if op.kind == "lanewise":
        # Vectors of the side table crowd the first-level cache, as scalars do not.
        blocks += 2.0 ** len(op.side.difference(op.lanes))
    moving = prices.block * blocks * machine.numbers.parts / 2
    if op.operand is None:
        return prices.call + moving
    products = 2.0 ** len((op.before | op.side).difference(op.lanes))
    if op.kind == "sampled":
        return prices.product * SAMPLED_PRODUCT * products
    alone, new = (
        len(op.before.difference(op.side, op.lanes)),
        len(op.after.difference(op.before, op.lanes)),
    )
    products *= _slowdown(*((new, alone) if op.flipped else (alone, new)), machine.numbers)
    return prices.call + overlapped(prices.product * products, moving)


def overlapped(one: float, other: float) -> float:
    """The time of two things that a core does at once. The shorter is hidden, but not wholly."""
    return math.hypot(one, other)
