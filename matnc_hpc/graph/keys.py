"""Sort keys made of chosen bits, packed as `Bitstrings.words` are: first bit highest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]  # (rows, words)
ROWS_AT_ONCE = 1 << 14  # so that the many passes of `select_bits` stay in cache
# Keys are counted into a table, not sorted, while it has at most this many entries for each key.
DENSE_ENTRIES = 4


def _runs(positions: Sequence[int]) -> list[list[int]]:
    """[source, target, length] of each run of bits that can move in one shift."""
    runs: list[list[int]] = []
    for target, source in enumerate(positions):
        if runs and source == runs[-1][0] + runs[-1][2] and source % 64 and target % 64:
            runs[-1][2] += 1
        else:
            runs.append([source, target, 1])
    return runs


def select_bits(keys: Keys, positions: Sequence[int]) -> Keys:
    chosen = np.zeros((len(keys), max(1, -(-len(positions) // 64))), np.uint64)
    runs = _runs(positions)
    for low in range(0, len(keys), ROWS_AT_ONCE):
        old, new = keys[low : low + ROWS_AT_ONCE], chosen[low : low + ROWS_AT_ONCE]
        for source, target, length in runs:
            shift = source % 64 - target % 64
            word = old[:, source // 64]
            moved = word << np.uint64(shift) if shift >= 0 else word >> np.uint64(-shift)
            moved &= np.uint64(((1 << length) - 1) << (64 - length - target % 64))
            new[:, target // 64] |= moved
    return chosen


def distinct(keys: Keys, bits: int) -> tuple[Keys, NDArray[np.int32]]:
    """The distinct keys in sorted order, and the place of each given key among them."""
    if bits == 0:
        return keys[:1], np.zeros(len(keys), np.int32)
    if bits < 31 and 1 << bits <= DENSE_ENTRIES * len(keys):
        shift = np.uint64(64 - bits)
        values = (keys[:, 0] >> shift).view(np.int64)
        present = np.zeros(1 << bits, np.bool_)
        present[values] = True
        places = np.cumsum(present, dtype=np.int32) - np.int32(1)
        return (np.flatnonzero(present).astype(np.uint64) << shift)[:, None], places[values]
    order = np.argsort(keys[:, 0])
    if keys.shape[1] > 1 and not np.diff(keys[order, 0]).all():
        order = np.lexsort(keys.T[::-1])
    ordered = keys[order]
    fresh = np.ones(len(keys), np.bool_)
    fresh[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty(len(keys), np.int32)
    places[order] = np.cumsum(fresh, dtype=np.int32) - np.int32(1)
    return ordered[fresh], places


def first_differences(keys: Keys) -> NDArray[np.int32]:
    """The first bit in which each key but the first differs from the one before it."""
    found = np.zeros(len(keys) - 1, np.int32)
    for word in reversed(range(keys.shape[1])):
        change = keys[1:, word] ^ keys[:-1, word]
        # With no two neighbouring bits set, the conversion cannot round up to the next power of 2.
        change &= ~(change >> np.uint64(1))
        length = np.frexp(change.astype(np.float64))[1]
        np.copyto(found, 64 * (word + 1) - length, where=length > 0)
    return found
