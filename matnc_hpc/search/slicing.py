"""Slicing a tree that is not to change: to fit limits, to save memory, to balance MPI ranks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        self._ranks = np.array([len(legs) for legs in tree.legs])
        self._sizes = np.array(log_sizes(tree, k))
        self._macs = np.array(step_macs(tree, k)[len(plan.inputs) :])
        self._path = np.array(plan.path, np.intp).reshape(-1, 2)
        self._indices = sorted(frozenset().union(*tree.legs[: len(plan.inputs)]))

    @property
    def slice_macs(self) -> float:
        return sum(self._macs.tolist())

    def slice(self, index: int) -> None:
        self._macs[self._steps.remove(index)] /= 2
        nodes = self._tensors.remove(index)
        self._ranks[nodes] -= 1
        self._sizes[nodes] -= 1
        for node in nodes.tolist():
            self._legs[node] -= {index}
        self.plan = replace(self.plan, sliced=(*self.plan.sliced, index))

    def excesses(self, limits: Limits) -> list[tuple[int, float]]:
        """The tensors and tables that are too large, and by how many bits."""
        tables = self._tables()
        nodes = np.concatenate([np.arange(len(self._ranks)), tables])
        bits = np.concatenate([self._ranks - limits.rank, self._sizes[tables] - limits.table])
        return list(zip(nodes[bits > 0].tolist(), bits[bits > 0].tolist(), strict=True))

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
        tables = self._tables()
        bits = np.concatenate([self._ranks, self._sizes[tables]])
        nodes = [*range(len(self._ranks)), *tables.tolist()]
        return list(zip(nodes, (4.0 ** (bits - bits.max())).tolist(), strict=True))

    def best_for(self, weights: Sequence[tuple[int, float]]) -> int | None:
        """The index on the most weight of tensors, for the overhead of slicing it."""
        nodes, amounts = zip(*weights, strict=True)
        relief = self._tensors.sums(np.bincount(nodes, amounts, len(self._ranks)))
        if not relief.any():
            return None
        # The constant keeps an index that is free but helps little from always winning.
        return self._indices[int((relief / (np.log2(self._overheads()) + 0.1)).argmax())]

    def cheapest(self) -> int | None:
        """The index with the least overhead."""
        if not len(left := self._steps.left()):
            return None
        return self._indices[left[self._overheads()[left].argmin()]]

    def _overheads(self) -> NDArray[np.float64]:
        """The factor, from 1 to 2, by which slicing each index raises the MACs of all slices."""
        return 2 - self._steps.sums(self._macs) / (self.slice_macs or 1.0)

    def _tables(self) -> NDArray[np.intp]:
        a, b = self._path.T
        return np.where(self._sizes[a] <= self._sizes[b], a, b)

    @cached_property
    def _tensors(self) -> "_Incidence":
        return _Incidence(self._legs, self._indices, self.plan.open)

    @cached_property
    def _steps(self) -> "_Incidence":
        spans = [self._legs[a] | self._legs[b] for a, b in self.plan.path]
        return _Incidence(spans, self._indices, self.plan.open)


class _Incidence:
    """Which sets hold which of the indices that can be sliced, as a list of pairs."""

    def __init__(
        self, sets: Sequence[frozenset[int]], indices: Sequence[int], kept: Iterable[int]
    ) -> None:
        self._place = {index: at for at, index in enumerate(indices)}
        self._sets = np.repeat(np.arange(len(sets)), np.fromiter(map(len, sets), np.intp))
        self._places = np.fromiter(map(self._place.__getitem__, chain.from_iterable(sets)), np.intp)
        for index in kept:
            self.remove(index)

    def remove(self, index: int) -> NDArray[np.intp]:
        """Returns the sets that held it."""
        others = self._places != self._place.get(index, -1)
        held = self._sets[~others]
        self._sets, self._places = self._sets[others], self._places[others]
        return held

    def sums(self, amounts: NDArray[Any]) -> NDArray[Any]:
        """For each index, the amounts of the sets that hold it."""
        return np.bincount(self._places, amounts[self._sets], len(self._place))

    def left(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.bincount(self._places))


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


def slice_further(plan: Plan, k: int, machine: Machine) -> Plan | None:
    """A plan that needs less memory, for when the real bitstrings need more than was forecast.

    That can take several indices, where none lives through all of the largest tensors. The team
    stays as it is. None where no slicing helps.
    """
    before = forecast(plan, k, machine).memory_bytes
    while smaller := slice_for_memory(plan, k):
        if forecast(smaller, k, machine).memory_bytes < before:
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
        if len(slicer.plan.sliced) >= enough or (index := slicer.cheapest()) is None:
            return best
        slicer.slice(index)
