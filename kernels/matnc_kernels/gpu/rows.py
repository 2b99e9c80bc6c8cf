"""Finding a row and a place in it, and noting how large the values are that go there."""

import inspect
from collections.abc import Callable
from typing import Any

import triton
import triton.language as tl

from matnc_kernels.gpu import records

PEAK, SQUARES, FIELDS = map(tl.constexpr, (records.PEAK, records.SQUARES, records.FIELDS))
DIGIT_BITS, DIGITS = tl.constexpr(records.DIGIT_BITS), tl.constexpr(records.DIGITS)
BASE = tl.constexpr(1 << records.DIGIT_BITS)
FAINT_SINGLE, FAINT_DOUBLE = (tl.constexpr(records.FAINT[size]) for size in (4, 8))
# Multiply-adds, which Triton 3.9 warns that it will stop making unasked.
FUSED = {"enable_fp_fusion": True}


def kernel(function: Callable[..., None]) -> Any:
    """Compiled for its constants and the types of its pointers, and never for a number's value.

    It is to be started with `**FUSED`.
    """
    parameters = inspect.signature(function).parameters.values()
    numbers = [one.name for one in parameters if isinstance(one.annotation, tl.dtype)]
    return triton.jit(function, do_not_specialize=numbers)


@triton.jit
def offset_of(table: tl.tensor, index: tl.tensor) -> tl.tensor:
    """The sum of the strides of the index's bits. A part of the table that is all 0 is left out."""
    offset = tl.load(table + (index & BASE - 1))
    for place in tl.static_range(1, DIGITS):
        digit = index >> DIGIT_BITS * place & BASE - 1
        offset += tl.load(table + place * BASE + digit, digit > 0, 0)
    return offset


@triton.jit
def row_in(lists: tl.tensor, start: tl.tensor, row: tl.tensor, otherwise: tl.tensor) -> tl.tensor:
    """An entry of the list that begins at `start`, unless that list is absent."""
    is_there = tl.minimum(start, row) >= 0  # of the rows' shape, as Triton's interpreter needs
    return tl.where(is_there, tl.load(lists + start + row, is_there, 0), otherwise)


@triton.jit
def note_sizes(scale: tl.tensor, values: tl.tensor, AXIS: tl.constexpr, live: tl.tensor) -> None:
    """Into the scale of each line of the values, or with no AXIS into that of all of them."""
    # Floats that are not negative have the order of their bits.
    peak = tl.max(tl.abs(values), AXIS).to(tl.int32, bitcast=True)
    tl.atomic_max((scale + PEAK).to(tl.pointer_type(tl.int32)), peak, live, "relaxed")
    tl.atomic_add(scale + SQUARES, tl.sum(values * values, AXIS), live, "relaxed")


@triton.jit
def note_faint(flag: tl.tensor, values: tl.tensor) -> None:
    faint: tl.constexpr = FAINT_DOUBLE if values.dtype == tl.float64 else FAINT_SINGLE
    is_faint = (values != 0) & (tl.abs(values) < tl.full((), faint, values.dtype))
    tl.store(flag, 1, tl.max(is_faint.to(tl.int32)) > 0)
