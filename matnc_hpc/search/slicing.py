"""Slicing a tree that is not to change: to fit limits, to save memory, to balance MPI ranks."""

import math

from matnc_hpc.backends import Machine, forecast
from matnc_hpc.plan import Plan, Slicer, slice_for_memory
from matnc_hpc.search.count import count_tree
from matnc_hpc.search.limits import MAX_SLICED, Limits

# With 2^5 slices for each MPI rank, shares differ by 3 %, and further slices cannot repay.
BALANCING_BITS = 5
NEGLIGIBLE_MACS = 1e9  # so small a job may as well leave no MPI rank idle
WORTHWHILE = 0.98  # more slices must shorten the longest share to this


def slice_to_fit(plan: Plan, k: int, limits: Limits) -> Plan | None:
    """Slice until the plan is within the limits. None where no slicing of this tree will do.

    >>> square = Plan(((0, 1, 2), (0, 1, 2)), (), (), ((0, 1),))
    >>> slice_to_fit(square, 1, Limits(rank=1, table=1))
    <Plan: 2 tensors, width 1, 2^2 slices>
    """
    if len(plan.sliced) + count_tree(plan, k, limits.rank).fewest_sliced > MAX_SLICED:
        return None
    slicer = Slicer(plan, k)
    while (excesses := slicer.excesses(limits)).any():
        if len(slicer.plan.sliced) >= MAX_SLICED or not slicer.relieve(excesses):
            return None
    return slicer.plan


def slice_further(plan: Plan, k: int, machine: Machine) -> Plan | None:
    """A plan that needs less memory, for when the real bitstrings need more than was forecast.

    That can take several indices, where none lives through all of the largest tensors. The team
    stays as it is. None where no slicing helps.
    """
    before = forecast(plan, k, machine).device_bytes
    while smaller := slice_for_memory(plan, k):
        if forecast(smaller, k, machine).device_bytes < before:
            return smaller
        plan = smaller
    return None


def slice_for_ranks(plan: Plan, k: int, ranks: int) -> Plan:
    """Slice for as long as every slice can have an MPI rank, then where it shortens the shares.

    Teams need no rule of their own: 2^g ranks do 2^g slices in the time of one.

    >>> ring = Plan(((0, 1), (1, 2), (2, 3), (3, 0)), (), (), ((0, 1), (2, 3), (4, 5)))
    >>> slice_for_ranks(ring, 1, ranks=4).sliced
    (0, 2)
    """
    enough = (ranks - 1).bit_length() + (BALANCING_BITS if ranks.bit_count() > 1 else 0)
    if len(plan.sliced) >= enough:
        return plan
    slicer = Slicer(plan, k)
    # Four slices that cost nearly as much as one would take three ranks twice as long as two do.
    fewest = ranks if slicer.slice_macs < NEGLIGIBLE_MACS else ranks // 2 + 1
    best, shortest = plan, math.inf
    while True:
        longest = -(-slicer.plan.slices // ranks) * slicer.slice_macs
        if best.slices < fewest or longest < WORTHWHILE * shortest:
            best, shortest = slicer.plan, longest
        if len(slicer.plan.sliced) >= enough or not slicer.slice(1 / slicer.overheads()):
            return best
