"""An observable's terms as doubled circuits: <0|U† P U|0>, with the strings P as bitstrings."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.channel import PAULI
from matnc_hpc.circuit.doubled import Doubled
from matnc_hpc.circuit.gate import as_matrix
from matnc_hpc.circuit.kinds import kind_of
from matnc_hpc.circuit.records import SWAP
from matnc_hpc.observables.canonical import canonical_order
from matnc_hpc.observables.cones import cones_of, factorised, grouped
from matnc_hpc.observables.mixed import gates_and_wires, has_channels, trimmed, vectorised
from matnc_hpc.observables.pauli import PauliString, factor, string_bytes
from matnc_hpc.observables.room import ENTRY_BYTES, FIXED_BYTES, POINTER_BYTES, Room
from matnc_hpc.observables.sparse import Sparse, members

# Not normalised, so that a projector's entries are exact.
_STATE: dict[str, list[complex]] = {
    "0": [1, 0],
    "1": [0, 1],
    "+": [1, 1],
    "-": [1, -1],
    "r": [1, 1j],
    "l": [1, -1j],
}
BOTH_VALUES = as_matrix([[1, 0], [1, 0]])  # takes |0> to |0> + |1>
# Upper bounds, as in room.py: a gate but for its matrix, each of its qubits while cones are found,
# and each letter of a cone's rows while those are made.
_GATE_BYTES, _WIRE_BYTES, _TABLE_BYTES = 384, 1536, 12
_CHUNK_BYTES = 256  # of a sparse set


@dataclass(frozen=True, eq=False)
class Cone:
    """The amplitude of each row is the value of one Pauli string."""

    circuit: Doubled
    rows: Bitstrings
    qubits: int  # those that come from the user's circuit
    example: PauliString  # one of its strings, on the user's qubits
    # What it was made from, for trajectories.
    gates: Sequence[Gate] = ()
    strings: Sequence[PauliString] = ()


@dataclass(frozen=True, eq=False)
class Terms:
    """The rows of all cones are numbered on, one cone after another."""

    cones: tuple[Cone, ...]
    rows: NDArray[np.intp]  # for each term, those whose product it is; -1 stands for 1
    nbytes: int  # at least what it keeps


def terms_of(
    circuit: Circuit, strings: Sequence[PauliString], *, room: float = math.inf, drawn: bool = False
) -> Terms:
    """Strings whose cones mostly overlap are rows of one, and cones that are alike are one.

    Raises OverMemory before it takes more than `room` bytes. Where trajectories will be `drawn`, no
    term is a product, since its factors might share them.

    >>> from matnc_hpc.circuit import parse_qsim
    >>> circuit = parse_qsim("20\\n" + "\\n".join(f"0 rx {q} 0.3" for q in range(20)), "a circuit")
    >>> terms = terms_of(circuit, [((3, "Z"),), (), ((7, "Z"), (9, "Z"))])
    >>> terms.cones[0].circuit, terms.rows.tolist()
    (<Circuit of 1 qubit, 3 gates, 0 measured>, [[0, -1], [-1, -1], [0, 0]])
    """
    counter = Room("the observable's light cones", room)
    counter.take(_walk_bytes(circuit))
    gates, wires = gates_and_wires(circuit.unmeasured())
    kind = partial(kind_of, known={})
    kinds = list(map(kind, gates))
    qubit_on = {wire: qubit for qubit, wire in enumerate(wires)}
    unique = _numbered(strings, counter)
    on_wires = [_renamed(string, wires) for string in unique]
    factors_of = ([s] * bool(s) for s in on_wires) if drawn else factorised(gates, kinds, on_wires)
    distinct, products = _products(factors_of, counter)
    cones: list[Cone] = []
    first_rows: dict[Hashable, int] = {}
    row_of = np.full(len(distinct) + 1, -1, np.intp)
    count, nbytes = 0, FIXED_BYTES
    for group in grouped(_shared(cones_of(gates, kinds, distinct), counter), gates):
        own, places = [distinct[number] for number in group.strings], members(group.gates)
        kept, own_kinds = [gates[at] for at in places], [kinds[at] for at in places]
        marks = _marks(own)
        if circuit.channels:
            kept = trimmed(kept, marks)
            own_kinds = list(map(kind, kept))
        new, placed = canonical_order([gate.qubits for gate in kept], own_kinds, marks)
        moved = [_renamed(string, new) for string in own]
        rows = sorted(moved)
        key = tuple(place[1:3] for place in placed), tuple(rows)
        if key not in first_rows:
            first_rows[key], count = count, count + len(rows)
            inside = [kept[place.number].on(place.qubits) for place in placed]
            size = _cone_bytes(inside, rows)
            nbytes += size
            counter.take(size + _TABLE_BYTES * len(rows) * len(new))
            cone = cone_of(inside, len(new), rows, _renamed(own[0], qubit_on))
            cones.append(replace(cone, gates=inside, strings=rows) if drawn else cone)
        numbers = {string: row for row, string in enumerate(rows, first_rows[key])}
        row_of[group.strings] = [numbers[string] for string in moved]
    counter.take(row_of.itemsize * len(strings) * (products.shape[1] + 1))
    longest = np.ones(count + 1, int)  # for each row, of the products that it is a factor of
    np.maximum.at(longest, row_of[products], (products >= 0).sum(axis=1, keepdims=True))
    for number, first in enumerate(first_rows.values()):
        cone = cones[number]
        factors = int(longest[first : first + len(cone.rows)].max())
        cones[number] = replace(cone, circuit=replace(cone.circuit, factors=factors))
    table = row_of[products][np.fromiter(map(unique.__getitem__, strings), np.intp, len(strings))]
    return Terms(tuple(cones), table, nbytes + table.nbytes)


def _numbered(strings: Sequence[PauliString], room: Room) -> dict[PauliString, int]:
    numbers: dict[PauliString, int] = {}
    for string in strings:
        if string not in numbers:
            room.take(ENTRY_BYTES + 2 * string_bytes(string))  # on wires, and as its factors
            numbers[string] = len(numbers)
    return numbers


def _products(
    products: Iterable[list[PauliString]], room: Room
) -> tuple[list[PauliString], NDArray[np.intp]]:
    """The distinct factors, and for each string a line of their numbers, filled up with -1."""
    numbers: dict[PauliString, int] = {}
    lines = []
    for product in products:
        # A new one is kept here, in its group, in a cone's numbering and among that cone's rows.
        room.take(sum(2 * ENTRY_BYTES + 4 * string_bytes(f) for f in product if f not in numbers))
        lines.append(tuple([numbers.setdefault(one, len(numbers)) for one in product]))
    shape = len(lines), max(1, max(map(len, lines)))
    room.take(2 * POINTER_BYTES * math.prod(shape))  # as numbers of factors, and later of rows
    table = np.full(shape, -1, np.intp)
    for row, line in zip(table, lines, strict=True):
        row[: len(line)] = line
    return list(numbers), table


def _shared(cones: Iterable[Sparse], room: Room) -> list[Sparse]:
    """Equal cones as one object, since each may have a bit for every gate of the circuit."""
    known: dict[Sparse, Sparse] = {}
    shared = []
    for cone in cones:
        if cone not in known:
            room.take(4 * ENTRY_BYTES + 3 * _CHUNK_BYTES * len(cone))  # it may begin a group
        shared.append(known.setdefault(cone, cone))
    return shared


def _walk_bytes(circuit: Circuit) -> int:
    """To rewrite a circuit, walk back through it, and put one cone in order."""
    wires = sum(len(gate.qubits) for gate in circuit.gates) + circuit.num_qubits
    dense = (gate.matrix for gate in circuit.gates if isinstance(gate.matrix, np.ndarray))
    matrices = {id(matrix): matrix.nbytes for matrix in dense}
    return _WIRE_BYTES * wires + 2 * sum(matrices.values())


def _cone_bytes(gates: Sequence[Gate], strings: Sequence[PauliString]) -> int:
    letters = len({one for string in strings for one in string})
    matrices = sum(gate.matrix.nbytes for gate in gates)
    rows = len(strings) * (8 + letters // 8)
    return 2 * _GATE_BYTES * (len(gates) + 4 * letters + 1) + 2 * matrices + rows


def _renamed(string: PauliString, new: Mapping[int, int] | Sequence[int]) -> PauliString:
    return tuple(sorted([factor(new[qubit], letter) for qubit, letter in string]))


def doubled(
    gates: Sequence[Gate], between: Sequence[Gate], num_qubits: int, tapped: Sequence[int]
) -> Doubled:
    undone = [gate.dagger() for gate in reversed(gates)]
    return Doubled(num_qubits, (*gates, *between, *undone), middle=len(gates), tapped=tuple(tapped))


def _marks(strings: Sequence[PauliString]) -> dict[int, str]:
    letters: dict[int, list[str]] = {}
    for string in strings:
        for qubit, letter in string:
            letters.setdefault(qubit, []).append(letter)
    return {qubit: "".join(sorted(found)) for qubit, found in letters.items()}


def cone_of(
    gates: list[Gate],
    qubits: int,
    strings: Sequence[PauliString],
    example: PauliString,
    also_tapped: Sequence[int] = (),
) -> Cone:
    """Where the strings differ on a qubit, further qubits choose its matrix."""
    table = np.full((len(strings), qubits), b"I")
    for row, string in enumerate(strings):
        for qubit, letter in string:
            table[row, qubit] = letter
    chosen: list[tuple[tuple[int, ...], str]] = []
    columns: list[NDArray[np.uint8]] = []
    for qubit in np.flatnonzero((table != b"I").any(axis=0)).tolist():
        letters, choices = np.unique(table[:, qubit], return_inverse=True)
        bits = (len(letters) - 1).bit_length()
        choosers = range(qubits + len(columns), qubits + len(columns) + bits)
        columns += [(choices >> bit & 1).astype(np.uint8) for bit in reversed(range(bits))]
        chosen.append(((*choosers, qubit), letters.tobytes().decode()))
    tapped = range(qubits, qubits + len(columns))
    choices_made = [Gate("choice", (qubit,), BOTH_VALUES) for qubit in tapped]
    rows = np.array(columns, np.uint8).reshape(len(columns), len(strings)).T
    between, width, is_mixed = [], tapped.stop, has_channels(gates)
    for wires, names in chosen:
        if set(names) <= _STATE.keys() and not is_mixed:
            # The wire ends in a bra and a fresh one begins in a ket, which cuts the network there:
            # a projector on all qubits costs two amplitudes, and not the square of one.
            bra, ket = (Gate(part, wires, _choice_of(names, part)) for part in ("bra", "ket"))
            between += [bra, Gate("swap", (wires[-1], width), SWAP), ket]
            width += 1
        else:
            between.append(Gate("pauli", wires, _choice_of(names, "whole")))
    circuit: Doubled
    if is_mixed:
        circuit = vectorised(gates, qubits, choices_made + between, tapped)
    else:
        circuit = doubled(gates + choices_made, between, width, [*tapped, *also_tapped])
    return Cone(circuit, Bitstrings.from_bits(rows), qubits, example)


@cache
def _choice_of(letters: str, part: str) -> NDArray[np.complex128]:
    """Their matrices down a diagonal, with room for a power of 2 of them."""
    size = 2 << (len(letters) - 1).bit_length()
    matrix = np.zeros((size, size), np.complex128)
    for place, letter in enumerate(letters):
        matrix[2 * place : 2 * place + 2, 2 * place : 2 * place + 2] = _matrix_of(letter, part)
    return as_matrix(matrix)


def _matrix_of(letter: str, part: str) -> ArrayLike:
    """The projector |v><v| is its ket, |v><0|, times its bra, |0><v|."""
    if letter in PAULI:
        return PAULI[letter]
    state, zero = np.array(_STATE[letter]), _STATE["0"]
    ket, bra = np.outer(state, zero), np.outer(zero, state.conj()) / np.count_nonzero(state)
    return {"ket": ket, "bra": bra, "whole": ket @ bra}[part]
