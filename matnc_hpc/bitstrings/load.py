"""Bitstrings from any source, put in the order of the circuit's qubits."""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from matnc_hpc.bitstrings.budget import Budget
from matnc_hpc.bitstrings.files import read_file
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Found, Reading
from matnc_hpc.bitstrings.readout import Readout, named_readout, readout_of, unreported
from matnc_hpc.bitstrings.rounding import ROUNDED_WARNING, seem_rounded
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
    `memory` bounds the bytes that the reading takes, the rows included; past it, OverMemory
    says how many it would take.
    """
    reading = _reading(source, circuit, note, memory)
    rows, found = _rows(source, bit_order, reading)
    if circuit is None or (readout := _readout(rows, found, circuit, reading)) is None:
        return rows
    if cause := unreported(circuit, readout):
        raise reading.error(cause)
    return readout.by_qubit(rows, range(circuit.num_qubits), in_place=rows is not source)


def load_measured(
    source: BitstringSource,
    circuit: Circuit,
    qubits: tuple[int, ...] | None = None,
    bit_order: str | None = None,
    note: Callable[[str], None] | None = None,
    memory: int | None = None,
) -> Bitstrings:
    """Rows that may lack some qubits in use, and then name their own `qubits`.

    Where `qubits` are given, the source has a bit for each in that order, or is of whole shots.
    """
    asked = circuit
    if qubits is not None:
        asked = replace(circuit, measured=qubits, inverted=frozenset(), registers={})
    reading = replace(_reading(source, asked, note, memory), some_qubits=True)
    rows, found = _rows(source, bit_order, reading)
    if qubits is not None and found.qubits is None and rows.num_bits == len(qubits):
        return replace(rows, qubits=qubits)
    every = tuple(range(circuit.num_qubits))
    readout = _readout(rows, found, circuit, reading) or Readout(every, frozenset())
    if qubits is None and unreported(circuit, readout):
        qubits = tuple(sorted(readout.columns))
    elif lacking := [qubit for qubit in qubits or () if qubit not in readout.columns]:
        raise reading.error(f"has no bit for qubit {lacking[0]}; ask for qubits that it reports")
    rows = readout.by_qubit(rows, qubits or every, in_place=rows is not source)
    return replace(rows, qubits=qubits)


def _reading(
    source: BitstringSource,
    circuit: Circuit | None,
    note: Callable[[str], None] | None,
    memory: int | None,
) -> Reading:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "bitstrings"
    return Reading(name, circuit, note or warnings.warn, Budget(memory))


def _rows(
    source: BitstringSource, bit_order: str | None, reading: Reading
) -> tuple[Bitstrings, Found]:
    """With bit 0 first, whatever the bits stand for."""
    if bit_order is not None and bit_order not in BIT_ORDERS:
        raise InputError(f"unknown bit order {bit_order!r}; give q0-first or q0-last")
    found = _read(source, reading)
    if found.qubits is None and (cause := reading.misfit(found.rows.num_bits)):
        raise reading.error(cause)
    found = _checked_for_rounding(found, reading)
    if found.rows.rounded:
        warnings.warn(f"{reading.name}: {ROUNDED_WARNING}", RuntimeWarning, stacklevel=2)
    return _bit_0_first(found, bit_order, reading, isinstance(source, str | os.PathLike)), found


def load_amplitudes(path: FilePath, note: Callable[[str], None]) -> tuple[Bitstrings, int | None]:
    """A file's rows as they stand, and the number of qubits in use if it states one."""
    reading = Reading(os.fspath(path), None, note)
    found = _checked_for_rounding(read_file(path, reading), reading)
    return found.rows, found.qubits_in_use


def _checked_for_rounding(found: Found, reading: Reading) -> Found:
    """The mark stays with the rows, since a result holds them in another order of bits."""
    in_use = len(reading.circuit.used_qubits) if reading.circuit else found.qubits_in_use
    if found.strings and seem_rounded(found.rows, in_use):
        return replace(found, rows=replace(found.rows, rounded=True))
    return found


def _read(source: BitstringSource, reading: Reading) -> Found:
    if isinstance(source, Bitstrings):
        return Found(source, ordered=True, by_qubit=True)
    if isinstance(source, str) and source and not source.strip("01") and not os.path.exists(source):
        raise reading.error(f"no such file; to give one bitstring, put it in a list: [{source!r}]")
    if isinstance(source, str | os.PathLike):
        return read_file(source, reading)
    from matnc_hpc.bitstrings.objects import read_object  # a command never needs it

    return read_object(source, reading)


def _bit_0_first(found: Found, asked: str | None, reading: Reading, in_file: bool) -> Bitstrings:
    rows, circuit = found.rows, reading.circuit
    if found.ordered:
        if asked not in (None, found.own_order or "q0-first"):
            reading.note(f"says itself which bit is which, so {asked} was not applied")
        return rows
    order = asked or found.own_order
    if order == "q0-last":
        return rows.take_columns(range(rows.num_bits)[::-1], in_place=True)
    from_qiskit = circuit is not None and circuit.format in ("qasm", "qiskit")
    doubtful = found.numbers and in_file or (found.numbers or found.strings) and from_qiskit
    if circuit and set(circuit.measured) - {None} and not readout_of(circuit, rows.num_bits):
        doubtful = doubtful and rows.counts is not None  # no device reports such rows
    if order is None and doubtful and not found.by_qubit and rows.num_bits > 1:
        reading.note(
            "no bit order was given, so the leftmost bit is taken as qubit 0 (q0-first), "
            "as 'matnc sample' writes it. "
            "Qiskit's counts and bitstrings need --bit-order q0-last"
        )
    return rows


def _readout(rows: Bitstrings, found: Found, circuit: Circuit, reading: Reading) -> Readout | None:
    """What the columns hold, or None if the rows are by qubit already."""
    if found.qubits is not None:
        return named_readout(circuit, found.qubits)
    readout = readout_of(circuit, rows.num_bits)
    if readout is None:
        return None
    whole = rows.num_bits == circuit.num_qubits
    if found.by_qubit and whole:
        if rows.reference is not None and readout.qubits != tuple(range(rows.num_bits)):
            reading.note("holds amplitudes, so its bits are taken by qubit, not by classical bit")
        return None
    ones = rows.ever_set() if readout.unwritten else set()
    if not ones & readout.unwritten:
        return readout
    if len(readout.columns) == circuit.num_qubits:
        reading.note(
            "dropped bits that no measurement writes, though some of them are 1. "
            "A device leaves them 0, so check --bit-order"
        )
        return readout
    mirrored = {rows.num_bits - 1 - column for column in ones}
    reversed_counts = rows.counts is not None and not mirrored & readout.unwritten
    if found.numbers or found.ordered or reversed_counts or not whole:
        advice = "check --bit-order (Qiskit's counts need q0-last)"
        raise reading.error(
            "has a 1 in a classical bit that no measurement writes, which a device leaves 0; "
            + ("check that it belongs to this circuit" if found.ordered else advice)
        )
    reading.note(
        "the circuit measures only some qubits, and bits that it never writes are 1 here, "
        "so these bits are taken by qubit. If a device reported them, check --bit-order"
    )
    return None
