"""Blocks of a card's memory. Together those of a process keep within its bound.

Prepared calls hold on to their programs, and each was made to fit the card alone. So a block that
is not in use gives way to one that is wanted, and its owner fills it again when it has to.
"""

import contextlib
import threading
import weakref
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from matnc_hpc.backends.gpu.device import Device

_changes = threading.Condition()
_leases: "weakref.WeakKeyDictionary[Lease, None]" = weakref.WeakKeyDictionary()  # the oldest first


class Lease:
    def __init__(self, device: Device, nbytes: int, bound: int) -> None:
        self.device, self.nbytes, self._bound = device, nbytes, bound
        self._block: torch.Tensor | None = None
        self._views: dict[Hashable, torch.Tensor] = {}
        self._is_used = False

    @contextlib.contextmanager
    def held(self) -> Iterator[bool]:
        """Tells whether the block is a new one. It waits for room that other threads are using."""
        with _changes:
            if is_new := self._block is None:
                _changes.wait_for(self._make_room)
                self._block = torch.empty(self.nbytes, dtype=torch.uint8, device=self.device.place)
            _leases.pop(self, None)
            _leases[self], self._is_used = None, True
        try:
            yield is_new
        finally:
            with _changes:
                self._is_used = False
                _changes.notify_all()

    def view(self, offset: int, nbytes: int, dtype: torch.dtype) -> torch.Tensor:
        """To be dropped before `held` ends."""
        if (key := (offset, nbytes, dtype)) not in self._views:
            assert self._block is not None
            self._views[key] = self._block[offset : offset + nbytes].view(dtype)
        return self._views[key]

    def write(self, offset: int, array: NDArray[Any], room: int | None = None) -> None:
        """An array that is larger than its `room` is an error."""
        place = self.view(offset, array.nbytes if room is None else room, torch.uint8)
        place[: array.nbytes].copy_(torch.from_numpy(array.view(np.uint8)))

    def close(self) -> None:
        self.release()
        with contextlib.suppress(RuntimeError):  # of a card that has failed, and said so
            self.device.give_back()

    def release(self) -> None:
        with _changes:
            self._block, self._views = None, {}
            _leases.pop(self, None)

    def _make_room(self) -> bool:
        for other in [one for one in _leases if one.device is self.device and not one._is_used]:
            if leased_bytes(self.device) + self.nbytes > self._bound:
                other.release()
        # torch keeps a freed block, and would take one of another size beside it.
        self.device.give_back()
        taken = leased_bytes(self.device)
        return not taken or taken + self.nbytes <= self._bound


def leased_bytes(device: Device) -> int:
    with _changes:
        return sum(one.nbytes for one in _leases if one.device is device)
