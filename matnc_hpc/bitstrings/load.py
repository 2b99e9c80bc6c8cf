"""Bitstrings from any source, by qubit."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.textfile import read_text


def load_bitstrings(
    source: Any,
    circuit: Any,
    bit_order: str | None = None,
    note: Callable[[str], None] | None = None,
) -> Bitstrings:
    if isinstance(source, Bitstrings):
        return source
    lines = read_text(source).splitlines() if isinstance(source, str | os.PathLike) else source
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    for number, row in enumerate(rows, 1):
        if row[0].strip("01") or len(row[0]) != len(rows[0][0]):
            raise InputError(f"{source}, line {number}: {row[0]!r} is not a bitstring")
    bits = np.array([row[0] for row in rows], "S").view(np.uint8).reshape(len(rows), -1) & 1
    found = Bitstrings.from_bits(bits[:, ::-1] if bit_order == "q0-last" else bits)
    if len(rows[0]) == 3:
        found = replace(
            found, reference=np.array([complex(float(r[1]), float(r[2])) for r in rows])
        )
    return found.take_columns(circuit.bit_columns(found.num_bits))
