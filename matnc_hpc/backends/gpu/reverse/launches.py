"""The ops of a pass forward and back, as what a card's kernels are started with."""

from typing import NamedTuple

import numpy as np

from matnc_hpc.backends.gpu.machine import (
    LAUNCH_SECONDS,
    MEMORY_BYTES,
    STREAMED_BYTES,
    THIN_BITS,
    Machine,
)
from matnc_hpc.backends.gpu.offsets import by_digits
from matnc_hpc.backends.placement import Joined
from matnc_hpc.backends.reverse.arrangement import Arrangement, Limits
from matnc_hpc.backends.reverse.layouts import Order
from matnc_hpc.backends.reverse.walks import Operand, Rows, Walks
from matnc_hpc.graph import Stem

BATCH_BITS = 4  # below those of a pass forward alone, since the batches of all levels are kept
TURN_BITS = 5  # a block takes up to 2^5 of its tiles' terms in turn, and other blocks the rest
DOTS_BITS = 8  # of a block's entries times its terms
SLOWNESS = 4.0  # of `matrices`, against the best rate of the kernel that only goes forward


class Op(NamedTuple):
    operands: tuple[Operand, ...]  # a, b and c
    tile: tuple[int, ...]  # log2 of its lines, columns and terms; with no lines, it is for `dots`
    tables_at: tuple[int, ...]  # of offsets, in the order of the kernel's arguments
    sizes: tuple[int, ...]  # log2 of a row's tiles down and across, and of a sum's turns and parts
    macs: int  # of a row
    row_seconds: float


class Launches(Walks):
    def __init__(self, arrangement: Arrangement, stems: dict[int, Stem]) -> None:
        assert isinstance(arrangement.machine, Machine)
        self.machine = arrangement.machine
        self.ops: list[Op] = []
        self._offsets, self._tables = Joined(np.int64), dict[tuple[int, ...], int]()
        super().__init__(arrangement, stems)
        self.offsets = self._offsets.whole()
        self.nbytes = self.offsets.nbytes + self.maps.nbytes + 4  # no pointer may be null
        del self._offsets, self._tables

    @staticmethod
    def limits(machine: Machine) -> Limits:
        return Limits(machine.nbytes(machine.batch_bits - BATCH_BITS))

    def _encode(
        self, a: Operand, b: Operand | None, c: Operand, lanes: Order, rows: Rows
    ) -> tuple[int, float, int]:
        assert b, "with no lanes, no tensor changes its order"
        machine = self.machine
        a, b = (a, b) if len(a.order) >= len(b.order) else (b, a)
        m, n = ([i for i in c.order if i not in other.order] for other in (b, a))
        h, k = [i for i in c.order if i not in m + n], [i for i in a.order if i not in c.order]
        macs = 1 << len(c.order) + len(k)
        if min(map(len, (m, n, k))) >= THIN_BITS and rows.total * macs >= machine.least_tiled_macs:
            tile = 5 if len(m) >= 5 else THIN_BITS, 5 if len(n) >= 5 else THIN_BITS, THIN_BITS
            tiles = len(m + h) - tile[0], len(n) - tile[1]
            tables = [(a, m + h), (b, m + h), (c, m + h), (b, n), (c, n)]
            arithmetic = SLOWNESS * macs * machine.mac_seconds / machine.card.sharers
        else:
            terms = 0 if len(k) < 5 else 5 if len(k) < 8 or len(c.order) > 2 else 8
            tile, tiles = (0, DOTS_BITS - terms, terms), (0, 0)
            tables = [(a, list(c.order)), (b, list(c.order))]
            arithmetic = macs * 2 * machine.entry_bytes / STREAMED_BYTES
        turns = min(len(k) - tile[2], TURN_BITS)
        parts = len(k) - tile[2] - turns
        tables_at = tuple(self._table(*pair) for pair in (*tables, (a, k), (b, k)))
        moved = sum(machine.nbytes(len(one.order)) for one in (a, b, c))
        each = max(arithmetic, moved / MEMORY_BYTES) * machine.card.sharers
        self.ops.append(Op((a, b, c), tile, tables_at, (*tiles, turns, parts), macs, each))
        launches = -(-rows.total // rows.batch)
        return macs, max(rows.total * each, launches * LAUNCH_SECONDS), 1 << parts

    def _table(self, tensor: Operand, indices: list[int]) -> int:
        """Of the tensor's reals, for each setting of these indices."""
        strides = tuple([2 << tensor.order.index(i) if i in tensor.order else 0 for i in indices])
        if strides not in self._tables:
            self._tables[strides] = self._offsets.add(by_digits(strides))
        return self._tables[strides]
