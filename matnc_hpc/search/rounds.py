"""The search proper: rounds of trials on all threads and MPI ranks, which then pool their best."""

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from matnc_hpc.cluster import Communicator
from matnc_hpc.observer import Observer
from matnc_hpc.plan import Plan
from matnc_hpc.search.annealer import Problem, Schedule, anneal
from matnc_hpc.search.bisection import why_no_kahypar
from matnc_hpc.search.budget import Budget
from matnc_hpc.search.count import MOST_RANK
from matnc_hpc.search.evaluator import Evaluation, Evaluator
from matnc_hpc.search.limits import NO_LIMITS
from matnc_hpc.search.starts import Embedding
from matnc_hpc.search.strategy import best_distinct, passes_of_a_start, run_trial
from matnc_hpc.search.trials import Candidate, Trial

ROUNDS = 24
SHORTEST_ROUND_SECONDS = 0.05
LONGEST_ROUND_SECONDS = 5.0  # a stop that one MPI rank asks for reaches the others between rounds
FEWEST_TRIALS_A_ROUND = 4
ROUNDS_PER_FORECAST = 3
# However little time is left, say after compiling, the search runs FEWEST_TRIALS. While it has
# found no plan at all, it goes on up to FRUITLESS_TRIALS.
FEWEST_TRIALS, FRUITLESS_TRIALS = 8, 50
POLL_SECONDS = 0.05
MOVES_PER_SECOND = 1e7  # on one core, roughly; it only sets the length of a trial
PASSES_PER_TRIAL = 4000  # likewise, for a budget in trials
PASSES_FOR_KAHYPAR = 2e5  # a smaller budget does not repay loading it
EVALUATING_SHARE = 0.05  # of the time, that forecasts may take
FINALISTS = 4
# The annealer does not see lanes or tiles, so any candidate within CLOSE_BITS of the best may be
# the fastest. Once RUNOFF_SPENT of the budget is gone, a search for time gives those forecasts
# too, which may then take RUNOFF_SHARE of the time. That gains up to a tenth on CZ circuits.
CLOSE_BITS, RUNOFF_SPENT, RUNOFF_SHARE = 0.15, 0.5, 0.25


@dataclass(frozen=True)
class Orders:
    """What MPI rank 0, whose clock and forecasts rule, tells the others before a round."""

    spent: float
    seconds: float  # for this round
    seconds_left: float
    total_passes: float
    room: float


class Rounds:
    """Every MPI rank keeps the same pool of candidates. Rank 0 alone collects evaluations."""

    def __init__(
        self,
        shape: Plan,
        evaluator: Evaluator,
        budget: Budget,
        world: Communicator,
        observer: Observer,
    ) -> None:
        self._evaluator, self._budget, self._world = evaluator, budget, world
        self._observer, self._lacks_kahypar = observer, False
        rank_bits = evaluator.ranks.bit_length() - 1
        self._problem = Problem(shape, evaluator.k, evaluator.timed, rank_bits, evaluator.team)
        self._embedding = Embedding(shape)
        self._pool: list[Candidate] = []
        self._evaluations: dict[bytes, Evaluation | None] = {}
        self._evaluating = 0.0  # seconds
        self._room = evaluator.bits_of(evaluator.memory)
        self._stopping = False

    def run(self) -> list[Evaluation]:
        """The best plans that meet the options, on MPI rank 0."""
        state = self._problem.state_of(self._problem.shape.path, (), 0)
        anneal(state, self._problem.model, NO_LIMITS, Schedule(0, 1.0, 1.0, 1.0, 1.0))
        self._budget.loaded()
        with ThreadPoolExecutor(self._evaluator.machine.threads, "matnc-search") as threads:
            try:
                orders = self._pool_results([], 0)
                for turn in itertools.count():
                    if orders is None:
                        break
                    orders = self._pool_results(*self._run_round(threads, turn, orders))
            finally:
                self._problem.halt[0] = True
        for place, candidate in enumerate(self._pool[:FINALISTS] if self._world.rank == 0 else ()):
            if not place or self._may_evaluate() or not any(self._evaluations.values()):
                self._evaluate(candidate)
        return [evaluation for evaluation in self._evaluations.values() if evaluation]

    def _run_round(
        self, threads: ThreadPoolExecutor, turn: int, orders: Orders
    ) -> tuple[list[Candidate], int]:
        began = time.monotonic()
        if self._bisects(orders) and (reason := why_no_kahypar()):
            self._lacks_kahypar = True
            if self._world.rank == 0:
                self._observer.note(f"{reason}, so the search goes on without its bisections")
        # Threads share this iterator: in CPython, taking a number from it is atomic.
        numbers = iter(range(self._world.rank, self._round_trials(), self._world.size))
        workers = [
            threads.submit(self._work, turn, numbers, orders, began + orders.seconds)
            for _ in range(self._evaluator.machine.threads)
        ]
        if self._world.rank == 0 and self._pool:
            self._evaluate_meanwhile(turn, orders)
        while True:
            self._observer.progress(self._budget.spent)
            self._stopping |= self._observer.has_had_enough()
            late = time.monotonic() - began > orders.seconds_left
            self._problem.halt[0] = bool(self._pool) and (self._stopping or late)
            done, running = wait(workers, POLL_SECONDS, FIRST_EXCEPTION)
            results = [found for worker in done for found in worker.result()]
            if not running:
                return [found for found in results if found], len(results)

    def _bisects(self, orders: Orders) -> bool:
        return orders.total_passes > PASSES_FOR_KAHYPAR and not self._lacks_kahypar

    def _round_trials(self) -> int:
        if (trials := self._budget.trials) is None:
            return 1 << 62
        return min(max(FEWEST_TRIALS_A_ROUND, trials // ROUNDS), trials - self._budget.trials_run)

    def _work(
        self, turn: int, numbers: Iterator[int], orders: Orders, deadline: float
    ) -> list[Candidate | None]:
        # A counted trial stays short, however large the network.
        tensors = 0 if self._budget.trials else len(self._embedding.places)
        passes, bisects = passes_of_a_start(orders.total_passes, tensors), self._bisects(orders)
        found = []
        for number in numbers:
            name = (self._evaluator.options.seed, turn, number)
            rng = np.random.default_rng(name)
            trial = Trial(self._problem, self._pool, self._evaluator.widest, orders.room, name, rng)
            began = time.monotonic()
            found.append(run_trial(trial, self._embedding, orders.spent, passes, bisects))
            now = time.monotonic()
            if now + (now - began) / 2 > deadline or self._stopping or self._problem.halt[0]:
                break
        return found

    def _pool_results(self, found: list[Candidate], count: int) -> Orders | None:
        """Share what this rank found. Returns the orders for the next round, if there is one."""
        # Trimming here keeps messages small, but would tie the plan to the number of ranks.
        mine = found if self._budget.trials else best_distinct(found, self._room)
        gathered = self._world.allgather((mine, count, self._stopping, self._room))
        self._room = gathered[0][3]
        news = [candidate for theirs, *_ in gathered for candidate in theirs]
        self._pool = best_distinct(self._pool + news, self._room)
        self._budget.trials_run += sum(theirs[1] for theirs in gathered)
        if any(theirs[2] for theirs in gathered):
            return None
        return self._world.allgather(self._orders() if self._world.rank == 0 else None)[0]

    def _orders(self) -> Orders | None:
        budget, threads = self._budget, self._evaluator.machine.threads
        if self._pool:
            guess = self._evaluator.rough_seconds(2.0 ** min(self._pool[0].cost, MOST_RANK))
            known = [evaluation.seconds for evaluation in self._evaluations.values() if evaluation]
            budget.run_seconds = min(budget.run_seconds, 1.5 * guess, *known)
            budget.compare([candidate.cost for candidate in self._pool])
        if budget.trials is not None:
            passes = budget.trials * PASSES_PER_TRIAL
            orders = Orders(budget.spent, math.inf, math.inf, passes, self._room)
            return orders if budget.spent < 1 else None
        # The last forecast must fit into the budget too.
        left = budget.seconds - budget.elapsed - self._evaluating / max(1, len(self._evaluations))
        if budget.trials_run < (FEWEST_TRIALS if self._pool else FRUITLESS_TRIALS):
            left = max(left, SHORTEST_ROUND_SECONDS)
        if left <= 0:
            return None
        # The default budget shrinks as plans improve, so its first rounds are short.
        horizon = min(budget.seconds, 1 + 8 * budget.elapsed if budget.is_default else math.inf)
        moves = horizon * threads * self._world.size * MOVES_PER_SECOND
        seconds = min(max(horizon / ROUNDS, SHORTEST_ROUND_SECONDS), LONGEST_ROUND_SECONDS, left)
        return Orders(budget.spent, seconds, left, moves / len(self._embedding.places), self._room)

    def _evaluate_meanwhile(self, turn: int, orders: Orders) -> None:
        """A forecast on the way sets the room, and may find the fastest plan."""
        options, leader = self._evaluator.options, self._pool[0]
        timed = options.objective == "time"
        close = [one for one in self._pool if abs(one.cost - leader.cost) < CLOSE_BITS]
        if timed and orders.spent > RUNOFF_SPENT and len(close) > 1:
            waiting = [one for one in close if _key(one) not in self._evaluations]
            if waiting and self._may_evaluate(RUNOFF_SHARE, orders.seconds_left):
                self._evaluate(waiting[0])
        elif turn % ROUNDS_PER_FORECAST == 2 and (options.memory or timed) and self._may_evaluate():
            self._evaluate(leader)

    def _may_evaluate(
        self, share: float = EVALUATING_SHARE, seconds_left: float = math.inf
    ) -> bool:
        if self._budget.trials is not None:
            return True
        each = self._evaluating / len(self._evaluations) if self._evaluations else 0.1
        allowed = min(share * self._budget.elapsed - self._evaluating, seconds_left)
        return not self._stopping and each < allowed

    def _evaluate(self, candidate: Candidate) -> None:
        if (key := _key(candidate)) in self._evaluations:
            return
        began, evaluator = time.monotonic(), self._evaluator
        path = tuple((a, b) for a, b in candidate.path.tolist())
        plan = replace(self._problem.shape, path=path, sliced=candidate.sliced, team=candidate.team)
        seconds = evaluator.rough_seconds(2.0 ** min(candidate.cost, MOST_RANK))
        is_short = evaluator.timed and seconds < evaluator.forecast_seconds
        is_timed = self._budget.trials is None
        if is_short and is_timed and evaluator.needs_no_slices(2**candidate.memory_bits):
            self._evaluations[key] = Evaluation(plan, seconds, seconds, 0)
            return
        evaluation = evaluator.evaluate(plan)
        allowed = evaluator.bits_of(evaluator.memory)
        spare = allowed - evaluator.bits_of(evaluation.memory_bytes)
        room = candidate.memory_bits + spare
        if self._problem.model.weights.batch_bits:  # then footprints are right to a few per cent
            room = room if spare < 0 else allowed
        # Far from the bound, the arena's fixed parts would make the room seem too small.
        if spare < 2 or room > self._room:
            self._room = room
        self._evaluations[key] = evaluator.shrink(evaluation)
        self._evaluating += time.monotonic() - began


def _key(candidate: Candidate) -> bytes:
    return candidate.path.tobytes() + repr((candidate.sliced, candidate.team)).encode()
