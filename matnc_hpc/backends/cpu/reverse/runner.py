"""Runs a pass forward and back on the local cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import wait

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.arena import allocate
from matnc_hpc.backends.cpu.reverse.program import ReverseProgram
from matnc_hpc.backends.cpu.runner import POLL_SECONDS, SHORT_LIST_SECONDS
from matnc_hpc.backends.cpu.threads import Threads
from matnc_hpc.closing import Closing
from matnc_hpc.network.tensor import Array
from matnc_kernels.cache import note_compiled
from matnc_kernels.cpu.reverse.loops import kernel_table
from matnc_kernels.cpu.reverse.records import CONTROL_WORDS, DONE, SERIAL, STOP, Code
from matnc_kernels.cpu.reverse.walk import run_walks

Places = NDArray[np.intp]


class ReverseRunner(Closing):
    """The inputs are given as their entries, laid end to end. So are their derivatives.

    >>> from matnc_hpc.bitstrings import Bitstrings
    >>> from matnc_hpc.plan import Plan
    >>> from matnc_hpc.backends.cpu import Machine
    >>> from matnc_hpc.backends.cpu.reverse import build_reverse
    >>> plan = Plan(((0,), (0, 1)), (1,), (), path=((0, 1),))
    >>> rows = Bitstrings.from_bits(np.array([[1]], np.uint8))
    >>> with ReverseRunner(build_reverse(plan, rows, {0}, Machine.detect(threads=1))) as runner:
    ...     found = runner.run(np.array([1, 2, 1, 10, 100, 1000j]), np.ones((1, 1)), range(1))
    >>> [part.tolist() for part in found]
    [[[(10+2000j)]], [(10+0j), 1000j, 0j, 0j, 0j, 0j]]
    """

    def __init__(self, program: ReverseProgram) -> None:
        self.program, arena, records = program, program.arena, program.records
        memory, numbers = allocate(arena.nbytes), program.machine.numbers
        self._entries, self._entry_bytes = memory.view(numbers.name), program.machine.nbytes(0)
        threads = program.machine.threads if (records.ops["split"] != SERIAL).any() else 1
        self._code = Code(
            *(records.walks, records.levels, records.ops, records.strides, records.maps),
            kernel_table(numbers.real_bytes),
            np.zeros(CONTROL_WORDS, np.int64),
            *(memory.view(np.float32), memory.view(np.float64), numbers.real_bytes, threads),
        )
        self._states = np.zeros((threads, 3, len(records.levels) + 16), np.int64)
        self._pool = Threads(threads)
        self._is_short = program.forecast.slice_seconds < SHORT_LIST_SECONDS * program.parts
        self._map_inputs()
        self._slopes = self._between(arena.slopes_start, arena.slopes_end)
        shape = arena.rows[arena.root], 1 << len(program.plan.open)
        self._root, self._root_slope = (
            self._between(at[arena.root], arena.nbytes)[: shape[0] * shape[1]].reshape(shape)
            for at in (arena.tables, arena.slopes)
        )
        self._columns = _places(program.plan.open, arena.orders[arena.root])
        run_walks(self._code._replace(walks=records.walks[:0]), 0, self._states[0])  # compiles
        note_compiled(f"reverse-{numbers.name}")

    def close(self) -> None:
        self._pool.close()

    def _between(self, start: int, end: int) -> Array:
        return self._entries[start // self._entry_bytes : end // self._entry_bytes]

    def _map_inputs(self) -> None:
        """Each entry that slice 0 reads, its place in the arena, and what a sliced index adds."""
        program, arena, plan = self.program, self.program.arena, self.program.inner
        bits = {index: bit for bit, index in enumerate(plan.sliced)}
        self._shifts = np.zeros((len(bits), len(plan.inputs)), np.intp)
        sources, start = [], 0
        for node, indices in enumerate(plan.inputs):
            strides = {index: 1 << axis for axis, index in enumerate(reversed(indices))}
            order = arena.orders[node]
            fixed = [strides[i] for i in sorted(indices) if i not in order and i not in bits]
            rows = start + program.settings[node] @ np.array(fixed, np.intp)
            sources.append((rows[:, None] + _places(indices, order)).ravel())
            for index in bits.keys() & indices:
                self._shifts[bits[index], node] = strides[index]
            start += 1 << len(indices)
        self._counts = [len(one) for one in sources]
        self._sources = np.concatenate(sources)
        within = np.concatenate([np.arange(count) for count in self._counts])
        self._targets, slopes = (
            np.repeat([at.get(node, 0) // self._entry_bytes for node in arena.inputs], self._counts)
            + within
            for at in (arena.tables, arena.slopes)
        )
        self._varying = np.flatnonzero(np.repeat(arena.varies[: len(sources)], self._counts))
        self._found = slopes[self._varying]

    def run(
        self,
        entries: Array,
        cotangent: Array,
        slices: range,
        poll: Callable[[float], None] = lambda _: None,
    ) -> tuple[Array, Array]:
        """The sum over some slices, (rows, 2^open); and by each entry, the derivative of the sum
        of that times the cotangent. Nothing is conjugated."""
        program, parts = self.program, self.program.parts
        seed = np.zeros(self._root.shape, np.complex128)
        np.add.at(seed, program.root_rows, cotangent[:, self._columns])
        sums, slopes = np.zeros_like(seed), np.zeros_like(entries)
        total = (slices.stop - slices.start) * parts
        for done, number in enumerate(range(slices.start * parts, slices.stop * parts)):
            sources = self._sources
            if ones := [bit for bit in range(len(self._shifts)) if number >> bit & 1]:
                sources = sources + np.repeat(self._shifts[ones].sum(axis=0), self._counts)
            self._entries[self._targets] = entries[sources]
            self._slopes[:] = 0
            self._root_slope[:] = seed
            self._walk(lambda part, done=done: poll((done + part) / total))
            sums += self._root
            slopes[sources[self._varying]] += self._entries[self._found]
            poll((done + 1) / total)
        seed[:, self._columns] = sums
        return seed[program.root_rows], slopes

    def _walk(self, poll: Callable[..., None]) -> None:
        """In a long one the calling thread only watches, since signal handlers run on it alone."""
        code, futures = self._code, []
        code.control[:] = 0
        try:
            for thread in range(self._is_short, code.threads):
                futures.append(self._pool.submit(run_walks, code, thread, self._states[thread]))
            if self._is_short:
                run_walks(code, 0, self._states[0])
            while futures and wait(futures, POLL_SECONDS).not_done:
                poll(int(code.control[DONE]) / self.program.records.macs)
        except BaseException:
            code.control[STOP] = 1
            wait(futures)
            raise


def _places(axes: Sequence[int], order: Sequence[int]) -> Places:
    """In an array with these axes, the places of the entries of one that is stored in `order`."""
    places = np.zeros(1, np.intp)
    for index in order:
        places = np.concatenate([places, places + (1 << len(axes) - 1 - axes.index(index))])
    return places
