"""From a network to the best plan that the budget allows."""

from dataclasses import replace
from typing import TYPE_CHECKING

from matnc_hpc.errors import InputError
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, step_macs, tree_of
from matnc_hpc.program import STEP_COSTS, Machine
from matnc_hpc.search.budget import TRIVIAL_SECONDS, Budget
from matnc_hpc.search.goal import MAX_SLICED, Alone, Goal, Report, Team
from matnc_hpc.search.greedy import chain_path, greedy_path
from matnc_hpc.search.judge import Judge, Verdict
from matnc_hpc.units import format_bytes

if TYPE_CHECKING:
    from matnc_hpc.search.strategy import Strategy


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
    trees = [shape, replace(shape, path=greedy_path(shape, k))]
    macs = [sum(step_macs(tree_of(tree), k)) for tree in trees]
    quick = trees[macs[1] <= macs[0]]

    verdicts: list[Verdict] = []
    if min(macs) * STEP_COSTS.mac_seconds < TRIVIAL_SECONDS * machine.threads * goal.ranks:
        verdicts += filter(None, [judge.fit(quick)])
    if team.allgather(_worth_searching(shape, goal, verdicts))[0]:
        from matnc_hpc.search.strategy import Strategy
        from matnc_hpc.search.tournament import Tournament

        report = report or (lambda spent: None)
        verdicts += Tournament(quick, judge, budget, team, report, mix or Strategy()).run()
    if team.rank == 0 and not verdicts:
        verdicts += filter(None, map(judge.fit, trees))
    best = min(verdicts, key=lambda verdict: verdict.score).plan if verdicts else None
    chosen = team.allgather((best.path, best.sliced) if best and team.rank == 0 else None)[0]
    if chosen is None:
        raise InputError(_why_no_plan(goal))
    return replace(shape, path=chosen[0], sliced=chosen[1])


def _worth_searching(shape: Plan, goal: Goal, verdicts: list[Verdict]) -> bool:
    if len(shape.inputs) < 3:
        return False
    if goal.seconds is not None or goal.trials is not None:
        return True
    return not verdicts or verdicts[0].seconds > TRIVIAL_SECONDS


def _why_no_plan(goal: Goal) -> str:
    bounds = [f"--memory {format_bytes(goal.memory)}"] if goal.memory else []
    bounds += [f"--max-width {goal.max_width}"] if goal.max_width is not None else []
    return (
        f"no plan with up to 2^{MAX_SLICED} slices was found within "
        f"{' and '.join(bounds) or 'any memory'}; raise that, or take a smaller circuit"
    )
