"""Halving sets of rows so that both halves are alike in number and in work."""

import numpy as np
from numpy.typing import NDArray

# Once a set is down to this many differences, the largest are settled first.
SORTED_DIFFERENCES = 32


def halves(
    sets: NDArray[np.int32], work: NDArray[np.float64], seed: int
) -> tuple[NDArray[np.bool_], float]:
    """Which half of its set each row is in, and the most work in any half.

    A set's rows are parted two by two, so any run of them is halved too: messages rely on that.
    The work must be whole numbers, whose sums are the same on every CPU.

    >>> work = np.array([9.0, 1, 4, 2, 7, 1])
    >>> side, most = halves(np.zeros(6, np.int32), work, seed=0)
    >>> most, sorted(work[side == side[0]].tolist())
    (12.0, [1.0, 2.0, 9.0])
    """
    order = np.argsort(sets.astype(np.min_scalar_type(sets.max())), kind="stable")
    totals = np.bincount(sets, work)
    sizes = np.bincount(sets)
    # By chance where the work is equal, or the halves of two tables could be the same halves.
    chance = np.random.PCG64(seed)
    side = np.empty(len(sets), np.bool_)
    side[order] = _in_pairs(work[order], sizes[sizes > 0], chance)
    upper = np.bincount(sets, work * side)
    return side, float(np.maximum(upper, totals - upper).max())


def _in_pairs(
    work: NDArray[np.float64], sizes: NDArray[np.intp], chance: "np.random.PCG64"
) -> NDArray[np.bool_]:
    """Part each pair of neighbours, and turn the pairs so that their differences cancel."""
    blanks = np.cumsum(sizes)[sizes % 2 == 1]  # an odd row out is paired with nothing
    pairs = np.insert(work, blanks, 0).reshape(-1, 2)
    coins = np.unpackbits(chance.random_raw(len(pairs) // 64 + 1).view(np.uint8))[: len(pairs)]
    differences = pairs[:, 1] - pairs[:, 0]
    heavier = np.where(differences == 0, coins.view(np.bool_), differences > 0)
    sizes = (sizes + 1) // 2
    if sizes.max() > SORTED_DIFFERENCES:
        turned = _in_pairs(np.abs(differences), sizes, chance)
    else:
        turned = _largest_first(np.abs(differences), sizes)
    first = heavier ^ turned
    return np.delete(np.stack([first, ~first], axis=1), blanks + np.arange(len(blanks)))


def _largest_first(work: NDArray[np.float64], sizes: NDArray[np.intp]) -> NDArray[np.bool_]:
    """In all sets at once, give each item to the half that has less so far."""
    present = np.arange(sizes.max()) < sizes[:, None]
    table = np.zeros(present.shape)
    table[present] = work
    side, lead, sets = (
        np.zeros(present.shape, np.bool_),
        np.zeros(len(sizes)),
        np.arange(len(sizes)),
    )
    for column in np.argsort(-table, axis=1, kind="stable").T:
        side[sets, column] = lead < 0
        lead += np.where(lead < 0, 1, -1) * table[sets, column]
    return side[present]
