"""From a network to the best plan that the budget allows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from matnc_hpc.errors import InputError
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, step_macs, tree_of
from matnc_hpc.program import Machine
from matnc_hpc.search.budget import TRIVIAL_SECONDS, Budget
from matnc_hpc.search.goal import MAX_SLICED, Alone, Goal, Report, Team
from matnc_hpc.search.greedy import chain_path, chain_width, front_path, greedy_path
from matnc_hpc.search.judge import Judge, Verdict
from matnc_hpc.units import format_bytes

if TYPE_CHECKING:
    from matnc_hpc.search.strategy import Strategy

# A sweep of the annealer over a whole network takes a time that grows with the square of its size.
MOST_TENSORS_WHOLE = 1500


def find_plan(
    network: Network,
    k: int,
    goal: Goal,
    machine: Machine,
    team: Team | None = None,
    report: Report | None = None,
    mix: "Strategy | None" = None,
) -> Plan:
    """A plan for k bitstrings. Every MPI rank of `team` must call this, and all get one plan."""
    team, budget = team or Alone(), Budget(goal)
    shape = Plan(network.inputs, network.outputs, network.open, (), (), network.recipe)
    shape = replace(shape, path=chain_path(shape))
    judge = Judge(shape, k, goal, machine)
    # A chain that is hopelessly wide would take quadratic time even to count.
    chains = [shape] if chain_width(shape) <= judge.widest.rank + MAX_SLICED else []
    trees = chains + [
        replace(shape, path=path) for path in (front_path(shape), greedy_path(shape, k))
    ]
    macs = [sum(step_macs(tree_of(tree), k)) for tree in trees]
    quick = trees[macs.index(min(macs))]

    verdicts: list[Verdict] = []
    wanted = goal.seconds is not None or goal.trials is not None
    if not wanted and judge.rough_seconds(min(macs)) < TRIVIAL_SECONDS:
        verdicts += filter(None, [judge.fit(quick)])
    trivial = bool(verdicts) and verdicts[0].seconds < TRIVIAL_SECONDS
    if len(shape.inputs) > 2 and not team.allgather(trivial)[0]:
        verdicts += _search(quick, judge, budget, team, report or (lambda spent: None), mix)
    if not any(team.allgather(bool(verdicts))) and team.rank == 0:
        # Only the chain is sure to keep its tables small.
        verdicts += filter(None, map(judge.fit, [quick] if quick is shape else [quick, *chains]))

    mine = min(verdicts, key=lambda verdict: verdict.score, default=None)
    scores = team.allgather(mine.score if mine else math.inf)
    winner = scores.index(min(scores))
    won = (mine.plan.path, mine.plan.sliced) if mine and team.rank == winner else None
    if (chosen := team.allgather(won)[winner]) is None:
        raise InputError(_why_no_plan(goal))
    return replace(shape, path=chosen[0], sliced=chosen[1])


def _search(
    quick: Plan, judge: Judge, budget: Budget, team: Team, report: Report, mix: "Strategy | None"
) -> list[Verdict]:
    """Load Numba, and anneal."""
    from matnc_hpc.search.strategy import Strategy
    from matnc_hpc.search.tournament import Tournament
    from matnc_hpc.search.windows import anneal_in_windows

    if len(quick.inputs) <= MOST_TENSORS_WHOLE:
        return Tournament(quick, judge, budget, team, report, mix or Strategy()).run()
    variant = team.rank if budget.trials is None else 0
    verdict = judge.fit(anneal_in_windows(quick, judge, budget, report, variant))
    return [verdict] if verdict else []


def _why_no_plan(goal: Goal) -> str:
    bounds = [f"--memory {format_bytes(goal.memory)}"] if goal.memory else []
    bounds += [f"--max-width {goal.max_width}"] if goal.max_width is not None else []
    return (
        f"no plan with up to 2^{MAX_SLICED} slices was found within "
        f"{' and '.join(bounds) or 'any memory'}; raise that or --plan-time"
    )
