"""One plan for all circuits of one structure, in this launch and in the next."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.job.experiment.survey import Entry
from matnc_hpc.job.inputs import Inputs, RandomBitstrings
from matnc_hpc.job.planning import search_for
from matnc_hpc.job.prepared import plan_for
from matnc_hpc.plan import Plan
from matnc_hpc.result import read_result


class SharedPlans:
    """A plan is made when its first job comes up, and dropped once `release` has had the last."""

    def __init__(self, entries: Sequence[Entry], leads: Sequence[int]) -> None:
        self._entries, self._leads = entries, leads
        self._members = defaultdict(list)
        for number, lead in enumerate(leads):
            self._members[lead].append(entries[number])
        self.made: dict[int, Plan] = {}  # by the job that leads the group

    def plan(self, number: int, inputs: Inputs, context: Context, ranks: int) -> Plan:
        lead = self._leads[number]
        if inputs.saved:
            return plan_for(inputs, context, ranks)
        if lead not in self.made:
            plan = context.world.from_root(lambda: self._earlier(lead, context, ranks))
            widest = replace(inputs, rows=RandomBitstrings(self._entries[lead].k))
            plan = plan or search_for(widest, context, ranks)
            context.alarm.check_together(context.world)  # or the search may have been cut short
            self.made[lead] = plan
        return self.made[lead]

    def release(self, number: int, following: int | None) -> None:
        if following is None or self._leads[following] != self._leads[number]:
            self.made.pop(self._leads[number], None)

    def _earlier(self, lead: int, context: Context, ranks: int) -> Plan | None:
        """That of an earlier launch, if it suits this launch. Then all get the same rounding."""
        files = (entry.plan_file for entry in self._members[lead] if entry.plan_file)
        if (file := next(files, None)) is None:
            return None
        options = context.options
        with contextlib.suppress(InputError):
            plan = read_result(file).plan
            team = min(plan.team_size, ranks & -ranks) if options.team == "auto" else options.team
            fits = options.max_width is None or plan.width <= options.max_width
            if fits and plan.team_size == (team or 1) and plan.slices >= ranks:
                return plan
        return None
