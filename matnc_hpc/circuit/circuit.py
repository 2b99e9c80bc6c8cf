"""Gates and channels that start from all zeros, and the measurements that end them."""

import hashlib
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from matnc_hpc.circuit.channel import Channel, Misreading
from matnc_hpc.circuit.family import rounded_bytes
from matnc_hpc.circuit.gate import FLIP, Gate
from matnc_hpc.circuit.points import points_for
from matnc_hpc.circuit.wide import Permutation, State
from matnc_hpc.errors import InputError
from matnc_hpc.units import counted

_NUMBER = re.compile(r"((?:(?<=[( ])-)?[0-9]{1,18})")
_GATES_AT_ONCE = 256  # whose matrices a digest rounds together


@dataclass(frozen=True, eq=False)
class Circuit:
    """The state is `phase` times the gates, applied in order to |0...0>."""

    num_qubits: int
    gates: tuple[Gate, ...] = ()
    phase: complex = 1
    # The qubit that each classical bit reports, or None where nothing writes the bit.
    measured: tuple[int | None, ...] = ()
    format: str = "qsim"  # where it came from: "qsim", "qasm", or a toolkit such as "qiskit"
    inverted: frozenset[int] = frozenset()  # classical bits that report the opposite of their qubit
    # The classical bits of each register, or of each of Cirq's keys, where the reader knows them.
    registers: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    declared: tuple[str, ...] = ()  # parameters in the order of their source, used or not
    # Qubits whose last gate is an X that only stands for the inversion of their measurement.
    flipped: frozenset[int] = frozenset()
    # The last so many qubits are matnc's own. They make a dynamic circuit unitary: see `records`.
    ancillas: int = 0

    def __repr__(self) -> str:
        qubits = counted(self.own_qubits, "qubit")
        if (used := sum(qubit < self.own_qubits for qubit in self.used_qubits)) < self.own_qubits:
            qubits += f" ({used:,} in use)"
        if self.ancillas:
            qubits += f", {counted(self.ancillas, 'ancilla')}"
        measured = len(set(self.measured) - {None})
        gates = counted(len(self.gates) - self.channels, "gate")
        if self.channels:
            gates += f", {counted(self.channels, 'channel')}"
        if self.parameters:
            gates += f", {counted(len(self.parameters), 'parameter')}"
        return f"<Circuit of {qubits}, {gates}, {measured:,} measured>"

    @property
    def own_qubits(self) -> int:
        """As many as its source has."""
        return self.num_qubits - self.ancillas

    @cached_property
    def channels(self) -> int:
        return sum(isinstance(gate, Channel) for gate in self.gates)

    @property
    def is_pure(self) -> bool:
        """Whether it ends in one state, and so has amplitudes."""
        return not (self.ancillas or self.channels)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names that need values."""
        used = (name for gate in self.gates for angle in gate.angles for name in angle.names)
        return tuple(dict.fromkeys((*self.declared, *used)))

    def bind(self, values: Any) -> "Circuit":
        """The circuit with a number, given by name, in place of each parameter."""
        points = points_for(self.parameters, values)
        if len(points) > 1:
            raise InputError(f"{len(points):,} points are given, where only one can be used")
        if not self.parameters:
            return self
        point = points.evaluator()
        return replace(self, gates=tuple(gate.bound(point) for gate in self.gates), declared=())

    def unmeasured(self) -> "Circuit":
        """Its state is the one before the measurements, whichever bits those report."""
        gates = list(self.gates)
        while gates and isinstance(gates[-1], Misreading):
            gates.pop()
        gates += (Gate("x", (qubit,), FLIP) for qubit in sorted(self.flipped))
        return Circuit(
            self.num_qubits,
            tuple(gates),
            self.phase,
            declared=self.declared,
            ancillas=self.ancillas,
        )

    def without_ancillas(self) -> "Circuit":
        """A stand-in with no gates, for reading and writing the shots of `by_classical_bit`."""
        is_measured = any(qubit is not None for qubit in self.measured)
        measured = self.measured if is_measured else tuple(range(self.own_qubits))
        return replace(self, num_qubits=self.own_qubits, gates=(), measured=measured, ancillas=0)

    def by_classical_bit(self) -> "Circuit":
        """The same shots from a circuit whose own qubits are this one's classical bits.

        Only a dynamic circuit needs that, and only if it measures.
        """
        if not self.ancillas or all(qubit is None for qubit in self.measured):
            return self
        count, new, copies = len(self.measured), dict[int, int](), []
        for bit, qubit in enumerate(self.measured):
            if qubit is not None and new.setdefault(qubit, bit) != bit:
                copies.append(Gate("x", (bit,), FLIP, controls=(new[qubit],), control_values=(1,)))
        others = [qubit for qubit in range(self.num_qubits) if qubit not in new]
        new |= {qubit: number for number, qubit in enumerate(others, count)}
        flips = (Gate("x", (bit,), FLIP) for bit in sorted(self.inverted))
        return replace(
            self,
            num_qubits=count + len(others),
            gates=(*(gate.renumbered(new) for gate in self.gates), *copies, *flips),
            measured=tuple(None if q is None else bit for bit, q in enumerate(self.measured)),
            inverted=frozenset(),
            flipped=frozenset(),
            ancillas=len(others),
        )

    @cached_property
    def used_qubits(self) -> tuple[int, ...]:
        """Those with a gate or a measurement. The others stay 0."""
        used = {qubit for gate in self.gates for qubit in gate.qubits}
        return tuple(sorted(used.union(q for q in self.measured if q is not None)))

    def digest(self) -> str:
        """A hash of the gates and their values: equal hashes mean equal amplitudes.

        Matrices count to 12 decimals and angles in full, since the last bit of a sine differs
        between machines and a run may be resumed or merged on another.
        """
        sha = hashlib.sha256(f"{self.num_qubits} {_rounded(self.phase)}".encode())
        for first in range(0, len(self.gates), _GATES_AT_ONCE):
            gates = self.gates[first : first + _GATES_AT_ONCE]
            small = [gate.dense for gate in gates if _is_small(gate)]
            rounded = io.BytesIO(rounded_bytes(np.concatenate([[], *small], axis=None)))
            for gate in gates:
                facts = f"{gate.targets}{gate.controls}{gate.control_values}{gate.params}"
                sha.update(facts.encode())
                sha.update(rounded.read(16 * gate.dense.size) if _is_small(gate) else _values(gate))
        return sha.hexdigest()


def _is_small(gate: Gate) -> bool:
    return len(gate.targets) <= 2 and not gate.family and isinstance(gate.matrix, np.ndarray)


def _values(gate: Gate) -> bytes:
    if gate.family:
        return f"{gate.family.digest}{[angle.digest for angle in gate.angles]}".encode()
    if isinstance(gate.matrix, State):
        return rounded_bytes(gate.matrix.values, gate.matrix.inverted)
    if isinstance(gate.matrix, Permutation):
        return rounded_bytes(gate.matrix.values, gate.matrix.images)
    return rounded_bytes(gate.matrix)


def stem_and_numbers(key: str) -> tuple[tuple[str, ...], list[int]]:
    """Cirq's measurement keys of one stem are ordered by their numbers.

    >>> stem_and_numbers("c_12")
    (('c_', ''), [12])
    """
    parts = _NUMBER.split(key)
    return tuple(parts[::2]), list(map(int, parts[1::2]))


def _rounded(value: complex) -> tuple[float, float]:
    return round(value.real, 12) + 0.0, round(value.imag, 12) + 0.0
