"""A step of any shape, without tensor cores: each entry of the result is a dot product.

A block makes S pieces of L neighbouring entries each, V terms at a time. It serves steps that are
small, and those with so little arithmetic that memory bounds them anyway.
"""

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


@kernel
def stream(
    A: tl.tensor,
    B: tl.tensor,
    C: tl.tensor,
    scales: tl.tensor,
    flag: tl.tensor,
    lists: tl.tensor,
    offsets: tl.tensor,
    parents_at: tl.int64,
    sides_at: tl.int64,
    a_pieces_at: tl.int64,
    b_pieces_at: tl.int64,
    inside_at: tl.int64,
    first: tl.int64,
    pieces: tl.int64,
    a_origin: tl.int64,
    b_origin: tl.int64,
    c_origin: tl.int64,
    a_bits: tl.int32,  # log2 of the dot products' halves in a row of A
    b_bits: tl.int32,
    piece_bits: tl.int32,
    turns: tl.int32,
    S: tl.constexpr,
    L: tl.constexpr,
    V: tl.constexpr,
    PARTS: tl.constexpr,
    SCALED: tl.constexpr,
) -> None:
    number = tl.program_id(0).to(tl.int64) * S + tl.arange(0, S)
    live = number < pieces
    number = tl.minimum(number, pieces - 1)
    row = first + (number >> piece_bits)
    piece = number - (number >> piece_bits << piece_bits)
    a_line = row_in(lists, parents_at, row, row) - a_origin << a_bits
    b_line = row_in(lists, sides_at, row, 0) - b_origin << b_bits
    a_line += offset_of(offsets + a_pieces_at, piece)
    b_line += offset_of(offsets + b_pieces_at, piece)
    inside, reals = offsets + inside_at + tl.arange(0, L), tl.arange(0, V * PARTS)[None, None, :]
    a_at = A + ((a_line[:, None] + tl.load(inside)[None, :]) * turns * (V * PARTS))[:, :, None]
    b_at = B + ((b_line[:, None] + tl.load(inside + L)[None, :]) * turns * (V * PARTS))[:, :, None]

    kind: tl.constexpr = tl.float64 if A.dtype.element_ty == tl.float64 else tl.float32
    real, imaginary = tl.zeros((S, L, V), kind), tl.zeros((S, L, V), kind)
    for turn in range(turns):
        a = tl.load(a_at + turn * (V * PARTS) + reals).to(kind)
        b = tl.load(b_at + turn * (V * PARTS) + reals).to(kind)
        if PARTS == 2:
            a_real, a_imaginary = tl.split(tl.reshape(a, (S, L, V, 2)))
            b_real, b_imaginary = tl.split(tl.reshape(b, (S, L, V, 2)))
            real += a_real * b_real - a_imaginary * b_imaginary
            imaginary += a_real * b_imaginary + a_imaginary * b_real
        else:
            real += a * b
    total = tl.sum(real, 2)
    if PARTS == 2:
        total = tl.reshape(tl.join(total, tl.sum(imaginary, 2)), (S, 2 * L))

    if SCALED:
        scale = scales + (row - c_origin) * FIELDS
        total *= tl.load(scale + FACTOR)[:, None]
        note_sizes(scale, total, 1, live)
    else:
        note_faint(flag, total)
    c_at = C + (((first - c_origin << piece_bits) + number) * (L * PARTS))[:, None]
    tl.store(c_at + tl.arange(0, L * PARTS)[None, :], total.to(C.dtype.element_ty), live[:, None])
