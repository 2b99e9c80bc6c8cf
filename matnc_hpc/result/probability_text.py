"""A result of probabilities as text. No reader of amplitudes takes it for one of its own."""

import contextlib
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.output import PathLike
from matnc_hpc.plan import Plan
from matnc_hpc.result.result import Result
from matnc_hpc.result.slices import SliceSet
from matnc_hpc.textfile import byte_blocks, line_blocks

ROWS_AT_ONCE = 1 << 14
MOST_BYTES = 1 << 36
_START = b"# probabilities on qubits "
_HEADER = re.compile(_START + rb"([0-9]+(?:,[0-9]+)*); in use: ([0-9]+); summed over: ([0-9]+)\n")


def write_probabilities(result: Result, path: Path) -> None:
    """A line for each shot."""
    rows, values = result.rows, result.probabilities
    with path.open("wb") as file:
        qubits = ",".join(map(str, result.qubits))
        facts = f"{qubits}; in use: {result.qubits_in_use}; summed over: {result.unmeasured}\n"
        file.write(_START + facts.encode())
        for start in range(0, len(rows), ROWS_AT_ONCE):
            some = slice(start, start + ROWS_AT_ONCE)
            strings = Bitstrings(rows.words[some], rows.num_bits).to_ascii().tolist()
            counts = [1] * len(strings) if rows.counts is None else rows.counts[some].tolist()
            for string, value, count in zip(strings, values[some].tolist(), counts, strict=True):
                line = b"%s %a\n" % (string, value)
                file.writelines(line for _ in range(count))


def holds_probabilities(path: PathLike) -> bool:
    if not os.path.isfile(path):  # a look into a pipe would use up its first bytes
        return False
    with contextlib.suppress(InputError):
        return next(line_blocks(byte_blocks(path, MOST_BYTES), path), b"").startswith(_START)
    return False


def read_probabilities(path: PathLike) -> Result:
    parts, header = [], None
    try:
        for block in line_blocks(byte_blocks(path, MOST_BYTES), path):
            if header is None:
                if not (header := _HEADER.match(block)):
                    raise ValueError("its first line is damaged")
                block = block[header.end() :]
            if words := block.split():
                values = np.array(words[1::2], np.float64)
                if len(words) % 2 or not ((values >= 0) & (values < 1.001)).all():
                    raise ValueError("a line is not a bitstring and its probability")
                rows = Bitstrings.from_ascii(np.array(words[::2]))
                if rows.num_bits != header[1].count(b",") + 1:
                    raise ValueError("its bitstrings do not fit its qubits")
                parts.append(replace(rows, reference=values.astype(np.complex128)))
        if header is None or not parts:
            raise ValueError("it has no rows")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: a damaged result of probabilities ({error})") from None
    rows = Bitstrings.concatenate(parts)
    assert rows.reference is not None
    in_use, unmeasured = int(header[2]), int(header[3])
    sums = rows.reference if unmeasured else np.sqrt(rows.reference)
    rows = Bitstrings(rows.words, rows.num_bits, qubits=tuple(map(int, header[1].split(b","))))
    # Text keeps no plan, and is always whole: so is the one slice of a plain table.
    outputs, whole = tuple(range(rows.num_bits)), SliceSet.of((0, 1))
    plan = Plan((outputs,), outputs, (), ())
    return Result(rows, sums, plan, "", "complex128", whole, whole, in_use, unmeasured=unmeasured)
