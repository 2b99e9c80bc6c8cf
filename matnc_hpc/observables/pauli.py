"""Sums of Pauli strings."""

import cmath
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from matnc_hpc.errors import InputError
from matnc_hpc.units import counted

PauliString = tuple[tuple[int, str], ...]  # (qubit, "X", "Y" or "Z"), in the order of the qubits

_ROUNDING = 1e-12  # of the largest coefficient: an imaginary part that a toolkit's algebra has left


class WrittenTerm(NamedTuple):
    """A term as a reader finds it."""

    place: str  # for messages
    coefficient: complex
    factors: Iterable[tuple[int, str]]  # in any order, and "I" among them


@dataclass(frozen=True)
class Observable:
    """The terms in the order in which they were given, repeats included."""

    coefficients: tuple[float, ...]
    strings: tuple[PauliString, ...]


def label(string: PauliString) -> str:
    """
    >>> label(((8, "Z"), (13, "X"))), label(())
    ('Z8 X13', 'I')
    """
    return " ".join(f"{letter}{qubit}" for qubit, letter in string) or "I"


def checked_observable(terms: Iterable[WrittenTerm], num_qubits: int, name: str) -> Observable:
    """Refuses terms that are no Pauli strings of these qubits, and a sum that is not Hermitian."""
    written = list(terms)
    if not written:
        raise InputError(f"{name}: holds no term; write one on each line, such as '0.5 X0 Z3'")
    strings = [_checked_string(term, num_qubits) for term in written]
    imaginary: dict[PauliString, float] = defaultdict(float)
    for term, string in zip(written, strings, strict=True):
        if not cmath.isfinite(term.coefficient):
            raise InputError(f"{term.place}: the coefficient is not a finite number")
        imaginary[string] += term.coefficient.imag
    largest = max(max(abs(t.coefficient.real), abs(t.coefficient.imag)) for t in written)
    for term, string in zip(written, strings, strict=True):
        if term.coefficient.imag and abs(imaginary[string]) > _ROUNDING * largest:
            raise InputError(
                f"{term.place}: the coefficient {term.coefficient:g} is not real, so the sum is "
                "not Hermitian; give its real and imaginary parts as two observables"
            )
    return Observable(tuple(term.coefficient.real for term in written), tuple(strings))


def _checked_string(term: WrittenTerm, num_qubits: int) -> PauliString:
    letters: dict[int, str] = {}
    for qubit, letter in term.factors:
        if not 0 <= qubit < num_qubits:
            raise InputError(
                f"{term.place}: there is no qubit {qubit}; the circuit has "
                f"{counted(num_qubits, 'qubit')}, numbered from 0"
            )
        if qubit in letters:
            raise InputError(
                f"{term.place}: qubit {qubit} has two factors; multiply them out, or put each "
                "term on a line of its own"
            )
        letters[qubit] = letter
    return tuple(sorted(item for item in letters.items() if item[1] != "I"))
