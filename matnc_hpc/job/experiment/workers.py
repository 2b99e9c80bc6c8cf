"""Forked processes for the tiny jobs of a lone process, whose time goes to Python.

Threads cannot share that time. Workers only ever save time: whatever they leave undone or fail at
falls to the process itself, with all of its memory, and there an error is raised.
"""

import contextlib
import ctypes
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import replace
from typing import Any, TypeVar

from matnc_hpc.cluster import Alarm, Communicator
from matnc_hpc.cluster.signals import STOP_SIGNALS
from matnc_hpc.job.context import Context
from matnc_hpc.observer import Observer

T = TypeVar("T")
Message = tuple[str, tuple[Any, ...]]  # a method of an observer, and its arguments

FEWEST_JOBS = 4  # that repay the forks
LEAST_DATA_BYTES = 128 << 20  # that each worker has beyond what a process takes
_PR_SET_PDEATHSIG = 1

_task: Callable[[int], Any]  # in a worker, which inherits it


def worker_count(jobs: int, context: Context) -> int:
    """One for each thread, if the memory holds them all beside this process; or else 0."""
    # A fork would leave behind the threads that hold a lock, and MPI libraries forbid it.
    can_fork = (
        sys.platform == "linux"
        and threading.active_count() == 1
        and "mpi4py.MPI" not in sys.modules
        and not multiprocessing.current_process().daemon
    )
    if not can_fork or jobs < FEWEST_JOBS:
        return 0
    own = context.machine().process_bytes
    count = min(context.threads, jobs, (context.memory - own) // (own + LEAST_DATA_BYTES))
    return count if count > 1 else 0


def hand_to_workers(
    numbers: list[int],
    work: Callable[[int, Context], T],
    receive: Callable[[int, T], bool],
    count: int,
    context: Context,
) -> None:
    """`receive` gets each outcome, and tells whether to go on. A signal lets work under way end."""
    if (count := min(count, len(numbers))) < 2:
        return
    memory = (context.memory - context.machine().process_bytes) // count
    theirs = replace(
        context, world=Communicator(), threads=1, memory=memory, alarm=Alarm(), held_bytes=0
    )

    def task(number: int) -> tuple[T, list[Message]]:
        recorder = _Recorder()
        with warnings.catch_warnings(record=True) as caught:
            outcome = work(number, replace(theirs, observer=recorder))
        return outcome, recorder.messages + [("warn", (str(one.message),)) for one in caught]

    waiting = iter(numbers)
    running: dict[Future[Any], int] = {}
    with context.alarm.defer(), _pool(count, task) as pool:

        def submit(more: Iterable[int]) -> bool:
            if pool is None:
                return False
            try:
                running.update({pool.submit(_run, number): number for number in more})
            except (OSError, RuntimeError):  # no more processes are allowed, or a worker has died
                return False
            return True

        go_on = submit(itertools.islice(waiting, 2 * count))
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number = running.pop(future)
                if future.exception():
                    go_on = False
                    continue
                outcome, messages = future.result()
                go_on &= receive(number, outcome) and not context.alarm.reason
                for method, arguments in messages:
                    getattr(context.observer, method)(*arguments)
                go_on = go_on and submit(itertools.islice(waiting, 1))
    context.alarm.check()


@contextlib.contextmanager
def _pool(count: int, task: Callable[[int], Any]) -> Iterator[ProcessPoolExecutor | None]:
    """None on a system without semaphores, as in some containers."""
    pool, others = None, set(multiprocessing.active_children())
    with contextlib.suppress(OSError, NotImplementedError):
        fork = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(count, fork, _begin, (task, os.getpid()))
    try:
        with pool or contextlib.nullcontext():
            yield pool
    finally:
        # A pool that could fork only some of its workers leaves those waiting.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()


class _Recorder(Observer):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[Message] = []

    def hint(self, message: str, serious: bool = False) -> None:
        self.messages.append(("hint", (message, serious)))

    def note(self, message: str) -> None:
        self.messages.append(("note", (message,)))

    def warn(self, message: str) -> None:
        self.messages.append(("warn", (message,)))


def _begin(task: Callable[[int], Any], parent: int) -> None:
    """A worker dies with its parent, so that nothing is written after a kill."""
    global _task
    _task = task
    for number in STOP_SIGNALS:
        # With SIGTERM a pool that has lost a worker ends the others.
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _run(number: int) -> Any:
    return _task(number)
