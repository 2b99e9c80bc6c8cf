"""Placing buffers in one block of memory, so that those alive at the same time do not overlap."""

from collections.abc import Sequence
from typing import NamedTuple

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
    # No one order packs best, and each try is quick.
    tries = [
        _first_fit(buffers, sorted(large, key=key, reverse=True))
        for key in (
            lambda i: (sizes[i], lives[i]),
            lambda i: sizes[i] * lives[i],
            lambda i: (buffers[i][-1].last, sizes[i]),
        )
    ]
    end, offsets = min(tries, key=lambda found: found[0])
    for i, size in enumerate(sizes):
        if size <= small:
            offsets[i], end = end, end + size
    return [offsets[i] for i in range(len(buffers))], end


def _first_fit(buffers: Sequence[Sequence[Span]], order: list[int]) -> tuple[int, dict[int, int]]:
    offsets = {}
    placed: list[tuple[Span, int]] = []
    for i in order:
        # The open ranges of offsets at which some span would overlap one already placed.
        barred = sorted(
            (start - span.nbytes, start + other.nbytes)
            for span in buffers[i]
            for other, start in placed
            if other.first <= span.last and span.first <= other.last
        )
        offset = 0
        for low, high in barred:
            if low < offset < high:
                offset = aligned(high)
        offsets[i] = offset
        placed += [(span, offset) for span in buffers[i]]
    return aligned(max((start + span.nbytes for span, start in placed), default=0)), offsets
