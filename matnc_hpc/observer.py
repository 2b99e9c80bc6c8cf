"""Whoever watches a job: the command's console, or a caller in Python."""

import contextlib
import warnings
from collections.abc import Callable, Iterator


class Observer:
    """Hears of progress, notes and warnings, on the thread that started the work.

    This one prints nothing, and turns what the user must know into Python warnings.
    """

    def __init__(self, on_progress: Callable[[float], object] | None = None) -> None:
        self._on_progress = on_progress

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """The progress within this block is that of one phase, such as "planning"."""
        yield

    def progress(self, done: float) -> None:
        """The fraction that is done, about ten times a second. An exception stops the work."""
        if self._on_progress:
            self._on_progress(done)

    def has_had_enough(self) -> bool:
        """Whether a search should end now, with the best plan so far."""
        return False

    def say(self, message: str) -> None:
        """What is happening. Nothing is lost if nobody hears it."""

    def hint(self, message: str, serious: bool = False) -> None:
        """How the job could go faster. It is `serious` where cores are wasted."""

    def note(self, message: str) -> None:
        """A guess that could be wrong."""
        warnings.warn(message, stacklevel=2)

    def warn(self, message: str) -> None:
        """A result that may not be trusted."""
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    def part(self, start: float, stop: float, total: float = 1) -> "Observer":
        """The observer of the work from `start` to `stop`, out of this one's `total`.

        >>> Observer(print).part(2, 4, total=4).progress(0.5)
        0.75
        """
        return self.redirected(lambda done: self.progress((start + done * (stop - start)) / total))

    def redirected(self, on_progress: Callable[[float], object]) -> "Observer":
        """The same observer, but for progress, which goes to this function."""
        return _Redirected(self, on_progress)


class CallerObserver(Observer):
    """Gives a caller in Python the progress of the work, and not that of its planning."""

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        on_progress = self._on_progress
        self._on_progress = None if name in ("checking", "planning") else on_progress
        try:
            yield
        finally:
            self._on_progress = on_progress


class _Redirected(Observer):
    def __init__(self, outer: Observer, on_progress: Callable[[float], object]) -> None:
        super().__init__(on_progress)
        self._outer = outer

    def has_had_enough(self) -> bool:
        return self._outer.has_had_enough()

    def say(self, message: str) -> None:
        self._outer.say(message)

    def hint(self, message: str, serious: bool = False) -> None:
        self._outer.hint(message, serious)

    def note(self, message: str) -> None:
        self._outer.note(message)

    def warn(self, message: str) -> None:
        self._outer.warn(message)
