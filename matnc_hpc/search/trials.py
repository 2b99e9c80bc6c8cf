"""One trial: anneal a new start, or anneal a good candidate again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.search.annealer import (
    PASSES_PER_ROUND,
    Model,
    Problem,
    Schedule,
    State,
    anneal,
    footprint,
)
from matnc_hpc.search.limits import NO_LIMITS, Limits
from matnc_hpc.search.starts import SpectralCut

# Temperatures, written as 1 / β. They and the penalties were tuned on `bench plans table`.
# A tree melts above about 1 / 1.2, and moves most freely just below that.
HOT, WARM, COLD, FROZEN, STILL = 1 / 1.5, 1 / 3, 1 / 10, 1 / 20, 1 / 50
UNSLICED_TEMPERATURES = 1 / 2.3, 1 / 6  # with no limits to meet, a tree moves more easily
# Hyperedges, which diagonal gates make, let a tree melt sooner. Where MANY_HYPER of the indices
# are such, annealing within limits has its temperatures scaled by HYPER_COLDER (`bench rivals`).
HYPER_COLDER, MANY_HYPER = 1 / 3, 0.5
# Shares of a trial's passes: unsliced, cooling that off, each half of the sliced run, removing the
# last excess, and fitting narrower limits.
UNSLICED, COOLING, HALF, QUENCH, SQUEEZE = 0.2, 0.04, 0.35, 0.02, 0.2
WIDENING_CHANCE = 0.3  # that a refinement tries limits one step wider
WIDE_STARTS = 0.7  # the same for a start on a card
# A search for time leads this share of its annealing by MACs alone, and settles the outcome by
# time. The price of time is the more rugged: it bars the way to some local minima, and stops short
# of others.
LED_BY_MACS = 0.75
LOW_PENALTY, FAIR_PENALTY, HIGH_PENALTY, PROHIBITIVE = 0.003, 0.03, 0.3, 1e3
POLISH_FLOORS = 1e-4, 0.1  # the range of `Schedule.floor` in a polish
# Its temperature is POLISH_HEAT / floor^POLISH_POWER. A higher floor already lets the cheap steps
# move more freely, so it needs less heat, or they would melt.
POLISH_HEAT, POLISH_POWER = 0.009, 0.4

LEADERS = 6  # the best candidates, against which a new start is judged
HOPELESS_RANKS = 3  # a start that is this much wider than they were before slicing is given up
# So is one that is this many bits dearer half way through. Few slices leave less to improve on.
HOPELESS_BITS, SHALLOW_HOPELESS_BITS = 2.5, 0.6
LAGGING_BITS = 0.2  # a candidate this far behind the best is not tried with less memory
LEAST_OVERHEAD_BITS = 0.22  # that slicing adds, even to a tree that slices well
UNSLICED_NOISE_BITS = 1.0  # that a short run may leave to gain
TABLE_STEP = 0.5  # bits by which the limit on tables moves
MOST_SQUEEZES = 6
FREE_ENTRIES = 1 << 21  # so small an arena is not worth slices, which would slow a sweep
NOTABLE_PAGES = 0.05  # of the run: a plan whose pages take longer is tried with less memory
MANY_SLICED = 12  # with fewer, starts find the best local minimum without help
STAGES = 6  # in which the limits close in, where they have MANY_SLICED bits or more to go


@dataclass(frozen=True)
class Origin:
    """The start that a candidate descends from."""

    name: tuple[int, ...]  # of its trial
    cut: SpectralCut | None
    unsliced_rank: float


@dataclass(frozen=True, eq=False)
class Candidate:
    cost: float  # log2, in the annealer's model, of all slices
    path: NDArray[np.int32]
    sliced: tuple[int, ...]
    team: tuple[int, ...]
    limits: Limits
    memory_bits: float  # its footprint
    origin: Origin
    failures: int = 0  # refinements since its last gain that brought nothing
    relatives: int = 0  # better candidates in the pool that slice much the same region

    @property
    def deeply_sliced(self) -> bool:
        return len(self.sliced) >= MANY_SLICED


@dataclass(frozen=True)
class Trial:
    """Everything random in a trial follows from its name."""

    problem: Problem
    pool: Sequence[Candidate]  # best first
    widest: Limits
    room: float  # the largest footprint that fits the memory
    name: tuple[int, ...]  # the seed, the round, and the trial's number in it
    rng: np.random.Generator

    def adopt(self, path: ArrayLike, passes: int) -> Candidate | None:
        """Take a tree as it is, so that the search never ends with a worse one."""
        origin = Origin(self.name, None, 0.0)
        return self._settle(self._state(path), self.widest, passes, origin)

    def start(
        self, path: ArrayLike, warm_bits: float, passes: int, cut: SpectralCut | None = None
    ) -> Candidate | None:
        """Anneal unsliced for 2^warm_bits bitstrings; then for all, while the limits close in."""
        state, leaders = self._state(path), self.pool[:LEADERS]
        model = self._guide()
        cost, rank = self._warm(state, model, warm_bits, passes)
        settled = len(leaders) == LEADERS
        if settled and _is_hopeless(cost, rank, leaders, self.problem.model.timed):
            return None

        limits = leaders[0].limits if leaders else self.widest
        if self._holds_two and self.rng.random() < WIDE_STARTS:
            limits = self._wider(limits)
        half, slack = _rounds(HALF * passes), max(0.0, rank - limits.rank)
        if slack >= MANY_SLICED:
            cost = self._close_in(state, model, limits, slack, warm_bits, half)
        else:
            schedule = Schedule(half, HOT, WARM, LOW_PENALTY, FAIR_PENALTY, slack)
            cost, _ = self._anneal(state, model, limits, schedule)
        hopeless = HOPELESS_BITS if settled and leaders[0].deeply_sliced else SHALLOW_HOPELESS_BITS
        if settled and cost > leaders[-1].cost + hopeless:
            return None
        model = model if model.timed else self._guide()
        self._anneal(state, model, limits, Schedule(half, WARM, COLD, FAIR_PENALTY, HIGH_PENALTY))
        return self._settle(state, limits, passes, Origin(self.name, cut, rank))

    def reslice(self, parent: Candidate, warm_bits: float, passes: int) -> Candidate:
        """Take all slices away, and start again from the tree."""
        child = self.start(parent.path, warm_bits, passes)
        return self._better(parent, child and replace(child, origin=parent.origin))

    def reheat(self, parent: Candidate, passes: int) -> Candidate:
        """Anneal again, with excess so cheap at first that the sliced set can change."""
        temperature, penalty = 1 / self._between(1.2, 3), self._between(0.005, 0.03)
        slack = self.rng.choice([0, 0, 2, 6])
        return self._refine(
            parent, Schedule(_rounds(passes), temperature, FROZEN, penalty, 0.5, slack, 0.3)
        )

    def loosen(self, parent: Candidate, passes: int) -> Candidate:
        """Free many of the sliced indices at once, and let the limits close in again."""
        share = self.rng.random()
        kept = [index for index in parent.sliced if self.rng.random() < share]
        state = self._state(parent.path, kept, [index for index in parent.team if index in kept])
        model, slack = self._guide(), len(parent.sliced) - len(kept)
        rounds = _rounds(2 * HALF * passes)
        self._close_in(state, model, parent.limits, slack, self.rng.uniform(0, 20), rounds)
        self._anneal(
            state, model, parent.limits, Schedule(rounds // 2, WARM, COLD, FAIR_PENALTY, 1)
        )
        return self._better(parent, self._settle(state, parent.limits, passes, parent.origin))

    def polish(self, parent: Candidate, passes: int) -> Candidate:
        """Anneal coolly on nearly the whole cost, so that cheap steps give way to costly ones."""
        floor = self._between(*POLISH_FLOORS)
        temperature = POLISH_HEAT * floor**-POLISH_POWER
        return self._refine(
            parent, Schedule(_rounds(passes), temperature, temperature / 10, 0.1, 1, floor=floor)
        )

    def _guide(self) -> Model:
        """Draw the cost that leads the next stretch of annealing."""
        model = self.problem.model
        by_macs = model.timed and self.rng.random() < LED_BY_MACS
        return model._replace(timed=False) if by_macs else model

    def _warm(
        self, state: State, model: Model, warm_bits: float, passes: int
    ) -> tuple[float, float]:
        """Returns the tree's cost and width, unsliced and for that few bitstrings."""
        few = self.problem.for_fewer(state, 2**warm_bits)
        model = model._replace(fewest_sliced=0, team_bits=0)
        moving = Schedule(_rounds(UNSLICED * passes), *UNSLICED_TEMPERATURES, 1, 1)
        anneal(few, model, NO_LIMITS, moving)
        cooling = Schedule(_rounds(COOLING * passes), COLD, STILL, 1, 1)
        cost, _ = anneal(few, model, NO_LIMITS, cooling)
        return cost, float(few.nodes["rank"].max())

    def _close_in(
        self, state: State, model: Model, limits: Limits, slack: float, bits: float, rounds: int
    ) -> float:
        """Anneal in stages: the limits lose their slack, and 2^bits bitstrings grow to all."""
        temperatures = np.geomspace(HOT, WARM, STAGES + 1)
        penalties = np.geomspace(LOW_PENALTY, FAIR_PENALTY, STAGES + 1)
        for stage in range(STAGES):
            bits += (state.log_rows[-1] + 1 - bits) / (STAGES - stage)
            left = round(slack * max(0.0, 1 - (2 * stage + 1) / STAGES))
            schedule = Schedule(
                -(-rounds // STAGES),
                *temperatures[stage : stage + 2],
                *penalties[stage : stage + 2],
            )
            wider = Limits(limits.rank + left, limits.table + left)
            cost, _ = self._anneal(self.problem.for_fewer(state, 2**bits), model, wider, schedule)
        return cost

    def _refine(self, parent: Candidate, schedule: Schedule) -> Candidate:
        state, limits = self._state(parent.path, parent.sliced, parent.team), parent.limits
        if self.rng.random() < WIDENING_CHANCE:
            limits = self._wider(limits)
        self._anneal(state, self._guide(), limits, schedule)
        child = self._settle(state, limits, schedule.rounds * PASSES_PER_ROUND, parent.origin)
        return self._better(parent, child)

    @property
    def _holds_two(self) -> bool:
        """Whether a step needs a target beside its source. Then the widest tensors fill the memory,
        and a rank that one tree had to give up may well fit the next."""
        return self.problem.model.weights.batch_bits > 0

    def _wider(self, limits: Limits) -> Limits:
        table = min(limits.table + TABLE_STEP, self.widest.table)
        rank = max(limits.rank + self._holds_two, math.floor(table))
        return Limits(min(rank, self.widest.rank), table)

    def _better(self, parent: Candidate, child: Candidate | None) -> Candidate:
        if child and (child.cost < parent.cost or parent.memory_bits > self.room):
            return replace(child, failures=parent.failures if child.cost > parent.cost - 0.1 else 0)
        return replace(parent, failures=parent.failures + 1)

    def _settle(
        self, state: State, limits: Limits, passes: int, origin: Origin
    ) -> Candidate | None:
        """Remove all excess; then narrow the limits while memory is short or its pages dear."""
        rounds, model = 4 + _rounds(QUENCH * passes), self.problem.model
        quench = Schedule(rounds, FROZEN, STILL / 2, PROHIBITIVE, PROHIBITIVE, floor=1e-3)
        squeeze = Schedule(_rounds(SQUEEZE * passes), WARM, COLD, FAIR_PENALTY, HIGH_PENALTY)
        # Narrower limits only add to the cost, so they cannot bring a laggard into the lead.
        best, bar = None, self.pool[0].cost + LAGGING_BITS if self.pool else math.inf
        for _ in range(MOST_SQUEEZES):
            cost, excess = self._anneal(state, model, limits, quench)
            if excess > 0:
                break
            size, step = footprint(state, model.weights), 1
            if size.total <= self.room:
                entries = max(2.0 ** min(size.total, 200) - FREE_ENTRIES, 0.0)
                pages = model.weights.fresh * entries * 2.0**-cost  # for each unit of cost
                lags, cost = cost > bar, cost + math.log2(1 + pages)
                if best and cost >= best.cost:
                    break
                best = Candidate(cost, *self.problem.read(state), limits, size.total, origin)
                if pages < NOTABLE_PAGES or lags:
                    break
                step = max(2, int(math.log2(pages)))
            if size.table + math.log2(1 + model.weights.spread) > size.rank - 1:
                limits = limits._replace(table=size.table - step * TABLE_STEP)
            else:
                limits = limits._replace(rank=size.rank - step)
            self._anneal(state, model, limits, squeeze)
        return best

    def _state(
        self, path: ArrayLike, sliced: Sequence[int] = (), team: Sequence[int] = ()
    ) -> State:
        return self.problem.state_of(path, sliced, int(self.rng.integers(1 << 63)), team)

    def _anneal(
        self, state: State, model: Model, limits: Limits, schedule: Schedule
    ) -> tuple[float, float]:
        scale = HYPER_COLDER ** min(self.problem.hyper_share / MANY_HYPER, 1)
        first, last = scale * schedule.first_temperature, scale * schedule.last_temperature
        colder = schedule._replace(first_temperature=first, last_temperature=last)
        return anneal(state, model, limits, colder)

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()


def _is_hopeless(cost: float, rank: float, leaders: Sequence[Candidate], timed: bool) -> bool:
    """Slices and more bitstrings only add to an unsliced tree's cost, so that is a lower bound."""
    dearly = leaders[0].deeply_sliced if timed else leaders[0].sliced  # a few slices can save time
    bar = leaders[0].cost + (-LEAST_OVERHEAD_BITS if dearly else UNSLICED_NOISE_BITS)
    return cost > bar or rank > max(one.origin.unsliced_rank for one in leaders) + HOPELESS_RANKS


def _rounds(passes: float) -> int:
    return math.ceil(passes / PASSES_PER_ROUND)
