"""Many points of a small network, with a whole point for each thread at a time."""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.cpu.runner import POLL_SECONDS, SHORT_LIST_SECONDS, Runner
from matnc_hpc.backends.cpu.tasks import tasks_of
from matnc_hpc.backends.cpu.threads import Threads
from matnc_hpc.backends.precision import program_for, short_points
from matnc_hpc.backends.rescue import TRUSTED
from matnc_hpc.circuit import Points
from matnc_hpc.network import Network
from matnc_kernels.cache import note_compiled
from matnc_kernels.cpu.records import STOP, TASK

FEED_BYTES = 4 << 20  # of the points that the threads are given at once
WAKING_SECONDS = 5e-4  # less work than this does not repay another thread
PAGE = 1 << 12


class PointRunner:
    """A program of one slice and one thread, with a copy of its arena for each thread."""

    def __init__(self, program: Program, network: Network, threads: int) -> None:
        from matnc_kernels.cpu.points import Places, contract_points

        assert network.tape and program.plan.slices == program.machine.threads == 1
        program = program_for(program, network)
        self.network, self._tape, self._steps = network, network.tape, network.tape.steps()
        self._runner, self._kernel = Runner(program, network), contract_points
        self._pool, self._threads = Threads(threads), threads
        arena, machine, slots = self._runner.arena, program.machine, self._tape.slots
        sources, targets = arena.map_of(list(slots))
        entries = np.concatenate([np.zeros(0, np.int64), *slots.values()], axis=None)
        root = arena.roots[0]
        roots = root.strides[0] * program.root_rows.astype(np.int64)
        roots += root.ctypes.data - arena.bytes.ctypes.data
        self._places = Places(
            machine.numbers.real_bytes,
            2 * entries[sources >> 1] + (sources & 1),
            targets,
            roots // machine.numbers.real_bytes,
            arena.inputs_underflowed,
            0.0 if network.is_expectation else TRUSTED[machine.dtype],
        )
        walks = tasks_of(program, program.schedule.walks, 0)
        tasks: list[Any] = [task for walk in walks for task in walk.tasks()]
        self._tasks = np.array([task[:-1] for task in tasks], TASK)
        self._seconds = sum(task.seconds for task in tasks) + 4e-9 * self._tape.size
        self._workers = [self._worker(arena.bytes)]
        self._batch = max(threads, FEED_BYTES // self._tape.point_bytes)
        nothing = np.zeros((0, 0))
        self._work(0, nothing, nothing, np.zeros(1, np.int64), np.zeros((0, 0, 0)))
        note_compiled("points")

    def close(self) -> None:
        self._pool.close()
        self._runner.close()

    def contract(
        self, points: Points, amplitudes: NDArray[np.complex128], poll: Callable[[float], None]
    ) -> list[int]:
        """Fill in `amplitudes`, and give the points at which the dtype did not serve."""
        count, doubtful = len(points), []
        reals = amplitudes.view(np.float64).reshape(count, len(self._places.roots), -1)
        for first in range(0, count, self._batch):
            batch = slice(first, first + self._batch)
            values, given = self._tape.feed(points[batch] if count > self._batch else points)
            marks = np.zeros(len(values) + 1, np.int64)
            seconds = self._seconds * len(values)
            threads = max(1, min(self._threads, len(values), int(seconds / WAKING_SECONDS)))
            work = values, given, marks, reals[batch]
            if threads == 1 and seconds < SHORT_LIST_SECONDS:
                doubts = self._work(0, *work)
            else:
                doubts = self._on_threads(threads, work, lambda n, at=first: poll((at + n) / count))
            if doubts:
                doubtful += (first + np.flatnonzero(marks[1:])).tolist()
            poll((first + len(values)) / count)
        short = short_points(self._runner.program.machine, self.network, points)
        return sorted({*doubtful, *short})

    def _work(self, thread: int, *work: Any) -> int:
        return self._kernel(self._steps, self._places, self._tasks, self._workers[thread], *work)

    def _on_threads(self, threads: int, work: tuple[Any, ...], poll: Callable[..., None]) -> int:
        """The calling thread only watches, since signal handlers run on it alone."""
        while len(self._workers) < threads:
            self._workers.append(self._worker(_aligned_copy(self._runner.arena.bytes)))
        values, _, marks, _ = work
        futures = []
        try:
            for thread in range(threads):
                futures.append(self._pool.submit(self._work, thread, *work))
            while wait(futures, POLL_SECONDS).not_done:
                poll(min(max(0, int(marks[0]) - threads), len(values)))
        except BaseException:
            for worker in self._workers:
                worker.code.control[STOP] = 1
            wait(futures)
            for worker in self._workers:
                worker.code.control[STOP] = 0
            raise
        return sum(future.result() for future in futures)

    def _worker(self, arena: NDArray[np.uint8]) -> Any:
        from matnc_kernels.cpu.points import Worker

        code, shift = self._runner.code, arena.ctypes.data - self._runner.arena.bytes.ctypes.data
        code = code._replace(
            addresses=code.addresses + shift,
            scratch=code.scratch + shift,
            control=_aligned_copy(code.control),
            counters=code.counters.copy(),
        )
        stack = np.zeros((3, len(code.segments) + 16), np.int64)
        return Worker(code, stack, self._tape.new_pool(), arena.view("f4"), arena.view("f8"))


def _aligned_copy(array: NDArray[Any]) -> NDArray[Any]:
    """On pages of its own, which keeps vectors aligned and threads off each other's cache lines."""
    whole = np.empty(array.nbytes + 2 * PAGE, np.uint8)
    copy = whole[-whole.ctypes.data % PAGE :][: array.nbytes].view(array.dtype)
    copy[:] = array
    return copy
