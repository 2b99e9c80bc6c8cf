"""Takes out of a circuit the gates that undo each other.

Each gate in turn looks back at the last few on the same qubits, and one of three steps may follow.

- It is the inverse of one, and commutes with all between them: both go.
- On two qubits, all from that one on multiplies to a gate on each qubit: those take their place.
- It has parameters, and all from that one on multiplies to a number whatever they are: all go.

Last, a run of gates on one qubit is replaced if that lets its two neighbours commute.

Gate n has the place 2n, which leaves room for a second factor. A step is known by the places of its
first and last gate, and a plan's recipe lists them. So what a step does is part of its version.
"""

import itertools
from bisect import bisect_left, bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.gate import SMALL_ANGLE, as_matrix
from matnc_hpc.circuit.kinds import Kind, kind_of
from matnc_hpc.network.inverses import Simpler, as_commuting, as_scalar, as_separate
from matnc_hpc.network.products import Products

LOOK_BACK = 5  # gates on the same qubits: a gate on two and its inverse take three CNOTs each
MOST_IN_FORMULA = 24  # gates that are multiplied out with their parameters
# Beyond what it would round to apply their gates, one step may be wrong by about MOST_ERROR, and
# all together by SPARE_ERROR. So a small error that is repeated soon ends its own cancelling.
MOST_ERROR, SPARE_ERROR = 3e-14, 1e-13
_ROUNDING = float(np.finfo(np.float64).eps) / 2  # for each row of a gate's matrix
_REPLAY_SLACK = 2  # a plan may be used on a machine whose sines round otherwise

Step = tuple[int, ...]


class _Look(NamedTuple):
    axes: dict[int, str]  # for each qubit, as in its kind
    values: Hashable  # equal for equal gates on the same qubits


class _Change(NamedTuple):
    places: Sequence[int]  # of the gates that go, in order
    to: Simpler
    qubits: tuple[int, ...] = ()  # of its factors


def cancelled(circuit: Circuit, only: Collection[Step] | None = None) -> tuple[Circuit, list[Step]]:
    """A circuit of the same amplitudes, and the steps that were taken: any, or `only` those.

    >>> from matnc_hpc.circuit import parse_qsim
    >>> text = "3\\n0 fs 0 1 0.4 0.2\\n1 h 2\\n2 cz 1 2\\n3 t 1\\n4 cz 2 1\\n5 fs 1 0 -0.4 -0.2"
    >>> short, steps = cancelled(parse_qsim(text, "a circuit"))
    >>> [gate.name for gate in short.gates], steps
    (['fs', 'h', 't', 'fs'], [(4, 8)])
    """
    canceller = _Canceller(only)
    for number, gate in enumerate(circuit.gates):
        canceller.add(2 * number, gate)
    canceller.clear_runs()
    if not canceller.steps:
        return circuit, []
    gates = tuple(gate for _, gate in sorted(canceller.gates.items()))
    phase = circuit.phase * canceller.scalar
    # A parameter is still asked for, though all its gates have gone.
    return replace(circuit, gates=gates, phase=phase, declared=circuit.parameters), canceller.steps


class _Canceller:
    def __init__(self, only: Collection[Step] | None) -> None:
        self.gates: dict[int, Gate] = {}  # by their places
        self.steps: list[Step] = []
        self.scalar: complex = 1
        self._only, self._slack = only, 1 if only is None else _REPLAY_SLACK
        self._spare = SPARE_ERROR
        # Places in order: of all gates on a qubit, and of those that may be a step's first.
        self._wires: dict[int, list[int]] = defaultdict(list)
        self._alike: dict[frozenset[int], list[int]] = defaultdict(list)
        self._small: set[int] = set()  # on one or two qubits, and fit to be multiplied by others
        self._plain: set[int] = set()  # those of them without parameters
        self._singles: set[int] = set()  # those of these on one qubit
        self._products = Products()
        self._kinds: dict[Hashable, Kind] = {}
        self._looks: dict[Gate, _Look] = {}
        self._failed: set[Hashable] = set()  # a deep circuit asks the same again and again

    def add(self, place: int, gate: Gate) -> None:
        self._insert(place, gate)
        if place in self._singles or type(gate) is not Gate:
            return
        alike = self._alike[frozenset(gate.qubits)]
        if not alike or self._is_fenced_off(place):
            return alike.append(place)
        names = _names(gate)
        recent = alike[-LOOK_BACK:][::-1]
        for first in recent:
            if _names(self.gates[first]) != names:
                continue
            passed, block = self._passed(first, place), self._block(first, place, self._plain)
            if passed is None and block is None:
                break
            if (passed is not None and self._undo(first, place, passed)) or self._split(block):
                return
        if any(names & _names(self.gates[first]) for first in recent):
            for first in recent:
                if self._collapse(self._block(first, place, self._small)):
                    return
        alike.append(place)

    def clear_runs(self) -> None:
        for qubit, wire in self._wires.items():
            runs = [list(run) for _, run in itertools.groupby(wire, self._singles.__contains__)]
            for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
                if len(run) < 2 or run[0] not in self._singles:
                    continue
                axis = self._axis(before[-1], qubit)
                if self._commute(after[:1], qubit, axis) and not self._commute(run, qubit, axis):
                    change = self._as_commuting(run, qubit, axis)
                    if change is not None:
                        self._take((run[0], run[-1]), [change])

    def _is_fenced_off(self, last: int) -> bool:
        """By a lone gate that it cannot pass, after one on other qubits. Most gates are."""
        own = self.gates[last].qubits
        for qubit in own:
            if len(wire := self._wires[qubit]) > 3 and wire[-2] in self._singles:
                is_inside = set(self.gates[wire[-3]].qubits).issubset(own)
                if not (is_inside or as_commuting([self.gates[wire[-2]]], self._axis(last, qubit))):
                    return True
        return False

    def _passed(self, first: int, last: int) -> list[_Change] | None:
        """What must change for the last gate to commute with all since the first, if that can."""
        changes = []
        for qubit in self.gates[last].qubits:
            wire, axis = self._wires[qubit], self._axis(last, qubit)
            between = wire[bisect_right(wire, first) : -1]
            for is_run, places in itertools.groupby(reversed(between), self._singles.__contains__):
                if not self._commute(run := list(places)[::-1], qubit, axis):
                    if not is_run or (key := (axis, *self._values(run))) in self._failed:
                        return None
                    if (change := self._as_commuting(run, qubit, axis)) is None:
                        self._failed.add(key)
                        return None
                    changes.append(change)
        return changes

    def _block(self, first: int, last: int, among: set[int]) -> list[int] | None:
        """The gates on the last one's qubits alone from the first on, if it can move up to them."""
        own = self.gates[last].qubits
        if not {first, last} <= among:
            return None

        def is_inside(place: int) -> bool:
            return place in among and set(self.gates[place].qubits).issubset(own)

        insides = []
        for qubit in own:
            wire = self._wires[qubit]
            since = wire[bisect_left(wire, first) : -1]
            insides.append(inside := set(itertools.takewhile(is_inside, since)))
            if not self._commute(since[len(inside) :], qubit, self._axis(last, qubit)):
                return None
        one, other = insides[0], insides[-1]
        is_whole = all(len(self.gates[place].qubits) == 1 for place in one ^ other)
        return [*sorted(one | other), last] if is_whole else None

    def _undo(self, first: int, last: int, passed: list[_Change]) -> bool:
        one, other = self.gates[first], self.gates[last]
        if (key := ("undo", *self._values((first, last)))) in self._failed:
            return False
        if _is_faint(one) or _is_faint(other):
            is_alike = one.name == other.name and len(one.targets) == len(other.targets)
            if not is_alike or not np.array_equal(one.dense, other.dense.conj().T):
                return False
        if (to := as_scalar([one, other])) is None:
            self._failed.add(key)
        return to is not None and self._take((first, last), [_Change((first, last), to), *passed])

    def _split(self, block: list[int] | None) -> bool:
        if block is None or (key := ("split", *self._values(block))) in self._failed:
            return False
        pair = self.gates[block[-1]].qubits
        to = as_separate(self._products.of(tuple([self.gates[at] for at in block]), pair))
        if to is None:
            self._failed.add(key)
        return to is not None and self._take((block[0], block[-1]), [_Change(block, to, pair)])

    def _collapse(self, block: list[int] | None) -> bool:
        if block is None or len(block) > MOST_IN_FORMULA:
            return False
        gates = [self.gates[place] for place in block]
        uses = Counter(name for gate in gates for name in _names(gate))
        if 1 in uses.values() or (key := ("collapse", *self._values(block))) in self._failed:
            return False
        if (to := as_scalar(gates)) is None:
            self._failed.add(key)
        return to is not None and self._take((block[0], block[-1]), [_Change(block, to)])

    def _values(self, places: Iterable[int]) -> list[Hashable]:
        return [self._look(self.gates[place]).values for place in places]

    def _as_commuting(self, run: list[int], qubit: int, axis: str) -> _Change | None:
        to = as_commuting([self.gates[at] for at in run], axis)
        return None if to is None else _Change(run, to, (qubit,))

    def _commute(self, places: Sequence[int], qubit: int, axis: str) -> bool:
        return all(axis != "-" and self._axis(place, qubit) == axis for place in places)

    def _axis(self, place: int, qubit: int) -> str:
        return self._look(self.gates[place]).axes[qubit]

    def _look(self, gate: Gate) -> _Look:
        if (look := self._looks.get(gate)) is None:
            kind, qubits = kind_of(gate, self._kinds), gate.qubits
            is_opaque = type(gate) is not Gate or (gate.always_mixes and _is_idle(gate))
            axes = dict(zip(qubits, "-" * len(qubits) if is_opaque else kind.axes, strict=True))
            look = self._looks[gate] = _Look(axes, (kind.values, qubits))
        return look

    def _take(self, step: Step, changes: Sequence[_Change]) -> bool:
        """Make the changes, if their errors are only those of rounding."""
        error = sum(change.to.error for change in changes) / self._slack
        sizes = [len(self.gates[at].matrix) for change in changes for at in change.places]
        rounding = _ROUNDING * sum(min(max(size, 4), 64) for size in sizes)
        spare = self._spare + rounding - error
        is_allowed = self._only is None or step in self._only
        if not (is_allowed and error <= MOST_ERROR + 4 * rounding and spare >= 0):
            return False
        for places, to, qubits in changes:
            for place in places:
                self._remove(place)
            for place, qubit, matrix in zip(itertools.count(places[0]), qubits, to.factors):
                self._insert(place, Gate("product", (qubit,), as_matrix(matrix)))
            self.scalar *= to.scalar
        self._spare = spare
        self.steps.append(step)
        return True

    def _insert(self, place: int, gate: Gate) -> None:
        self.gates[place], qubits = gate, gate.qubits
        for qubit in qubits:
            insort(self._wires[qubit], place)
        if len(qubits) <= 2 and gate.targets and type(gate) is Gate and not _is_faint(gate):
            self._small.add(place)
            if not gate.family:
                self._plain.add(place)
            if not gate.family and len(qubits) == 1:
                self._singles.add(place)

    def _remove(self, place: int) -> None:
        qubits = self.gates.pop(place).qubits
        for places in (self._alike[frozenset(qubits)], *(self._wires[qubit] for qubit in qubits)):
            if places and places[-1] >= place and places[at := bisect_left(places, place)] == place:
                del places[at]
        for some in (self._small, self._plain, self._singles):
            some.discard(place)


def _names(gate: Gate) -> set[str]:
    return {name for angle in gate.angles for name in angle.names}


def _is_faint(gate: Gate) -> bool:
    """Such a gate cancels only against its own dagger.

    A tiny angle keeps all its digits, and a plan made at angle 0 serves all angles.
    """
    if not gate.params or len(gate.targets) > 2:
        return False
    return min(map(abs, filter(None, gate.params)), default=1) < SMALL_ANGLE or _is_idle(gate)


def _is_idle(gate: Gate) -> bool:
    if not gate.params or len(gate.targets) > 2 or gate.dense.item(-1) != 1:
        return False
    return np.array_equal(gate.dense, np.eye(len(gate.matrix)))
