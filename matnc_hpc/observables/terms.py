"""An observable's terms as doubled circuits: <0|U† P U|0>, with the strings P as bitstrings."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.doubled import Doubled
from matnc_hpc.circuit.gate import as_matrix
from matnc_hpc.observables.canonical import canonical_order
from matnc_hpc.observables.cones import cones_of, factorised, grouped, members
from matnc_hpc.observables.kinds import kinds_of
from matnc_hpc.observables.pauli import PauliString
from matnc_hpc.observables.rewrite import rewritten

_PAULI: dict[str, list[list[complex]]] = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}
_BOTH_VALUES = as_matrix([[1, 0], [1, 0]])  # takes |0> to |0> + |1>


@dataclass(frozen=True, eq=False)
class Cone:
    """The amplitude of each row is the value of one Pauli string."""

    circuit: Doubled
    rows: Bitstrings
    qubits: int  # those that come from the user's circuit
    example: PauliString  # one of its strings, on the user's qubits


@dataclass(frozen=True, eq=False)
class Terms:
    """The rows of all cones are numbered on, one cone after another."""

    cones: tuple[Cone, ...]
    rows: NDArray[np.intp]  # for each term, those whose product it is; -1 stands for 1


def terms_of(circuit: Circuit, strings: Sequence[PauliString]) -> Terms:
    """Strings whose cones mostly overlap are rows of one, and cones that are alike are one.

    >>> from matnc_hpc.circuit import parse_qsim
    >>> circuit = parse_qsim("20\\n" + "\\n".join(f"0 rx {q} 0.3" for q in range(20)), "a circuit")
    >>> terms = terms_of(circuit, [((3, "Z"),), (), ((7, "Z"), (9, "Z"))])
    >>> terms.cones[0].circuit, terms.rows.tolist()
    (<Circuit of 1 qubit, 3 gates, 0 measured>, [[0, -1], [-1, -1], [0, 0]])
    """
    gates, wires = rewritten(circuit)
    kinds = kinds_of(gates)
    qubit_on = {wire: qubit for qubit, wire in enumerate(wires)}
    products = factorised(gates, kinds, [_renamed(string, wires) for string in strings])
    distinct = list(dict.fromkeys(factor for product in products for factor in product))
    cones: list[Cone] = []
    first_rows: dict[Hashable, int] = {}
    row_of: dict[PauliString, int] = {}
    count = 0
    for group in grouped(list(cones_of(gates, kinds, distinct)), gates):
        kept = members(group.gates)
        own = [distinct[number] for number in group.strings]
        new, placed = canonical_order(
            [gates[at].qubits for at in kept], [kinds[at] for at in kept], _marks(own)
        )
        moved = [_renamed(string, new) for string in own]
        rows = sorted(moved)
        key = tuple(place[1:3] for place in placed), tuple(rows)
        if key not in first_rows:
            first_rows[key], count = count, count + len(rows)
            inside = [_on_qubits(gates[kept[place.number]], place.qubits) for place in placed]
            cones.append(_cone(inside, len(new), rows, _renamed(own[0], qubit_on)))
        numbers = {string: row for row, string in enumerate(rows, first_rows[key])}
        row_of |= {distinct[n]: numbers[s] for n, s in zip(group.strings, moved, strict=True)}
    table = np.full((len(strings), max(1, *map(len, products))), -1, np.intp)
    for line, product in zip(table, products, strict=True):
        line[: len(product)] = [row_of[factor] for factor in product]
    return Terms(tuple(cones), table)


def _renamed(string: PauliString, new: Mapping[int, int] | Sequence[int]) -> PauliString:
    return tuple(sorted((new[qubit], letter) for qubit, letter in string))


def _on_qubits(gate: Gate, qubits: tuple[int, ...]) -> Gate:
    controls = len(gate.controls)
    return replace(gate, controls=qubits[:controls], targets=qubits[controls:])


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


def _cone(
    gates: list[Gate], qubits: int, strings: Sequence[PauliString], example: PauliString
) -> Cone:
    """Where the strings differ on a qubit, one or two further qubits choose its Pauli matrix."""
    table = np.full((len(strings), qubits), "I")
    for row, string in enumerate(strings):
        for qubit, letter in string:
            table[row, qubit] = letter
    between: list[Gate] = []
    columns: list[NDArray[np.intp]] = []
    for qubit in np.flatnonzero((table != "I").any(axis=0)).tolist():
        letters, choices = np.unique(table[:, qubit], return_inverse=True)
        bits = (len(letters) - 1).bit_length()
        choosers = range(qubits + len(columns), qubits + len(columns) + bits)
        columns += [choices >> bit & 1 for bit in reversed(range(bits))]
        between.append(Gate("pauli", (*choosers, qubit), _choice_of("".join(letters))))
    tapped = range(qubits, qubits + len(columns))
    gates = gates + [Gate("choice", (qubit,), _BOTH_VALUES) for qubit in tapped]
    rows = np.array(columns, np.uint8).reshape(len(columns), len(strings)).T
    circuit = doubled(gates, between, tapped.stop, tapped)
    return Cone(circuit, Bitstrings.from_bits(rows), qubits, example)


@cache
def _choice_of(letters: str) -> NDArray[np.complex128]:
    """Their matrices down a diagonal, with room for 1, 2 or 4."""
    size = 2 << (len(letters) - 1).bit_length()
    matrix = np.zeros((size, size), np.complex128)
    for place, letter in enumerate(letters):
        matrix[2 * place : 2 * place + 2, 2 * place : 2 * place + 2] = _PAULI[letter]
    return as_matrix(matrix)
