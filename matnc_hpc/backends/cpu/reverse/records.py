"""The ops of a pass forward and back, as the kernel's records."""

import itertools

import numpy as np

from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.reverse.ops import (
    MOST_COPY_BYTES,
    Nest,
    division,
    move_nest,
    product_nest,
)
from matnc_hpc.backends.reverse.arrangement import Arrangement, Limits
from matnc_hpc.backends.reverse.buffers import padded
from matnc_hpc.backends.reverse.layouts import Order
from matnc_hpc.backends.reverse.walks import Operand, Rows, Walks
from matnc_hpc.graph import Stem
from matnc_kernels.cpu.reverse.records import COPIES, OP, most_lane_bits
from matnc_kernels.walks import SIDE

BATCH_BYTES = 1 << 16  # for each thread
SLOWNESS = 3.0  # of these kernels and their calls, against the best of those that only go forward


class Records(Walks):
    def __init__(self, arrangement: Arrangement, stems: dict[int, Stem]) -> None:
        machine = arrangement.machine
        assert isinstance(machine, Machine)
        self.threads, self.numbers, prices = machine.threads, machine.numbers, machine.prices
        self._entry_bytes = machine.nbytes(0)
        self._mac_seconds = SLOWNESS * prices.mac_seconds * self._entry_bytes / 8 / self.threads
        self._call_seconds = SLOWNESS * prices.call / self.threads
        self._ops: list[tuple[int, ...]] = []
        self._loops: dict[Nest, tuple[int, ...]] = {}
        self._table_size = 0
        super().__init__(arrangement, stems)
        self.ops = np.array(self._ops, OP)
        self.strides = np.fromiter(itertools.chain(*(nest.table for nest in self._loops)), np.int64)
        self.page_seconds = arrangement.nbytes * prices.fresh_byte / self.threads
        del self._ops, self._loops

    @staticmethod
    def limits(machine: Machine) -> Limits:
        lane_bits = most_lane_bits(machine.numbers.real_bytes)
        return Limits(machine.threads * BATCH_BYTES, lane_bits, MOST_COPY_BYTES)

    def _encode(
        self, a: Operand, b: Operand | None, c: Operand, lanes: Order, rows: Rows
    ) -> tuple[int, float, int]:
        entry, (count, batch, targets) = self._entry_bytes, rows
        if b is None:
            b, nest = a, move_nest(a.order, c.order, entry // 2)
        else:
            nest = product_nest(a.order, b.order, c.order, lanes, entry // 2)
        copy_bytes, in_batch = 0, max(1, batch * targets // count)
        if c.role == SIDE:
            copy_bytes, in_batch = padded(targets * entry << len(c.order)), min(batch, targets)
        split, grain = division(nest, batch, in_batch, copy_bytes, self.threads)
        fields: list[int] = []
        for address, role, order in (b, a, c) if nest.swaps else (a, b, c):
            fields += address, role, entry << len(order)
        loops = self._loops.get(nest) or self._add_loops(nest)
        self._ops.append((*fields, *loops, split, grain, copy_bytes * (split == COPIES)))
        each = nest.macs * self._mac_seconds + nest.pieces * nest.chunks * self._call_seconds
        return nest.macs, count * each, nest.chunks

    def _add_loops(self, nest: Nest) -> tuple[int, ...]:
        table, self._table_size = self._table_size, self._table_size + len(nest.table)
        chunks = self._table_size - 3 * (nest.chunks.bit_length() - 1)
        pieces = chunks - 3 * (nest.pieces.bit_length() - 1)
        loops = nest.turns, nest.terms, nest.pieces, pieces, nest.chunks, chunks
        self._loops[nest] = nest.kernel, table, *loops, nest.macs
        return self._loops[nest]
