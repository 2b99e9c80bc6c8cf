"""The three products of a step and its pass back, on tensors whose indices have any order.

All are c = a × b for each of a level's rows, in one arena of reals. A row of the level finds each
operand's row in a list. Where several rows have one target, or a long sum is made in parts, they
add to it atomically. Tables of offsets give the places within a row.
"""

import triton
import triton.language as tl

from matnc_kernels.gpu.multiply import two_parts
from matnc_kernels.gpu.rows import kernel, offset_of, row_in


@triton.jit
def _row_at(
    lists: tl.tensor, row: tl.tensor, list_at: tl.tensor, step: tl.tensor, bits: tl.tensor
) -> tl.tensor:
    return row_in(lists, list_at, row, row * step).to(tl.int64) << bits


@triton.jit
def _put(
    at: tl.tensor, real: tl.tensor, imaginary: tl.tensor, live: tl.tensor, adds: tl.tensor
) -> None:
    if adds != 0:
        tl.atomic_add(at, real, live, "relaxed")
        tl.atomic_add(at + 1, imaginary, live, "relaxed")
    else:
        tl.store(at, real, live)
        tl.store(at + 1, imaginary, live)


@triton.jit
def _dot(a: tl.tensor, b: tl.tensor) -> tl.tensor:
    if a.dtype == tl.float32:
        a_high, a_low = two_parts(a)
        b_high, b_low = two_parts(b)
        small = tl.dot(a_low, b_high, input_precision="tf32")
        small = tl.dot(a_high, b_low, small, input_precision="tf32")
        return tl.dot(a_high, b_high, small, input_precision="tf32")
    return tl.dot(a, b, out_dtype=tl.float64)


@kernel
def dots(
    arena: tl.tensor,
    offsets: tl.tensor,
    lists: tl.tensor,
    a_start: tl.int64,  # where its row 0 would lie
    a_list_at: tl.int64,
    a_step: tl.int32,  # with no list, 1 if it has the level's rows, and 0 if only one
    a_bits: tl.int32,  # log2 of the reals of a row
    b_start: tl.int64,
    b_list_at: tl.int64,
    b_step: tl.int32,
    b_bits: tl.int32,
    c_start: tl.int64,
    c_list_at: tl.int64,
    c_step: tl.int32,
    c_bits: tl.int32,
    a_entries_at: tl.int64,
    b_entries_at: tl.int64,
    a_terms_at: tl.int64,
    b_terms_at: tl.int64,
    first: tl.int64,
    turns: tl.int64,
    part_bits: tl.int32,
    adds: tl.int32,
    entries: tl.int64,
    E: tl.constexpr,
    V: tl.constexpr,
) -> None:
    """A block takes E neighbouring entries of the rows' results, and V terms at a time."""
    block, part = tl.program_id(0) >> part_bits, tl.program_id(0) & (1 << part_bits) - 1
    number = block.to(tl.int64) * E + tl.arange(0, E)
    live, number = number < entries, tl.minimum(number, entries - 1)
    row = number >> c_bits - 1
    entry, row = number - (row << c_bits - 1), first + row
    a_at = a_start + _row_at(lists, row, a_list_at, a_step, a_bits)
    b_at = b_start + _row_at(lists, row, b_list_at, b_step, b_bits)
    a_at = (arena + a_at + offset_of(offsets + a_entries_at, entry))[:, None]
    b_at = (arena + b_at + offset_of(offsets + b_entries_at, entry))[:, None]

    real = tl.zeros((E, V), arena.dtype.element_ty)
    imaginary = tl.zeros((E, V), arena.dtype.element_ty)
    for turn in range(part * turns, (part + 1) * turns):
        terms = turn * V + tl.arange(0, V)
        a = a_at + offset_of(offsets + a_terms_at, terms)[None, :]
        b = b_at + offset_of(offsets + b_terms_at, terms)[None, :]
        a_real, a_imaginary = tl.load(a), tl.load(a + 1)
        b_real, b_imaginary = tl.load(b), tl.load(b + 1)
        real += a_real * b_real - a_imaginary * b_imaginary
        imaginary += a_real * b_imaginary + a_imaginary * b_real
    c_at = arena + c_start + _row_at(lists, row, c_list_at, c_step, c_bits) + 2 * entry
    _put(c_at, tl.sum(real, 1), tl.sum(imaginary, 1), live, adds)


@kernel
def matrices(
    arena: tl.tensor,
    offsets: tl.tensor,
    lists: tl.tensor,
    a_start: tl.int64,  # where its row 0 would lie
    a_list_at: tl.int64,
    a_step: tl.int32,  # with no list, 1 if it has the level's rows, and 0 if only one
    a_bits: tl.int32,  # log2 of the reals of a row
    b_start: tl.int64,
    b_list_at: tl.int64,
    b_step: tl.int32,
    b_bits: tl.int32,
    c_start: tl.int64,
    c_list_at: tl.int64,
    c_step: tl.int32,
    c_bits: tl.int32,
    a_lines_at: tl.int64,  # the indices that all three have are the highest of a line's number
    b_lines_at: tl.int64,
    c_lines_at: tl.int64,
    b_columns_at: tl.int64,
    c_columns_at: tl.int64,
    a_terms_at: tl.int64,
    b_terms_at: tl.int64,
    first: tl.int64,
    turns: tl.int64,
    part_bits: tl.int32,
    adds: tl.int32,
    down_bits: tl.int32,
    across_bits: tl.int32,
    BM: tl.constexpr,
    BN: tl.constexpr,
    BK: tl.constexpr,
) -> None:
    """A block takes one tile of one row's result, on tensor cores."""
    block, part = tl.program_id(0) >> part_bits, tl.program_id(0) & (1 << part_bits) - 1
    columns = (block & (1 << across_bits) - 1).to(tl.int64) * BN + tl.arange(0, BN)
    top = (block >> across_bits & (1 << down_bits) - 1).to(tl.int64) * BM
    lines, row = top + tl.arange(0, BM), first + (block >> across_bits + down_bits)
    a_at = arena + a_start + _row_at(lists, row, a_list_at, a_step, a_bits)
    b_at = arena + b_start + _row_at(lists, row, b_list_at, b_step, b_bits)
    a_at = a_at + offset_of(offsets + a_lines_at, lines)[:, None]
    b_at += offset_of(offsets + b_lines_at, top)
    b_at = b_at + offset_of(offsets + b_columns_at, columns)[None, :]

    real = tl.zeros((BM, BN), arena.dtype.element_ty)
    imaginary = tl.zeros((BM, BN), arena.dtype.element_ty)
    for turn in range(part * turns, (part + 1) * turns):
        terms = turn * BK + tl.arange(0, BK)
        a = a_at + offset_of(offsets + a_terms_at, terms)[None, :]
        b = b_at + offset_of(offsets + b_terms_at, terms)[:, None]
        a_real, a_imaginary = tl.load(a), tl.load(a + 1)
        b_real, b_imaginary = tl.load(b), tl.load(b + 1)
        real += _dot(a_real, b_real) - _dot(a_imaginary, b_imaginary)
        imaginary += _dot(a_real, b_imaginary) + _dot(a_imaginary, b_real)
    c_at = arena + c_start + _row_at(lists, row, c_list_at, c_step, c_bits)
    c_at = c_at + offset_of(offsets + c_lines_at, lines)[:, None]
    c_at = c_at + offset_of(offsets + c_columns_at, columns)[None, :]
    _put(c_at, real, imaginary, None, adds)
