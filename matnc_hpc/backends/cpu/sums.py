"""Adding partial sums with a member's partners. `schedule/messages.py` draws the buffers.

With no partners the member does the same copies and additions, which is only good for timing.
"""

from collections import deque
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.arena import Arena
from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.cpu.tasks import Transfer
from matnc_hpc.cluster.exchange import Messages, Partners
from matnc_kernels.cpu.records import UNDERFLOWED, Code

THREAD_BYTES = 1 << 21  # the least that is worth adding on another thread

Reals = NDArray[Any]


class Adder:
    def __init__(self, program: Program, arena: Arena, pool: Executor, code: Code) -> None:
        self.partners: Partners | None = None
        self._program, self._arena, self._pool, self._code = program, arena, pool, code
        self._packed = False  # the rows of the exchange in hand, whose words hold two reals each
        self._under_way: dict[int, Messages] = {}

    def carry_out(self, transfer: Transfer) -> None:
        number, schedule = transfer.first_segment, self._program.schedule
        (_, segment), buffers = schedule.segments[number], schedule.buffers
        assert segment.exchange is not None
        self._packed = segment.source.packed
        source, target = (
            self._arena.rows(one, segment.source.stored_rank) for one in buffers.ends[number]
        )
        made = source[transfer.first_node - transfer.source_origin :][: transfer.nodes]
        staging = self._arena.rows(buffers.messages[number]) if number in buffers.messages else None
        if not segment.exchange.splits:
            assert staging is not None
            for reals in [made.reshape(-1)] if made.flags.c_contiguous else made:
                self._add_all(reals, segment.exchange.bits, staging)
            return
        kept = self._program.records.kept[number]
        low = transfer.first_node
        first = low // 2 + bool(low % 2 and kept[low - 1]) - transfer.target_origin
        kept = kept[low : low + transfer.nodes]
        own = np.flatnonzero(kept)
        arriving = target[first : first + len(own)]
        if not source.flags.c_contiguous:
            staging = None
        sums = [arriving] if staging is not None else list(arriving)
        if transfer.ends:
            self._wait(self._under_way.pop(number))
            self._add(sums, _pick(made, own, staging))
        else:
            outgoing = _pick(made, np.flatnonzero(~kept), staging)
            self._under_way[number] = self._swap(segment.exchange.bits[0], outgoing, sums)

    def _add_all(self, reals: Reals, bits: tuple[int, ...], staging: Reals) -> None:
        """Halve the entries across each bit in turn, then pass the sums back the same way."""
        if not bits:
            return
        middle = self._cut(reals, 1, 2)
        halves = reals[:middle], reals[middle:]
        own, other = halves[::-1] if self._program.member >> bits[0] & 1 else halves
        size = staging.shape[1]

        def start(turn: int) -> tuple[Messages, Reals, Reals]:
            sums, given = (half[turn * size :][:size] for half in (own, other))
            arriving = staging[turn % 2, : len(sums)]
            return self._swap(bits[0], [given], [arriving]), sums, arriving

        following = start(0)
        for turn in range(-(-len(halves[1]) // size)):
            (messages, sums, arriving), following = following, start(turn + 1)
            self._wait(messages)
            self._add([sums], [arriving])
        self._add_all(own, bits[1:], staging)
        self._wait(self._swap(bits[0], [own], [other]))

    def _swap(self, bit: int, outgoing: list[Reals], incoming: list[Reals]) -> Messages:
        return self.partners.swap(bit, outgoing, incoming) if self.partners else deque()

    def _wait(self, messages: Messages) -> None:
        if self.partners is not None:
            self.partners.wait(messages)

    def _add(self, sums: list[Reals], terms: list[Reals]) -> None:
        pairs = [(a.reshape(-1), b.reshape(-1)) for a, b in zip(sums, terms, strict=True)]
        threads = min(self._program.machine.threads, sum(a.nbytes for a in sums) // THREAD_BYTES)

        def add(thread: int, threads: int) -> None:
            with np.errstate(all="ignore"):  # rows that overflowed are found afterwards
                for total, term in pairs:
                    own = slice(*(self._cut(term, at, threads) for at in (thread, thread + 1)))
                    if self._packed:
                        self._add_packed(total[own], term[own])
                    else:
                        total[own] += term[own]

        if threads > 1:
            list(self._pool.map(add, range(threads), [threads] * threads))
        else:
            add(0, 1)

    def _cut(self, reals: Reals, part: int, parts: int) -> int:
        """Where a part of them starts. A packed block cannot be divided."""
        bits = self._program.machine.lane_bits * self._packed
        return (len(reals) >> bits) * part // parts << bits

    def _add_packed(self, total: Reals, term: Reals) -> None:
        from matnc_kernels.cpu.work import add_packed

        blocks = len(term) >> self._program.machine.lane_bits
        if add_packed(self._code.kernels, total.ctypes.data, term.ctypes.data, blocks):
            self._code.control[UNDERFLOWED] = 1


def _pick(rows: Reals, chosen: NDArray[np.intp], staging: Reals | None) -> list[Reals]:
    """The chosen rows where they lie, or gathered into one array."""
    if staging is None:
        return [rows[row] for row in chosen]
    return [rows.take(chosen, axis=0, out=staging[: len(chosen)], mode="clip")]
