"""A pass forward and back for each slice, from the inputs' entries to their derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from matnc_hpc.backends.placement import spread
from matnc_hpc.backends.reverse.program import ReverseProgram
from matnc_hpc.closing import Closing
from matnc_hpc.network.tensor import Array

Progress = Callable[[float], None]


class ReverseRunner(Closing, ABC):
    """The inputs are given as their entries, laid end to end. So are their derivatives.

    >>> from matnc_hpc.bitstrings import Bitstrings
    >>> from matnc_hpc.plan import Plan
    >>> from matnc_hpc.backends.cpu import Machine, backend
    >>> from matnc_hpc.backends.reverse import build_reverse
    >>> plan = Plan(((0,), (0, 1)), (1,), (), path=((0, 1),))
    >>> rows = Bitstrings.from_bits(np.array([[1]], np.uint8))
    >>> with backend.reverse_runner(build_reverse(plan, rows, {0}, Machine.detect(1))) as runner:
    ...     found = runner.run(np.array([1, 2, 1, 10, 100, 1000j]), np.ones((1, 1)), range(1))
    >>> [part.tolist() for part in found]
    [[[(10+2000j)]], [(10+0j), 1000j, 0j, 0j, 0j, 0j]]
    """

    def __init__(self, program: ReverseProgram) -> None:
        self.program, arena, entry = program, program.arena, program.machine.nbytes(0)
        opened = program.plan.open[::-1]
        self._shape = arena.rows[arena.root], 1 << len(opened)
        self._columns = spread([1 << opened.index(index) for index in arena.orders[arena.root]])
        # Places in the arena, in entries: of all derivatives, of the root's table, and of its own.
        self._slopes = slice(arena.slopes_start // entry, arena.slopes_end // entry)
        self._root, self._seed = (
            slice(start := at[arena.root] // entry, start + (self._shape[0] << len(opened)))
            for at in (arena.tables, arena.slopes)
        )
        self._map_inputs()

    @abstractmethod
    def _pass(self, inputs: Array, seed: Array, poll: Progress) -> tuple[Array, Array]:
        """Put the inputs at `_targets`, and walk. Gives what is then at `_root` and at `_found`."""

    def _map_inputs(self) -> None:
        """Each entry that slice 0 reads, its place in the arena, and what a sliced index adds."""
        program, arena, plan = self.program, self.program.arena, self.program.inner
        bits, places = {index: bit for bit, index in enumerate(plan.sliced)}, cache(spread)
        self._shifts = np.zeros((len(bits), len(plan.inputs)), np.intp)
        sources, starts = [], np.cumsum([0, *(1 << len(indices) for indices in plan.inputs[:-1])])
        for node, indices in enumerate(plan.inputs):
            strides = {index: 1 << axis for axis, index in enumerate(reversed(indices))}
            own = places(tuple([strides.pop(index) for index in arena.orders[node]]))
            for index in bits.keys() & indices:
                self._shifts[bits[index], node] = strides.pop(index)
            if strides:
                rows = program.settings[node] @ np.array([strides[i] for i in sorted(strides)])
                own = (rows[:, None] + own).ravel()
            sources.append(own)
        self._counts = counts = np.array([len(one) for one in sources])
        self._sources = np.concatenate(sources) + np.repeat(starts, counts)
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        entry = program.machine.nbytes(0)
        self._targets, slopes = (
            np.repeat([at.get(node, 0) // entry for node in arena.inputs], counts) + within
            for at in (arena.tables, arena.slopes)
        )
        self._varying = np.flatnonzero(np.repeat(arena.varies[: len(sources)], counts))
        self._found = slopes[self._varying]

    def run(
        self, entries: Array, cotangent: Array, slices: range, poll: Progress = lambda _: None
    ) -> tuple[Array, Array]:
        """The sum over some slices, (rows, 2^open); and by each entry, the derivative of the sum
        of that times the cotangent. Nothing is conjugated."""
        program, parts = self.program, self.program.parts
        seed = np.zeros(self._shape, np.complex128)
        np.add.at(seed, program.root_rows, cotangent[:, self._columns])
        sums, slopes = np.zeros_like(seed), np.zeros_like(entries)
        total = (slices.stop - slices.start) * parts
        for done, number in enumerate(range(slices.start * parts, slices.stop * parts)):
            sources = self._sources
            if ones := [bit for bit in range(len(self._shifts)) if number >> bit & 1]:
                sources = sources + np.repeat(self._shifts[ones].sum(axis=0), self._counts)

            def watch(part: float, done: int = done) -> None:
                poll((done + part) / total)

            root, found = self._pass(entries[sources], seed.ravel(), watch)
            sums += root.reshape(self._shape)
            slopes[sources[self._varying]] += found
            watch(1)
        seed[:, self._columns] = sums
        return seed[program.root_rows], slopes
