"""Bitstrings from any source, put in the order of the circuit's qubits."""

import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from matnc_hpc.bitstrings.files import read_file
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Found, Reading
from matnc_hpc.bitstrings.readout import readout_of, unreported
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
    memory: int | None = None,
) -> Bitstrings:
    """Rows by qubit, qubit 0 first. With no circuit, rows of any one width, as they stand.

    `note` hears of every guess that could be wrong; by default each is a Python warning.
    `memory` bounds the bytes that the reading takes, the rows included.
    """
    if bit_order is not None and bit_order not in BIT_ORDERS:
        raise InputError(f"unknown bit order {bit_order!r}; give q0-first or q0-last")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "bitstrings"
    reading = Reading(name, circuit, note or warnings.warn, memory)
    found = _read(source, reading)
    rows = found.rows
    if cause := reading.misfit(rows.num_bits):
        raise reading.error(cause)
    if found.ordered and bit_order == "q0-last":
        reading.note("says itself which bit is which, so q0-last was not applied")
    elif bit_order == "q0-last":
        rows = rows.take_columns(range(rows.num_bits)[::-1])
    elif bit_order is None and _may_be_from_qiskit(found, circuit, source):
        reading.note(
            "no bit order was given, so the leftmost bit is taken as qubit 0 (q0-first). "
            "Qiskit's counts need --bit-order q0-last"
        )
    return rows if circuit is None else _by_qubit(rows, found, circuit, reading)


def load_amplitudes(path: FilePath, note: Callable[[str], None]) -> tuple[Bitstrings, int | None]:
    """A file's rows as they stand, and the number of qubits in use if it states one."""
    found = read_file(path, Reading(os.fspath(path), None, note))
    return found.rows, found.qubits_in_use


def _read(source: BitstringSource, reading: Reading) -> Found:
    if isinstance(source, Bitstrings):
        return Found(source, ordered=True, by_qubit=True)
    if isinstance(source, str) and source and not source.strip("01") and not os.path.exists(source):
        raise reading.error(f"no such file; to give one bitstring, put it in a list: [{source!r}]")
    if isinstance(source, str | os.PathLike):
        return read_file(source, reading)
    return read_values(source, reading)


def _may_be_from_qiskit(found: Found, circuit: Circuit | None, source: object) -> bool:
    if found.ordered or found.by_qubit:
        return False
    if found.numbers and isinstance(source, str | os.PathLike):
        return True
    return found.json_counts and circuit is not None and circuit.format in ("qasm", "qiskit")


def _by_qubit(rows: Bitstrings, found: Found, circuit: Circuit, reading: Reading) -> Bitstrings:
    readout = readout_of(circuit, rows.num_bits)
    if readout is None:
        return rows
    whole = rows.num_bits == circuit.num_qubits
    if found.by_qubit and whole:
        if rows.reference is not None and readout.qubits != tuple(range(rows.num_bits)):
            reading.note("holds amplitudes, so its bits are taken by qubit, not by classical bit")
        return rows
    ones = rows.ever_set()
    if ones & readout.unwritten:
        if len(readout.columns) < circuit.num_qubits:
            mirrored = {rows.num_bits - 1 - column for column in ones}
            reversed_counts = found.json_counts and not mirrored & readout.unwritten
            if found.numbers or reversed_counts or not whole:
                raise reading.error(
                    "has a 1 in a classical bit that no measurement writes, which a device "
                    "leaves 0; check --bit-order (Qiskit's counts need q0-last)"
                )
            reading.note(
                "the circuit measures only some qubits, and bits that it never writes are 1 here, "
                "so these bits are taken by qubit. If a device reported them, check --bit-order"
            )
            return rows
        reading.note(
            "dropped bits that no measurement writes, though some of them are 1. "
            "A device leaves them 0, so check --bit-order"
        )
    if cause := unreported(circuit, rows.num_bits):
        raise reading.error(cause)
    return readout.by_qubit(rows, range(circuit.num_qubits))
