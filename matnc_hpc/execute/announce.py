"""What a job says before its work: its size, its time, and how it could go faster."""

from collections.abc import Sequence

from matnc_hpc.execute.context import Context
from matnc_hpc.execute.planner import Planner
from matnc_hpc.execute.prepared import Prepared
from matnc_hpc.execute.task import Stage
from matnc_hpc.plan import Plan
from matnc_hpc.result import SliceSet
from matnc_hpc.units import counted, format_bytes, format_seconds

LONG_RUN_SECONDS = 1800.0
AMPLE_SHARE = 0.02  # of a long run; a search that took less is worth repeating with more


def announce_tasks(what: str, outlook: Sequence[Stage], planner: Planner) -> None:
    macs = seconds = 0.0
    for task in (task for stage in outlook for task in stage.tasks):
        macs += task.times * task.size.points * planner.macs(task)
        seconds += task.times * planner.wall_seconds(task)
    cost = f": {macs:.2g} MACs, roughly {format_seconds(seconds)}" if macs else ""
    planner.context.observer.say(f"{what}, on {_cores(planner.context)}{cost}")


def announce_slices(prepared: Prepared, pending: SliceSet, seconds: float, searched: bool) -> None:
    """Of a task that is a job by itself, and is expected to take so many seconds."""
    context, team, k = prepared.context, prepared.plan.team_size, len(prepared.program.bitstrings)
    ranks = context.world.size
    context.observer.say(
        f"{counted(k, 'bitstring')}, {counted(pending.count, 'slice')} to run on {_cores(context)}"
        f"{f', in teams of {team:,}' if team > 1 else ''}: "
        f"{format_bytes(prepared.program.memory_bytes)} a rank, roughly {format_seconds(seconds)}"
    )
    if (idle := ranks - team * -(-pending.count // team)) > 0:
        context.observer.hint(
            f"{idle:,} of the {ranks:,} MPI ranks have no slice and will idle; "
            "use fewer ranks with more threads, or 'matnc plan --ranks'",
            serious=True,
        )
    if searched:
        hint_at_longer_search(seconds, context.clock.seconds()["plan"], context)
    if seconds >= LONG_RUN_SECONDS and context.world.rank == 0:
        hint_at_team(prepared.plan, k, context)


def _cores(context: Context) -> str:
    return f"{counted(context.world.size, 'MPI rank')} x {context.devices}"


def hint_at_longer_search(run_seconds: float, plan_seconds: float, context: Context) -> None:
    if run_seconds >= LONG_RUN_SECONDS and plan_seconds <= AMPLE_SHARE * run_seconds:
        context.observer.hint(
            f"this job will run for about {format_seconds(run_seconds)}, so a longer --plan-time "
            "would pay; the search uses every core and MPI rank that it is given"
        )


def hint_at_team(plan: Plan, k: int, context: Context) -> None:
    from matnc_hpc.search import team_gain

    price = context.options.entry_price
    if context.options.team is None and (gain := team_gain(plan, k, price)):
        size, factor = gain
        context.observer.hint(
            f"slicing repeats most of this plan's work. Teams of {size:,} MPI ranks would "
            f"make it at least {factor:.1f} times cheaper at --send-price {price:g}: plan "
            f"with --team {size}, or with --ranks R --team auto"
        )
