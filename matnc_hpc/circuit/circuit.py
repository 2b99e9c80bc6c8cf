"""A unitary circuit that starts from all zeros, and the measurements that end it."""

import hashlib
from dataclasses import dataclass, field

from matnc_hpc.circuit.gate import Gate
from matnc_hpc.errors import InputError


@dataclass(frozen=True, eq=False)
class Circuit:
    """The state is `phase` times the gates, applied in order to |0...0>."""

    num_qubits: int
    gates: tuple[Gate, ...] = field(default=(), repr=False)
    phase: complex = 1
    # The qubit that each classical bit reports, or None where nothing writes the bit.
    measured: tuple[int | None, ...] = field(default=(), repr=False)
    format: str = "qsim"  # where it came from: "qsim", "qasm", "qiskit" or "cirq"

    @property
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
        for gate in self.gates:
            sha.update(f"{gate.targets}{gate.controls}{gate.control_values}{gate.params}".encode())
            sha.update((gate.matrix.round(12) + 0j).astype("<c16").tobytes())  # + 0j drops -0
        return sha.hexdigest()

    def bit_columns(self, width: int) -> tuple[int, ...]:
        """The column that holds each qubit, in bitstrings whose leftmost is classical bit 0."""
        written = [qubit for qubit in self.measured if qubit is not None]
        distinct = list(dict.fromkeys(written))
        if len(distinct) < self.num_qubits:
            if width == self.num_qubits:
                return tuple(range(width))
            raise InputError(self._wrong_width(width, len(distinct)))
        layouts: list[tuple[int | None, ...]] = [self.measured, tuple(written)]
        if distinct == list(dict.fromkeys(reversed(written)))[::-1]:
            layouts.append(tuple(distinct))  # measured twice in one order: either register will do
        for layout in layouts:
            if len(layout) == width:
                column = {qubit: place for place, qubit in enumerate(layout)}
                return tuple(column[qubit] for qubit in range(self.num_qubits))
        raise InputError(self._wrong_width(width, len(distinct)))

    def _wrong_width(self, width: int, measured_qubits: int) -> str:
        found = f"bitstrings have {width} bits but the circuit has {self.num_qubits} qubits"
        if 0 < measured_qubits < self.num_qubits:
            return (
                f"{found}, of which it measures only {measured_qubits}. An amplitude needs a bit "
                "for every qubit: give bitstrings over all of them, in qubit order"
            )
        if measured_qubits and len(self.measured) != self.num_qubits:
            found += f", measured into {len(self.measured)} classical bits"
        return f"{found}: check that the two belong together"


def _rounded(value: complex) -> tuple[float, float]:
    return round(value.real, 12) + 0.0, round(value.imag, 12) + 0.0
