"""Threads that a prepared call can still use after a fork."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any


class Threads(Executor):
    """A forked child has none of its parent's threads, and would wait for them for ever."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process

    def submit(self, work: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        if (process := os.getpid()) not in self._pools:
            self._pools = {process: ThreadPoolExecutor(self._count, thread_name_prefix="matnc")}
        return self._pools[process].submit(work, *args, **keywords)

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()
