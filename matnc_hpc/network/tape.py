"""How the tensors of a circuit with parameters follow from a point.

The network is built once, as any other. An entry that depends on the point is a *mark*: NaN, with
the number of a slot as its imaginary part. Merging tensors that hold marks only notes which slots
are to be multiplied, and `matnc_kernels.cpu.points` carries those notes out for each point.
"""

import cmath
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.circuit import Circuit, Gate, Points
from matnc_hpc.circuit.expression import Expression, Reals
from matnc_hpc.circuit.family import Waves
from matnc_hpc.errors import InputError
from matnc_hpc.network.tensor import Array, Tensor, aligned

if TYPE_CHECKING:
    from matnc_kernels.cpu.points import Steps

Slots = NDArray[np.int64]

# While the tape is recorded, a slot is its kind in the high bits and its number in that kind.
_CONSTANT, _GIVEN, _WAVE, _SUM = (kind << 40 for kind in range(4))
_ZERO = _CONSTANT  # the first of them


@dataclass(frozen=True, eq=False)
class Tape:
    names: tuple[str, ...]
    curved: tuple[Expression, ...]  # angles that are not linear: further values of each point
    pointwise: tuple[Gate, ...]  # gates that are no sum of waves: their entries are given
    constants: Array
    arrays: tuple[NDArray[Any], ...]  # the fields of the kernel's `Steps`
    size: int  # of the pool
    slots: dict[int, Slots]  # of each entry, for the tensors that vary

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (self.constants, *self.arrays, *self.slots.values()))

    @property
    def point_bytes(self) -> int:
        """What `feed` takes for each point."""
        entries = sum(gate.dense.size for gate in self.pointwise)
        return 16 * (len(self.names) + 4 * len(self.curved) + 2 * entries + 1)

    def steps(self) -> "Steps":
        from matnc_kernels.cpu.points import Steps  # Numba is slow to import

        return Steps(len(self.constants), *self.arrays)

    def new_pool(self) -> Reals:
        pool = np.zeros(self.size, np.complex128)
        pool[: len(self.constants)] = self.constants
        return pool.view(np.float64)

    def feed(self, points: Points) -> tuple[Reals, Reals]:
        """The kernel's values and given entries, a row for each point. Other names are ignored."""
        values, given = points.values, np.empty((len(points), 0))
        if points.names != self.names:
            values = values[:, _columns(points.names, self.names)]
        if self.curved or self.pointwise:
            at = points.evaluator()
            values = np.column_stack([values, *map(at.angle, self.curved)])
            matrices = [gate.matrices(at).reshape(len(points), -1) for gate in self.pointwise]
            given = np.hstack([given, *matrices], dtype=np.complex128).view(np.float64)
        if not (values.flags.c_contiguous and values.flags.writeable):
            values = np.array(values, order="C")
        return values, given

    def tensors(self, point: Points) -> dict[int, Array]:
        """The values of those that vary, at the first point."""
        from matnc_kernels.cpu.points import fill

        values, given = self.feed(point[:1])
        pool = self.new_pool()
        fill(self.steps(), values[0], given[0], pool)
        if not np.isfinite(pool).all():
            raise InputError("the parameters are so large that an angle is not a finite number")
        entries = pool.view(np.complex128)
        return {tensor: np.asarray(entries[slots]) for tensor, slots in self.slots.items()}


class _Pattern(NamedTuple):
    """Some sums of products, which are the entries of one tensor."""

    counts: Slots  # of each sum's terms
    lefts: Slots  # of each term
    rights: Slots
    marks: Array  # the tensor, if the first sum had slot 0
    step: Array  # what a later first slot adds to that


class Recorder:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._columns = {name: column for column, name in enumerate(circuit.parameters)}
        self._constants: dict[complex, int] = {0: 0}
        self._curved: dict[Expression, int] = {}
        self._pointwise: list[Gate] = []
        self._given = self._sums = 0
        self._waves: dict[tuple[float, tuple[tuple[int, float], ...]], int] = {}
        self._terms: list[tuple[Slots, Slots, Slots]] = []  # for each sum its count; both factors
        self._matrices: dict[object, Array] = {}  # gates of one kind and angle share their slots
        self._patterns: dict[Waves, _Pattern] = {}
        self._products: dict[Hashable, _Pattern] = {}  # a circuit has few shapes of them

    def marked(self) -> Circuit:
        """The circuit with marks in its matrices, and without its phase."""
        gates = [
            gate.with_matrix(self._matrix(gate), gate.family) if gate.family else gate
            for gate in self._circuit.gates
        ]
        return replace(self._circuit, gates=tuple(gates), phase=1)

    def contract(self, left: Tensor, right: Tensor, legs: tuple[int, ...]) -> Array | None:
        """The marks of a product; None where neither factor has any."""
        if not (_has_marks(left.array) or _has_marks(right.array)):
            return None
        lefts, rights = self._slots(left.array), self._slots(right.array)
        order = (*legs, *[index for index in left.indices if index not in legs])
        axes = tuple(map(order.index, left.indices)), tuple(map(order.index, right.indices))
        key = axes, len(legs), lefts.astype(bool).tobytes(), rights.astype(bool).tobytes()
        if (pattern := self._products.get(key)) is None:
            pattern = self._products[key] = _product(axes, len(legs), lefts, rights)
        return self._noted(pattern, lefts[pattern.lefts], rights[pattern.rights])

    def finish(self, arrays: Sequence[Array]) -> Tape:
        slots = {n: self._slots(a).reshape(a.shape) for n, a in enumerate(arrays) if _has_marks(a)}
        sizes = [len(self._constants), self._given, len(self._waves), self._sums]
        starts = np.cumsum([0, *sizes])

        def placed(found: Slots) -> Slots:
            return np.asarray(starts[found >> 40] + (found & _GIVEN - 1))

        counts, lefts, rights = (
            np.concatenate([np.zeros(0, np.int64), *(terms[part] for terms in self._terms)])
            for part in range(3)
        )
        phases = [term for _, terms in self._waves for term in terms]
        steps = (
            np.cumsum([0, *(len(terms) for _, terms in self._waves)], dtype=np.int32),
            np.array([offset for offset, _ in self._waves], np.float64),
            np.array([column for column, _ in phases], np.int32),
            np.array([weight for _, weight in phases], np.float64),
            np.cumsum(np.append(0, counts), dtype=np.int32),
            placed(lefts).astype(np.int32),
            placed(rights).astype(np.int32),
        )
        return Tape(
            self._circuit.parameters,
            tuple(self._curved),
            tuple(self._pointwise),
            np.array(list(self._constants), np.complex128),
            steps,
            int(starts[-1]),
            {tensor: placed(found) for tensor, found in slots.items()},
        )

    def _matrix(self, gate: Gate) -> Array:
        family = gate.family
        key = family, *[(angle.constant, angle.terms) for angle in gate.angles]
        if (marks := self._matrices.get(key)) is not None:
            return marks
        if isinstance(family, Waves):
            waves = np.array([self._wave(row, gate.angles) for row in family.frequencies.tolist()])
            pattern = self._patterns.get(family) or self._pattern(family)
            marks = self._noted(pattern, waves[pattern.lefts], pattern.rights)
        else:
            self._pointwise.append(gate)
            marks = _marks(_GIVEN + self._given + np.arange(gate.dense.size))
            marks = np.where(np.isnan(gate.dense), marks.reshape(gate.dense.shape), gate.dense)
            self._given += gate.dense.size
        self._matrices[key] = marks
        return marks

    def _pattern(self, family: Waves) -> _Pattern:
        """Its terms are the number of a wave, and the slot of that wave's weight."""
        weights = self._slots(np.moveaxis(family.weights, 0, -1)).reshape(-1, len(family.weights))
        needed = (weights != _ZERO) & np.isnan(family.template).reshape(-1, 1)
        waves = np.broadcast_to(np.arange(len(family.weights)), weights.shape)
        self._patterns[family] = _sums(needed, waves, weights, family.template)
        return self._patterns[family]

    def _wave(self, frequencies: list[float], angles: Sequence[Expression]) -> int:
        offset, terms = 0.0, []
        for frequency, angle in zip(frequencies, angles, strict=True):
            if not angle.is_linear:
                column = len(self._columns) + self._curved.setdefault(angle, len(self._curved))
                terms.append((column, frequency))
            elif frequency:
                offset += frequency * angle.constant.real
                terms += [(self._columns[str(n)], frequency * w.real) for n, w in angle.terms]
        return _WAVE + self._waves.setdefault((offset, tuple(terms)), len(self._waves))

    def _slots(self, array: Array) -> Slots:
        known = self._constants
        slots = [
            known.setdefault(entry, len(known)) if entry == entry else entry.imag
            for entry in array.ravel().tolist()
        ]
        return np.array(slots, np.int64)

    def _noted(self, pattern: _Pattern, lefts: Slots, rights: Slots) -> Array:
        self._terms.append((pattern.counts, lefts, rights))
        marks = pattern.marks + pattern.step * (_SUM + self._sums)
        self._sums += len(pattern.counts)
        return np.asarray(marks)


def _product(axes: tuple[Sequence[int], ...], rank: int, lefts: Slots, rights: Slots) -> _Pattern:
    """Its terms are places in the two factors. Their `axes` from `rank` on are summed."""
    order = range(len({*axes[0], *axes[1]}))
    both = np.empty((2,) * (len(order) + 1), np.int64)
    both[0], both[1] = (
        aligned(own, np.arange(1 << len(own)).reshape((2,) * len(own)), order) for own in axes
    )
    first, second = both.reshape(2, 1 << rank, -1)
    needed = (lefts[first] != _ZERO) & (rights[second] != _ZERO)
    return _sums(needed, first, second, np.zeros((2,) * rank, np.complex128))


def _sums(needed: NDArray[np.bool_], lefts: Slots, rights: Slots, others: Array) -> _Pattern:
    """A sum for each row that has a needed term. The other entries keep their values."""
    counts = needed.sum(axis=1)
    varies = (counts > 0).reshape(others.shape)
    marks = np.where(varies, _marks(np.cumsum(varies) - 1).reshape(others.shape), others)
    return _Pattern(counts[counts > 0], lefts[needed], rights[needed], marks, 1j * varies)


@lru_cache(maxsize=1024)
def _columns(given: tuple[str, ...], wanted: tuple[str, ...]) -> NDArray[np.intp]:
    column = {name: place for place, name in enumerate(given)}
    return np.array([column[name] for name in wanted], np.intp)


def _marks(slots: Slots) -> Array:
    marks = np.full(len(slots), np.nan, np.complex128)
    marks.imag = slots
    return marks


def _has_marks(array: Array) -> bool:
    return cmath.isnan(np.vdot(array, array))  # the quickest test of a few entries
