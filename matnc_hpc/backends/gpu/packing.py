"""The place of each buffer in the arena, where two or three of them may fill most of a card."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

from matnc_hpc.backends.placement import Span, aligned, place

LARGE_RATIO = 256  # smaller buffers than the largest over this lie apart, so that they block none
WIDENING = 64  # each attempt has one part in so many more room


def pack(spans: Sequence[Span]) -> tuple[list[int], int]:
    """Each buffer's offset, and the size of all.

    Placing the largest first would need a third slot for the small buffer of this chain:

    >>> sizes = [4 << 20, 4 << 20, 2 << 20, 4 << 20]
    >>> offsets, nbytes = pack([Span(at, at + 1, size) for at, size in enumerate(sizes)])
    >>> [offset >> 20 for offset in offsets], nbytes >> 20
    ([0, 4, 0, 4], 8)
    """
    offsets, nbytes = _largest_first(spans)
    least = max((span.nbytes for span in spans), default=0) // LARGE_RATIO
    large = [span for span in spans if span.nbytes >= least]
    apart, start = _largest_first([span for span in spans if span.nbytes < least])
    room = _fullest(large)
    while start + room + room // WIDENING < nbytes:
        if (within := _from_both_ends(large, room)) is not None:
            sources = iter(apart), (start + offset for offset in within)
            return [next(sources[span.nbytes >= least]) for span in spans], start + room
        room = aligned(room + room // WIDENING + 1)
    return offsets, nbytes


def _largest_first(spans: Sequence[Span]) -> tuple[list[int], int]:
    return place([[span] for span in spans]) if spans else ([], 0)


def _fullest(spans: Sequence[Span]) -> int:
    changes = [(span.first, span.nbytes) for span in spans]
    held = most = 0
    for _, change in sorted(changes + [(span.last + 1, -span.nbytes) for span in spans]):
        held += change
        most = max(most, held)
    return most


def _from_both_ends(spans: Sequence[Span], room: int) -> list[int] | None:
    """At birth, each goes beside the neighbour that lives longest. None if one has no gap."""
    offsets = [0] * len(spans)
    taken = [(0, 0, inf), (room, room, inf)]  # start, end and last moment; the ends never die
    for at in sorted(range(len(spans)), key=lambda at: (spans[at].first, -spans[at].last)):
        first, last, nbytes = spans[at]
        taken = sorted(one for one in taken if one[2] >= first)
        places = []
        for (_, low, below), (high, _, above) in pairwise(taken):
            if high - low >= nbytes:
                places += [(-below, high - low, low), (-above, high - low, high - nbytes)]
        if not places:
            return None
        offsets[at] = min(places)[2]
        taken.append((offsets[at], offsets[at] + nbytes, last))
    return offsets
