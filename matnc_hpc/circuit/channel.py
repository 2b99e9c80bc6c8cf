"""Noise: a linear map on the density matrix of a few qubits."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matnc_hpc.circuit.expression import Expression, call
from matnc_hpc.circuit.family import Matrices, Waves
from matnc_hpc.circuit.gate import Gate, Matrix, as_matrix
from matnc_hpc.errors import InputError

MAX_CHANNEL_QUBITS = 5  # its matrix is that of a gate on twice as many
PAULI = {
    "I": as_matrix([[1, 0], [0, 1]]),
    "X": as_matrix([[0, 1], [1, 0]]),
    "Y": as_matrix([[0, -1j], [1j, 0]]),
    "Z": as_matrix([[1, 0], [0, -1]]),
}
_TRACE_TOLERANCE = 1e-6  # lets through matrices that were once held in single precision

Rate = float | Expression
Qubits = tuple[int, ...]


@dataclass(slots=True, eq=False)
class Channel(Gate):
    """Its `matrix` is the sum of K ⊗ conj(K) over its Kraus operators, so it is twice as wide.

    Only measured bits can control it.
    """

    def dagger(self) -> Gate:
        raise InputError(f"'{self.name}' is noise, which has no inverse")

    @property
    def parts(self) -> Matrices:
        """Matrices of which its own is always a weighted sum."""
        return self.family.weights if isinstance(self.family, Waves) else self.dense[None]

    def with_parts(self, parts: Matrices, targets: Qubits) -> "Channel":
        if not isinstance(self.family, Waves):
            return replace(self, targets=targets, matrix=as_matrix(parts[0]))
        family = Waves(self.family.frequencies, parts)
        return replace(self, targets=targets, matrix=family.template, family=family)


@dataclass(slots=True, eq=False)
class Misreading(Channel):
    """A readout error. It changes the bits that are reported, and not the qubits' state."""


def superoperator(operators: ArrayLike) -> Matrix:
    """Of these Kraus operators."""
    kraus = np.asarray(operators, np.complex128)
    return as_matrix(np.einsum("kri,ksj->rsij", kraus, kraus.conj()).reshape(kraus[0].size, -1))


def pauli_matrix(letters: str) -> Matrix:
    return reduce(np.kron, [PAULI[letter] for letter in letters])  # type: ignore[arg-type]


def pauli_strings(qubits: int) -> list[str]:
    """The identity is the first."""
    return ["".join(letters) for letters in itertools.product(PAULI, repeat=qubits)]


def check_channel_width(name: str, qubits: int) -> None:
    if qubits > MAX_CHANNEL_QUBITS:
        raise InputError(
            f"'{name}' is noise on {qubits} qubits at once, past the limit of "
            f"{MAX_CHANNEL_QUBITS}: give it as channels on fewer qubits"
        )


def checked_channel(name: str, qubits: Qubits, matrix: ArrayLike) -> Channel:
    channel, size = Channel(name, qubits, as_matrix(matrix)), 1 << len(qubits)
    traces = np.einsum("rrij->ij", channel.dense.reshape((size,) * 4))
    if not np.abs(traces - np.eye(size)).max() < _TRACE_TOLERANCE:
        raise InputError(f"'{name}' is no channel: the sum of its K†K must be the identity")
    return channel


def misreading(qubits: Qubits, chances: ArrayLike) -> Misreading:
    """`chances[i][j]` is that of reporting j where the bits are i."""
    check_channel_width("readout error", len(qubits))
    matrix = checked_channel("readout error", qubits, _classical(chances)).matrix
    return Misreading("readout error", qubits, matrix)


def bit_flip_misreading(chance: Rate) -> Misreading:
    """Of qubit 0."""
    kept, flipped = _classical(np.eye(2)), _classical(PAULI["X"])
    terms = [(_probability("readout error", chance), flipped - kept)]
    return _weighted("readout error", (0,), kept, terms).as_kind(Misreading)


def _classical(chances: ArrayLike) -> Matrix:
    table = np.asarray(chances)
    diagonal = np.arange(len(table)) * (len(table) + 1)
    matrix = np.zeros((table.size, table.size), np.complex128)
    matrix[np.ix_(diagonal, diagonal)] = table.T
    return matrix


def pauli_channel(
    name: str, qubits: Qubits, errors: Sequence[tuple[Rate, Sequence[str]]]
) -> Channel:
    """With each chance, one of its Pauli strings, which are all as likely."""
    check_channel_width(name, len(qubits))
    rates = [_probability(name, rate) for rate, _ in errors]
    if len(rates) > 1:
        total = _probability(f"the sum of {name}", sum(rates[1:], rates[0]))
        rates[0] = rates[0] + total * 0.0  # so that each point's sum is checked too
    nothing = np.eye(4 ** len(qubits), dtype=np.complex128)
    changes = [_mixture(tuple(strings)) - nothing for _, strings in errors]
    return _weighted(name, qubits, nothing, list(zip(rates, changes, strict=True)))


@cache
def _mixture(strings: tuple[str, ...]) -> Matrix:
    return superoperator([pauli_matrix(letters) for letters in strings]) / len(strings)


def depolarizing(qubits: Qubits, chance: Rate) -> Channel:
    """
    >>> depolarizing((0,), 0.3).matrix.real.round(9).diagonal().tolist()
    [0.8, 0.6, 0.6, 0.8]
    """
    return pauli_channel("depolarizing", qubits, [(chance, pauli_strings(len(qubits))[1:])])


def damping(qubits: Qubits, gamma: Rate, to_zero: Rate = 1.0, *, moves: bool = True) -> Channel:
    """Of the amplitude, towards a state that is 0 with chance `to_zero`; or only of the phase."""
    name = "amplitude damping" if moves else "phase damping"
    gamma = _probability(name, gamma)
    down = _applied("*", np.multiply, gamma, _probability(name, to_zero))
    coherence = _applied("sqrt", np.sqrt, gamma * -1.0 + 1.0)
    terms = [(coherence, np.diag([0, 1, 1, 0j]))]
    if moves:
        terms.append((down, _classical([[0, 0], [1, -1]])))
        if isinstance(to_zero, Expression) or to_zero != 1:
            terms.append((down * -1.0 + gamma, _classical([[-1, 1], [0, 0]])))
    return _weighted(name, qubits, _classical(np.eye(2)), terms)


def _weighted(
    name: str, qubits: Qubits, constant: Matrix, terms: Sequence[tuple[Rate, Matrix]]
) -> Channel:
    """The constant, plus each matrix times its weight from 0 to 1.

    A weight w that varies is 2 sin(angle), for the angle arcsin(w / 2). That makes the channel a
    sum of waves as a gate is, and its derivative stays finite at 0 and at 1.
    """
    varying = [(weight, part) for weight, part in terms if isinstance(weight, Expression)]
    constant = constant + sum(w * part for w, part in terms if not isinstance(w, Expression))
    if not varying:
        return Channel(name, qubits, as_matrix(constant))
    angles = tuple(call("arcsin", np.arcsin, weight * 0.5) for weight, _ in varying)
    each, parts = np.eye(len(angles)), np.array([part for _, part in varying])
    family = Waves(
        np.concatenate([0 * each[:1], each, -each]),
        np.concatenate([constant[None], -1j * parts, 1j * parts]),
    )
    return Channel(name, qubits, family.template, family=family, angles=angles)


def _applied(name: str, function: Callable[..., Any], *operands: Any) -> Any:
    if not any(isinstance(operand, Expression) for operand in operands):
        return float(function(*operands))
    return call(name, function, *(Expression() + operand for operand in operands))


def _probability(name: str, rate: Rate) -> Any:
    """One that varies is checked at each point."""
    if isinstance(rate, Expression):
        return call("probability", _checked_chances, rate, partials=_unchanged)
    if not 0 <= rate <= 1 + 1e-12:
        raise InputError(f"'{name}' has the probability {rate:g}; give a number from 0 to 1")
    return min(float(rate), 1.0)


def _unchanged(_: Any) -> tuple[int]:
    return (1,)


def _checked_chances(values: Any) -> Any:
    wrong = (values.real < 0) | (values.real > 1 + 1e-12)
    if wrong.any():
        raise InputError(
            f"the parameters give noise the probability {values[wrong.argmax()]:g}; "
            "it must be from 0 to 1"
        )
    return values
