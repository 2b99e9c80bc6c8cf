"""Refusing a job that no one would wait for, in a moment and not after a whole search."""

import math
from dataclasses import replace

from matnc_hpc.errors import InputError, NoPlan
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import Inputs
from matnc_hpc.job.planning import search_plan
from matnc_hpc.job.prepared import plan_for
from matnc_hpc.plan import Plan, plan_cost
from matnc_hpc.units import counted, format_seconds

REACH_SECONDS = 30 * 86400.0
GLANCE_SECONDS = 1.0  # of search
WORTH_A_GLANCE = 1e13  # MACs; the whole search for less is short too
MOST_GAIN = 1e4  # that a whole search is trusted to make on that


def plan_in_reach(
    inputs: Inputs, context: Context, ranks: int, what: str = "the job", rough: float | None = None
) -> Plan:
    """`plan_for`, unless the run would be too long. `rough` is `rough_macs`, if that is known."""
    from matnc_hpc.search.rough import rough_macs

    if inputs.saved:
        return plan_for(inputs, context, ranks)
    options, points = context.options, inputs.num_points
    reach = context.world.broadcast(REACH_SECONDS / context.least_seconds(points, ranks))
    if options.plan_time is None and options.plan_trials is None:
        macs = rough_macs(inputs.network, inputs.k, WORTH_A_GLANCE) if rough is None else rough
        gain = MOST_GAIN
        # A search has not been seen to take the square root of a cost that large.
        if WORTH_A_GLANCE < macs < reach * reach:
            try:
                macs = _glance(inputs, context)
            except NoPlan:  # slicing will then cost more than a search can gain
                gain = 1.0
        if macs > gain * reach:
            raise _out_of_reach(what, macs * points, context, ranks)
    plan = plan_for(inputs, context, ranks)
    if (macs := plan_cost(plan, inputs.k).macs) > reach:
        raise _out_of_reach(what, macs * points, context, ranks)
    return plan


def _glance(inputs: Inputs, context: Context) -> float:
    """The MACs after a short search. Slicing for the memory can put them far above rough ones."""
    options = replace(context.options, plan_time=GLANCE_SECONDS, objective="macs", team=None)
    plan = search_plan(inputs.network, inputs.k, replace(context, options=options), 1)
    context.alarm.check_together(context.world)
    return plan_cost(plan, inputs.k).macs


def _out_of_reach(what: str, macs: float, context: Context, ranks: int) -> InputError:
    cost = f"{macs:.2g} MACs, or {format_seconds(context.least_seconds(macs, ranks))}"
    return InputError(
        f"{what} is out of reach: the best plan found takes "
        f"{cost if macs < math.inf else 'over 1e308 MACs'} on "
        f"{counted(context.threads * ranks, 'core')}, and the limit is "
        f"{format_seconds(REACH_SECONDS)}. A shallower circuit or fewer qubits would narrow its "
        "light cone; near the limit, more MPI ranks, --memory or --plan-time can do"
    )
