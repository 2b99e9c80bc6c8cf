"""What an expectation value is asked for, and the reading of it."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.circuit import Points
from matnc_hpc.job.inputs import points_of, read_circuit_of
from matnc_hpc.observables import Observable, Terms, load_observable, terms_of
from matnc_hpc.textfile import FilePath

Table = NDArray[np.float64]  # a line for each point, with the value of each row of each cone


@dataclass(frozen=True)
class ExpectRequest:
    """As the user names them."""

    circuit: object
    observable: object  # what `load_observable` takes
    parameters: Any = None  # what `points_for` takes, or LATER

    @property
    def files(self) -> list[FilePath]:
        sources = self.circuit, self.observable, getattr(self.parameters, "path", self.parameters)
        return [source for source in sources if isinstance(source, str | os.PathLike)]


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
        """Its last column, which `terms.rows` names as -1, is the identity's."""
        table = np.zeros((1 if points is None else len(points), self.rows + 1))
        table[:, -1] = 1
        return table

    def values(self, table: Table) -> NDArray[np.float64]:
        return np.einsum("pr,r->p", table, self._weights)

    def term_values(self, table: Table) -> NDArray[np.float64]:
        """(points, terms), without their coefficients."""
        return table[:, self.terms.rows]

    def digest(self) -> str:
        """Of all that decides the table."""
        parts = [cone.circuit.digest() + cone.rows.digest() for cone in self.terms.cones]
        parts += [self.points.digest()] if self.points else []
        return hashlib.sha256("".join(parts).encode()).hexdigest()

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        weights = np.zeros(self.rows + 1)
        np.add.at(weights, self.terms.rows, self.observable.coefficients)
        return weights


def read_expect_inputs(request: ExpectRequest) -> ExpectInputs:
    circuit, reader_bytes = read_circuit_of(request.circuit)
    observable = load_observable(request.observable, circuit.num_qubits, request.circuit)
    points = points_of(circuit.parameters, request.parameters)
    terms = terms_of(circuit, observable.strings)
    return ExpectInputs(observable, terms, circuit.parameters, points, reader_bytes)
