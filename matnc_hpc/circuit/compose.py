"""What the readers of other libraries' circuits do to lists of gates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import UNITARY_ONLY, CircuitBuilder
from matnc_hpc.circuit.expression import Expression
from matnc_hpc.circuit.family import PHASE
from matnc_hpc.circuit.gate import Gate, Matrix, as_matrix, varying_gate
from matnc_hpc.errors import InputError

_UNITARY_TOLERANCE = 1e-4  # lets through a matrix that was once held in single precision


class Measurement(NamedTuple):
    qubit: int
    classical_bit: int | None


class Reset(NamedTuple):
    qubit: int


Step = Gate | Measurement | Reset


def add_steps(builder: CircuitBuilder, steps: Iterable[Step]) -> None:
    for step in steps:
        if isinstance(step, Gate):
            builder.add(step)
        elif isinstance(step, Measurement):
            builder.measure(*step)
        else:
            builder.reset(step.qubit)


def check_nesting(depth: int) -> None:
    if depth > limits.MAX_NESTING:
        raise InputError(f"gates are nested more than {limits.MAX_NESTING} deep, the limit")


def check_dense(name: str, qubits: int) -> None:
    if qubits > limits.MAX_DENSE_QUBITS:
        raise InputError(
            f"'{name}' would be a dense matrix on {qubits} qubits, past the limit of "
            f"{limits.MAX_DENSE_QUBITS}: decompose it into smaller gates"
        )


def checked_unitary(name: str, rows: ArrayLike) -> Matrix:
    matrix = as_matrix(rows)
    if not np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < _UNITARY_TOLERANCE:
        raise InputError(f"the matrix of '{name}' is not unitary; {UNITARY_ONLY}")
    return matrix


def phase_gate(angle: float | Expression) -> Gate:
    if isinstance(angle, Expression):
        return varying_gate("global phase", (), PHASE, angle)
    return Gate("global phase", (), as_matrix([[np.exp(1j * angle)]]), (angle,))


def preparation(name: str, qubits: tuple[int, ...], state: ArrayLike) -> Gate:
    """A gate that takes all zeros to `state`: a reflection, times a phase."""
    column = np.asarray(state, np.complex128)
    phase = np.exp(1j * np.angle(column[0]))
    normal = column.copy()
    normal[0] += phase
    matrix = np.outer(normal, normal.conj() * (2 * phase / np.vdot(normal, normal)))
    matrix[np.diag_indices(len(column))] -= phase
    matrix[:, 0] = column  # as it is already, but for rounding
    return Gate(name, qubits, as_matrix(matrix), always_mixes=True)


def only_gates(steps: Iterable[Step]) -> Iterator[Gate]:
    for step in steps:
        if not isinstance(step, Gate):
            kind = type(step).__name__.lower()
            raise InputError(f"a {kind} is controlled or inverted; {UNITARY_ONLY}")
        yield step


def controlled(
    steps: Iterable[Step], controls: tuple[int, ...], values: tuple[int, ...]
) -> Iterator[Gate]:
    for gate in only_gates(steps):
        yield replace(
            gate, controls=controls + gate.controls, control_values=values + gate.control_values
        )


def inverted(steps: Iterable[Step]) -> list[Gate]:
    return [gate.dagger() for gate in only_gates(steps)][::-1]


def product(gates: Iterable[Gate], qubits: tuple[int, ...]) -> Matrix:
    """The matrix of these gates in turn, with the first of `qubits` as the highest bit."""
    size = 1 << len(qubits)
    matrix = np.eye(size, dtype=np.complex128).reshape((2,) * len(qubits) + (size,))
    for gate in gates:
        axes = [qubits.index(qubit) for qubit in gate.qubits]
        view = np.moveaxis(matrix, axes, range(len(axes)))[gate.control_values]
        view[...] = (gate.matrix @ view.reshape(len(gate.matrix), -1)).reshape(view.shape)
    return matrix.reshape(size, size)


def fused_if_diagonal(name: str, steps: Sequence[Step], pair: tuple[int, ...]) -> Sequence[Step]:
    """One diagonal gate for a definition such as cx, rz, cx, whose parts would each add an index.

    Only gates that permute and rephase the basis are fused, so that no sum rounds anything.
    """
    gates = []
    for step in steps:
        if not isinstance(step, Gate) or step.always_mixes or step.controls or step.family:
            return steps
        if np.count_nonzero(step.matrix) != len(step.matrix):
            return steps
        gates.append(step)
    matrix = product(gates, pair)
    return [Gate(name, pair, as_matrix(matrix))] if matrix.diagonal().all() else steps
