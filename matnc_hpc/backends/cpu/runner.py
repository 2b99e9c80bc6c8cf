"""Running a program's tasks on a pool of threads."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import wait
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.arena import Arena
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.cpu.sums import Adder
from matnc_hpc.backends.cpu.tasks import TaskList, Transfer, WalkTasks, task_lists, tasks_of
from matnc_hpc.backends.cpu.threads import Threads
from matnc_hpc.cluster.communicator import Communicator, Poll
from matnc_hpc.cluster.exchange import Partners
from matnc_hpc.network import Network
from matnc_kernels.cpu.records import (
    CLAIMED,
    CONTROL_WORDS,
    FINISHED,
    MACS,
    NANOSECONDS,
    OP,
    SEGMENT,
    STOP,
    TASK,
    THREAD_WORDS,
    TIMED,
    UNDERFLOWED,
    VISITS,
    Code,
)

POLL_SECONDS = 0.1
# The calling thread joins in task lists predicted to be shorter than this, and in no longer one,
# because signal handlers and the progress report run on it alone.
SHORT_LIST_SECONDS = 0.05
SHORT_LIST_WITH_MESSAGES_SECONDS = 1e-3  # and messages move only while it calls MPI
COUNTERS = 3


def load_kernels(machine: Machine) -> None:
    """Compiling them if this CPU has not run them before."""
    from matnc_kernels.cpu.dispatch import kernel_table
    from matnc_kernels.cpu.work import work

    table = kernel_table(machine.numbers)
    words = np.zeros(CONTROL_WORDS, np.int64)
    records = (np.zeros(0, OP), np.zeros(0, SEGMENT), words, np.zeros(0, np.int32))
    code = Code(*records, table, words[None], words, words, np.zeros((1, 1, COUNTERS), np.int64))
    work(code, np.zeros(0, TASK), 0, np.zeros((3, 1), np.int64))


class Runner:
    """One program in its arena."""

    def __init__(self, program: Program, network: Network, timed: bool = False) -> None:
        from matnc_kernels.cpu.dispatch import kernel_table
        from matnc_kernels.cpu.work import work

        self._work = work
        self.program = program
        self.arena = Arena(program, network)
        records, schedule, threads = program.records, program.schedule, program.machine.threads
        count = len(records.segments)
        # Spare segments keep one thread's counters and stack off the next one's cache lines.
        self.code = Code(
            records.ops,
            records.segments,
            records.strides,
            records.trie,
            kernel_table(program.machine.numbers),
            self.arena.addresses,
            self.arena.scratch,
            np.zeros(CONTROL_WORDS + THREAD_WORDS * threads, np.int64),
            np.zeros((threads, count + 8, COUNTERS), np.int64),
        )
        self.code.control[TIMED] = timed
        self._stacks = np.zeros((threads, 3, count + 16), np.int64)
        self._hoisted = tasks_of(program, schedule.hoisted_walks, 0)
        self.has_hoisted = False
        first = sum(len(walk.segments) for walk in schedule.hoisted_walks)
        self.walks = tasks_of(program, schedule.slice_walks, first)
        # Most slices are one list, which then serves them all.
        listed, *more = islice(self._lists(self.walks), 2)
        self._only_list = listed if isinstance(listed, TaskList) and not more else None
        self.slices_at_once = len(self.arena.addresses) if self._only_list else 1
        self.pool = Threads(threads)
        self.adder = Adder(program, self.arena, self.pool, self.code)
        self.poll_seconds = POLL_SECONDS
        self._polled = time.monotonic()

    def load(self, network: Network) -> None:
        self.arena.load(network)
        self.code.control[UNDERFLOWED] = 0
        self.has_hoisted = False

    def close(self) -> None:
        self.pool.close()

    @property
    def macs(self) -> int:
        """Executed so far."""
        return int(self.code.counters[:, :, MACS].sum())

    @property
    def underflowed(self) -> bool:
        return self.arena.inputs_underflowed or bool(self.code.control[UNDERFLOWED])

    @property
    def root_shape(self) -> tuple[int, ...]:
        return self.arena.roots[0].shape

    @property
    def partners(self) -> Partners | None:
        return self.adder.partners

    @partners.setter
    def partners(self, partners: Partners | None) -> None:
        self.adder.partners = partners

    def join(self, team: Communicator) -> None:
        """Its messages go by MPI, which is ready."""

    def without(self, indices: Iterable[int]) -> AbstractContextManager[None]:
        return self.arena.without(indices)

    def hoist(self, poll: Poll) -> None:
        """Make the tables that all slices share, unless that has been done."""
        if not self.has_hoisted:
            self.run(self._lists(self._hoisted), poll)
            self.has_hoisted = True

    def add_slices(self, numbers: Iterable[int], sums: NDArray[np.complex128], poll: Poll) -> float:
        for root in self.roots(numbers, poll):
            sums += root
        return 0.0  # every entry has an exponent of its own

    def root(self, poll: Poll) -> NDArray[Any]:
        return next(self.roots([0], poll))

    def roots(self, numbers: Iterable[int], poll: Poll) -> Iterator[NDArray[Any]]:
        """The root's table of each slice, where it lies until later slices overwrite it."""
        self.hoist(poll)
        pending, listed = iter(numbers), self._only_list
        while some := list(islice(pending, self.slices_at_once)):
            self.arena.select_slices(some)
            self.run([listed.for_slices(len(some))] if listed else self._lists(self.walks), poll)
            yield from self.arena.roots[: len(some)]

    def run(self, lists: Iterable[TaskList | Transfer], poll: Poll) -> None:
        pending = iter(lists)
        listed = next(pending, None)
        while listed:
            if isinstance(listed, Transfer):
                self._transfer(listed)
                listed = next(pending, None)
            else:
                with self._running(listed, poll):
                    listed = next(pending, None)
            self._poll_if_due(poll)

    def _transfer(self, transfer: Transfer) -> None:
        began = time.perf_counter_ns()
        self.adder.carry_out(transfer)
        counters = self.code.counters[0, transfer.first_segment]
        counters[VISITS] += transfer.nodes * transfer.ends
        counters[NANOSECONDS] += time.perf_counter_ns() - began

    def _lists(self, walks: Iterable[WalkTasks]) -> Iterator[TaskList | Transfer]:
        tasks = (task for walk in walks for task in walk.tasks())
        return task_lists(tasks, self.program.machine.threads)

    def _poll_if_due(self, poll: Poll) -> None:
        if (now := time.monotonic()) - self._polled >= self.poll_seconds:
            self._polled = now
            poll()

    def _work_on(self, listed: TaskList, thread: int) -> None:
        self._work(self.code, listed.tasks, thread, self._stacks[thread])

    @contextmanager
    def _running(self, listed: TaskList, poll: Poll) -> Iterator[None]:
        """Start the threads on a list of tasks, and see it to its end on leaving."""
        control = self.code.control
        control[STOP] = control[CLAIMED] = control[FINISHED] = control[CONTROL_WORDS:] = 0
        partners = self.adder.partners
        nap = partners and partners.advance()
        short = SHORT_LIST_SECONDS if nap is None else SHORT_LIST_WITH_MESSAGES_SECONDS
        joins = listed.seconds < short * listed.threads
        futures = []
        try:
            for thread in range(joins, listed.threads):
                futures.append(self.pool.submit(self._work_on, listed, thread))
            yield
            if joins:
                self._work_on(listed, 0)
            while futures and wait(futures, nap or self.poll_seconds).not_done:
                self._poll_if_due(poll)
                nap = partners and partners.advance()
        except BaseException:
            control[STOP] = 1
            wait(futures)
            raise
        for future in futures:
            future.result()
