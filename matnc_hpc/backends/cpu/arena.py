"""The one block of memory that a program runs in, with the input tensors laid out in it."""

import contextlib
import mmap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.cpu.schedule.buffers import Buffer
from matnc_hpc.network import Network
from matnc_hpc.units import format_bytes

HUGE_PAGE = 1 << 21
# Short slices run several at a time, so that the threads do not sleep and wake for each of them.
MOST_SLICES, SLICES_SECONDS, ROOTS_BYTES = 16, 0.2, 1 << 18
SMALL_INPUT_BYTES = 1 << 12  # its map of addresses is within what a tensor is allowed anyway


def allocate(nbytes: int) -> NDArray[np.uint8]:
    try:
        mapping = mmap.mmap(-1, nbytes + HUGE_PAGE, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        size = format_bytes(nbytes)
        raise MemoryError(f"the system refused {size}: give a lower --memory") from error
    # A tile's runs lie far apart: with small pages, each would miss the TLB.
    with contextlib.suppress(AttributeError, OSError):
        pays = nbytes > HUGE_PAGE // 8  # or clearing one costs more than it saves
        mapping.madvise(mmap.MADV_HUGEPAGE if pays else mmap.MADV_NOHUGEPAGE)
    whole = np.frombuffer(mapping, np.uint8)
    return whole[-whole.ctypes.data % HUGE_PAGE :][:nbytes]


class Arena:
    def __init__(self, program: Program, network: Network) -> None:
        self._program = program
        schedule = program.schedule
        root, seconds = schedule.buffers.ends[-1][1], program.forecast.slice_seconds
        root_bytes = max(span.nbytes for span in root.spans)
        fitting = min(MOST_SLICES, SLICES_SECONDS / seconds, ROOTS_BYTES / root_bytes)
        slices = 1 if program.plan.team else max(1, int(min(fitting, program.plan.slices)))
        # Other buffers share the root's own place, so all rows but the first have one at the end.
        *later, end = (schedule.arena_bytes + row * root_bytes for row in range(slices))
        roots = [schedule.offsets[root.number], *later]
        self.bytes = allocate(end)
        start = self.bytes.ctypes.data
        self._first_addresses = start + np.tile(np.array(schedule.offsets, np.int64), (slices, 1))
        self._first_addresses[:, root.number] = start + np.array(roots)
        self.addresses = self._first_addresses.copy()
        threads = np.arange(program.machine.threads, dtype=np.int64)
        self.scratch = start + schedule.scratch_offset + schedule.scratch_bytes * threads
        # For each bit of a slice's number: the inputs that it moves, and how far.
        self._shifts: dict[int, list[tuple[int, int]]] = {i: [] for i in program.plan.sliced}
        for node, buffer in schedule.buffers.inputs.items():
            for bit, index in enumerate(reversed(self._sliced(node))):
                self._shifts[index].append((buffer.number, buffer.copy_bytes << bit))
        self._reals = self.bytes.view(f"f{program.machine.numbers.real_bytes}")
        # The root's table, (rows, 2^open), of the slice in each row of `addresses`.
        self.roots = [self.rows(root, offset=at).view(program.machine.numbers.name) for at in roots]
        inputs = schedule.buffers.inputs
        self._small = [node for node in inputs if inputs[node].nbytes <= SMALL_INPUT_BYTES]
        self._large = [node for node in inputs if inputs[node].nbytes > SMALL_INPUT_BYTES]
        self._sources, self._targets = self.map_of(self._small)  # so that they load in one copy
        self.load(network)

    def load(self, network: Network) -> None:
        """Write the network's tensors over those that were there."""
        self.inputs_underflowed = False
        with np.errstate(over="ignore", under="ignore"):  # rows that suffer are found afterwards
            if self._small:
                values = self._reals_of([network.arrays[node] for node in self._small])
                self._reals[self._targets] = values[self._sources]
            for node in self._large:
                blocks = self._blocks(node, self._reals_of([network.arrays[node]]))
                first, copies, stride = self._place(node)
                place = self._reals[first:][: copies * stride].reshape(copies, stride)
                place[:, : blocks.shape[1]] = blocks

    def select_slices(self, numbers: Sequence[int]) -> None:
        """Give each a row of `addresses`."""
        self.addresses[:] = self._first_addresses
        for row, number in enumerate(numbers):
            for bit, shifts in enumerate(self._shifts.values()):
                for buffer, distance in shifts if number >> bit & 1 else ():
                    self.addresses[row, buffer] += distance

    def rows(
        self, buffer: Buffer, rank: int | None = None, offset: int | None = None
    ) -> NDArray[Any]:
        """The reals in each slot of a buffer, or those of a tensor of that rank."""
        schedule = self._program.schedule
        nbytes = buffer.slot_bytes if rank is None else schedule.machine.nbytes(rank)
        return np.ndarray(
            (buffer.slots, nbytes // self._reals.itemsize),
            self._reals.dtype,
            self.bytes,
            schedule.offsets[buffer.number] if offset is None else offset,
            (buffer.slot_bytes, self._reals.itemsize),
        )

    @contextlib.contextmanager
    def without(self, indices: Iterable[int]) -> Iterator[None]:
        """Within this block, all that is summed over any of these sliced indices is zero."""
        schedule = self._program.schedule
        buffers = {schedule.buffers.all[self._shifts[index][0][0]] for index in indices}
        places = [self.bytes[schedule.offsets[one.number] :][: one.nbytes] for one in buffers]
        saved = [place.copy() for place in places]
        try:
            for place in places:
                place[:] = 0
            yield
        finally:
            for place, values in zip(places, saved, strict=True):
                place[:] = values

    def _reals_of(self, arrays: list[NDArray[np.complex128]]) -> NDArray[np.float64]:
        values = np.concatenate(arrays, axis=None, dtype=np.complex128).view(np.float64)
        tiny = np.finfo(self._reals.dtype).tiny
        self.inputs_underflowed |= bool(values[np.abs(values) < tiny].any())
        return values

    def map_of(self, nodes: list[int]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Which of these tensors' reals, laid end to end, goes to which of the arena's."""
        sources, targets, start = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], 0
        for node in nodes:
            end = start + (2 << len(self._program.plan.inputs[node]))
            blocks = self._blocks(node, np.arange(start, end))
            first, copies, stride = self._place(node)
            sources.append(blocks)
            targets.append(first + stride * np.arange(copies)[:, None] + np.arange(blocks.shape[1]))
            start = end
        return np.concatenate(sources, axis=None), np.concatenate(targets, axis=None)

    def _sliced(self, node: int) -> list[int]:
        return [index for index in self._program.plan.inputs[node] if index in self._shifts]

    def _place(self, node: int) -> tuple[int, int, int]:
        """An input's first real, its number of copies, and the reals from one to the next."""
        schedule, size = self._program.schedule, self._reals.itemsize
        buffer = schedule.buffers.inputs[node]
        return schedule.offsets[buffer.number] // size, buffer.copies, buffer.copy_bytes // size

    def _blocks(self, node: int, reals: NDArray[Any]) -> NDArray[Any]:
        """One copy for each setting of its sliced indices, so that a slice only picks addresses."""
        schedule, sliced = self._program.schedule, self._sliced(node)
        layout, indices = schedule.tables.input_layouts[node], schedule.plan.inputs[node]
        stored = [*layout.order[::-1], *layout.lanes[::-1]]
        outputs = sorted(set(indices).difference(sliced, stored))
        axes = [indices.index(index) for index in (*sliced, *outputs, *stored) if index in indices]
        shape = [2 if index in indices else 1 for index in stored]
        rows = self._program.settings[node] @ (1 << np.arange(len(outputs)))[::-1]
        values = reals.reshape((2,) * (len(indices) + 1)).transpose(*axes, len(indices))
        values = values.reshape(1 << len(sliced), -1, *shape, 2)[:, rows]
        values = np.broadcast_to(values, values.shape[:2] + (2,) * (len(stored) + 1))
        values = values.reshape(len(values), -1, 1 << len(layout.lanes), 2)
        return values[..., : schedule.machine.numbers.parts].swapaxes(2, 3).reshape(len(values), -1)
