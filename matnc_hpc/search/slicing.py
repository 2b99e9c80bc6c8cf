"""Slicing a tree that is not to change: to fit limits, to save memory, to balance MPI ranks."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from matnc_hpc.errors import InputError
from matnc_hpc.plan import Plan, log_sizes, step_macs, tree_of
from matnc_hpc.program import Machine, forecast
from matnc_hpc.search.limits import MAX_SLICED, Limits

# With 2^5 slices for each MPI rank, shares differ by 3 %, and further slices cannot repay.
BALANCING_BITS = 5
NEGLIGIBLE_MACS = 1e9  # so small a job may as well leave no MPI rank idle
WORTHWHILE = 0.98  # more slices must shorten the longest share to this


class Slicer:
    """A plan's steps and sizes, kept up to date as indices are sliced."""

    def __init__(self, plan: Plan, k: int) -> None:
        tree = tree_of(plan)
        self.plan = plan
        self._legs = list(tree.legs)
        self._sizes = log_sizes(tree, k)
        self._macs = step_macs(tree, k)

    @property
    def slice_macs(self) -> float:
        return sum(self._macs)

    def slice(self, index: int) -> None:
        for node, (a, b) in enumerate(self.plan.path, len(self.plan.inputs)):
            if index in self._legs[a] or index in self._legs[b]:
                self._macs[node] /= 2
        for node, legs in enumerate(self._legs):
            if index in legs:
                self._legs[node] = legs - {index}
                self._sizes[node] -= 1
        self.plan = replace(self.plan, sliced=(*self.plan.sliced, index))

    def excesses(self, limits: Limits) -> list[tuple[int, float]]:
        """The tensors and tables that are too large, and by how many bits."""
        found = [(node, len(legs) - limits.rank) for node, legs in enumerate(self._legs)]
        found += [(node, self._sizes[node] - limits.table) for node in self._tables()]
        return [(node, bits) for node, bits in found if bits > 0]

    def fewest_for(self, excesses: Iterable[tuple[int, float]]) -> float:
        """A lower bound on the slices that remove them: tensors with no index in common add up."""
        counted: set[int] = set()
        total = 0.0
        for node, bits in sorted(excesses, key=lambda excess: -excess[1]):
            if counted.isdisjoint(self._legs[node]):
                counted |= self._legs[node]
                total += bits
        return total

    def bulk(self) -> list[tuple[int, float]]:
        """Each tensor and table with its entries, as a share of the largest."""
        found = [(node, float(len(legs))) for node, legs in enumerate(self._legs)]
        found += [(node, self._sizes[node]) for node in self._tables()]
        most = max(bits for _, bits in found)
        return [(node, 4.0 ** (bits - most)) for node, bits in found]

    def best_for(self, weights: Iterable[tuple[int, float]]) -> int | None:
        """The index on the most weight of tensors, for the overhead of slicing it."""
        relief = self._by_index((self._legs[node], weight) for node, weight in weights)
        overheads = self.overheads()
        # The constant keeps an index that is free but helps little from always winning.
        return max(relief, key=lambda i: relief[i] / (math.log2(overheads[i]) + 0.1), default=None)

    def overheads(self) -> dict[int, float]:
        """The factor, from 1 to 2, by which slicing each index raises the MACs of all slices."""
        steps = enumerate(self.plan.path, len(self.plan.inputs))
        total = self.slice_macs
        lived = self._by_index(
            (self._legs[a] | self._legs[b], self._macs[node]) for node, (a, b) in steps
        )
        return {index: 2 - macs / total for index, macs in lived.items()}

    def _tables(self) -> list[int]:
        return [min(pair, key=self._sizes.__getitem__) for pair in self.plan.path]

    def _by_index(self, amounts: Iterable[tuple[frozenset[int], float]]) -> dict[int, float]:
        sums: dict[int, float] = defaultdict(float)
        for indices, amount in amounts:
            for index in indices:
                sums[index] += amount
        return {index: sums[index] for index in sorted(sums.keys() - self.plan.open)}


def slice_to_fit(plan: Plan, k: int, limits: Limits) -> Plan | None:
    """Slice until the plan is within the limits. None where no slicing of this tree will do.

    >>> square = Plan(((0, 1, 2), (0, 1, 2)), (), (), ((0, 1),))
    >>> slice_to_fit(square, 1, Limits(rank=1, table=1))
    <Plan: 2 tensors, width 1, 2^2 slices>
    """
    slicer = Slicer(plan, k)
    while excesses := slicer.excesses(limits):
        if len(slicer.plan.sliced) + slicer.fewest_for(excesses) > MAX_SLICED:
            return None
        if (index := slicer.best_for(excesses)) is None:
            return None
        slicer.slice(index)
    return slicer.plan


def slice_for_memory(plan: Plan, k: int, count: int = 1) -> Plan | None:
    """Slice up to `count` more indices of the largest tensors and tables. None if there is none."""
    slicer = Slicer(plan, k)
    for _ in range(min(count, MAX_SLICED - len(plan.sliced))):
        if (index := slicer.best_for(slicer.bulk())) is not None:
            slicer.slice(index)
    return None if slicer.plan is plan else slicer.plan


def slice_further(plan: Plan, k: int, machine: Machine) -> Plan:
    """A plan that needs less memory, for when the real bitstrings need more than was forecast.

    That can take several indices, where none lives through all of the largest tensors. The team
    stays as it is.
    """
    before = forecast(plan, k, machine).memory_bytes
    while smaller := slice_for_memory(plan, k):
        if forecast(smaller, k, machine).memory_bytes < before:
            return smaller
        plan = smaller
    raise InputError("no slicing fits this job into the memory; raise --memory")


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
        if len(slicer.plan.sliced) >= enough or not (overheads := slicer.overheads()):
            return best
        slicer.slice(min(overheads, key=overheads.__getitem__))
