"""What an expectation value is asked for, and the reading of it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.circuit import Points
from matnc_hpc.job.inputs import Request, points_of, read_circuit_of
from matnc_hpc.observables import Observable, Terms, load_observable, terms_of

ENTRIES_AT_ONCE = 1 << 18

Table = NDArray[np.float64]  # a line for each point, with the value of each row of each cone


@dataclass(frozen=True, eq=False)
class ExpectInputs:
    """A request, read."""

    observable: Observable
    terms: Terms
    names: tuple[str, ...]  # of the circuit's parameters
    points: Points | None
    reader_bytes: int

    @cached_property
    def rows(self) -> int:
        return sum(len(cone.rows) for cone in self.terms.cones)

    def new_table(self, points: Points | None) -> Table:
        """Its last column, which `terms.rows` names as -1, is 1."""
        table = np.zeros((1 if points is None else len(points), self.rows + 1))
        table[:, -1] = 1
        return table

    def values(self, table: Table) -> NDArray[np.float64]:
        step = max(1, ENTRIES_AT_ONCE // len(self._coefficients))
        some = (self.term_values(table[at : at + step]) for at in range(0, len(table), step))
        return np.concatenate([(terms * self._coefficients).sum(axis=1) for terms in some])

    def term_values(self, table: Table) -> NDArray[np.float64]:
        """(points, terms), without their coefficients."""
        first, *others = self.terms.rows.T
        values = table[:, first]
        for rows in others:
            values *= table[:, rows]
        return values

    def digest(self) -> str:
        """Of all that decides the table."""
        parts = [cone.circuit.digest() + cone.rows.digest() for cone in self.terms.cones]
        parts += [self.points.digest()] if self.points else []
        return hashlib.sha256("".join(parts).encode()).hexdigest()

    @cached_property
    def _coefficients(self) -> NDArray[np.float64]:
        return np.array(self.observable.coefficients)


def read_expect_inputs(request: Request) -> ExpectInputs:
    circuit, reader_bytes = read_circuit_of(request.circuit)
    observable = load_observable(request.observable, circuit.num_qubits, request.circuit)
    points = points_of(circuit.parameters, request.parameters)
    terms = terms_of(circuit, observable.strings)
    return ExpectInputs(observable, terms, circuit.parameters, points, reader_bytes)
