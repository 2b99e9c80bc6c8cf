"""Bitstrings in Python values: lists, counts and arrays, from a caller, JSON or .npy."""

import cmath
import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings.cells import bits_of, bits_of_number, count_of, is_prefixed, pack, shown
from matnc_hpc.bitstrings.limits import check_size
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Found, Reading

T = TypeVar("T")


def read_values(values: Any, reading: Reading) -> Found:
    if isinstance(values, np.ndarray):
        return _read_array(values, reading)
    if isinstance(values, Mapping) or _is_series_of_counts(values):
        return read_pairs(list(values.items()), reading)
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | set | frozenset):
        raise reading.error(f"{shown(values)} is not a list of bitstrings, an array or counts")
    if hasattr(values, "__array__"):  # iterating over a data frame would give its column names
        return _read_array(np.asarray(values), reading)
    return _read_items(list(values), reading, lambda row: f"item {row + 1}")


def read_pairs(pairs: Sequence[tuple[Any, Any]], reading: Reading) -> Found:
    """Bitstrings that are the keys to their counts or to their amplitudes."""

    def place(row: int) -> str:
        return f"key {shown(pairs[row][0])}"

    keys, values = [key for key, _ in pairs], [value for _, value in pairs]
    found = _read_items(keys, reading, place)
    if isinstance(values[0], complex | list) or str(values[0]).rstrip(")").endswith("j"):
        reference = np.array(_each(_amplitude_of, values, reading, place), np.complex128)
        return replace(found, rows=replace(found.rows, reference=reference), by_qubit=True)
    counts = np.array(_each(lambda value: count_of(str(value)), values, reading, place), np.int64)
    # pytket's keys are tuples, which have bit 0 first.
    like_qiskit = isinstance(keys[0], str) and "(" not in keys[0]
    return replace(found, rows=replace(found.rows, counts=counts), json_counts=like_qiskit)


def _is_series_of_counts(values: Any) -> bool:
    """A pandas Series as value_counts makes it, whose counts would pass for integer bitstrings."""
    if type(values).__name__ != "Series" or not hasattr(values, "index"):
        return False
    return values.dtype.kind in "iu" and (values.name == "count" or values.index.dtype.kind == "O")


def _read_items(items: Sequence[Any], reading: Reading, place: Callable[[int], str]) -> Found:
    if not items:
        raise reading.error("holds no bitstrings")
    strings = _each(lambda item: _bits_of_item(item, reading), items, reading, place)
    first = items[0]
    numbers = is_prefixed(first) if isinstance(first, str) else isinstance(first, int | np.integer)
    return Found(pack(strings, reading, place), numbers=numbers)


def _each(
    parse: Callable[[Any], T], items: Sequence[Any], reading: Reading, place: Callable[[int], str]
) -> list[T]:
    parsed: list[T] = []
    try:
        for item in items:
            parsed.append(parse(item))
    except ValueError as error:
        raise reading.error(error, place(len(parsed))) from None
    return parsed


def _bits_of_item(item: object, reading: Reading) -> str:
    if isinstance(item, str):
        return bits_of(item, reading)
    if isinstance(item, bytes):
        return bits_of(item.decode("latin-1"), reading)
    if isinstance(item, int | np.integer) and not isinstance(item, bool):
        return bits_of_number(int(item), reading)
    bits = item.tolist() if isinstance(item, np.ndarray) else item
    if isinstance(bits, list | tuple) and bits and all(map(_is_bit, bits)):
        return "".join([str(int(bit)) for bit in bits])
    raise ValueError(f"{shown(item)} is not a bitstring, an integer or a list of 0 and 1")


def _is_bit(value: object) -> bool:
    return isinstance(value, int | str | np.bool_ | Real) and value in (0, 1, "0", "1")


def _amplitude_of(value: Any) -> complex:
    try:
        pair = isinstance(value, list) and len(value) == 2
        amplitude = complex(*value) if pair else complex(value)
    except (TypeError, ValueError, OverflowError):
        amplitude = complex("nan")
    if not cmath.isfinite(amplitude):
        raise ValueError(f"{shown(value)} is not an amplitude such as '0.1+0.2j' or [0.1, 0.2]")
    return amplitude


def _read_array(array: NDArray[Any], reading: Reading) -> Found:
    if array.size == 0:
        raise reading.error("holds no bitstrings")
    if array.ndim == 2 and array.dtype.kind in "biuf":
        return Found(_pack_bits(array, reading))
    if array.ndim == 1 and array.dtype.kind in "iu" and reading.number_width <= 64:
        shift = 64 - reading.number_width
        if array.min() >= 0 and int(array.max()) >> reading.number_width == 0:
            words = array.astype(np.uint64)[:, None] << np.uint64(shift)
            return Found(Bitstrings(words, reading.number_width), numbers=True)
    if array.ndim == 1 and array.dtype.kind in "SU":
        with contextlib.suppress(ValueError):  # other spellings are read one by one below
            return Found(Bitstrings.from_ascii(array.astype("S", copy=False)))
    if array.ndim not in (1, 2) or array.dtype.kind not in "iuSUTO":
        raise reading.error(
            f"is an array of {array.dtype} with shape {shown(array.shape)}; give bits with shape "
            "(shots, qubits), or one string or integer for each shot"
        )
    return _read_items(array.tolist(), reading, lambda row: f"row {row + 1}")


def _pack_bits(array: NDArray[Any], reading: Reading) -> Bitstrings:
    rows, width = array.shape
    check_size(rows, width, reading.name)
    if cause := reading.misfit(width):
        hint = "; give one row for each shot, not one column" if reading.fits(rows) else ""
        raise reading.error(f"has shape {array.shape}: {cause}{hint}")
    ones = array == 1
    if np.count_nonzero(ones) != np.count_nonzero(array):
        row, column = np.argwhere(~ones & (array != 0))[0]
        raise reading.error(f"holds {array[row, column]}; bits must be 0 or 1", f"row {row + 1}")
    return Bitstrings.from_bits(ones.view(np.uint8))
