"""One trial: anneal a new start, or anneal a good candidate again."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.search.annealer import SWEEPS_PER_ROUND, Problem, Schedule, State, anneal, footprint
from matnc_hpc.search.bisection import bisection_path
from matnc_hpc.search.goal import NO_LIMITS, Limits
from matnc_hpc.search.starts import Atlas, Sweep

# Below β = 1.2 or so a tree melts, and just above it moves most freely.
HOT, COLD = 1 / 1.5, 1 / 10
LOW_PRICE, HIGH_PRICE = 0.003, 0.3
PROHIBITIVE = 1e3
TABLE_STEP = 0.5  # bits by which the limit on tables moves
MOST_SQUEEZES = 6


@dataclass(frozen=True, eq=False)
class Candidate:
    cost: float  # log2, in the annealer's model, of all slices
    path: NDArray[np.int32]
    sliced: tuple[int, ...]
    limits: Limits
    memory_bits: float  # its footprint
    line: tuple[int, ...]  # the name of the trial whose start it comes from
    sweep: Sweep | None  # that start; None for any other kind


@dataclass(frozen=True)
class Trial:
    """Everything random in a trial follows from its name."""

    problem: Problem
    atlas: Atlas
    widest: Limits
    room: float  # the largest footprint that fits the memory
    name: tuple[int, ...]
    rng: np.random.Generator

    def from_sweep(self, sweep: Sweep, limits: Limits, sweeps: int) -> Candidate | None:
        state = self._state(self.atlas.sweep_path(sweep), ())
        self._first_run(state, sweep.warm_bits, limits, sweeps)
        return self._settle(state, limits, sweeps, self.name, sweep)

    def from_bisection(self, limits: Limits, sweeps: int) -> Candidate | None:
        state = self._state(bisection_path(self.atlas, self.rng), ())
        self._first_run(state, Sweep.draw(self.rng).warm_bits, limits, sweeps)
        return self._settle(state, limits, sweeps, self.name, None)

    def refine(self, parent: Candidate, sweeps: int) -> Candidate | None:
        """Reheat, with excess so cheap at first that the sliced set can change."""
        state = self._state(parent.path, parent.sliced)
        limits = parent.limits
        if self.rng.random() < 0.3:
            table = min(limits.table + TABLE_STEP, self.widest.table)
            limits = Limits(min(max(limits.rank, math.floor(table)), self.widest.rank), table)
        heat = 1 / self.rng.uniform(1.3, 3)
        price = math.exp(self.rng.uniform(math.log(0.001), math.log(0.05)))
        self._run(state, limits, Schedule(_rounds(sweeps), heat, COLD, price, HIGH_PRICE))
        return self._settle(state, limits, sweeps, parent.line, parent.sweep)

    def _state(self, path: ArrayLike, sliced: tuple[int, ...]) -> State:
        return self.problem.state_of(path, sliced, int(self.rng.integers(1 << 63)))

    def _run(self, state: State, limits: Limits, schedule: Schedule) -> tuple[float, float]:
        return anneal(state, self.problem.model, limits, schedule)

    def _first_run(self, state: State, warm_bits: float, limits: Limits, sweeps: int) -> None:
        few = self.problem.for_fewer(state, 2**warm_bits)
        warming = Schedule(_rounds(0.4 * sweeps), 1 / 2, COLD, LOW_PRICE, LOW_PRICE)
        anneal(few, self.problem.model._replace(fewest_sliced=0), NO_LIMITS, warming)
        slack = max(0.0, footprint(few).rank - limits.rank)
        slicing = Schedule(_rounds(0.6 * sweeps), HOT, COLD, LOW_PRICE, HIGH_PRICE, slack)
        self._run(state, limits, slicing)

    def _settle(
        self, state: State, limits: Limits, sweeps: int, line: tuple[int, ...], sweep: Sweep | None
    ) -> Candidate | None:
        """Remove all excess and polish; then narrow the limits for as long as memory is short."""
        polish = Schedule(
            4 + _rounds(0.03 * sweeps), 0.05, 0.01, PROHIBITIVE, PROHIBITIVE, floor=1e-3
        )
        for _ in range(MOST_SQUEEZES):
            cost, excess = self._run(state, limits, polish)
            if excess > 0:
                return None
            size = footprint(state)
            if size.total <= self.room:
                path, sliced = self.problem.read(state)
                return Candidate(cost, path, sliced, limits, size.total, line, sweep)
            if size.table > size.rank - 1:
                limits = limits._replace(table=size.table - TABLE_STEP)
            else:
                limits = limits._replace(rank=size.rank - 1)
            self._run(state, limits, Schedule(_rounds(0.2 * sweeps), 1 / 3, COLD, 0.02, HIGH_PRICE))
        return None


def _rounds(sweeps: float) -> int:
    return math.ceil(sweeps / SWEEPS_PER_ROUND)
