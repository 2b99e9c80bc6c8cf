"""What some gates multiply to, where that is much simpler than they are.

Nothing here takes a gate to be unitary, except one that has parameters and no formula.
"""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from matnc_hpc.circuit import Gate
from matnc_hpc.circuit.channel import PAULI
from matnc_hpc.circuit.compose import product
from matnc_hpc.circuit.expression import Call, Expression
from matnc_hpc.circuit.family import Waves
from matnc_hpc.circuit.wide import NARROW_QUBITS, Permutation, State
from matnc_hpc.network.tensor import Array

FAR = 1e-9  # of an error that needs no closer look
MOST_WAVES = 200  # of a product, beyond which it is given up
_NOISE = 1e-14  # a smaller entry of a factor is what rounding has left of a zero

Form = frozenset[tuple[str, complex]]  # a sum of weighted parameters and functions of them


class Simpler(NamedTuple):
    """The gates are `scalar` times these matrices on one qubit each, but for `error`."""

    error: float  # in the worst entry
    scalar: complex = 1
    factors: tuple[Array, ...] = ()


def as_scalar(gates: Sequence[Gate]) -> Simpler | None:
    """For every value of their parameters. All of them lie within the last one's qubits."""
    controls = set.intersection(*map(_controls, gates))
    qubits = tuple(q for q in gates[-1].qubits if controls.isdisjoint([(q, 0), (q, 1)]))
    families = {type(gate.family) for gate in gates if gate.family}
    if len(qubits) > NARROW_QUBITS or families - {Waves}:
        return _of_daggers(*gates) if len(gates) == 2 else None
    identity = np.eye(1 << len(qubits), dtype=np.complex128)
    terms: dict[Form, Array] = {frozenset(): identity}
    for gate in gates:
        earlier, terms = terms, defaultdict(lambda: 0 * identity)
        for own_form, own in _waves(gate, qubits):
            for form, matrix in earlier.items():
                if (term := own @ matrix).any():
                    terms[_sum([*form, *own_form])] += term
        if len(terms) > MOST_WAVES:
            return None
    constant = terms[frozenset()]
    scalar = 1 if controls else complex(constant.trace()) / len(constant)
    constant -= scalar * identity
    error = float(sum(map(np.abs, terms.values()), np.zeros(1)).max())
    return Simpler(error, scalar) if error < FAR else None


def as_commuting(gates: Sequence[Gate], axis: str) -> Simpler | None:
    """Gates on one qubit as one that commutes with this Pauli matrix, or for "-" as a number."""
    matrix = reduce(np.dot, [gate.dense for gate in reversed(gates)])
    (a, b), (c, d) = matrix.tolist()
    parts = {"X": b + c, "Y": b - c, "Z": a - d, axis: 0}
    if max(map(abs, parts.values())) > 4 * FAR:
        return None  # as most do, at far less than NumPy's cost
    scalar = (a + d) / 2
    rest = matrix - scalar * np.eye(2)
    if axis == "-":
        to = Simpler(float(np.abs(rest).max()), scalar)
    else:
        along = np.vdot(PAULI[axis], rest) / 2 * PAULI[axis]
        to = Simpler(float(np.abs(rest - along).max()), 1, (scalar * np.eye(2) + along,))
    return None if to.error > FAR else to


def as_separate(matrix: Array) -> Simpler | None:
    """A matrix on two qubits as one on each."""
    outer = matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
    row, column = divmod(int(np.abs(outer).argmax()), 4)
    first, second = outer[:, column] / outer[row, column], outer[row].copy()
    if np.abs(outer - first[:, None] * second).max() > FAR:
        return None
    size = np.sqrt(np.vdot(first, first).real / 2)
    first, second = (part * (np.abs(part) > _NOISE) for part in (first / size, second * size))
    error = float(np.abs(outer - np.outer(first, second)).max())
    return Simpler(error, 1, (first.reshape(2, 2), second.reshape(2, 2)))


def _controls(gate: Gate) -> set[tuple[int, int]]:
    return set(zip(gate.controls, gate.control_values, strict=True))


def _waves(gate: Gate, qubits: tuple[int, ...]) -> list[tuple[Form, Array]]:
    """The gate as a sum of exp(i form) matrix on these qubits, where its other controls hold."""
    own = [pair for pair in sorted(_controls(gate)) if pair[0] in qubits]
    controls, values = tuple(qubit for qubit, _ in own), tuple(value for _, value in own)

    def widened(matrix: Array) -> Array:
        if gate.targets == qubits:
            return matrix
        return product([Gate(gate.name, gate.targets, matrix, (), controls, values)], qubits)

    if not isinstance(gate.family, Waves):
        return [(frozenset(), widened(gate.dense))]
    idle = widened(np.zeros_like(gate.dense))  # 1 where a control fails
    waves = [(_sum([]), idle)] if controls else []
    for frequencies, weight in zip(gate.family.frequencies, gate.family.weights, strict=True):
        parts = zip(gate.angles, frequencies.tolist(), strict=True)
        phase = sum((angle * frequency for angle, frequency in parts), Expression())
        form = _sum([_named(term, weight) for term, weight in phase.terms])
        waves.append((form, np.exp(1j * phase.constant) * (widened(weight) - idle)))
    return waves


def _named(term: str | Call, weight: complex) -> tuple[str, complex]:
    """A call and its negative get the same name."""
    if isinstance(term, Call) and term.function in (np.multiply, np.divide):
        (one, sign), (other, other_sign) = map(_signed, term.operands)
        name = hashlib.sha256(repr((one, term.name, other)).encode()).hexdigest()
        return name, weight * sign * other_sign
    if isinstance(term, Call) and term.negates and not term.negates.constant:
        match term.negates.terms:
            case [(negated, 1)]:
                return _named(negated, -weight)
    return Expression(0.0, ((term, 1),)).digest, weight


@lru_cache(maxsize=1024)  # since products may share their factors, at every depth
def _signed(expression: Expression) -> tuple[str, int]:
    """A name that it shares with its negative, and which of the two it is."""
    terms = [_named(*term) for term in expression.terms] + [("1", expression.constant)]
    return min(
        (" + ".join(sorted(f"{sign * weight + 0j} {name}" for name, weight in terms)), sign)
        for sign in (1, -1)
    )


def _sum(terms: Sequence[tuple[str, complex]]) -> Form:
    """Weights must cancel exactly, since a parameter may be as large as they are small."""
    weights: dict[str, complex] = defaultdict(float)
    for term, weight in terms:
        weights[term] += weight
    return frozenset((term, weight) for term, weight in weights.items() if weight)


def _of_daggers(first: Gate, second: Gate) -> Simpler | None:
    """For gates that are too wide to multiply, or have no formula."""
    if first.targets != second.targets or _controls(first) != _controls(second):
        return None
    one, other = first.matrix, second.matrix
    if first.family or second.family:
        angles, others = ([angle.digest for angle in gate.angles] for gate in (first, second))
        is_dagger = first.family and second.family and first.family.dagger.key == second.family.key
        return Simpler(0.0) if is_dagger and angles == others else None
    if isinstance(one, Permutation) and isinstance(other, Permutation):
        if not np.array_equal(other.images[one.images], np.arange(len(one))):
            return None
        return Simpler(float(np.abs(other.values[one.images] * one.values - 1).max()))
    if isinstance(one, Permutation | State) or isinstance(other, Permutation | State):
        return None
    if not np.array_equal(one, other.conj().T):
        return None
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(len(one)))
    return Simpler(float(np.abs(other @ (one @ probe) - probe).max()))
