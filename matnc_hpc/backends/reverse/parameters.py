"""From the derivatives by a network's entries to those by the circuit's parameters."""

from collections.abc import Iterator

import numpy as np

from matnc_hpc.circuit import Points
from matnc_hpc.circuit.slopes import Differentiator
from matnc_hpc.errors import InputError
from matnc_hpc.network import Network
from matnc_hpc.network.tensor import Array
from matnc_kernels.cpu.points import fill
from matnc_kernels.cpu.reverse.tape import unwind


class Unwinder:
    """For a network with a tape. Its `entries` are all its tensors, laid end to end."""

    def __init__(self, network: Network) -> None:
        assert network.tape
        self._tape, self._steps = network.tape, network.tape.steps()
        self.entries = np.concatenate(network.arrays, axis=None)
        starts, slots = np.cumsum([0, *(array.size for array in network.arrays)]), self._tape.slots
        spans = [np.arange(starts[tensor], starts[tensor + 1]) for tensor in slots]
        self._varying = np.concatenate([starts[:0], *spans])
        self._slots = np.concatenate([starts[:0], *slots.values()], axis=None)
        self._reals = self._tape.new_pool()
        self._pool = self._reals.view(np.complex128)
        self._by_slot = np.empty_like(self._pool)

    def go_to(self, point: Points) -> None:
        """Fill in the entries for the first of these points."""
        self._point = point if len(point) == 1 else point[:1]
        values, given = self._tape.feed(self._point)
        fill(self._steps, values[0], given[0], self._reals)
        self.entries[self._varying] = varied = self._pool[self._slots]
        if not np.isfinite(varied).all():
            raise InputError("the parameters are so large that an angle is not a finite number")

    def unwound(self, by_entry: Array) -> Array:
        """By each of the tape's names, at that point."""
        tape = self._tape
        by_value = np.zeros(len(tape.names) + len(tape.curved), np.complex128)
        unwind(
            self._steps, self._pool, self._slots, by_entry[self._varying], self._by_slot, by_value
        )
        if tape.curved or tape.pointwise:
            column = {name: place for place, name in enumerate(tape.names)}
            for name, term in self._other_terms(by_value[len(tape.names) :]):
                by_value[column[name]] += term
        return by_value[: len(tape.names)]

    def _other_terms(self, by_angle: Array) -> Iterator[tuple[str, complex]]:
        """Through the angles that are not linear, and the gates that are no sum of waves."""
        at, start = Differentiator(self._point.columns(), 1), self._steps.first_given
        for angle, outer in zip(self._tape.curved, by_angle, strict=True):
            for name, slope in at.slopes(angle).items():
                yield name, outer * slope[0]
        for gate in self._tape.pointwise:
            outer = self._by_slot[start : (start := start + gate.dense.size)]
            for name, slopes in at.matrix_slopes(gate).items():
                yield name, complex(outer @ slopes.ravel())
