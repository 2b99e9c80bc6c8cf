"""What a method's contractions will cost: quick plans first, and better ones where they pay."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.sampling.batches import Batches
from matnc_hpc.units import counted, format_seconds

CHEAP_MACS = 1e9  # are done before a search has found anything
QUICK_TRIALS = 2
DEAR_SECONDS = 3.0  # a contraction that takes longer gets a full search
YEAR = 365.25 * 86400
LONGEST_SECONDS = YEAR
SEARCH_GAIN = 100  # what a full search may save on a quick plan
HOPELESS_MACS = 1e45  # with no search, which has not been seen to gain 20 orders of magnitude


class OutOfReach(InputError):
    """The job would not end."""


def survey(all_batches: Sequence[Batches], context: Context, bound: float = math.inf) -> float:
    """Their seconds by quick plans; or infinity, as soon as they are known to pass `bound`."""
    options, seconds = context.options, 0.0
    unasked = replace(options, plan_time=None, plan_trials=None)
    with context.observer.phase("planning"):
        for done, batches in enumerate(reversed(all_batches), 1):  # the last are the dearest
            if batches.plan is None:
                macs = batches.rough_macs(CHEAP_MACS)
                if macs > HOPELESS_MACS:
                    raise _hopeless(macs)
                trials = None if macs <= CHEAP_MACS else QUICK_TRIALS
                batches.search(replace(unasked, plan_trials=trials))
                batches.drop_network()
            if (seconds := seconds + batches.seconds) > bound:
                return math.inf
            if options == unasked and seconds > SEARCH_GAIN * LONGEST_SECONDS:
                raise _out_of_reach(all_batches, context)
            context.observer.progress(done / len(all_batches))
    return seconds


def settle(all_batches: Sequence[Batches], what: str, context: Context) -> None:
    """Make the plans that will run, and say their cost. `--plan-time` is for all of them."""
    options, observer = context.options, context.observer
    seconds = survey(all_batches, context)
    if dear := [b for b in all_batches if b.seconds > DEAR_SECONDS and not b.is_saved]:
        observer.say(f"{what}: {format_seconds(seconds)} by quick plans; looking for better ones")
        total, done = sum(batches.seconds for batches in dear), 0.0
        searched = []
        with observer.phase("planning"):
            for batches in sorted(dear, key=lambda batches: -batches.seconds):
                share = batches.seconds / total
                time = options.plan_time and options.plan_time * share
                batches.search(replace(options, plan_time=time))
                batches.drop_network()
                searched.append(batches)
                if sum(batches.seconds for batches in searched) > LONGEST_SECONDS:
                    break
                observer.progress(min(1.0, done := done + share))
    if sum(batches.seconds for batches in all_batches) > LONGEST_SECONDS:
        raise _out_of_reach(all_batches, context)
    observer.say(f"{what}: {_cost(all_batches, context)}")


def _cost(all_batches: Sequence[Batches], context: Context) -> str:
    planned = [batches for batches in all_batches if batches.plan]
    macs, seconds = sum(b.macs for b in planned), sum(b.seconds for b in planned)
    return (
        f"{macs:.2g} MACs, roughly {format_seconds(seconds)} on "
        f"{counted(context.world.size, 'MPI rank')} x {counted(context.threads, 'thread')}"
    )


def _out_of_reach(all_batches: Sequence[Batches], context: Context) -> OutOfReach:
    whole = all(batches.plan for batches in all_batches)
    takes = "it takes" if whole else "its last blocks alone take"
    return OutOfReach(
        f"the job is out of reach: by the plans that were found, {takes} "
        f"{_cost(all_batches, context)}"
    )


def _hopeless(macs: float) -> OutOfReach:
    return OutOfReach(
        f"the job is out of reach: with no search, its best plan takes {min(macs, 1e300):.0e} MACs"
    )
