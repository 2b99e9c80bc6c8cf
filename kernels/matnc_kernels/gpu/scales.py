"""The scales of complex32's rows, set before the rows are made.

A row's scale comes from a bound on it, and the bound from the measured peaks of its operands. So
nothing overflows, and the slack of one step is not passed on to the next.
"""

import triton
import triton.language as tl

from matnc_kernels.gpu import records
from matnc_kernels.gpu.rows import FIELDS, PEAK, SQUARES, kernel, row_in

EXPONENT, LOST = tl.constexpr(records.EXPONENT), tl.constexpr(records.LOST)
FACTOR, OTHER_FACTOR = tl.constexpr(records.FACTOR), tl.constexpr(records.OTHER_FACTOR)
TOP_BITS, NO_EXPONENT = tl.constexpr(records.TOP_BITS), tl.constexpr(records.NO_EXPONENT)
# The largest of very many random entries is less than so many times their typical size.
RANDOM_PEAK = tl.constexpr(8.0)


@triton.jit
def _two_to(power: tl.tensor) -> tl.tensor:
    """Zero below the range of float32."""
    return (tl.maximum(power.to(tl.int32) + 127, 0) << 23).to(tl.float32, bitcast=True)


@triton.jit
def _read(scale: tl.tensor) -> tuple[tl.tensor, tl.tensor, tl.tensor, tl.tensor]:
    exponent, peak = tl.load(scale + EXPONENT), tl.load(scale + PEAK)
    return exponent, peak, tl.load(scale + SQUARES), tl.load(scale + LOST)


@triton.jit
def _fit(
    scale: tl.tensor,
    live: tl.tensor,
    exponent: tl.tensor,
    bound: tl.tensor,
    lost: tl.tensor,
    floor: tl.tensor,
) -> tl.tensor:
    """For values up to `bound` times 2^exponent. Gives the factor that brings them to the top."""
    shift = tl.where(bound > 0, TOP_BITS + 126 - (bound.to(tl.int32, bitcast=True) >> 23), 0)
    factor = _two_to(shift)
    tl.store(scale + EXPONENT, tl.where(bound > 0, exponent - shift, NO_EXPONENT), live)
    tl.store(scale + LOST, tl.where(bound > 0, lost * factor + floor, 0.0), live)
    return factor


@kernel
def scale_products(
    a_scales: tl.tensor,
    b_scales: tl.tensor,
    c_scales: tl.tensor,
    lists: tl.tensor,
    parents_at: tl.int64,
    sides_at: tl.int64,
    first: tl.int64,
    last: tl.int64,
    a_origin: tl.int64,
    b_origin: tl.int64,
    c_origin: tl.int64,
    terms: tl.float32,  # real products in one sum
    a_share: tl.float32,  # of a row of A, that goes into one sum
    b_share: tl.float32,
    floor: tl.float32,
    ROWS: tl.constexpr,
) -> None:
    row = first + tl.program_id(0) * ROWS + tl.arange(0, ROWS)
    live, row = row < last, tl.minimum(row, last - 1)
    a_row, b_row = row_in(lists, parents_at, row, row), row_in(lists, sides_at, row, 0)
    a_exponent, a_peak, a_squares, a_lost = _read(a_scales + (a_row - a_origin) * FIELDS)
    b_exponent, b_peak, b_squares, b_lost = _read(b_scales + (b_row - b_origin) * FIELDS)
    # What one operand makes of the other's errors: a line's usual norm, or a peak that stands out.
    a_gain = tl.maximum(tl.sqrt(a_squares * a_share), a_peak / RANDOM_PEAK) + a_lost
    b_gain = tl.maximum(tl.sqrt(b_squares * b_share), b_peak / RANDOM_PEAK) + b_lost
    bound = terms * (a_peak + a_lost) * (b_peak + b_lost)
    scale, lost = c_scales + (row - c_origin) * FIELDS, a_lost * b_gain + b_lost * a_gain
    tl.store(scale + FACTOR, _fit(scale, live, a_exponent + b_exponent, bound, lost, floor), live)
    tl.store(scale + PEAK, 0.0, live)  # the step measures these two
    tl.store(scale + SQUARES, 0.0, live)


@kernel
def scale_sums(
    a_scales: tl.tensor,
    b_scales: tl.tensor,
    c_scales: tl.tensor,
    lists: tl.tensor,
    parents_at: tl.int64,
    first: tl.int64,
    last: tl.int64,
    a_origin: tl.int64,
    b_origin: tl.int64,
    c_origin: tl.int64,
    floor: tl.float32,
    ROWS: tl.constexpr,
) -> None:
    """It measures nothing, and is symmetric: partners that each add half of a row get one scale."""
    row = first + tl.program_id(0) * ROWS + tl.arange(0, ROWS)
    live, row = row < last, tl.minimum(row, last - 1)
    source = row_in(lists, parents_at, row, row)
    a_exponent, a_peak, a_squares, a_lost = _read(a_scales + (source - a_origin) * FIELDS)
    b_exponent, b_peak, b_squares, b_lost = _read(b_scales + (source - b_origin) * FIELDS)
    tl.debug_barrier()  # C may be A, and several threads may have one row
    exponent = tl.maximum(a_exponent, b_exponent)
    a_factor, b_factor = _two_to(a_exponent - exponent), _two_to(b_exponent - exponent)
    bound = a_factor * (a_peak + a_lost) + b_factor * (b_peak + b_lost)
    scale, lost = c_scales + (row - c_origin) * FIELDS, a_factor * a_lost + b_factor * b_lost
    factor = _fit(scale, live, exponent, bound, lost, floor)
    a_factor, b_factor = a_factor * factor, b_factor * factor
    tl.store(scale + FACTOR, a_factor, live)
    tl.store(scale + OTHER_FACTOR, b_factor, live)
    tl.store(scale + PEAK, a_factor * a_peak + b_factor * b_peak, live)
    squares = a_squares * a_factor * a_factor + b_squares * b_factor * b_factor
    tl.store(scale + SQUARES, squares, live)
