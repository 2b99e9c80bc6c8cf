"""MPI ranks that work together: all those of a job (the world), or one team's."""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

if TYPE_CHECKING:  # the command joins its ranks before it needs NumPy
    import numpy as np
    from mpi4py.MPI import Request
    from numpy.typing import NDArray

T = TypeVar("T")
Poll = Callable[[], None]

MEETING_SECONDS = 3.0  # that a failing rank waits to see whether all ranks are failing
# Seconds between looks at a message. A nap grows while nothing moves (`bench teams`).
SHORTEST_NAP, LONGEST_NAP = 2e-5, 1e-3


def arrives(request: "Request", patience: float = math.inf, poll: Poll | None = None) -> bool:
    """Wait in Python, where signals are handled. MPI's own wait would spin on a core."""
    nap, end = SHORTEST_NAP, time.monotonic() + patience
    while not request.Test():
        if time.monotonic() > end:
            return False
        if poll:
            poll()
        time.sleep(nap)
        nap = min(1.5 * nap, LONGEST_NAP)
    return True


class Communicator:
    """One process, which needs no MPI. Unless it says otherwise, all ranks call each method."""

    rank = 0
    size = 1

    def split(self, size: int) -> "Communicator":
        """The `size` consecutive ranks that this one is among. Close it after use."""
        return Communicator()

    def close(self) -> None:
        """Free what `split` made."""

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def allgather(self, value: T) -> list[T]:
        return [value]

    def on_this_node(self, value: T) -> list[T]:
        """The values of the ranks that share this rank's memory."""
        return [value]

    def largest(self, value: float, poll: Poll | None = None) -> float:
        """`poll` is called while this rank waits for others."""
        return value

    def anyone(self, flag: bool, poll: Poll | None = None) -> bool:
        return self.largest(flag, poll) > 0

    def reduce(self, array: "NDArray[np.complex128]") -> None:
        """Add every rank's array into rank 0's."""

    def send(self, array: "NDArray[Any]", rank: int, tag: int) -> "Request":
        """Start to send a contiguous array to another rank. One rank may call this alone."""
        raise ValueError("a lone process has no other rank")

    def receive(self, array: "NDArray[Any]", rank: int, tag: int) -> "Request":
        """Start to receive up to as many bytes as the array has. One rank may call this alone."""
        raise ValueError("a lone process has no other rank")

    def reads_cards(self) -> bool:
        """Whether a message may lie in a GPU's memory. One rank may call this alone."""
        return False

    def spread_stop(self) -> None:
        """Ask this rank's neighbours to stop, and to pass it on. One rank may call this alone."""

    def heard_stop(self) -> bool:
        """Whether a neighbour has asked. One rank may call this alone."""
        return False

    def settle_stop(self) -> None:
        """Take delivery of those requests, since MPI complains of messages left unread."""

    def all_meet(self) -> bool:
        """Whether the others call this too within MEETING_SECONDS, wherever they were before."""
        return True

    def abort(self, status: int) -> NoReturn:
        """End every rank's process. One rank may call this alone."""
        sys.stderr.flush()
        os._exit(status)

    def together(self, work: Callable[[], T]) -> T:
        """Run `work` on every rank. Where one raises, all raise, and none is left waiting."""
        try:
            value = work()
        except Exception as error:
            self.raise_first(error)
            raise
        self.raise_first(None)
        return value

    def raise_first(self, failure: BaseException | None) -> None:
        """Raise on every rank the failure of the first rank that has one, if any has."""
        if failure is not None:
            raise failure

    def from_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone, and give its value or its exception to every rank."""
        value: Any = self.together(lambda: work() if self.rank == 0 else None)
        return self.broadcast(value)
