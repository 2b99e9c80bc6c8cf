"""One gate: a matrix on a few qubits, under any number of controls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.circuit.expression import Evaluator, Expression, as_expression
from matnc_hpc.circuit.family import Family, Matrices, family_of
from matnc_hpc.circuit.wide import Wide

Matrix = NDArray[np.complex128]
Some = TypeVar("Some", bound="Gate")

_EPSILON = float(np.finfo(np.float64).eps)
SMALL_ANGLE = 1e-6  # above this, no product of two sines is as small as a rounding error


@dataclass(slots=True, eq=False)  # never changed, but a frozen one takes five times as long to make
class Gate:
    """`matrix` acts on `targets`, the first as its highest bit, where the controls all match.

    A gate that depends on parameters has a `family` and its `angles`. Its `matrix` holds NaN in
    every entry that varies, so its zeros are those of its kind, and never of one value.
    """

    name: str
    targets: tuple[int, ...]
    matrix: Matrix | Wide
    params: tuple[float, ...] = ()
    controls: tuple[int, ...] = ()
    control_values: tuple[int, ...] = ()  # the bit that each control must hold
    # A rotation such as rx is diagonal only by an accident of its angle. Making no use of that
    # lets one plan serve a whole sweep of angles, whichever of them it was made for.
    always_mixes: bool = False
    family: Family | None = None
    angles: tuple[Expression, ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.controls + self.targets

    @property
    def dense(self) -> Matrix:
        """The matrix of a gate that is narrow, or that has parameters."""
        assert not isinstance(self.matrix, Wide)
        return self.matrix

    def dagger(self) -> "Gate":
        if isinstance(self.matrix, Wide):
            return self.with_matrix(self.matrix.dagger())
        if self.family:
            return self.with_matrix(self.family.dagger.template, self.family.dagger)
        return self.with_matrix(as_matrix(self.matrix.conj().T))

    def as_kind(self, kind: type[Some]) -> Some:
        return kind(*[getattr(self, one.name) for one in fields(self)])

    # These three avoid `replace`, which is slow for a long circuit.
    def with_matrix(self, matrix: Matrix | Wide, family: Family | None = None) -> "Gate":
        rest = self.params, self.controls, self.control_values, self.always_mixes
        return type(self)(self.name, self.targets, matrix, *rest, family, self.angles)

    def on(self, qubits: tuple[int, ...]) -> "Gate":
        """With these in place of its `qubits`."""
        controls, targets = qubits[: len(self.controls)], qubits[len(self.controls) :]
        rest = self.control_values, self.always_mixes, self.family, self.angles
        return type(self)(self.name, targets, self.matrix, self.params, controls, *rest)

    def renumbered(self, new: Sequence[int] | Mapping[int, int]) -> "Gate":
        """On qubit `new[q]` for each q."""
        return self.on(tuple([new[qubit] for qubit in self.controls + self.targets]))

    def matrices(self, points: Evaluator) -> Matrices:
        """Its matrix at each point; where it has no parameter, one for them all."""
        if self.family is None:
            return self.dense[None]
        return self.family.at(np.stack([points.angle(angle) for angle in self.angles], axis=1))

    def bound(self, point: Evaluator) -> "Gate":
        if self.family is None:
            return self
        angles = tuple(float(point.angle(angle)[0]) for angle in self.angles)
        matrix = without_rounding_noise(self.family.at(np.array([angles]))[0], angles)
        return replace(self, matrix=matrix, params=angles, family=None, angles=())


class GateKind(NamedTuple):
    """What a gate's name stands for in a file format."""

    qubits: int
    angles: int
    matrix: Callable[..., ArrayLike]  # of the angles
    always_mixes: bool = False


def fixed_kind(rows: Any) -> GateKind:
    return GateKind(len(rows).bit_length() - 1, 0, lambda: rows)


def varying_gate(
    name: str, targets: tuple[int, ...], family: Family, *angles: Expression | float
) -> Gate:
    mixes = bool(targets) and mixed_wires(family.template) == len(family.template) - 1
    expressions = tuple(map(as_expression, angles))
    return Gate(name, targets, family.template, (), (), (), mixes, family, expressions)


def named_gate(
    name: str,
    targets: tuple[int, ...],
    angles: tuple[Any, ...],
    always_mixes: bool,
    matrix: Callable[..., Matrix],
    kind: Any,
    period: float = 4 * np.pi,
) -> Gate:
    """The gate `matrix(kind, *angles)`, where each angle is a float or an expression."""
    if Expression in map(type, angles):
        return varying_gate(name, targets, family_of(matrix, kind, len(angles), period), *angles)
    return Gate(name, targets, matrix(kind, *angles), angles, always_mixes=always_mixes)


def as_matrix(rows: ArrayLike) -> Matrix:
    """A read-only copy, which many gates can share."""
    matrix = np.array(rows, np.complex128, order="C")
    matrix.flags.writeable = False
    return matrix


FLIP = as_matrix([[0, 1], [1, 0]])


def without_rounding_noise(rows: ArrayLike, angles: Sequence[float]) -> Matrix:
    """The matrix of a named gate with these angles, with cos(pi/2) as 0 rather than 6e-17.

    Entries as small as that are real where an angle is itself tiny, and are then kept.
    """
    matrix = np.array(rows, np.complex128, order="C")
    parts = matrix.view(np.float64)
    is_noisy = min(map(abs, filter(None, parts.ravel().tolist())), default=1) < 4 * _EPSILON
    if is_noisy and not any(0 < abs(angle) < SMALL_ANGLE for angle in angles):
        parts[np.abs(parts) < 2 * _EPSILON * np.abs(matrix).repeat(2, axis=1)] = 0
        matrix[np.abs(matrix) < 2 * _EPSILON] = 0
    matrix.flags.writeable = False
    return matrix


def mixed_wires(matrix: NDArray[np.generic] | Wide) -> int:
    """A mask of the bits in which the row and column of some entry differ."""
    if isinstance(matrix, Wide):
        return matrix.mixed
    if matrix[0, -1]:  # spares a large matrix the list of its entries
        return len(matrix) - 1
    rows, columns = matrix.nonzero()
    return int(np.bitwise_or.reduce(rows ^ columns))
