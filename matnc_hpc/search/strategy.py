"""Which trial comes next: many new starts at first, then ever longer runs of the best few."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from matnc_hpc.search.starts import Sweep
from matnc_hpc.search.trials import Candidate, Trial

LINES_KEPT = 24


@dataclass(frozen=True)
class Strategy:
    """The mix of trials. `bench/plans.py starts` measures what each kind of start is worth."""

    bisections: float = 0.1  # the share of new starts that KaHyPar makes
    nearby: float = 0.5  # the share of sweeps drawn near one that did well
    exploring: float = 0.45  # the share of the budget in which new starts are made

    def run(
        self, trial: Trial, pool: Sequence[Candidate], spent: float, total_sweeps: float
    ) -> Candidate | None:
        """Run the trial that is due once that share of a budget of so many sweeps is spent."""
        rng = trial.rng
        short = int(min(max(2.0 * total_sweeps**0.5, 200), 8000))
        if pool and spent > self.exploring:
            late = (spent - self.exploring) / (1 - self.exploring)
            rivals = min(len(pool), total_sweeps / short / 40 + 2) ** (1 - late)
            return trial.refine(
                pool[int(rivals * rng.random() ** 1.5)], int(short * (2 + 3 * late))
            )
        limits = pool[0].limits if pool else trial.widest
        if pool and total_sweeps > 2e5 and rng.random() < self.bisections:
            return trial.from_bisection(limits, short)
        good = [candidate.sweep for candidate in pool if candidate.sweep]
        if good and spent > self.exploring / 3 and rng.random() < self.nearby:
            return trial.from_sweep(
                good[int(len(good) * rng.random() ** 2)].nearby(rng), limits, short
            )
        return trial.from_sweep(Sweep.draw(rng), limits, short)


def best_lines(candidates: Iterable[Candidate], room: float) -> list[Candidate]:
    """The best of each line of descent, best first. Those that fit the memory come first."""
    best: dict[tuple[int, ...], Candidate] = {}
    # The path breaks ties, so that the order in which trials ended does not.
    for one in sorted(
        candidates, key=lambda one: (one.memory_bits > room, one.cost, one.line, one.path.tobytes())
    ):
        best.setdefault(one.line, one)
    return list(best.values())[:LINES_KEPT]
