"""Which trial comes next: mostly new starts at first, then more and more work on the best few."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from matnc_hpc.plan import Plan
from matnc_hpc.search.bisection import bisection_path
from matnc_hpc.search.starts import Embedding, SpectralCut, draw_tilt, draw_warm_bits
from matnc_hpc.search.trials import Candidate, Trial

# Tuned on the rows of `bench plans table`.
POOL_SIZE = 24
LEAST_REFINING = 0.07  # the share of trials that refine a candidate, at first;
LAST_START = 0.92  # it rises steeply, until no start is drawn past this share of the budget
REFINEMENTS = {"reheat": 0.5, "reslice": 0.35, "polish": 0.15}
LOOSENING = 0.6  # the share of reheats that begin with fewer slices, where there are many
PASSES_OF_A_START = (150, 6000)  # between these, the square root of the budget times
PASSES_FACTOR = 1.6
FEWEST_STARTS = 50  # that the budget has room for, where a large network's starts are made longer
LAST_CROWDING = 0.6  # past this share of the budget, all work goes to the best, related or not
PASSES_FOR_KAHYPAR = 2e5  # a smaller budget does not repay loading it
GIVEN_ODDS = 1.0  # of starting from a given plan, against all other starts
ALIKE = 0.7  # candidates that share this much of their sliced indices are alike,
RELATED = 0.25  # and with this much they are relatives,
FEWEST_TELLING = 6  # unless those are too few to tell
CROWDING_BITS = 0.4  # a candidate is put back by this much for each relative that is better,
STALENESS_BITS = 0.25  # and by this much each time that its failures double


@dataclass(frozen=True)
class Strategy:
    """How often each kind of start is drawn. `bench plans starts` measures their worth."""

    spectral: float = 0.45
    bisections: float = 0.1
    nearby: float = 0.42  # spectral cuts like one that did well
    tilted: float = 0.6  # the stem of a good candidate, in another order
    greedy: float = 0.03  # the best tree that took no search
    passes_per_tensor: int = 4  # that a start should have
    given: tuple[Plan, ...] = ()  # plans of this network, made for any limits and team

    def bisects(self, total: float) -> bool:
        """Whether a budget of `total` passes draws starts from KaHyPar."""
        return self.bisections > 0 and (total > PASSES_FOR_KAHYPAR or not self.spectral)

    def run(
        self, trial: Trial, embedding: Embedding, spent: float, total: float
    ) -> Candidate | None:
        """Run the trial that is due once that share of a budget of `total` passes is spent."""
        low, high = PASSES_OF_A_START
        needed = min(self.passes_per_tensor * len(embedding.places), total / FEWEST_STARTS)
        passes = int(min(max(PASSES_FACTOR * total**0.5, needed, low), high))
        if trial.name[1:] == (0, 0):
            return trial.adopt(trial.problem.shape.path, passes)
        if trial.pool and trial.rng.random() < (spent / LAST_START) ** 5 + LEAST_REFINING:
            return _refine(trial, spent, passes)
        return self._start(trial, embedding, spent, passes, self.bisects(total))

    def _start(
        self, trial: Trial, embedding: Embedding, spent: float, passes: int, bisects: bool
    ) -> Candidate | None:
        trust = min(1.0, 4 * spent)  # grows as the pool comes to hold starts worth imitating
        rng, pool = trial.rng, sorted(trial.pool, key=lambda one: _crowded_cost(one, spent))
        good = [one.origin.cut for one in pool if one.origin.cut]
        odds = {
            "spectral": self.spectral,
            "bisection": self.bisections if bisects else 0,
            "nearby": self.nearby * trust if good else 0,
            "greedy": self.greedy * (1 if pool else 5),
            **({"tilted": self.tilted * trust} if pool and pool[0].deeply_sliced else {}),
            **({"given": GIVEN_ODDS * (1 - trust / 2)} if self.given else {}),
        }
        kind = rng.choice(list(odds), p=[odd / sum(odds.values()) for odd in odds.values()])
        if kind == "bisection":
            return trial.start(bisection_path(embedding, rng), draw_warm_bits(rng), passes)
        if kind == "given":
            return trial.resume(self.given[rng.integers(len(self.given))], passes)
        if kind == "tilted":
            parent = pool[int(len(pool) * rng.random() ** 2.5)]
            path = embedding.tilted_path(parent.path, draw_tilt(rng))
            return trial.start(path, draw_warm_bits(rng), passes)
        if kind == "greedy":
            return trial.start(trial.problem.shape.path, rng.uniform(0, 32), passes)
        if kind == "nearby":
            cut = good[int(len(good) * rng.random() ** 2.5)].nearby(rng)
        else:
            cut = SpectralCut.draw(rng)
        return trial.start(embedding.cut_path(cut), cut.warm_bits, passes, cut)


def _refine(trial: Trial, spent: float, passes: int) -> Candidate:
    """Work on a candidate that is good and has not yet failed often."""
    rng = trial.rng

    def promise(one: Candidate) -> float:
        staleness = math.log2(1 + one.failures) - rng.gumbel()
        return _crowded_cost(one, spent) + STALENESS_BITS * staleness

    parent = min(trial.pool, key=promise)
    passes = int(passes * (0.7 + 4 * spent**3 * rng.random()))
    kind = rng.choice(list(REFINEMENTS), p=list(REFINEMENTS.values()))
    if kind == "reslice":
        return trial.reslice(parent, draw_warm_bits(rng), passes)
    if kind == "reheat" and parent.deeply_sliced and rng.random() < LOOSENING:
        return trial.loosen(parent, passes)
    return (trial.reheat if kind == "reheat" else trial.polish)(parent, passes)


def best_distinct(candidates: Iterable[Candidate], room: float) -> list[Candidate]:
    """The best that are not alike, best first. Those that fit the memory come first."""

    def standing(one: Candidate) -> tuple[object, ...]:
        # All ties are broken, so that the order in which trials ended does not matter.
        ties = one.origin.name, one.path.tobytes(), one.sliced, one.team, one.limits
        return (one.memory_bits > room, one.cost, -one.failures, *ties)

    best: list[Candidate] = []
    for one in sorted(candidates, key=standing):
        if len(best) < 2 * POOL_SIZE and not any(_are_alike(one, other) for other in best):
            related = [other for other in best if one.deeply_sliced and _share(one, other, RELATED)]
            best.append(replace(one, relatives=len(related)))
    kept = sorted(best, key=lambda one: (one.memory_bits > room, _crowded_cost(one)))[:POOL_SIZE]
    return [one for one in best if one in kept]


def _crowded_cost(one: Candidate, spent: float = 0.0) -> float:
    """Relatives of the local minimum that is easiest to find would crowd out deeper, rarer ones."""
    return one.cost + max(0.0, 1 - spent / LAST_CROWDING) * CROWDING_BITS * one.relatives


def _are_alike(one: Candidate, other: Candidate) -> bool:
    return one.origin.name == other.origin.name or _share(one, other, ALIKE)


def _share(one: Candidate, other: Candidate, fraction: float) -> bool:
    """Whether they have that fraction of their sliced indices in common."""
    shared = len(set(one.sliced).intersection(other.sliced))
    return shared >= max(FEWEST_TELLING, fraction * max(len(one.sliced), len(other.sliced)))
