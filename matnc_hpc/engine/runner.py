"""Running a program's jobs on a pool of threads."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.engine.arena import Arena
from matnc_hpc.engine.stages import Job, Stage, jobs_of, stages_of
from matnc_hpc.network import Network
from matnc_hpc.program import Machine, Program
from matnc_kernels.records import (
    CLAIMED,
    CONTROL_WORDS,
    FINISHED,
    MACS,
    OP,
    SEGMENT,
    STOP,
    TASK,
    TIMED,
    UNDERFLOWED,
    Code,
)

POLL_SECONDS = 0.1
# The calling thread joins in jobs predicted to be shorter than this. It stays out of longer ones,
# because signal handlers and the progress report run on it alone.
SHORT_JOB_SECONDS = 0.05
COUNTERS = 3

Poll = Callable[[], None]


def warm_up(machine: Machine | None = None) -> None:
    """Load the kernels, compiling them if this CPU has not run them before."""
    from matnc_kernels.dispatch import kernel_table
    from matnc_kernels.work import work

    table = kernel_table(machine.real_bytes if machine else 4)
    words = np.zeros(CONTROL_WORDS, np.int64)
    records = (np.zeros(0, OP), np.zeros(0, SEGMENT), words, np.zeros(0, np.int32))
    code = Code(*records, table, words, words, words, np.zeros((1, 1, COUNTERS), np.int64))
    work(code, np.zeros(0, TASK), 0, np.zeros((3, 1), np.int64))


class Runner:
    """One program in its arena."""

    def __init__(self, program: Program, network: Network, timed: bool = False) -> None:
        from matnc_kernels.dispatch import kernel_table
        from matnc_kernels.work import work

        self._work = work
        self.program = program
        self.arena = Arena(program, network)
        records, blueprint, threads = program.records, program.blueprint, program.machine.threads
        count = len(records.segments)
        # Spare segments keep one thread's counters and stack off the next one's cache lines.
        self.code = Code(
            records.ops,
            records.segments,
            records.strides,
            records.trie,
            kernel_table(program.machine.real_bytes),
            self.arena.addresses,
            self.arena.scratch,
            np.zeros(CONTROL_WORDS, np.int64),
            np.zeros((threads, count + 8, COUNTERS), np.int64),
        )
        self.code.control[TIMED] = timed
        self._stacks = np.zeros((threads, 3, count + 16), np.int64)
        self._hoisted = stages_of(program, blueprint.hoisted_walks, 0)
        first = sum(len(walk.shares) for walk in blueprint.hoisted_walks)
        self.stages = stages_of(program, blueprint.slice_walks, first)
        # Most slices are one job, which then serves them all.
        self._first_jobs = list(islice(self._jobs(self.stages), 2))
        self.pool = ThreadPoolExecutor(threads, thread_name_prefix="matnc")
        self.poll_seconds = POLL_SECONDS
        self._polled = time.monotonic()

    def close(self) -> None:
        self.pool.shutdown()

    @property
    def macs(self) -> int:
        """Executed so far."""
        return int(self.code.counters[:, :, MACS].sum())

    @property
    def underflowed(self) -> bool:
        return self.arena.inputs_underflowed or bool(self.code.control[UNDERFLOWED])

    def hoist(self, poll: Poll) -> None:
        """Make the tables that all slices share, unless that has been done."""
        self.run(self._jobs(self._hoisted), poll)
        self._hoisted = []

    def run_slice(self, number: int, poll: Poll) -> NDArray[np.complexfloating]:
        """The root's table for one slice. The next slice overwrites it."""
        self.hoist(poll)
        self.arena.select_slice(number)
        self.run(self._first_jobs if len(self._first_jobs) == 1 else self._jobs(self.stages), poll)
        return self.arena.root()

    def run(self, jobs: Iterable[Job], poll: Poll) -> None:
        pending = iter(jobs)
        job = next(pending, None)
        while job:
            with self._running(job, poll):
                job = next(pending, None)
            if time.monotonic() - self._polled >= self.poll_seconds:
                self._poll(poll)

    def _jobs(self, stages: Iterable[Stage]) -> Iterator[Job]:
        tasks = (task for stage in stages for task in stage.tasks())
        return jobs_of(tasks, self.program.machine.threads)

    def _poll(self, poll: Poll) -> None:
        self._polled = time.monotonic()
        poll()

    def _share(self, job: Job, thread: int) -> None:
        self._work(self.code, job.tasks, thread, self._stacks[thread])

    @contextmanager
    def _running(self, job: Job, poll: Poll) -> Iterator[None]:
        """Start the threads on a job, and see it to its end on leaving."""
        control = self.code.control
        control[STOP] = control[CLAIMED] = control[FINISHED] = 0
        joins = job.seconds < SHORT_JOB_SECONDS * job.threads
        futures = []
        try:
            for thread in range(joins, job.threads):
                futures.append(self.pool.submit(self._share, job, thread))
            yield
            if joins:
                self._share(job, 0)
            while futures and wait(futures, self.poll_seconds).not_done:
                self._poll(poll)
        except BaseException:
            control[STOP] = 1
            wait(futures)
            raise
        for future in futures:
            future.result()
