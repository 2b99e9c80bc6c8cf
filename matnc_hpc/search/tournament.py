"""The search proper: rounds of trials on all threads and MPI ranks, which then pool their best."""

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from matnc_hpc.plan import Plan
from matnc_hpc.search.annealer import Problem, Schedule, anneal
from matnc_hpc.search.budget import Budget
from matnc_hpc.search.goal import NO_LIMITS, Report, Team
from matnc_hpc.search.judge import Judge, Verdict
from matnc_hpc.search.starts import Atlas
from matnc_hpc.search.strategy import Strategy, best_lines
from matnc_hpc.search.trials import Candidate, Trial

ROUNDS = 24
SHORTEST_ROUND_SECONDS = 0.1
LONGEST_ROUND_SECONDS = 5.0  # a stop that one MPI rank asks for reaches the others between rounds
FEWEST_TRIALS_A_ROUND = 4
ROUNDS_PER_FORECAST = 3
# However little time is left, say after compiling, the search runs so many trials; and the
# second number for as long as it has found nothing.
FEWEST_TRIALS, FRUITLESS_TRIALS = 8, 50
POLL_SECONDS = 0.05
MOVES_PER_SECOND = 1e7  # on one core, roughly; it only sets the length of a trial
SWEEPS_PER_TRIAL = 4000  # likewise, for a budget in trials
JUDGING_SHARE = 0.05  # of the time, that forecasts may take
FINALISTS = 4
# The annealer does not see lanes or tiles, so of candidates this close any may be the fastest. Past
# this share of the budget, a search for time gives them forecasts, which may then take longer.
CLOSE_BITS, RUNOFF_SPENT, RUNOFF_SHARE = 0.15, 0.5, 0.25


@dataclass(frozen=True)
class Orders:
    """What MPI rank 0, whose clock and forecasts rule, tells the others before a round."""

    spent: float
    seconds: float  # for this round
    seconds_left: float
    total_sweeps: float
    room: float


class Tournament:
    """Every MPI rank keeps the same pool of candidates. Rank 0 alone collects verdicts."""

    def __init__(
        self, shape: Plan, judge: Judge, budget: Budget, team: Team, report: Report, mix: Strategy
    ) -> None:
        self._judge, self._budget, self._team, self._report = judge, budget, team, report
        self._mix = mix
        goal = judge.goal
        self._problem = Problem(
            shape, judge.k, goal.objective == "time", goal.ranks.bit_length() - 1
        )
        self._atlas = Atlas(shape)
        self._pool: list[Candidate] = []
        self._verdicts: dict[bytes, Verdict | None] = {}
        self._judging = 0.0  # seconds
        self._room = judge.bits_of(goal.memory)
        self._stopping = False

    def run(self) -> list[Verdict]:
        """The best plans that meet the goal, on MPI rank 0."""
        state = self._problem.state_of(self._problem.shape.path, (), 0)
        anneal(state, self._problem.model, NO_LIMITS, Schedule(0, 1.0, 1.0, 1.0, 1.0))
        self._budget.loaded()
        with ThreadPoolExecutor(self._judge.machine.threads, "matnc-search") as threads:
            try:
                orders = self._pool_results([], 0)
                for turn in itertools.count():
                    if orders is None:
                        break
                    orders = self._pool_results(*self._run_round(threads, turn, orders))
            finally:
                self._problem.halt[0] = True
        for candidate in self._pool[:FINALISTS] if self._team.rank == 0 else ():
            if candidate is self._pool[0] or self._may_judge() or not any(self._verdicts.values()):
                self._weigh(candidate)
        return [verdict for verdict in self._verdicts.values() if verdict]

    def _run_round(
        self, threads: ThreadPoolExecutor, turn: int, orders: Orders
    ) -> tuple[list[Candidate], int]:
        began = time.monotonic()
        # Threads share this iterator: in CPython, taking a number from it is atomic.
        numbers = iter(range(self._team.rank, self._round_trials(), self._team.size))
        workers = [
            threads.submit(self._work, turn, numbers, orders, began + orders.seconds)
            for _ in range(self._judge.machine.threads)
        ]
        if self._team.rank == 0 and self._pool:
            self._weigh_meanwhile(turn, orders)
        while True:
            self._stopping |= bool(self._report(self._budget.spent))
            late = time.monotonic() - began > orders.seconds_left
            self._problem.halt[0] = bool(self._pool) and (self._stopping or late)
            done, running = wait(workers, POLL_SECONDS, FIRST_EXCEPTION)
            results = [found for worker in done for found in worker.result()]
            if not running:
                return [found for found in results if found], len(results)

    def _round_trials(self) -> int:
        if (trials := self._budget.trials) is None:
            return 1 << 62
        return min(max(FEWEST_TRIALS_A_ROUND, trials // ROUNDS), trials - self._budget.trials_run)

    def _work(
        self, turn: int, numbers: Iterator[int], orders: Orders, deadline: float
    ) -> list[Candidate | None]:
        found = []
        for number in numbers:
            name = (self._judge.goal.seed, turn, number)
            rng = np.random.default_rng(name)
            trial = Trial(self._problem, self._pool, self._judge.widest, orders.room, name, rng)
            began = time.monotonic()
            found.append(self._mix.run(trial, self._atlas, orders.spent, orders.total_sweeps))
            now = time.monotonic()
            if now + (now - began) / 2 > deadline or self._stopping or self._problem.halt[0]:
                break
        return found

    def _pool_results(self, found: list[Candidate], count: int) -> Orders | None:
        """Share what this rank found. Returns the orders for the next round, if there is one."""
        # Trimming here keeps messages small, but would tie the plan to the number of ranks.
        mine = found if self._budget.trials else best_lines(found, self._room)
        gathered = self._team.allgather((mine, count, self._stopping, self._room))
        self._room = gathered[0][3]
        news = [candidate for theirs, *_ in gathered for candidate in theirs]
        self._pool = best_lines(self._pool + news, self._room)
        self._budget.trials_run += sum(theirs[1] for theirs in gathered)
        if any(theirs[2] for theirs in gathered):
            return None
        return self._team.allgather(self._orders() if self._team.rank == 0 else None)[0]

    def _orders(self) -> Orders | None:
        budget, threads = self._budget, self._judge.machine.threads
        if self._pool:
            guess = self._judge.rough_seconds(2.0 ** min(self._pool[0].cost, 900))
            known = [verdict.seconds for verdict in self._verdicts.values() if verdict]
            budget.run_seconds = min(budget.run_seconds, 1.5 * guess, *known)
            budget.compare([candidate.cost for candidate in self._pool])
        if budget.trials is not None:
            sweeps = budget.trials * SWEEPS_PER_TRIAL
            orders = Orders(budget.spent, math.inf, math.inf, sweeps, self._room)
            return orders if budget.spent < 1 else None
        # The last forecast must fit into the budget too.
        left = budget.seconds - budget.elapsed - self._judging / max(1, len(self._verdicts))
        if budget.trials_run < (FEWEST_TRIALS if self._pool else FRUITLESS_TRIALS):
            left = max(left, SHORTEST_ROUND_SECONDS)
        if left <= 0:
            return None
        # The default budget shrinks as plans improve, so its first rounds are short.
        horizon = (
            budget.seconds
            if self._judge.goal.seconds
            else min(budget.seconds, 1 + 8 * budget.elapsed)
        )
        moves = horizon * threads * self._team.size * MOVES_PER_SECOND
        seconds = min(max(horizon / ROUNDS, SHORTEST_ROUND_SECONDS), LONGEST_ROUND_SECONDS, left)
        return Orders(budget.spent, seconds, left, moves / len(self._atlas.places), self._room)

    def _weigh_meanwhile(self, turn: int, orders: Orders) -> None:
        """A forecast on the way sets the room, and may find the fastest plan."""
        goal, leader = self._judge.goal, self._pool[0]
        timed = goal.objective == "time"
        close = [one for one in self._pool if abs(one.cost - leader.cost) < CLOSE_BITS]
        if timed and orders.spent > RUNOFF_SPENT and len(close) > 1:
            waiting = [one for one in close if _key(one) not in self._verdicts]
            if waiting and self._may_judge(RUNOFF_SHARE, orders.seconds_left):
                self._weigh(waiting[0])
        elif turn % ROUNDS_PER_FORECAST == 2 and (goal.memory or timed) and self._may_judge():
            self._weigh(leader)

    def _may_judge(self, share: float = JUDGING_SHARE, seconds_left: float = math.inf) -> bool:
        if self._budget.trials is not None:
            return True
        each = self._judging / len(self._verdicts) if self._verdicts else 0.1
        allowed = min(share * self._budget.elapsed - self._judging, seconds_left)
        return not self._stopping and each < allowed

    def _weigh(self, candidate: Candidate) -> None:
        if (key := _key(candidate)) in self._verdicts:
            return
        began, judge = time.monotonic(), self._judge
        path = tuple((a, b) for a, b in candidate.path.tolist())
        verdict = judge.weigh(replace(self._problem.shape, path=path, sliced=candidate.sliced))
        spare = judge.bits_of(judge.goal.memory) - judge.bits_of(verdict.memory_bytes)
        if spare < 2:  # far from the bound, the arena's fixed parts would distort the footprint
            self._room = candidate.memory_bits + spare
        self._verdicts[key] = judge.shrink(verdict)
        self._judging += time.monotonic() - began


def _key(candidate: Candidate) -> bytes:
    return candidate.path.tobytes() + repr(candidate.sliced).encode()
