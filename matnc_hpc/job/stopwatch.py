"""Wall time by phase."""

import contextlib
import time
from collections.abc import Iterable, Iterator


class Stopwatch:
    """Time spent in a phase inside another counts for the inner one alone."""

    def __init__(self, started: float, phases: Iterable[str]) -> None:
        self._started = started
        self._seconds = dict.fromkeys(phases, 0.0)

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began, counted = time.monotonic(), sum(self._seconds.values())
        yield
        inner = sum(self._seconds.values()) - counted
        self._seconds[name] += time.monotonic() - began - inner

    def seconds(self) -> dict[str, float]:
        return {**self._seconds, "total": time.monotonic() - self._started}
