"""Bitstrings from any source, put in the order of the circuit's qubits."""

import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from matnc_hpc.bitstrings.files import read_file
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Found, Reading
from matnc_hpc.bitstrings.values import read_values
from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from matnc_hpc.textfile import FilePath

BitstringSource = FilePath | Bitstrings | Iterable[Any]
BIT_ORDERS = ("q0-first", "q0-last")


def load_bitstrings(
    source: BitstringSource,
    circuit: Circuit | None,
    bit_order: str | None = None,
    note: Callable[[str], None] | None = None,
) -> Bitstrings:
    """Rows by qubit, qubit 0 first. With no circuit, rows of any one width, as they stand.

    `note` hears of every guess that could be wrong; by default each is a Python warning.
    """
    if bit_order is not None and bit_order not in BIT_ORDERS:
        raise InputError(f"unknown bit order {bit_order!r}; give q0-first or q0-last")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "bitstrings"
    reading = Reading(name, circuit, note or warnings.warn)
    found = _read(source, reading)
    rows = found.rows
    if cause := reading.misfit(rows.num_bits):
        raise reading.error(cause)
    if found.ordered and bit_order == "q0-last":
        reading.note("says itself which bit is which, so q0-last was not applied")
    elif bit_order == "q0-last":
        rows = rows.take_columns(range(rows.num_bits)[::-1])
    elif bit_order is None and _may_be_from_qiskit(found, circuit):
        reading.note(
            "no bit order was given, so the leftmost bit is taken as qubit 0 (q0-first). "
            "Qiskit's counts need --bit-order q0-last"
        )
    return rows if circuit is None else _by_qubit(rows, found, circuit, reading)


def _read(source: BitstringSource, reading: Reading) -> Found:
    if isinstance(source, Bitstrings):
        return Found(source, ordered=True, by_qubit=True)
    if isinstance(source, str) and source and not source.strip("01") and not os.path.exists(source):
        raise reading.error(f"no such file; to give one bitstring, put it in a list: [{source!r}]")
    if isinstance(source, str | os.PathLike):
        return read_file(source, reading)
    return read_values(source, reading)


def _may_be_from_qiskit(found: Found, circuit: Circuit | None) -> bool:
    from_qiskit = circuit is not None and circuit.format in ("qasm", "qiskit")
    return found.numbers or (found.json_counts and from_qiskit)


def _by_qubit(rows: Bitstrings, found: Found, circuit: Circuit, reading: Reading) -> Bitstrings:
    columns = circuit.bit_columns(rows.num_bits)
    if found.by_qubit and rows.num_bits == circuit.num_qubits:
        if rows.reference is not None and list(columns) != sorted(columns):
            reading.note("holds amplitudes, so its bits are taken by qubit, not by classical bit")
        return rows
    if 0 < len(set(circuit.measured) - {None}) < circuit.num_qubits:
        # Padding would make up the bits of the qubits that the device did not report.
        if found.numbers and (cause := reading.misfit(len(circuit.measured))):
            raise reading.error(cause)
        if rows.num_bits == len(circuit.measured):
            reading.note("the circuit measures only some qubits, so these bits are taken by qubit")
    ever_set = Bitstrings(np.bitwise_or.reduce(rows.words, keepdims=True), rows.num_bits)
    if np.delete(ever_set.to_bits()[0], columns).any():
        reading.note(
            "dropped bits that no measurement writes, though some of them are 1. "
            "A device leaves them 0, so check --bit-order"
        )
    return rows.take_columns(columns)
