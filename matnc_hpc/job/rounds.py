"""A long run as rounds: contiguous slices dealt to the MPI ranks, a reduction, a checkpoint."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.cluster.signals import ELSEWHERE, Alarm, Stopped
from matnc_hpc.result import SliceSet

DEFAULT_INTERVAL = 600.0
UNMEASURED_CAUTION = 8  # the first round is this much shorter, as its pace is only a forecast
SLOWDOWN_ALLOWED = 1.15  # of the last round before a deadline, against the one before it
EXIT_SECONDS = 10.0  # kept free before a deadline, for the job script to requeue
PATIENCE_SECONDS = 10.0  # that a rank with a signal waits for ranks that do not respond

Poll = Callable[[float], None]
Amplitudes = NDArray[np.complex128]


def share(slices: range, rank: int, ranks: int) -> range:
    """One rank's slices. Shares differ by at most one, and rank 0 has a largest.

    >>> [share(range(10, 15), rank, 3) for rank in range(3)]
    [range(10, 12), range(12, 14), range(14, 15)]
    """
    each, extra = divmod(slices.stop - slices.start, ranks)
    start = slices.start + rank * each + min(rank, extra)
    return range(start, start + each + (rank < extra))


@dataclass(frozen=True)
class Pace:
    """What decides the length of a round."""

    slice_seconds: float
    interval: float = DEFAULT_INTERVAL
    deadline: float | None = None  # on the clock of time.monotonic()
    save_seconds: float = 0.0  # a reduction and a checkpoint
    measured: bool = False

    def slices_per_rank(self, now: float) -> int:
        """For the next round. Zero where not even one would be saved before the deadline."""
        room = math.inf
        if self.deadline is not None:
            room = (self.deadline - now - 2 * self.save_seconds - EXIT_SECONDS) / SLOWDOWN_ALLOWED
        seconds = max(self.slice_seconds, 1e-9)
        if not self.measured:
            # Always try one round: a launch that gave up on a forecast would be requeued for ever.
            return max(1, int(min(self.interval, room) / UNMEASURED_CAUTION / seconds))
        return max(1, int(min(self.interval, room) / seconds)) if room >= seconds else 0


def run_rounds(
    pending: SliceSet,
    contract: Callable[[range, Poll], Amplitudes],
    save: Callable[[SliceSet, Amplitudes], None],
    progress: Callable[[float], None],
    pace: Pace,
    team: Communicator,
    alarm: Alarm,
) -> None:
    """Sum the pending slices, or raise Stopped on a signal or ahead of the deadline.

    `contract` sums any range, an empty one too. Rank 0 alone calls `save`, with each round's slices
    and their sum. `progress` gets the number of slices done, going by this rank's share.
    """
    done = 0
    with alarm.defer():
        alarm.check_together(team)
        while pending:
            each = team.broadcast(pace.slices_per_rank(time.monotonic()))
            if each == 0:
                raise Stopped("the job's time limit")
            start, stop = pending.spans[0]
            stop = min(stop, start + each * team.size)

            def poll(fraction: float, before: int = done, count: int = stop - start) -> None:
                alarm.check()
                if team.heard_stop():
                    raise Stopped(ELSEWHERE)
                progress(before + fraction * count)

            pace = _run_round(range(start, stop), contract, save, poll, pace, team, alarm)
            pending -= SliceSet.of((start, stop))
            done += stop - start
            progress(done)


def _run_round(
    slices: range,
    contract: Callable[[range, Poll], Amplitudes],
    save: Callable[[SliceSet, Amplitudes], None],
    poll: Poll,
    pace: Pace,
    team: Communicator,
    alarm: Alarm,
) -> Pace:
    began = time.monotonic()
    try:
        alarm.check()
        part = contract(share(slices, team.rank, team.size), poll)
    except Stopped:
        part = None

    def while_waiting() -> None:
        if part is None or alarm.reason or team.heard_stop():
            team.spread_stop()
        alarm.check(PATIENCE_SECONDS)

    # All ranks save the round or all drop it, whichever of them a signal reached in time.
    if team.anyone(part is None, while_waiting) or part is None:
        team.settle_stop()
        raise Stopped(alarm.reason or ELSEWHERE)
    contracted = time.monotonic()
    team.reduce(part)
    team.from_root(lambda: save(SliceSet.of((slices.start, slices.stop)), part))
    largest_share = -((slices.start - slices.stop) // team.size)
    return replace(
        pace,
        slice_seconds=(contracted - began) / largest_share,
        save_seconds=time.monotonic() - contracted,
        measured=True,
    )
