"""Back through the notes that `matnc_kernels.cpu.points` carries out."""

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.cpu.points import Steps
from matnc_kernels.jit import entry

Complexes = NDArray[np.complex128]


@entry
def unwind(
    steps: Steps,
    pool: Complexes,
    slots: NDArray[np.int64],
    by_entry: Complexes,
    by_slot: Complexes,
    by_value: Complexes,
) -> None:
    """From the derivatives by the entries in `slots`, those by every slot and by a point's values.

    The pool is filled for that point. All is analytic, so nothing is conjugated.
    """
    by_slot[:] = 0
    for place in range(len(slots)):
        by_slot[slots[place]] += by_entry[place]
    at = len(pool)
    for number in range(len(steps.sum_ends) - 2, -1, -1):
        at -= 1
        slope = by_slot[at]
        for term in range(np.uint64(steps.sum_ends[number]), np.uint64(steps.sum_ends[number + 1])):
            left, right = np.uint32(steps.lefts[term]), np.uint32(steps.rights[term])
            by_slot[left] += slope * pool[right]
            by_slot[right] += slope * pool[left]
    for wave in range(len(steps.offsets) - 1, -1, -1):
        at -= 1
        by_phase = 1j * pool[at] * by_slot[at]
        for term in range(steps.wave_ends[wave], steps.wave_ends[wave + 1]):
            by_value[steps.columns[term]] += steps.weights[term] * by_phase
