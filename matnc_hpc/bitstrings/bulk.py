"""Whole blocks of tidy lines at once, in NumPy.

Each function returns None for a block with anything out of the ordinary in it, a blank line
included. That block is then read line by line, which also words the errors.
"""

import io
from dataclasses import replace

import numpy as np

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
    if len(block) % len(first) or first.translate(None, b"01" + _AROUND_BITS):
        return None
    cells = split_cells(content_of(first[:-1].decode()), delimiter)
    digits = "".join(cells)
    if len(cells) != layout.columns or not all(cells) or digits.strip("01") or len(digits) != width:
        return None
    grid = np.frombuffer(block, np.uint8).reshape(-1, len(first))
    is_bit = (grid[0] | 1) == ord("1")
    lowest = is_bit.view(np.uint8)  # "0" and "1" differ in their lowest bit alone
    if ((grid | lowest) != (grid[0] | lowest)).any():
        return None
    bits = grid[:, :width] if is_bit[:width].all() else grid.compress(is_bit, axis=1)
    return Bitstrings.from_bits(bits & 1)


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
        counts = table[str(layout.count)]
        if not np.strings.isdigit(counts).all() or np.strings.str_len(counts).max() > _COUNT_DIGITS:
            return None
        rows = replace(rows, counts=counts.astype(np.int64))
    if layout.amplitude:
        parts = np.stack([table[str(j)] for j in layout.amplitude], axis=1)
        if not np.isfinite(parts).all():
            return None
        rows = replace(rows, reference=parts.view(np.complex128)[:, 0])
    return rows
