"""Tell a file's form from its content, and read JSON, .npy and our own HDF5 results."""

import io
import itertools
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from matnc_hpc.bitstrings.cells import shown
from matnc_hpc.bitstrings.limits import MAX_COUNT, MAX_FILE_BYTES, MAX_WHOLE_BYTES, check_size
from matnc_hpc.bitstrings.lines import has_word
from matnc_hpc.bitstrings.reading import Found, Reading
from matnc_hpc.bitstrings.table import Head, read_head, read_table
from matnc_hpc.bitstrings.values import read_pairs, read_values
from matnc_hpc.textfile import FilePath, byte_blocks, decode, is_hdf5, line_blocks

_NPY_MAGIC = b"\x93NUMPY"
# "[0, 1, 1]" at the start of a line is a row of a table.
_JSON_START = re.compile(r"\{|\[(?! *[01](?:[ ,]+[01])*[ ,]*\])")
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.MULTILINE)
_WRAPPERS = {"counts", "bitstrings", "samples", "memory", "measurements"}


@dataclass(frozen=True)
class _Object:
    """A JSON object. A dict would silently drop the counts of a repeated key."""

    pairs: list[tuple[str, Any]]

    def __repr__(self) -> str:
        return repr(dict(self.pairs))


def read_file(path: FilePath, reading: Reading) -> Found:
    if is_hdf5(path):
        return _read_result(path, reading)
    raw = byte_blocks(path, MAX_FILE_BYTES)
    first = next(raw, b"")
    raw = itertools.chain([first], raw)
    if first.startswith(_NPY_MAGIC):
        return _read_npy(_whole(raw, reading), reading)
    blocks = line_blocks(raw, path)
    head = read_head(blocks)
    if line := _json_start(head, reading):
        text = decode(_whole(itertools.chain(head.blocks, blocks), reading))
        return _read_json("\n" * (line - 1) + text.split("\n", line - 1)[-1], reading)
    return read_table(head, blocks, reading)


def _whole(blocks: Iterable[bytes], reading: Reading) -> bytes:
    whole = io.BytesIO()
    for block in blocks:
        if whole.tell() + len(block) > MAX_WHOLE_BYTES:
            raise reading.error(
                f"holds more than {MAX_WHOLE_BYTES >> 30} GiB, the limit for JSON and .npy; "
                "write one bitstring per line instead"
            )
        whole.write(block)
    return whole.getvalue()


def _json_start(head: Head, reading: Reading) -> int:
    """The number of the line on which JSON begins, below any title, or 0."""
    for number, line in head.lines:
        if _JSON_START.match(line.lstrip()):
            if number != head.lines[0][0]:
                reading.note(
                    f"skipped line {head.lines[0][0]} as a title: {shown(head.lines[0][1])}"
                )
            return number
        if not has_word(line):
            break
    return 0


def _read_json(text: str, reading: Reading) -> Found:
    if '"' not in text:
        text = text.replace("'", '"')  # counts as Python prints them
    try:
        value = json.loads(_COMMENT_LINE.sub("", text), object_pairs_hook=_Object)
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON at column {error.colno}: {error.msg}"
        raise reading.error(cause, f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise reading.error("is JSON nested too deeply, or with too long a number") from None
    if isinstance(value, _Object):
        wrapped = [inner for key, inner in value.pairs if key.lower() in _WRAPPERS]
        if len(wrapped) == 1:
            value = wrapped[0]
    if isinstance(value, _Object):
        return read_pairs(value.pairs, reading)
    if isinstance(value, list) and value and all(type(item) is int for item in value):
        return _read_integers(np.array(value, object), reading)
    return read_values(value, reading)


def _read_integers(array: np.ndarray, reading: Reading) -> Found:
    """A file's flat list of integers: one for each shot, unless they look like bits."""
    if array.min() >= 0 and array.max() <= 1 and len(array) > 1 and reading.fits(len(array)):
        return read_values(array.astype(np.uint8)[None], reading)
    if array.max() > 1 and not any(str(number).strip("01") for number in array):
        raise reading.error(
            f"{shown(int(array.max()))} and the other integers hold only the digits 0 and 1, so "
            "they may be bitstrings that lost their leading zeros; write them as strings"
        )
    if reading.circuit is None:
        raise reading.error("holds integers, which do not say how many bits they have")
    return replace(read_values(array, reading), numbers=True)


def _read_npy(data: bytes, reading: Reading) -> Found:
    # np.load would allocate whatever a damaged header asks for.
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            stream
        )
        if not dtype.hasobject:
            flat = np.frombuffer(data, dtype, offset=stream.tell())
            if len(flat) != math.prod(shape):
                raise ValueError(f"{len(flat)} values for shape {shape}")
            array = flat.reshape(shape, order="F" if fortran else "C")
    except Exception as error:  # NumPy's header parser lets out its tokenizer's errors too
        raise reading.error(f"damaged .npy file ({error}); save it again") from None
    if dtype.hasobject:
        raise reading.error("holds pickled objects, which are never read; save an array of bits")
    if array.ndim == 1 and array.size and array.dtype.kind in "iu":
        return _read_integers(array, reading)
    return read_values(array, reading)


def _read_result(path: FilePath, reading: Reading) -> Found:
    import h5py

    try:
        # Through a Python file, HDF5 takes no lock, which parallel file systems often lack.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            strings, counts = file["bitstrings"], file["counts"]
            if "format_version" not in file.attrs or strings.dtype.kind != "S":
                raise ValueError("no format_version, or bitstrings that are not text")
            if counts.dtype.kind not in "iu" or strings.shape != (len(counts),) or counts.ndim != 1:
                raise ValueError("counts do not match the bitstrings")
            check_size(len(strings), 8 * strings.dtype.itemsize, reading.name)
            strings, counts = strings[:], counts[:]
        if ((counts < 0) | (counts > MAX_COUNT)).any():
            raise ValueError("counts out of range")
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise reading.error(f"is HDF5, but not a sound matnc result ({error})") from None
    rows = replace(read_values(strings, reading).rows, counts=counts.astype(np.int64))
    return Found(rows, ordered=True, by_qubit=True)
