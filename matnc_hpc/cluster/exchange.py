"""Messages between the members of a team. Partners differ in one bit of their number.

Nothing here blocks in MPI, whose own waits spin on a core, and only the main thread calls it.
Partners send their arrays in the order in which the other expects them, so one tag serves all.
"""

import contextlib
import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from matnc_hpc.cluster.communicator import LONGEST_NAP, SHORTEST_NAP, Communicator, Poll, arrives

DATA_TAG, CLOSING_TAG = 76, 77
MESSAGE_BYTES = 1 << 23  # MPI counts in 32 bits
BUSY_SECONDS = 2e-5  # a look that takes longer has moved data
WATCH_SECONDS = 0.05
PATIENCE_SECONDS = 20.0  # for a partner to answer a member that is stopping

Messages = deque[Any]  # MPI's requests of one swap that are still under way

_abandoned: list[object] = []  # MPI may yet use their buffers


class _PartnerStopped(BaseException):
    pass


class Partners:
    """One stretch of a team's work, which all members leave together, or all by an exception."""

    def __init__(self, team: Communicator, poll: Poll) -> None:
        self._team, self._poll = team, poll
        self._ranks = [team.rank ^ 1 << bit for bit in range(team.size.bit_length() - 1)]
        self._swaps: list[Messages] = []
        self._sent, self._expected = [0] * len(self._ranks), [0] * len(self._ranks)
        self._receives: list[Messages] = [deque() for _ in self._ranks]
        # Each partner's last word: whether it failed, and how many messages it has sent.
        self._words = np.zeros((len(self._ranks), 2), np.int64)
        self._closings = [
            team.receive(word, rank, CLOSING_TAG)
            for word, rank in zip(self._words, self._ranks, strict=True)
        ]
        self._nap, self._watched = SHORTEST_NAP, time.monotonic()

    def swap(self, bit: int, outgoing: Iterable[Any], incoming: Iterable[Any]) -> Messages:
        """Start to send and receive contiguous arrays, which must be left alone until `wait`."""
        messages: Messages = deque()
        self._swaps.append(messages)
        receives = self._receives[bit]
        while receives and receives[0].Test():
            receives.popleft()
        for message in _messages(incoming):
            receives.append(self._team.receive(message, self._ranks[bit], DATA_TAG))
            messages.append(receives[-1])
            self._expected[bit] += 1
        for message in _messages(outgoing):
            messages.append(self._team.send(message, self._ranks[bit], DATA_TAG))
            self._sent[bit] += 1
        self._nap = SHORTEST_NAP
        return messages

    def advance(self) -> float | None:
        """Let MPI move the messages. Returns when to call again, or None if all have arrived."""
        began, moved = time.perf_counter(), False
        for messages in self._swaps:
            while messages and messages[0].Test():
                messages.popleft()
                moved = True
        self._swaps = [messages for messages in self._swaps if messages]
        moved |= time.perf_counter() - began > BUSY_SECONDS * max(1, len(self._swaps))
        self._nap = SHORTEST_NAP if moved else min(1.5 * self._nap, LONGEST_NAP)
        return self._nap if self._swaps else None

    def wait(self, messages: Messages) -> None:
        while (nap := self.advance()) and messages:
            if time.monotonic() - self._watched > WATCH_SECONDS:
                self.watch()
            time.sleep(nap)

    def watch(self) -> None:
        """Call the poll, and raise if a partner has stopped."""
        self._watched = time.monotonic()
        self._poll()
        if any(self._closings[bit].Test() and word[0] for bit, word in enumerate(self._words)):
            raise _PartnerStopped

    def meet(self) -> None:
        """Wait for all members."""
        for bit in range(len(self._ranks)):
            self.wait(self.swap(bit, [np.zeros(1)], [np.zeros(1)]))

    def close(self, failed: bool) -> bool:
        """Leave no message under way. False if a partner does not answer a member that failed."""
        words = np.array([(failed, sent) for sent in self._sent], np.int64)
        told = [
            self._team.send(word, rank, CLOSING_TAG)
            for word, rank in zip(words, self._ranks, strict=True)
        ]
        waste = np.empty(MESSAGE_BYTES, np.uint8)

        def pending() -> Iterator[Any]:
            yield from self._closings
            for bit, rank in enumerate(self._ranks):
                unread = int(self._words[bit, 1]) - self._expected[bit]
                for _ in range(-unread):
                    self._receives[bit].pop().Cancel()
                yield from (self._team.receive(waste, rank, DATA_TAG) for _ in range(unread))
            yield from itertools.chain(told, *self._swaps)

        if all(arrives(one, PATIENCE_SECONDS if failed else np.inf) for one in pending()):
            return True
        _abandoned.append((self, told, waste))
        return False


@contextlib.contextmanager
def working_with(team: Communicator, poll: Poll) -> Iterator[Partners]:
    """An exception on any member, from `poll` or not, is raised on all, with no message left."""
    partners, failure = Partners(team, poll), None
    try:
        yield partners
        partners.meet()
    except BaseException as error:
        failure = error
    if not partners.close(failure is not None) and failure:
        raise failure
    team.raise_first(None if isinstance(failure, _PartnerStopped) else failure)


def _messages(arrays: Iterable[Any]) -> Iterator[Any]:
    """An array that is not NumPy's is a row of bytes on a card."""
    for array in arrays:
        data = array.reshape(-1).view(np.uint8) if isinstance(array, np.ndarray) else array
        for start in range(0, len(data), MESSAGE_BYTES):
            yield data[start : start + MESSAGE_BYTES]
