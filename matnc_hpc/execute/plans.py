"""The plan that a job runs: searched for by all MPI ranks together, or a saved one."""

from dataclasses import replace

from matnc_hpc.backends import Forecast, process_bytes
from matnc_hpc.errors import InputError, located
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import (
    Inputs,
    SavedPlan,
    check_least_memory,
    least_memory,
    over_memory,
)
from matnc_hpc.execute.sweep import ranks_per_point
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.units import counted

EXTRA_ROW_BYTES = 24  # a count and a known amplitude, which a later run's file may bring
FIRST_SEARCH_SECONDS = 0.5  # a shorter one gains little on a polished tree
KEPT_FOR_PASS_BACK = 15 / 16  # of the tensors' memory, since it needs many of them at once


def search_for(inputs: Inputs, context: Context, ranks: int, calls: int = 1) -> Plan:
    """One plan serves all the points of all calls, which makes a longer search worth its time."""
    from matnc_hpc.search.budget import LONGEST_DEFAULT_SECONDS, MOST_SHARE, TRIVIAL_SECONDS

    network, k, points = inputs.network, inputs.k, inputs.num_points
    context, options = inputs.within(context), context.options
    if isinstance(options.team, int):
        check_teams(ranks, options.team)
    sharing = ranks_per_point(ranks, points, options.team)
    least = least_memory(network, k, context)
    if points > 1 and least > (context.bound_on_plans or least):
        raise over_memory(f"the amplitudes of {points:,} points alone need", least, context)
    if network.cotangent:
        floor, bound = context.machine().room(network, k, context.memory)
        spare = bound - 2 * context.world.largest(floor)
        context = context.reserving(max(0, int(KEPT_FOR_PASS_BACK * spare)))
    plan = search_plan(network, k, context, sharing, points * calls)
    if points * calls == 1 or options.plan_time is not None or options.plan_trials is not None:
        return plan

    def seconds(plan: Plan) -> float:
        macs = min(points * calls * plan.macs(k), 1e300)
        return context.world.broadcast(context.least_seconds(macs, ranks))

    # Ever longer searches, since what one is worth shrinks with each better plan.
    spent = 0.0
    while (run := seconds(plan)) >= TRIVIAL_SECONDS:
        left = min(MOST_SHARE * run, LONGEST_DEFAULT_SECONDS) - spent
        if left <= max(spent, FIRST_SEARCH_SECONDS):
            break
        options = replace(options, plan_time=min(left, max(FIRST_SEARCH_SECONDS, 6 * spent)))
        better = search_plan(network, k, replace(context, options=options), sharing)
        plan, spent = min(plan, better, key=seconds), spent + (options.plan_time or 0)
    return plan


def search_plan(network: Network, k: int, context: Context, ranks: int, repeats: int = 1) -> Plan:
    """The same plan on every rank, sliced to balance `ranks` of them. A signal ends the search."""
    from matnc_hpc.search import find_plan  # a run of a saved plan needs no planner

    options = context.options
    machine, room_to_compile = context.holding(k * EXTRA_ROW_BYTES).machine(anywhere=True), True
    if (memory := context.bound_on_plans) is not None:
        check_least_memory(network, k, context)
        # Room to run anywhere is given up where it would take most of what the tensors have.
        here = context.machine()
        if 2 * (machine.process_bytes - here.process_bytes) > memory - least_memory(
            network, k, context
        ):
            machine = here
            room_to_compile = context.world.broadcast(
                here.process_bytes - context.held_bytes >= process_bytes(mpi=False)
            )
    options = replace(options, memory=memory, threads=context.threads, ranks=ranks)
    with context.observer.phase("planning"):
        return find_plan(
            network,
            k,
            options,
            machine,
            context.world,
            context.observer,
            room_to_compile,
            repeats,
        )


def for_ranks(saved: SavedPlan, context: Context, ranks: int) -> Plan:
    """A saved plan with the team that is asked for, which is the plan's own by default."""
    plan, team = saved.plan, context.options.team
    if team == "auto":
        team = min(plan.team_size, ranks & -ranks)
    elif team is not None and saved.resumed:
        team = min(plan.team_size, team)  # the search may have found no use for one so large
    with located(saved.name):
        plan = plan if team is None else plan.with_team(team)
        check_teams(ranks, plan.team_size)
    return plan


def whole_teams(ranks: int, team: int | str | None) -> int:
    """The ranks to plan or estimate for where none are named: these, rounded up to whole teams."""
    return -(-ranks // team) * team if isinstance(team, int) else ranks


def check_teams(ranks: int, team: int) -> None:
    if ranks % team:
        raise InputError(
            f"{counted(ranks, 'MPI rank')} cannot form teams of {team:,}; use a multiple of "
            f"{team:,} ranks, or give --team {min(team, ranks & -ranks)}"
        )


def slice_seconds(guess: Forecast, context: Context) -> float:
    """One member's predicted time for one slice, its messages included."""
    sending = context.least_seconds(guess.slice_sent * context.options.entry_price)
    return guess.slice_seconds + sending
