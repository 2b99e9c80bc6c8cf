"""Whole blocks of tidy lines at once, in NumPy.

Each function returns None for a block with anything out of the ordinary in it, a blank line
included. That block is then read line by line, which also words the errors.
"""

import functools
import io
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings.layout import Layout
from matnc_hpc.bitstrings.limits import MAX_COUNT
from matnc_hpc.bitstrings.lines import content_of, split_cells
from matnc_hpc.bitstrings.packed import Bitstrings

_AROUND_BITS = b" \t,;\"'()[]\n"
_NUMERIC = b"0123456789+-.eE \t,;\n"
_COUNT_DIGITS = len(str(MAX_COUNT)) - 1


def read_block(
    block: bytes, layout: Layout, delimiter: str | None, width: int
) -> Bitstrings | None:
    """One row for each line."""
    if layout.decimal or not block.endswith(b"\n"):
        return None
    if layout.columns == len(layout.bits) and not layout.ordered:
        return _read_grid(block, layout, delimiter, width)
    return _read_columns(block, layout, delimiter, width)


def _read_grid(
    block: bytes, layout: Layout, delimiter: str | None, width: int
) -> Bitstrings | None:
    """Lines that differ from the first in nothing but their bits."""
    first = block[: block.index(b"\n") + 1]
    shape = first.replace(b"1", b"0")
    if len(block) % len(first) or not _is_row_of_bits(shape, layout.columns, delimiter, width):
        return None
    grid = np.frombuffer(block, np.uint8).reshape(-1, len(first))
    is_bit = (grid[0] | 1) == ord("1")
    lowest = is_bit.view(np.uint8)  # "0" and "1" differ in their lowest bit alone
    if ((grid | lowest) != (grid[0] | lowest)).any():
        return None
    bits = grid[:, :width] if is_bit[:width].all() else grid.compress(is_bit, axis=1)
    return Bitstrings.from_bits(bits & 1)


@functools.lru_cache(1)
def _is_row_of_bits(line: bytes, columns: int, delimiter: str | None, width: int) -> bool:
    if line.translate(None, b"01" + _AROUND_BITS):
        return False
    cells = split_cells(content_of(line[:-1].decode()), delimiter)
    digits = "".join(cells)
    return len(cells) == columns and all(cells) and not digits.strip("01") and len(digits) == width


def _read_columns(
    block: bytes, layout: Layout, delimiter: str | None, width: int
) -> Bitstrings | None:
    """Unquoted bits beside plain numbers."""
    each, uneven = divmod(width, len(layout.bits))
    if uneven or block.translate(None, _NUMERIC) or block.isspace():
        return None
    # NumPy cuts a string to its field's size, so one spare byte shows a cell that is too long.
    formats = dict.fromkeys(range(layout.columns), "f8")
    formats |= dict.fromkeys(layout.bits, f"S{each + 1}")
    if layout.count is not None:
        formats[layout.count] = f"S{_COUNT_DIGITS + 1}"
    dtype = np.dtype([(str(j), form) for j, form in formats.items()])
    try:
        table = np.loadtxt(io.StringIO(block.decode()), dtype, delimiter=delimiter, ndmin=1)
    except ValueError:
        return None
    cells = np.stack([table[str(j)] for j in layout.bits], axis=1)
    chars = cells.view(np.uint8).reshape(len(table), -1, each + 1)
    digits = chars[:, :, :-1]
    if (
        len(table) != block.count(b"\n")
        or chars[:, :, -1].any()
        or ((digits | 1) != ord("1")).any()
    ):
        return None
    rows = Bitstrings.from_bits((digits & 1).reshape(-1, width))
    if layout.count is not None:
        if (counts := _whole_numbers(table[str(layout.count)])) is None:
            return None
        rows = replace(rows, counts=counts)
    if layout.amplitude:
        parts = np.stack([table[str(j)] for j in layout.amplitude], axis=1)
        if not np.isfinite(parts).all():
            return None
        rows = replace(rows, reference=parts.view(np.complex128)[:, 0])
    return rows


def _whole_numbers(cells: NDArray[np.bytes_]) -> NDArray[np.int64] | None:
    """Digit by digit, which is several times faster than NumPy's cast."""
    lengths = np.strings.str_len(cells)
    if not np.strings.isdigit(cells).all() or lengths.max() > _COUNT_DIGITS:
        return None
    chars = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    numbers = np.zeros(len(cells), np.int64)
    for place in range(lengths.max()):
        numbers = np.where(place < lengths, 10 * numbers + (chars[:, place] & 15), numbers)
    return numbers
