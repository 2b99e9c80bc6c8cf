"""The one block of a card's memory that a program runs in."""

import contextlib
from collections.abc import Iterable, Iterator

import torch

from matnc_hpc.backends.gpu.device import device_of
from matnc_hpc.backends.gpu.inputs import Inputs
from matnc_hpc.backends.gpu.lease import Lease
from matnc_hpc.backends.gpu.program import Program
from matnc_hpc.backends.gpu.schedule import Buffer
from matnc_hpc.network import Network
from matnc_kernels.gpu.records import FIELDS

_REALS = {2: torch.float16, 4: torch.float32, 8: torch.float64}


class Arena:
    def __init__(self, program: Program, network: Network) -> None:
        self._program, self._schedule, machine = program, program.schedule, program.machine
        self.device, self.inputs = device_of(machine.card.number), Inputs(program)
        bound = machine.gpu_memory - machine.bytes_beside_arena(program.plan)
        self._lease = Lease(self.device, program.arena_bytes, bound)
        self._zeroed: tuple[int, ...] = ()
        self.load(network)

    def load(self, network: Network) -> None:
        """Its tensors go to the card when that is next used."""
        self._network, self._is_stale = network, True
        self.has_hoisted = self.underflowed = False

    def close(self) -> None:
        self._lease.close()

    @contextlib.contextmanager
    def without(self, indices: Iterable[int]) -> Iterator[None]:
        self._zeroed, self._is_stale = tuple(indices), True
        try:
            yield
        finally:
            self._zeroed, self._is_stale = (), True

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Within this block it is on the card, with its inputs."""
        schedule, program = self._schedule, self._program
        with self.device.selected(), self._lease.held() as is_new:
            if is_new:
                self.has_hoisted, self._is_stale, self._has_lists = False, True, False
            if not self._has_lists:
                self._lease.write(schedule.lists.offset, program.lists, schedule.lists.nbytes)
                self._lease.write(schedule.offsets.offset, program.offsets, schedule.offsets.nbytes)
                self._has_lists = True
            if self._is_stale:
                image, is_faint = self.inputs.image(self._network, self._zeroed)
                self._lease.write(self.inputs.offset, image)
                self.underflowed, self._is_stale = self.underflowed or is_faint, False
            yield

    def reals(self, buffer: Buffer) -> torch.Tensor:
        return self._view(buffer, _REALS[buffer.real_bytes])

    def scales(self, buffer: Buffer) -> torch.Tensor:
        """A kernel that needs none is given a pointer all the same."""
        if not buffer.scales:
            return self._view(self._schedule.flag, torch.float32)
        return self._lease.view(buffer.scales_offset, 4 * FIELDS * buffer.scales, torch.float32)

    @property
    def flag(self) -> torch.Tensor:
        return self._view(self._schedule.flag, torch.int32)

    @property
    def lists(self) -> torch.Tensor:
        return self._view(self._schedule.lists, torch.int32)

    @property
    def offsets(self) -> torch.Tensor:
        return self._view(self._schedule.offsets, torch.int64)

    def _view(self, buffer: Buffer, dtype: torch.dtype) -> torch.Tensor:
        return self._lease.view(buffer.offset, buffer.reals * buffer.real_bytes, dtype)
