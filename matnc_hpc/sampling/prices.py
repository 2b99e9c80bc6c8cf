"""What a method's contractions will cost: quick plans first, and better ones where they pay."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matnc_hpc.errors import InputError, NoPlan
from matnc_hpc.job.context import Context
from matnc_hpc.job.reach import GLANCE_SECONDS, MOST_GAIN, REACH_SECONDS
from matnc_hpc.sampling.batches import Batches
from matnc_hpc.units import counted, format_seconds

MODEST_MACS = 1e12  # with no search; up to here the default search is itself quick
QUICK_TRIALS = 24  # of the annealer, beyond that; fewer misjudge deep circuits badly
DEAR_SECONDS = 3.0  # a contraction that takes longer gets a full search


class OutOfReach(InputError):
    """Nobody would wait for the job."""


def survey(all_batches: Sequence[Batches], context: Context, bound: float = math.inf) -> float:
    """Their seconds by quick plans; or infinity, as soon as they are known to pass `bound`.

    It refuses what no search would bring within reach, unless the options ask for a search.
    """
    options, reach = context.options, _reach(context)
    unasked = replace(options, plan_time=None, plan_trials=None)
    with context.observer.phase("planning"):
        for done, batches in enumerate(reversed(all_batches)):  # the last are the dearest
            start, share = done / len(all_batches), 1 / len(all_batches)
            if batches.plan is None:
                macs = batches.rough_macs(MODEST_MACS)
                seconds = context.least_seconds(macs, context.world.size)
                if macs > reach * reach and options == unasked:  # no search takes the square root
                    raise _too_long(macs, seconds, context)
                trials = QUICK_TRIALS if macs > MODEST_MACS else None
                try:
                    batches.search(replace(unasked, plan_trials=trials), start, share)
                except NoPlan:
                    if macs <= reach:
                        raise
                    raise _too_long(macs, seconds, context) from None
                if batches.macs > MOST_GAIN * reach and options == unasked:
                    batches.search(replace(unasked, plan_time=GLANCE_SECONDS), start + share, 0)
                    _check_reach([batches], MOST_GAIN * reach, context)
                batches.drop_network()
            if _totals(all_batches)[1] > bound:
                return math.inf
            context.observer.progress(start + share)
    return _totals(all_batches)[1]


def settle(all_batches: Sequence[Batches], what: str, context: Context) -> None:
    """Make the plans that will run, and say their cost. `--plan-time` is for all of them."""
    options, observer, reach = context.options, context.observer, _reach(context)
    seconds = survey(all_batches, context)
    dear = [b for b in reversed(all_batches) if b.seconds > DEAR_SECONDS and not b.is_saved]
    if dear:
        observer.say(f"{what}: {format_seconds(seconds)} by quick plans; looking for better ones")
        # Quick plans can be wrong by orders of magnitude, so their prices only tilt the shares.
        weights = [math.log(batches.seconds) for batches in dear]
        shares = [weight / sum(weights) for weight in weights]
        with observer.phase("planning"):
            for done, (batches, share) in enumerate(zip(dear, shares, strict=True)):
                time = options.plan_time and options.plan_time * share
                batches.search(replace(options, plan_time=time), sum(shares[:done]), share)
                batches.drop_network()
                _check_reach(dear[: done + 1], reach, context)
    _check_reach(all_batches, reach, context)
    observer.say(f"{what}: {_cost(*_totals(all_batches), context)}")


def _reach(context: Context) -> float:
    """In MACs."""
    return context.world.broadcast(REACH_SECONDS / context.least_seconds(1, context.world.size))


def _totals(all_batches: Sequence[Batches]) -> tuple[float, float]:
    """The MACs and the seconds of those that have a plan."""
    planned = [batches for batches in all_batches if batches.plan]
    return sum(batches.macs for batches in planned), sum(batches.seconds for batches in planned)


def _check_reach(all_batches: Sequence[Batches], most_macs: float, context: Context) -> None:
    macs, seconds = _totals(all_batches)
    if macs > most_macs:
        raise _too_long(macs, seconds, context)


def _too_long(macs: float, seconds: float, context: Context) -> OutOfReach:
    return OutOfReach(
        f"the job is out of reach: by the plans that were found it takes at least "
        f"{_cost(macs, seconds, context)}, and the limit is {format_seconds(REACH_SECONDS)}"
    )


def _cost(macs: float, seconds: float, context: Context) -> str:
    return (
        f"{min(macs, 1e300):.2g} MACs, roughly {format_seconds(min(seconds, 1e290))} on "
        f"{counted(context.world.size, 'MPI rank')} x {counted(context.threads, 'thread')}"
    )
