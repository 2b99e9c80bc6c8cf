"""Where a stem's tensors and their derivatives lie while it is walked.

The pass back needs every tensor of the pass forward. Where they do not all fit, the stem is cut
into runs that share one pool, and each run is made again from the tensor before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from matnc_hpc.backends.reverse.layouts import Level
from matnc_hpc.graph import Trie

LINE_BYTES = 64


def padded(nbytes: int) -> int:
    return -(-nbytes // LINE_BYTES) * LINE_BYTES


def batches_of(levels: Sequence[Level], trie: Trie, entries: int) -> list[int]:
    """The nodes that each level takes at once. They change only where the tree forks."""
    counts = [trie.node_counts[level.depth] for level in levels]
    widest: dict[int, int] = {}
    for count, level in zip(counts[1:], levels[1:], strict=True):
        widest[count] = max(widest.get(count, 0), len(level.order))
    fitting = (entries >> widest[count] for count in counts[1:])
    return [counts[0], *(max(1, min(pair)) for pair in zip(counts[1:], fitting, strict=True))]


@dataclass(frozen=True)
class Places:
    """Of the levels between a stem's first and last, in bytes from the start of its space."""

    tensors: dict[int, int]
    slopes: dict[int, int]  # a derivative overwrites its tensor, unless that is read again
    redo: dict[int, int]  # for a level, how many before it have to be made again
    nbytes: int


def place_levels(sizes: Sequence[int], revisited: set[int], pool_bytes: float) -> Places:
    """`revisited` levels have several batches of children, so they keep places of their own.

    >>> place_levels([0, 64, 64, 64, 64, 64, 0], set(), pool_bytes=128)
    Places(tensors={3: 0, 1: 64, 2: 128, 4: 64, 5: 128}, slopes={}, redo={3: 2}, nbytes=192)
    """
    own: dict[int, int] = {}
    pooled: dict[int, int] = {}
    slopes, redo = {}, {}
    taken = filled = pool = run = last_cut = 0
    for at in range(1, len(sizes) - 1):
        if at in revisited or filled + sizes[at] > pool_bytes:
            own[at], taken, redo[at], run = taken, taken + sizes[at], run, 0
            if at in revisited:
                slopes[at], taken = taken, taken + sizes[at]
            else:
                filled, last_cut = 0, at
        else:
            pooled[at], filled, run = filled, filled + sizes[at], run + 1
            pool = max(pool, filled)
    tensors = own | {at: taken + offset for at, offset in pooled.items()}
    return Places(
        tensors, slopes, {at: n for at, n in redo.items() if at <= last_cut}, taken + pool
    )
