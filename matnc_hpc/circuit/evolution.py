"""Splits Qiskit's exp(-itH) into exact factors, where H is too wide to be a matrix."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from qiskit.circuit import library
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import check_gate_count
from matnc_hpc.errors import InputError

PauliString = tuple[tuple[int, str], ...]  # each qubit that it acts on, and its letter there


def commuting_factors(evolution: Any) -> Iterator[tuple[Any, list[int]]]:
    """Gates whose product is the evolution, each with the places of its qubits in the evolution's.

    A factor holds one Pauli string, or a few that fail to commute with each other only.
    """
    weights, time = _pauli_weights(evolution.operator), evolution.time
    if () in weights:
        yield library.GlobalPhaseGate(-time * weights.pop(())), []
    for group in _clashing_groups(list(weights)):
        qubits = sorted({qubit for string in group for qubit, _ in string})
        if len(group) > 1 and len(qubits) > limits.MAX_DENSE_QUBITS:
            raise InputError(
                f"'{evolution.name}' has terms that do not commute, so it would be a dense matrix "
                f"on {len(qubits)} qubits, past the limit of {limits.MAX_DENSE_QUBITS}. Transpile "
                "the circuit to basis gates first, which gives its product formula"
            )
        labels = ["".join(on.get(q, "I") for q in reversed(qubits)) for on in map(dict, group)]
        operator = SparsePauliOp(labels, [weights[string] for string in group])
        yield library.PauliEvolutionGate(operator, time), qubits


def _pauli_weights(operator: Any) -> dict[PauliString, float]:
    weights: dict[PauliString, float] = defaultdict(float)
    for part in operator if isinstance(operator, list) else [operator]:
        if isinstance(part, SparseObservable):  # each projector in it is two Pauli strings
            terms = part.to_sparse_list()
            check_gate_count(sum(2 ** sum(c not in "XYZ" for c in term[0]) for term in terms))
            part = part.as_paulis()
        for letters, qubits, weight in part.to_sparse_list():
            weights[tuple(sorted(zip(qubits, letters, strict=True)))] += complex(weight).real
    return {string: weight for string, weight in weights.items() if weight}


def _clashing_groups(strings: list[PauliString]) -> Iterator[list[PauliString]]:
    """The smallest groups such that strings of different groups commute.

    Two strings anticommute where their letters differ on an odd number of shared qubits.
    A set of strings is held as the bits of a whole number.
    """
    holders: dict[tuple[int, str], int] = defaultdict(int)
    for number, string in enumerate(strings):
        for factor in string:
            holders[factor] |= 1 << number
    unseen = (1 << len(strings)) - 1
    while unseen:
        group, waiting = [], unseen & -unseen
        while waiting:
            number = waiting.bit_length() - 1
            group.append(strings[number])
            unseen ^= 1 << number
            clashes = 0
            for qubit, letter in strings[number]:
                for other in "XYZ".replace(letter, ""):
                    clashes ^= holders[qubit, other]
            waiting = (waiting | clashes) & unseen
        yield group
