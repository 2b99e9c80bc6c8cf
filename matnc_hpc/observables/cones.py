"""Light cones: the gates of U that do not cancel in U† P U.

A set of strings is a Python integer with a bit for each, so that one walk back through the circuit
finds the cones of many strings. It visits only the qubits that they have reached.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from heapq import heappop, heappush
from operator import or_

from matnc_hpc.circuit import Gate
from matnc_hpc.circuit.kinds import Kind
from matnc_hpc.observables.pauli import AXIS, PauliString
from matnc_hpc.observables.sparse import (
    Sparse,
    members,
    overlapping,
    size,
    sparse,
    transposed,
    union,
)

# Strings share a network if that is at most this much larger than the largest of their cones, and
# none of those is much smaller. A network's cost is exponential in its size, and every network
# takes a plan and a program (`bench observables sharing`).
MOST_GROWTH, LEAST_PART = 1.15, 0.6
MOST_GROWTH_ON_SAME_QUBITS = 1.6  # which makes it deeper, and no wider
FEW_QUBITS = 8  # any network of so few costs less than a second program would
_STRINGS_AT_ONCE = 1 << 10


@dataclass
class Group:
    """Strings that share a network. A cone may take in any further gates, which just cancel."""

    strings: list[int]
    gates: Sparse
    largest: int  # the gates in the largest of their own cones
    qubits: Sparse = ()


def cones_of(
    gates: Sequence[Gate], kinds: Sequence[Kind], strings: Sequence[PauliString]
) -> Iterator[Sparse]:
    """Each string's gates. The second cz cancels, since what is kept is diagonal on qubit 1:

    >>> from matnc_hpc.circuit import parse_qsim
    >>> from matnc_hpc.circuit.kinds import kinds_of
    >>> gates = parse_qsim("3\\n0 h 1\\n0 h 2\\n1 cz 1 2\\n2 cz 0 1\\n3 h 0", "a circuit").gates
    >>> [members(cone) for cone in cones_of(gates, kinds_of(gates), [((0, "Z"),)])]
    [[0, 3, 4]]
    """
    on_qubit: dict[int, list[int]] = defaultdict(list)
    for place, gate in enumerate(gates):
        for qubit in gate.qubits:
            on_qubit[qubit].append(place)
    for start in range(0, len(strings), _STRINGS_AT_ONCE):
        some = strings[start : start + _STRINGS_AT_ONCE]
        yield from transposed(_keepers(gates, kinds, some, _Walk(on_qubit, len(gates))), len(some))


class _Walk:
    """The places of the gates on the qubits that have been reached, from the last to the first."""

    def __init__(self, on_qubit: Mapping[int, list[int]], place: int) -> None:
        self._on_qubit, self._place = on_qubit, place
        self._reached: set[int] = set()
        self._ahead: list[int] = []  # a heap of negated places

    def reach(self, qubit: int) -> None:
        if qubit not in self._reached:
            self._reached.add(qubit)
            for place in self._on_qubit.get(qubit, ()):
                heappush(self._ahead, -place)

    def __iter__(self) -> Iterator[int]:
        while self._ahead:
            if (place := -heappop(self._ahead)) < self._place:
                self._place = place
                yield place


def _keepers(
    gates: Sequence[Gate], kinds: Sequence[Kind], strings: Sequence[PauliString], walk: _Walk
) -> dict[int, int]:
    """For each gate that any of them keeps, the strings that do."""
    # For a qubit and an axis: the strings whose operator so far does not commute with that Pauli
    # matrix there. Under "-", those whose operator acts on the qubit at all.
    clashes: dict[tuple[int, str], int] = defaultdict(int)

    def act(qubit: int, axis: str, these: int) -> None:
        for other in "XYZ".replace(axis, "") + "-":
            clashes[qubit, other] |= these
        walk.reach(qubit)

    for number, string in enumerate(strings):
        for qubit, letter in string:
            act(qubit, AXIS[letter], 1 << number)
    keepers = {}
    for place in walk:
        gate, kind = gates[place], kinds[place]
        wires = list(zip(gate.qubits, kind.axes, strict=True))
        if kind.keeps:
            these = _through_channel(gate.targets, kind.keeps, clashes)
            wires = wires[: len(gate.controls)]
            for qubit in gate.targets:
                walk.reach(qubit)
        else:
            these = reduce(or_, [clashes[wire] for wire in wires])
        if these:
            keepers[place] = these
            for qubit, axis in wires:
                act(qubit, axis, these)
    return keepers


def _through_channel(
    targets: Sequence[int], keeps: Sequence[str], clashes: dict[tuple[int, str], int]
) -> int:
    """The strings that keep it. Most noise only shrinks an operator, and so widens no cone."""
    keepers = reduce(or_, (clashes[qubit, "-"] for qubit in targets))
    for qubit, kept in zip(targets, keeps, strict=True):
        acting = clashes[qubit, "-"] if "-" in kept else keepers
        for axis in set("XYZ-").difference(kept):
            clashes[qubit, axis] |= acting
    return keepers


def factorised(
    gates: Sequence[Gate], kinds: Sequence[Kind], strings: Sequence[PauliString]
) -> Iterator[list[PauliString]]:
    """Each string as factors whose cones share no qubit, so that their values multiply."""
    letters = list(dict.fromkeys(one for string in strings if len(string) > 1 for one in string))
    wires, cones = [gate.qubits for gate in gates], cones_of(gates, kinds, [(x,) for x in letters])
    # The letters on one qubit mostly have one cone.
    qubits = lru_cache(maxsize=8)(lambda cone, own: sparse(_qubits_of(cone, wires) | {own}))
    reach = {letter: qubits(cone, letter[0]) for letter, cone in zip(letters, cones, strict=True)}

    def factors(string: PauliString) -> list[PauliString]:
        parts = overlapping([reach[letter] for letter in string])
        return [tuple([string[place] for place in part]) for part in parts]

    return ([string] if len(string) == 1 else factors(string) for string in strings)


def grouped(cones: Sequence[Sparse], gates: Sequence[Gate]) -> list[Group]:
    """Groups of strings whose cones mostly overlap."""
    wires = [gate.qubits for gate in gates]
    narrow = len(set[int]().union(*wires)) <= FEW_QUBITS
    groups: list[Group] = []
    homes: dict[Sparse, Group] = {}
    near: dict[int, list[int]] = defaultdict(list)  # the groups on each qubit
    sizes = list(map(size, cones))
    for number in sorted(range(len(cones)), key=lambda number: -sizes[number]):
        cone = cones[number]
        if (home := groups[0] if narrow and groups else homes.get(cone)) is None:
            qubits = _qubits_of(cone, wires)
            others = sorted(set[int]().union(*(near[qubit] for qubit in qubits)), reverse=True)
            place = _home(cone, own := sparse(qubits), groups, others)
            if place == len(groups):
                groups.append(Group([], cone, sizes[number]))
            home = groups[place]
            for qubit in qubits.difference(members(home.qubits)):
                near[qubit].append(place)
            home.qubits = union(home.qubits, own)
        home.strings.append(number)
        home.gates = union(home.gates, cone)
        homes[cone] = home
    return groups


def _home(cone: Sparse, qubits: Sparse, groups: Sequence[Group], among: Iterable[int]) -> int:
    """The place of the first of these groups that takes it, or else that of a new one."""
    own = size(cone)
    for place in among:
        if own < LEAST_PART * (group := groups[place]).largest:
            break
        together = size(union(cone, group.gates))
        if together <= MOST_GROWTH * group.largest or (
            together <= MOST_GROWTH_ON_SAME_QUBITS * group.largest
            and union(qubits, group.qubits) == group.qubits
        ):
            return place
    return len(groups)


def _qubits_of(cone: Sparse, wires: Sequence[tuple[int, ...]]) -> set[int]:
    return set[int]().union(*map(wires.__getitem__, members(cone)))
