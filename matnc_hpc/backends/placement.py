"""Places in one block of memory, of buffers that are alive at different times, and of entries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.errors import InputError
from matnc_kernels.walks import NONE

MOST_ARENA_BYTES = 1 << 60  # addresses have 64 bits
ALIGNMENT = 128  # a vector's real and imaginary parts, and two cache lines
# Buffers this much smaller than the largest, or than SMALL_BYTES, get a place for good: there are
# thousands of them, and together they weigh little.
SMALL_RATIO = 1 << 14
SMALL_BYTES = 1 << 14


class Span(NamedTuple):
    """A buffer needs `nbytes` from moment `first` to moment `last`, both included."""

    first: int
    last: int
    nbytes: int


def aligned(nbytes: int) -> int:
    return -(-nbytes // ALIGNMENT) * ALIGNMENT


def place(buffers: Sequence[Sequence[Span]]) -> tuple[list[int], int]:
    """Each buffer's offset, and the size of the arena. A buffer keeps its offset as it grows.

    Of three buffers in a chain, the third takes the place of the first:

    >>> place([[Span(moment, moment + 1, 2**20)] for moment in range(3)])
    ([0, 1048576, 0], 2097152)
    """
    sizes = [aligned(max(span.nbytes for span in spans)) for spans in buffers]
    small = max(SMALL_BYTES, max(sizes) // SMALL_RATIO)
    large = [i for i, size in enumerate(sizes) if size > small]
    lives = {i: buffers[i][-1].last - buffers[i][0].first + 1 for i in large}
    offsets = [0] * len(buffers)
    placed: list[tuple[Span, int]] = []
    for i in sorted(large, key=lambda i: (sizes[i], lives[i]), reverse=True):
        # The open ranges of offsets at which some span would overlap one already placed.
        barred = sorted(
            (start - span.nbytes, start + other.nbytes)
            for span in buffers[i]
            for other, start in placed
            if other.first <= span.last and span.first <= other.last
        )
        for low, high in barred:
            if low < offsets[i] < high:
                offsets[i] = aligned(high)
        placed += [(span, offsets[i]) for span in buffers[i]]
    end = aligned(max((start + span.nbytes for span, start in placed), default=0))
    for i, size in enumerate(sizes):
        if size <= small:
            offsets[i], end = end, end + size
    return offsets, end


def check_addresses(arena_bytes: int) -> None:
    if arena_bytes > MOST_ARENA_BYTES:
        raise InputError(
            "the plan needs more memory than any machine has: plan again with --memory"
        )


def spread(strides: Sequence[int]) -> NDArray[np.int64]:
    """The offset of every setting of some bits, the first of them the lowest.

    >>> spread([4, 1]).tolist()
    [0, 4, 1, 5]
    """
    offsets = np.zeros(1 << len(strides), np.int64)
    for bit, stride in enumerate(strides):
        offsets[1 << bit : 2 << bit] = offsets[: 1 << bit] + stride
    return offsets


class Joined:
    """Arrays that will lie end to end."""

    def __init__(self, dtype: type) -> None:
        self._parts: list[NDArray[Any]] = [np.zeros(0, dtype)]
        self._size = 0

    def add(self, array: NDArray[Any] | None) -> int:
        """Where it begins."""
        if array is None:
            return NONE
        self._parts.append(array.astype(self._parts[0].dtype, copy=False))
        self._size += len(array)
        return self._size - len(array)

    def whole(self) -> NDArray[Any]:
        return np.concatenate(self._parts)
