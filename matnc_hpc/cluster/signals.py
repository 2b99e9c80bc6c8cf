"""Stopping on a signal: at once, unless MPI ranks must agree or work is on its way to the disk."""

import contextlib
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType

from matnc_hpc.cluster.communicator import Communicator

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
ELSEWHERE = "a signal to another MPI rank"


class Stopped(BaseException):
    """The run ends early, for the reason in the message. `except Exception` lets it through."""


@dataclass
class Alarm:
    """The first stop signal that this process got."""

    reason: str | None = None
    since: float = 0.0
    deferred: bool = False

    def check(self, patience: float = 0.0) -> None:
        """Raise if a signal came at least that many seconds ago."""
        if self.reason and time.monotonic() - self.since >= patience:
            raise Stopped(self.reason)

    def check_together(self, team: Communicator) -> None:
        """Raise on every rank if a signal came to any."""
        if team.anyone(self.reason is not None):
            raise Stopped(self.reason or ELSEWHERE)

    @contextlib.contextmanager
    def defer(self) -> Iterator[None]:
        """Within this block a signal is only noted, and `check` raises it."""
        before, self.deferred = self.deferred, True
        try:
            yield
        finally:
            self.deferred = before

    def ring(self, number: int, frame: FrameType | None) -> None:
        # Launchers often deliver a signal twice, and the second must not cut the ending short.
        if self.reason is None:
            self.reason, self.since = signal.Signals(number).name, time.monotonic()
            if not self.deferred:
                self.check()


@contextlib.contextmanager
def stop_on_signals() -> Iterator[Alarm]:
    """Within this block, the first stop signal raises Stopped in the main thread."""
    alarm = Alarm()
    before = {number: signal.signal(number, alarm.ring) for number in STOP_SIGNALS}
    try:
        yield alarm
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if alarm.reason else handler)
