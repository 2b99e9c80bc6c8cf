"""Slicing further indices of a tree that is not to change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.plan.cost import log_sizes, step_macs
from matnc_hpc.plan.plan import Plan
from matnc_hpc.plan.tree import tree_of

MAX_SLICED = 800  # with more, a float could no longer hold the cost


class Limits(NamedTuple):
    """log2 of the entries of the largest tensor, and of the largest table with its rows."""

    rank: float
    table: float


class Slicer:
    """A plan's steps and sizes, kept up to date as indices are sliced."""

    def __init__(self, plan: Plan, k: int) -> None:
        tree = tree_of(plan)
        self.plan = plan
        self._ranks = np.array([len(legs) for legs in tree.legs])
        self._sizes = np.array(log_sizes(tree, k))
        self._macs = np.array(step_macs(tree, k)[len(plan.inputs) :])
        self._path = np.array(plan.path, np.intp).reshape(-1, 2)
        self._indices = sorted(frozenset().union(*tree.legs).difference(plan.open))
        self._free = np.ones(len(self._indices), np.bool_)
        places = {index: place for place, index in enumerate(self._indices)}
        self._tensors = _incidence(tree.legs, places)
        self._steps = _incidence([tree.legs[a] | tree.legs[b] for a, b in plan.path], places)

    @property
    def slice_macs(self) -> float:
        return sum(self._macs.tolist())

    def excesses(self, limits: Limits) -> NDArray[np.float64]:
        """The bits by which each tensor is too large, alone and as a table."""
        tables, bits = self._tables(), np.maximum(self._ranks - limits.rank, 0.0)
        bits[tables] += np.maximum(self._sizes[tables] - limits.table, 0.0)
        return bits

    def bulk(self) -> NDArray[np.float64]:
        """Each tensor's weight, alone and as a table, which falls fourfold with half the size."""
        tables = self._tables()
        largest = self._sizes[tables].max(initial=self._ranks.max())
        weights = np.power(4.0, self._ranks - largest, dtype=np.float64)
        weights[tables] += 4.0 ** (self._sizes[tables] - largest)
        return weights

    def relieve(self, weights: NDArray[np.float64]) -> bool:
        """Slice the index on the most weight of tensors for its overhead, if there is one."""
        # The constant keeps an index that is free but helps little from always winning.
        relief = self._sums(self._tensors, weights)
        return self.slice(relief / (np.log2(self.overheads()) + 0.1))

    def overheads(self) -> NDArray[np.float64]:
        """The factor, from 1 to 2, by which slicing each index raises the MACs of all slices."""
        return 2 - self._sums(self._steps, self._macs) / (self.slice_macs or 1.0)

    def slice(self, merits: NDArray[np.float64]) -> bool:
        """Slice the index of most merit. False where none that is left has any."""
        if not (merits := merits * self._free).any():
            return False
        best = merits.argmax()
        steps, nodes = (sets[places == best] for sets, places in (self._steps, self._tensors))
        self._free[best] = False
        self._macs[steps] /= 2
        self._ranks[nodes] -= 1
        self._sizes[nodes] -= 1
        self.plan = replace(self.plan, sliced=(*self.plan.sliced, self._indices[best]))
        return True

    def _sums(self, pairs: NDArray[np.intp], amounts: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each index that is not yet sliced, the amounts of the sets that hold it."""
        sets, places = pairs
        return np.where(self._free, np.bincount(places, amounts[sets], len(self._free)), 0.0)

    def _tables(self) -> NDArray[np.intp]:
        a, b = self._path.T
        return np.where(self._sizes[a] <= self._sizes[b], a, b)


def _incidence(sets: Sequence[frozenset[int]], places: Mapping[int, int]) -> NDArray[np.intp]:
    """Two rows: each set's number, beside the place of each index that it holds."""
    found = np.fromiter((places.get(index, -1) for legs in sets for index in legs), np.intp)
    holders = np.repeat(np.arange(len(sets)), [len(legs) for legs in sets])
    return np.stack([holders, found])[:, found >= 0]


def slice_for_memory(plan: Plan, k: int, count: int = 1) -> Plan | None:
    """Slice up to `count` more indices of the largest tensors and tables. None if there is none."""
    slicer = Slicer(plan, k)
    for _ in range(min(count, MAX_SLICED - len(plan.sliced))):
        slicer.relieve(slicer.bulk())
    return None if slicer.plan is plan else slicer.plan
