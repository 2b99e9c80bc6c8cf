"""Adding a partner's rows to one's own, and a slice's result to the sum of all."""

import triton.language as tl

from matnc_kernels.gpu import records
from matnc_kernels.gpu.rows import FIELDS, kernel, note_faint, row_in
from matnc_kernels.gpu.scales import EXPONENT, FACTOR, LOST, OTHER_FACTOR

LOWEST_EXPONENT = tl.constexpr(records.LOWEST_EXPONENT)


@kernel
def add_rows(
    A: tl.tensor,
    B: tl.tensor,
    C: tl.tensor,
    scales: tl.tensor,
    flag: tl.tensor,
    lists: tl.tensor,
    parents_at: tl.int64,
    first: tl.int64,  # these five count pieces of L reals, from the level's first row
    last: tl.int64,
    a_origin: tl.int64,
    b_origin: tl.int64,
    c_origin: tl.int64,
    piece_bits: tl.int32,
    S: tl.constexpr,
    L: tl.constexpr,
    SCALED: tl.constexpr,
) -> None:
    number = first + tl.program_id(0).to(tl.int64) * S + tl.arange(0, S)
    live, number = (number < last)[:, None], tl.minimum(number, last - 1)
    row, reals = number >> piece_bits, tl.arange(0, L)[None, :]
    source = number + (row_in(lists, parents_at, row, row) - row << piece_bits)
    a = tl.load(A + (source - a_origin)[:, None] * L + reals, live, 0.0)
    b = tl.load(B + (source - b_origin)[:, None] * L + reals, live, 0.0)
    if SCALED:
        scale = scales + (row - (c_origin >> piece_bits))[:, None] * FIELDS
        total = a * tl.load(scale + FACTOR) + b * tl.load(scale + OTHER_FACTOR)
    else:
        total = a + b
        note_faint(flag, total)
    tl.store(C + (number - c_origin)[:, None] * L + reals, total.to(C.dtype.element_ty), live)


@kernel
def add_root(
    root: tl.tensor,
    scales: tl.tensor,
    sums: tl.tensor,
    lost_squares: tl.tensor,
    flag: tl.tensor,
    count: tl.int64,
    row_bits: tl.int32,
    REALS: tl.constexpr,
    SCALED: tl.constexpr,
) -> None:
    """In float64. A power of two beyond that is infinite, so that the row is done again."""
    place = tl.program_id(0).to(tl.int64) * REALS + tl.arange(0, REALS)
    live = place < count
    values = tl.load(root + place, live, 0.0).to(tl.float64)
    if SCALED:
        row = place >> row_bits
        exponent = tl.load(scales + row * FIELDS + EXPONENT, live, 0.0).to(tl.int64)
        lost = tl.load(scales + row * FIELDS + LOST, live, 0.0).to(tl.float64)
        is_tiny = (exponent < LOWEST_EXPONENT) & (lost > 0)
        tl.store(flag, 1, tl.max(is_tiny.to(tl.int32)) > 0)
        biased = tl.minimum(tl.maximum(exponent + 1023, 0), 2047)
        power = (biased << 52).to(tl.float64, bitcast=True)
        values, lost, is_first = values * power, lost * power, live & (place == row << row_bits)
        before = tl.load(lost_squares + row, is_first, 0.0)
        tl.store(lost_squares + row, before + lost * lost, is_first)
    tl.store(sums + place, tl.load(sums + place, live, 0.0) + values, live)
