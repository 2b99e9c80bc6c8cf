"""The one block of memory that a program runs in, with the input tensors laid out in it."""

import contextlib
import mmap

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.network import Network
from matnc_hpc.program import Program

HUGE_PAGE = 1 << 21


class Arena:
    def __init__(self, program: Program, network: Network) -> None:
        self._program = program
        blueprint = program.blueprint
        try:
            mapping = mmap.mmap(-1, blueprint.arena_bytes + HUGE_PAGE, flags=mmap.MAP_PRIVATE)
        except OSError as error:
            size = blueprint.arena_bytes / 2**30
            raise MemoryError(
                f"the system refused {size:.1f} GiB: give a lower --memory"
            ) from error
        # A tile's runs lie far apart: with small pages, each would miss the TLB.
        with contextlib.suppress(AttributeError, OSError):
            mapping.madvise(mmap.MADV_HUGEPAGE)
        whole = np.frombuffer(mapping, np.uint8)
        self.bytes = whole[-whole.ctypes.data % HUGE_PAGE :][: blueprint.arena_bytes]
        start = self.bytes.ctypes.data
        self._first_addresses = start + np.array(blueprint.offsets, np.int64)
        self.addresses = self._first_addresses.copy()
        threads = np.arange(program.machine.threads, dtype=np.int64)
        self.scratch = start + blueprint.scratch_offset + blueprint.scratch_bytes * threads
        # For each bit of a slice's number: the inputs that it moves, and how far.
        self._moves: dict[int, list[tuple[int, int]]] = {index: [] for index in program.plan.sliced}
        self.inputs_underflowed = False
        for node in blueprint.buffers.inputs:
            self._write_input(node, network.arrays[node])

    def select_slice(self, number: int) -> None:
        self.addresses[:] = self._first_addresses
        for bit, moves in enumerate(self._moves.values()):
            if number >> bit & 1:
                for buffer, distance in moves:
                    self.addresses[buffer] += distance

    def root(self) -> NDArray[np.complexfloating]:
        """The root's table, (rows, 2^open), as the last slice left it."""
        blueprint = self._program.blueprint
        buffer = blueprint.buffers.ends[-1][1]
        table = self.bytes[blueprint.offsets[buffer.number] :][: buffer.slots * buffer.slot_bytes]
        return table.view(blueprint.machine.dtype).reshape(buffer.slots, -1)

    def _write_input(self, node: int, array: NDArray[np.complex128]) -> None:
        """One copy for each setting of its sliced indices, so that a slice only picks addresses."""
        blueprint, settings = self._program.blueprint, self._program.settings[node]
        buffer, layout = blueprint.buffers.inputs[node], blueprint.tables.input_layouts[node]
        indices = blueprint.plan.inputs[node]
        sliced = [index for index in indices if index in self._moves]
        for bit, index in enumerate(reversed(sliced)):
            self._moves[index].append((buffer.number, buffer.copy_bytes << bit))
        stored = [*layout.order[::-1], *layout.lanes[::-1]]
        outputs = sorted(set(indices).difference(sliced, stored))
        axes = [indices.index(index) for index in (*sliced, *outputs, *stored) if index in indices]
        shape = [2 if index in indices else 1 for index in stored]
        rows = settings @ (1 << np.arange(len(outputs)))[::-1]
        values = array.transpose(axes).reshape(buffer.copies, -1, *shape)[:, rows]
        values = np.broadcast_to(values, values.shape[:2] + (2,) * len(stored))
        values = values.reshape(buffer.copies, -1, 1 << len(layout.lanes))
        place = self.bytes[blueprint.offsets[buffer.number] :][: buffer.nbytes]
        reals = place.view(f"f{blueprint.machine.real_bytes}").reshape(buffer.copies, -1)
        blocks = np.stack([values.real, values.imag], axis=2).reshape(buffer.copies, -1)
        with np.errstate(over="ignore", under="ignore"):  # rows that suffer are found afterwards
            reals[:, : blocks.shape[1]] = blocks
        self.inputs_underflowed |= bool(blocks[np.abs(blocks) < np.finfo(reals.dtype).tiny].any())
