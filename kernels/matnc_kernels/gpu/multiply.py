"""A step as a real matrix product on tensor cores. The store permutes, so nothing is transposed.

The part of a complex entry is one more index, the lowest, both of the summed ones and of the new:

    A  [parent][shared][M][K]        B  [row][shared][N][K], an entry as  | re  -im |
    C  [child][as its reader wants]                                       | im   re |

Tensor cores take ten bits of a float32. So it is the sum of two such parts, and a product is three.
"""

import triton
import triton.language as tl

from matnc_kernels.gpu.rows import (
    FIELDS,
    kernel,
    note_faint,
    note_sizes,
    offset_of,
    row_in,
)
from matnc_kernels.gpu.scales import FACTOR


@triton.jit
def _ten_bits(values: tl.tensor) -> tl.tensor:
    return (values.to(tl.int32, bitcast=True) + 0x1000 & -0x2000).to(tl.float32, bitcast=True)


@triton.jit
def two_parts(values: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    high = _ten_bits(values)
    return high, _ten_bits(values - high)


@kernel
def make_blocks(
    table: tl.tensor,
    B: tl.tensor,
    start: tl.int64,
    pairs: tl.int64,
    line_bits: tl.int32,
    low_part: tl.int64,
    PAIRS: tl.constexpr,
    IS_COMPLEX: tl.constexpr,
) -> None:
    """B, from so many pairs of reals of a side table. A line of K reals has 2^line_bits pairs."""
    pair = tl.program_id(0).to(tl.int64) * PAIRS + tl.arange(0, PAIRS)
    both, live = tl.arange(0, 2)[None, :], (pair < pairs)[:, None]
    values = tl.load(table + 2 * (start + pair)[:, None] + both, live, 0.0)
    if IS_COMPLEX:
        real, imaginary = tl.split(values)
        upper = B + 2 * (pair + (pair >> line_bits << line_bits))[:, None] + both
        lower = upper + 2 * (1 << line_bits.to(tl.int64))
        _store_parts(upper, tl.join(real, -imaginary), low_part, live)
        _store_parts(lower, tl.join(imaginary, real), low_part, live)
    else:
        _store_parts(B + 2 * pair[:, None] + both, values, low_part, live)


@triton.jit
def _store_parts(at: tl.tensor, values: tl.tensor, low_part: tl.tensor, live: tl.tensor) -> None:
    if values.dtype == tl.float32:
        values, low = two_parts(values)
        tl.store(at + 2 * low_part, low, live)
    tl.store(at, values, live)


@triton.jit
def _plus_product(
    total: tl.tensor, a: tl.tensor, b_at: tl.tensor, b_live: tl.tensor, low_part: tl.tensor
) -> tl.tensor:
    b = tl.load(b_at, b_live, 0.0)
    if a.dtype == tl.float32:
        high, low = two_parts(a)
        small = tl.dot(low, b, input_precision="tf32")
        small = tl.dot(high, tl.load(b_at + low_part, b_live, 0.0), small, input_precision="tf32")
        # Tensor cores round their sums toward zero, so a long sum is kept outside them.
        return total + tl.dot(high, b, small, input_precision="tf32")
    return tl.dot(a, b, total, out_dtype=total.dtype)


@kernel
def multiply(
    A: tl.tensor,
    B: tl.tensor,
    C: tl.tensor,
    scales: tl.tensor,
    flag: tl.tensor,
    lists: tl.tensor,
    offsets: tl.tensor,
    children_at: tl.int64,
    sides_at: tl.int64,
    tiles_at: tl.int64,
    columns_at: tl.int64,
    runs_at: tl.int64,
    first_parent: tl.int32,
    first: tl.int32,
    last: tl.int32,
    a_origin: tl.int64,
    c_origin: tl.int64,
    m_bits: tl.int32,  # these three count tiles
    n_bits: tl.int32,
    k_tiles: tl.int32,
    shared_bits: tl.int32,
    row_runs: tl.int64,
    splits: tl.int32,
    b_tiles: tl.int64,
    BM: tl.constexpr,
    BN: tl.constexpr,
    BK: tl.constexpr,
    N: tl.constexpr,  # of BN and BK, what is not padding
    K: tl.constexpr,
    LM: tl.constexpr,  # the lowest LN columns and LM lines of a tile are one run of C
    LN: tl.constexpr,
    KEEPS_A: tl.constexpr,
    SCALED: tl.constexpr,
) -> None:
    """A block takes a tile of one parent, and a share of its children and their columns."""
    split, number = tl.program_id(0) % splits, tl.program_id(0) // splits
    tile_bits = m_bits + shared_bits
    tile, parent = number & (1 << tile_bits) - 1, first_parent + (number >> tile_bits)
    begin = tl.maximum(row_in(lists, children_at, parent, parent), first)
    end = tl.minimum(row_in(lists, children_at, parent + 1, parent + 1), last)

    lines, columns, sums = tl.arange(0, BM), tl.arange(0, BN), tl.arange(0, BK)
    stride = K if KEEPS_A else k_tiles.to(tl.int64) * K
    a_first = A + ((parent - a_origin << tile_bits) + tile) * BM * stride
    a_at, a_live = a_first + lines[:, None] * stride + sums[None, :], sums[None, :] < K
    b_inside = columns[None, :] * stride + sums[:, None]
    b_live, low_part = (columns[None, :] < N) & (sums[:, None] < K), b_tiles * (N * K)
    if KEEPS_A:
        a = tl.load(a_at, a_live, 0.0)

    RUN: tl.constexpr = LM * LN
    across = tl.arange(0, BN // LN)
    c_live = (across < N // LN)[None, :, None]
    down_runs = tl.load(offsets + runs_at + tl.arange(0, BM // LM))
    across_runs = tl.load(offsets + runs_at + BM // LM + across, across < N // LN, 0)
    c_runs = offset_of(offsets + tiles_at, tile) + down_runs[:, None] + across_runs[None, :]

    for item in range(split, end - begin << n_bits, splits):
        child, column = begin + (item >> n_bits), item & (1 << n_bits) - 1
        side = row_in(lists, sides_at, child, 0).to(tl.int64)
        b_at = B + ((((side << shared_bits) + (tile >> m_bits) << n_bits) + column) * N * stride)
        total = tl.zeros((BM, BN), tl.float64 if A.dtype.element_ty == tl.float64 else tl.float32)
        if KEEPS_A:
            total = _plus_product(total, a, b_at + b_inside, b_live, low_part)
        else:
            for turn in range(k_tiles):
                some = tl.load(a_at + turn * BK)
                total = _plus_product(total, some, b_at + turn * BK + b_inside, b_live, low_part)
        if SCALED:
            scale = scales + (child - c_origin) * FIELDS
            total *= tl.load(scale + FACTOR)
            note_sizes(scale, total, None, None)
        else:
            note_faint(flag, total)
        runs = tl.reshape(total.to(C.dtype.element_ty), (BM // LM, LM, BN // LN, LN))
        runs = tl.reshape(tl.permute(runs, (0, 2, 1, 3)), (BM // LM, BN // LN, RUN))
        c_first = (
            C + ((child - c_origin) * row_runs + offset_of(offsets + columns_at, column)) * RUN
        )
        tl.store(
            c_first + c_runs[:, :, None] * RUN + tl.arange(0, RUN)[None, None, :], runs, c_live
        )
