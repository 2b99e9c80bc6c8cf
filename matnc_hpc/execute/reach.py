"""Refusing a job that no one would wait for, in a moment and not after a whole search."""

import math
from dataclasses import replace

from matnc_hpc.errors import NoPlan, OutOfReach
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.plans import search_plan
from matnc_hpc.units import counted, format_seconds

REACH_SECONDS = 30 * 86400.0
GLANCE_SECONDS = 1.0  # of search
MOST_GAIN = 1e4  # that a whole search is trusted to make on a glance


class Reach:
    """What so many ranks do in REACH_SECONDS at best; or, with `any_cost`, anything."""

    def __init__(self, context: Context, ranks: int, any_cost: bool) -> None:
        self._mac_seconds = context.least_seconds(1, ranks)
        self._devices = counted(context.threads * ranks, "core")
        if context.gpus:
            self._devices = counted(math.ceil(context.gpus * ranks), "GPU")
        self._macs = math.inf if any_cost else REACH_SECONDS / self._mac_seconds
        self._is_asked = (context.options.plan_time, context.options.plan_trials) != (None, None)

    @property
    def unremarkable_macs(self) -> float:
        """A rough cost up to this needs no glance."""
        return math.inf if self._is_asked else self._macs

    def is_passed(self, macs: float) -> bool:
        return macs > self._macs

    def is_hopeless(self, rough_macs: float) -> bool:
        """No search has been seen to bring so large a cost down to its square root."""
        return rough_macs > self._macs * self._macs and not self._is_asked

    def glance(self, inputs: Inputs, macs: float, runs: float, what: str, context: Context) -> None:
        """Before a whole search, unless the user asks for one. `macs` are rough, and of one run."""
        if self._is_asked or not self.is_passed(macs * runs):
            return
        gain = MOST_GAIN
        if not self.is_hopeless(macs):
            options = replace(
                context.options, plan_time=GLANCE_SECONDS, objective="macs", team=None
            )
            context = replace(context, options=options)
            try:
                macs = search_plan(inputs.network, inputs.k, context, 1).macs(inputs.k)
            except NoPlan:  # slicing will then cost more than a search can gain
                gain = 1.0
            context.alarm.check_together(context.world)
        if self.is_passed(macs * runs / gain):
            self.check(macs * runs, what)

    def check(self, macs: float, what: str) -> None:
        if self.is_passed(macs):
            macs = min(macs, 1e280)
            raise OutOfReach(
                f"{what} is out of reach: the best plan found takes at least {macs:.2g} MACs, or "
                f"{format_seconds(macs * self._mac_seconds)} on {self._devices}, "
                f"and the limit is {format_seconds(REACH_SECONDS)}. Near the limit, more MPI "
                "ranks, --memory or --plan-time can do; a plan from 'matnc plan' is run at any cost"
            )
