"""Forked processes for the tiny tasks of a lone process, whose time goes to Python.

Threads cannot share that time. Workers only ever save time: whatever they leave undone or fail at
falls to the process itself, with all of its memory, and there an error is raised.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from typing import Any, TypeVar

from matnc_hpc.cluster import Alarm, Communicator
from matnc_hpc.cluster.signals import STOP_SIGNALS
from matnc_hpc.execute.context import Context
from matnc_hpc.observer import Observer

Item = TypeVar("Item")
T = TypeVar("T")

FEWEST_TASKS = 4  # that repay the forks
LEAST_DATA_BYTES = 128 << 20  # that each worker has beyond what a process takes
_PR_SET_PDEATHSIG = 1

_work: Callable[[int], Any]  # in a worker, which inherits it


def worker_count(tasks: int, context: Context) -> int:
    """One for each thread, if the memory holds them all beside this process; or else 0."""
    # A fork would leave behind the threads that hold a lock, and MPI libraries forbid it.
    can_fork = (
        sys.platform == "linux"
        and context.machine().is_host
        and threading.active_count() == 1
        and "mpi4py.MPI" not in sys.modules
        and not multiprocessing.current_process().daemon
    )
    if not can_fork or tasks < FEWEST_TASKS:
        return 0
    own = context.machine().process_bytes
    count = min(context.threads, tasks, (context.memory - own) // (own + LEAST_DATA_BYTES))
    return count if count > 1 else 0


def on_workers(
    items: Sequence[Item], work: Callable[[Item, Context], T], count: int, context: Context
) -> Generator[tuple[Item, T], None, None]:
    """Each item with its outcome, until one fails. Closing this lets the work under way end."""
    if (count := min(count, len(items))) < 2:
        return
    memory = (context.memory - context.machine().process_bytes) // count
    theirs = replace(context, world=Communicator(), threads=1, memory=memory, held_bytes=0)
    theirs = replace(theirs, observer=Observer(), alarm=Alarm())

    def recorded(number: int) -> tuple[T, list[str]]:
        with warnings.catch_warnings(record=True) as caught:
            return work(items[number], theirs), [str(one.message) for one in caught]

    fork, others = multiprocessing.get_context("fork"), set(multiprocessing.active_children())
    with context.alarm.defer(), contextlib.ExitStack() as stack:
        stack.callback(_kill_children, but=others)
        try:
            pool = ProcessPoolExecutor(count, fork, _begin, (recorded, os.getpid()))
            stack.callback(pool.shutdown, cancel_futures=True)
            futures = {pool.submit(_run, number): item for number, item in enumerate(items)}
        except (OSError, RuntimeError):  # no semaphores, or no more processes are allowed
            return
        for future in as_completed(futures):
            if future.exception():
                return
            outcome, notes = future.result()
            for note in notes:
                context.observer.note(note)
            yield futures.pop(future), outcome


def _kill_children(but: set[Any]) -> None:
    """A pool that could fork only some of its workers leaves those waiting."""
    for worker in set(multiprocessing.active_children()) - but:
        worker.kill()


def _begin(work: Callable[[int], Any], parent: int) -> None:
    """A worker dies with its parent, so that nothing is written after a kill."""
    global _work
    _work = work
    for number in STOP_SIGNALS:
        # With SIGTERM a pool that has lost a worker ends the others.
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _run(number: int) -> Any:
    return _work(number)
