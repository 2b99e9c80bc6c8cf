"""Runs a pass forward and back on a card, in the order of `matnc_kernels/cpu/reverse/walk.py`."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
import triton

from matnc_hpc.backends.gpu.device import Pace, device_of
from matnc_hpc.backends.gpu.lease import Lease
from matnc_hpc.backends.gpu.reverse.launches import Launches, Op
from matnc_hpc.backends.reverse import ReverseProgram
from matnc_hpc.backends.reverse.runner import Progress, ReverseRunner
from matnc_hpc.network.tensor import Array
from matnc_kernels.gpu.reverse import dots, matrices
from matnc_kernels.gpu.rows import FUSED
from matnc_kernels.walks import NONE, OWN, PARENT, SIDE

Batch = tuple[int, int]  # a level's first row, and the one after its last


class CardRunner(ReverseRunner):
    def __init__(self, program: ReverseProgram) -> None:
        super().__init__(program)
        assert isinstance(program.records, Launches)
        self._records, self._machine = records, machine = program.records, program.records.machine
        self._device = device_of(machine.card.number)
        bound = machine.gpu_memory - machine.bytes_beside_arena(program.plan)
        self._lease = Lease(self._device, program.arena.nbytes + records.nbytes, bound)
        self._levels: list[Any] = [
            SimpleNamespace(**dict(zip(records.levels.dtype.names or (), level, strict=True)))
            for level in records.levels.tolist()
        ]
        self._pace, self._macs = Pace(self._device), 0
        if self._device.is_card:
            with self._device.selected():
                self.compile()

    def close(self) -> None:
        self._lease.close()

    def compile(self) -> list[Any]:
        """Triton asks only for the types of the pointers."""
        pointers = [torch.zeros(2, dtype=kind) for kind in self._kinds()]
        shapes = {op.tile: op for op in self._records.ops}
        return [self._start(op, pointers, [0] * 12, (0, 1), 1, True) for op in shapes.values()]

    def _kinds(self) -> list[torch.dtype]:
        """Of the arena, the offsets and the lists."""
        return [getattr(torch, self._machine.dtype).to_real(), torch.int64, torch.int32]

    def _pass(self, inputs: Array, seed: Array, poll: Progress) -> tuple[Array, Array]:
        arena, records, dtype = self.program.arena, self._records, self._machine.dtype
        image = np.zeros(self._targets[-1] + 1, dtype)
        image[self._targets], self._macs = inputs, 0
        self._poll = lambda: poll(self._macs / max(1, records.macs))
        with self._device.selected(), self._lease.held() as is_new:
            if is_new:
                self._lease.write(arena.nbytes, records.offsets)
                self._lease.write(arena.nbytes + records.offsets.nbytes, records.maps)
            self._lease.write(0, image)
            self._entries()[self._slopes].zero_()
            self._lease.write(arena.slopes[arena.root], seed.astype(dtype))
            for walk in records.walks.tolist():
                self._walk(*walk)
            self._device.mark().wait(lambda: self._pace.poll_if_due(self._poll))
            # The inputs' derivatives are the first.
            slopes = self._entries()[self._slopes.start : self._found.max(initial=0) + 1]
            found = slopes.cpu().numpy()[self._found - self._slopes.start]
            return self._entries()[self._root].cpu().numpy(), found

    def _entries(self) -> torch.Tensor:
        return self._lease.view(0, self.program.arena.nbytes, getattr(torch, self._machine.dtype))

    def _pointers(self) -> list[torch.Tensor]:
        ends = [0, arena := self.program.arena.nbytes, arena + self._records.offsets.nbytes]
        spans = zip(ends, [*ends[1:], self._lease.nbytes], self._kinds(), strict=True)
        return [self._lease.view(start, end - start, kind) for start, end, kind in spans]

    def _mapped(self, place: int, row: int) -> int:
        return row if place == NONE else int(self._records.maps[place + row])

    def _walk(self, first: int, last: int, forward: int, back: int) -> None:
        levels = self._levels
        batches, at = {first: (0, levels[first].rows), first + 1: (0, 0)}, first + 1
        while at > first:
            low = end = 0
            if at <= last:
                low, end = batches[at][1], self._mapped(levels[at].children, batches[at - 1][1])
            if low < end:
                batches[at] = low, min(end, low + levels[at].batch)
                if at <= forward:
                    self._run(levels[at].forward, at, batches)
                if (at := at + 1) <= last:
                    batches[at] = 0, self._mapped(levels[at].children, low)
            elif (at := at - 1) > first and back:
                for earlier in range(at - levels[at].redo, at):
                    self._run(levels[earlier].forward, earlier, batches)
                self._run(levels[at].to_side, at, batches)
                self._run(levels[at].to_stem, at, batches)

    def _run(self, number: int, at: int, batches: dict[int, Batch]) -> None:
        """An op, on the batch of the level `at`."""
        if number == NONE:
            return
        op, level, (low, high) = self._records.ops[number], self._levels[at], batches[at]
        # For each role: its list of rows, whether they advance with no list, and its first row.
        rows = {
            PARENT: (level.parents, 1, 0 if self._levels[at - 1].is_whole else batches[at - 1][0]),
            SIDE: (level.sides, 0, 0),
            OWN: (NONE, 1, 0 if level.is_whole else low),
        }
        entry, places = self._machine.nbytes(0), list[int]()
        for address, role, order in op.operands:
            list_at, step, origin = rows[role]
            start = address // entry - (origin << len(order))
            places += 2 * start, list_at, step, 1 + len(order)
        adds = op.sizes[-1] > 0 or role == SIDE or list_at != NONE
        if adds and role != SIDE:  # the rows that no earlier batch has begun
            begun = self._mapped(list_at, low - 1) + 1 if low else 0
            end = self._mapped(list_at, high - 1) + 1
            self._entries()[start + (begun << len(order)) : start + (end << len(order))].zero_()
        self._start(op, self._pointers(), places, (low, high), adds, False)
        self._macs += (high - low) * op.macs
        self._pace.keep((high - low) * op.row_seconds, self._poll)

    def _start(
        self, op: Op, pointers: list[Any], places: list[int], rows: Batch, adds: int, warmup: bool
    ) -> Any:
        (low, high), (down, across, turns, parts) = rows, op.sizes
        lines, columns, terms = (1 << bits for bits in op.tile)
        given = *pointers, *places, *op.tables_at, low, 1 << turns, parts, int(adds)
        if lines > 1:
            kernel, blocks = matrices, high - low << down + across
            given += down, across, lines, columns, terms
        else:
            entries = high - low << len(op.operands[2].order)
            kernel, blocks = dots, triton.cdiv(entries, columns)
            given += entries, columns, terms
        return kernel.run(*given, grid=(blocks << parts,), warmup=warmup, **FUSED)
