"""The exception for everything that the user can put right."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input. The message says what was found, where, and what to do about it."""


class OverMemory(InputError):
    """Work that would not fit the memory that it was given. Nothing large has been allocated."""

    def __init__(self, needed_bytes: int, what: str = "the bitstrings") -> None:
        super().__init__(needed_bytes, what)
        self.needed_bytes, self.what = needed_bytes, what

    def __str__(self) -> str:
        return f"{self.what} need {self.needed_bytes:,} bytes, which is more than there is"


class NoPlan(InputError):
    """A search that ended with no plan within its bounds."""


class OutOfReach(InputError):
    """A job that no one would wait for."""


class OutOfRange(InputError):
    """A result that no double can hold.

    `powers` has roughly log2 of each row's size: -inf for zero, or where it was not found.
    """

    def __init__(self, message: str, too_small: bool, powers: Any = None) -> None:
        super().__init__(message, too_small, powers)
        self.too_small, self.powers = too_small, powers

    def __str__(self) -> str:
        return str(self.args[0])


class CardError(OSError):
    """A GPU that failed while it was in use."""


class WriteError(OSError):
    """A file that could not be written."""

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
