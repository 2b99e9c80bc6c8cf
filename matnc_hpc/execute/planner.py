"""Which tasks share a plan, which go whole to one MPI rank, and which are out of reach."""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, MutableMapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from matnc_hpc.backends import forecast
from matnc_hpc.bitstrings import RandomBitstrings
from matnc_hpc.errors import InputError, NoPlan
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.plans import check_teams, for_ranks, search_for, slice_seconds
from matnc_hpc.execute.reach import Reach
from matnc_hpc.execute.task import Stage, Task, naming
from matnc_hpc.plan import UNHELD_WIDTH, Plan, longest_share
from matnc_hpc.result import read_result

SHARED_SPAN = 8  # a plan for k rows also serves tasks with so many times fewer
# In Python and NumPy (`bench sampling`): to plan and lay out a tensor, and to fold an amplitude.
TENSOR_SECONDS, AMPLITUDE_SECONDS = 2e-4, 1.5e-8
QUICK_SECONDS = 0.4  # no search repays itself on a task that is shorter
DEAR_SECONDS = 3.0  # a longer one gets a whole search, and a part of --plan-time
# The price of a task that needs a search is too rough to balance long ones by.
LONGEST_WHOLE_SECONDS = 600.0
LEAST_TASKS_A_RANK = 2  # a task is dealt whole if a rank's part of the work holds so many like it
NEGLIGIBLE_MACS = 1e9  # take no longer than their forecast would
MODEST_MACS = 1e12  # up to here the default search is itself quick
QUICK_TRIALS = 24  # of the annealer, in a survey beyond that; fewer misjudge deep circuits badly
WORTH_TRIALS_MACS = 1e6  # on less, a search that the user asks for could not show


@dataclass(eq=False)
class Group:
    """Tasks that share a plan, which is made for the `lead`."""

    lead: Task
    runs: float = 0.0  # contractions by all of them, each point's counted
    ranks: int = 0  # that share a task's slices; 0 until the tasks have been dealt
    is_dealt: bool = False  # each task goes whole to one rank
    plan: Plan | None = None
    is_settled: bool = False  # no better plan will be looked for
    seconds: float = 0.0  # of the lead, as the plan predicts; only after a survey
    is_dearest: bool = False  # of its job
    plan_time: float | None = None  # its part of --plan-time


class Planner:
    """For a job on so many `ranks`. Unless a method says otherwise, all MPI ranks call it.

    With `any_cost` nothing is out of reach. Quick tasks are planned for so many `calls`.
    """

    def __init__(
        self, context: Context, ranks: int | None = None, any_cost: bool = False, calls: int = 1
    ) -> None:
        self.context, self.ranks, self._calls = context, ranks or context.world.size, calls
        self._reach = Reach(context, self.ranks, any_cost)
        self._by_shape: dict[str, list[Group]] = defaultdict(list)
        self.groups: MutableMapping[Task, Group] = WeakKeyDictionary()

    def admit(self, tasks: Iterable[Task], cheap: float = NEGLIGIBLE_MACS) -> None:
        """Give each its group and a rough price, which need not be known below `cheap` MACs."""
        new = sorted((t for t in tasks if t not in self.groups), key=lambda task: -task.size.k)
        for task in new:
            if task.like:
                self.groups[task] = self.groups[task.like]
                continue
            k, alike = task.size.k, self._by_shape[task.size.shape]
            group = next((g for g in alike if k <= g.lead.size.k <= SHARED_SPAN * k), None)
            if group is None:
                alike.append(group := Group(task))
            group.runs += task.times * task.size.points
            self.groups[task] = group

        def price(task: Task) -> float:
            inputs, _ = task.load(self.context)
            if inputs.saved:
                return inputs.saved.plan.macs(inputs.k)
            from matnc_hpc.search.rough import rough_macs  # a saved plan needs no planner

            return rough_macs(inputs.network, inputs.k, cheap / inputs.num_points)

        world = self.context.world
        leads = [task for task in new if task.macs is None and self.groups[task].lead is task]
        if leads:
            mine = world.together(lambda: list(map(price, leads[world.rank :: world.size])))
            for rank, prices in enumerate(world.allgather(mine)):
                for task, macs in zip(leads[rank :: world.size], prices, strict=True):
                    task.macs = macs

    def macs(self, task: Task) -> float:
        """Of one point, as well as they are known."""
        group = self.groups[task]
        macs = group.lead.macs if group.seconds or task.macs is None else task.macs
        return min(max(macs or 0.0, 1.0), 1e280)

    def seconds(self, task: Task) -> float:
        """On one rank, very roughly."""
        return self._contracting(task) + TENSOR_SECONDS * task.size.tensors

    def wall_seconds(self, task: Task) -> float:
        """Its part of the job's time."""
        return self.groups[task].seconds or self.seconds(task) / self.ranks

    def is_quick(self, task: Task) -> bool:
        return self._contracting(task) < QUICK_SECONDS

    def _contracting(self, task: Task) -> float:
        return self.context.least_seconds(self.macs(task) * task.size.points)

    def divide(self, tasks: Sequence[Task], longest: float | None) -> tuple[list[Task], list[Task]]:
        """Those that are dealt out whole, and those whose slices all ranks share.

        The tasks of a group go the same way, since its plan is sliced for the ranks that run it.
        None that is dealt takes over `longest` seconds.
        """
        self.admit(tasks)
        fair = sum(map(self.seconds, tasks)) / self.ranks / LEAST_TASKS_A_RANK
        limit = min(fair, LONGEST_WHOLE_SECONDS, math.inf if longest is None else longest)
        team = self.context.options.team
        has_team = isinstance(team, int) and team > 1

        def is_large(task: Task) -> bool:
            if task.together or task.size.team > 1 or 1 in (self.ranks, len(tasks)):
                return True
            return not self.is_quick(task) and (has_team or self.seconds(task) > limit)

        members: dict[Group, list[Task]] = defaultdict(list)
        for task in sorted(tasks, key=lambda task: not self.is_quick(task)):
            members[self.groups[task]].append(task)
        whole: list[Task] = []
        shared: list[Task] = []
        for group, alike in members.items():
            if not group.ranks:
                group.is_dealt = not any(map(is_large, alike))
                group.ranks = 1 if group.is_dealt else self.ranks
            firsts = {task.program: place for place, task in enumerate(alike)}
            (whole if group.is_dealt else shared).extend(
                sorted(alike, key=lambda t: firsts[t.program])
            )
        return whole, shared

    def survey(self, tasks: Iterable[Task], bound: float = math.inf) -> float:
        """Their seconds by quick plans, for a workload that has a choice. All will be shared.

        It is infinity as soon as they are known to pass `bound`, or to be out of reach.
        """
        context, total = self.context, 0.0
        unasked = replace(context.options, plan_time=None, plan_trials=None)
        with context.observer.phase("planning"):
            for task in tasks:
                self.admit([task], MODEST_MACS)
                self.divide([task], None)
                if (group := self.groups[task]).plan is None:
                    if self._reach.is_hopeless(macs := self.macs(task)):
                        return math.inf
                    options = replace(
                        unasked, plan_trials=QUICK_TRIALS if macs > MODEST_MACS else None
                    )
                    try:
                        self._offer(
                            task, self._search(group, task, replace(context, options=options))
                        )
                    except NoPlan:
                        if not self._reach.is_passed(macs):
                            raise
                        return math.inf
                    group.is_settled = group.seconds * task.times <= DEAR_SECONDS
                if (total := total + group.seconds * task.times) > bound:
                    return math.inf
        return total

    def adopt(self, task: Task, plan: Plan) -> None:
        """A plan that the user has given. It is run at any cost, and sliced further if need be."""
        self.divide([task], None)
        self._offer(task, plan)
        self.groups[task].is_settled = True

    def glance(self, task: Task) -> None:
        """Refuse a task that is out of reach, if a moment's search shows that."""
        self.admit([task])
        inputs, _ = task.load(self.context)
        self._reach.glance(inputs, self.macs(task), task.times, task.name, self.context)

    def _offer(self, task: Task, plan: Plan) -> None:
        """Keep it for the task's group if it is the fastest so far."""
        group, context = self.groups[task], self.context
        size = group.lead.size
        macs = plan.macs(size.k)
        seconds = TENSOR_SECONDS * size.tensors + AMPLITUDE_SECONDS * (size.k << size.opened)
        if macs > NEGLIGIBLE_MACS:
            guess = forecast(plan, size.k, context.machine())
            seconds += guess.setup_seconds
            seconds += longest_share(plan, self.ranks) * slice_seconds(guess, context)
        seconds = context.world.largest(seconds)
        if group.plan is None or seconds < group.seconds:
            group.plan, group.seconds, group.lead.macs = plan, seconds, macs

    def settle(self, outlook: Sequence[Stage], longest: float | None) -> None:
        """Plan the dearest job's long tasks, to refuse what is out of reach before any work.

        Other plans are made when their tasks come up: no checkpoint could keep them.
        """
        tasks = [task for stage in outlook for task in stage.tasks]
        is_alone = len(tasks) == self._calls == 1  # so its price decides nothing but its reach
        self.admit(tasks, self._reach.unremarkable_macs if is_alone else NEGLIGIBLE_MACS)
        for stage in outlook:
            self.divide(stage.tasks, longest)
        groups: dict[Group, float] = defaultdict(float)
        for task in tasks:
            groups[self.groups[task]] += task.times * task.size.points
        for group, runs in groups.items():
            group.runs = runs
        unsettled = [group for group in groups if not (group.is_settled or group.lead.size.team)]
        if unsettled and isinstance(self.context.options.team, int):
            check_teams(self.ranks, self.context.options.team)
        unsettled.sort(key=self._total_macs, reverse=True)
        self._divide_plan_time(unsettled)
        planned, rough = 0.0, list(map(self._total_macs, unsettled))
        rests = list(itertools.accumulate(reversed(rough)))[::-1]
        for group, rest in zip(unsettled, rests, strict=True):
            is_next = group.lead.job == unsettled[0].lead.job and not self.is_quick(group.lead)
            is_doubtful = self._reach.is_passed(planned + rest)
            if not group.is_dealt and (is_next or is_doubtful or len(groups) == 1):
                with naming(group.lead.names):
                    self.plan(group.lead, group.lead.load(self.context)[0], self.context)
                self._reach.check(planned := planned + self._total_macs(group), "the job")

    def _total_macs(self, group: Group) -> float:
        return self.macs(group.lead) * group.runs

    def _divide_plan_time(self, dearest_first: Sequence[Group]) -> None:
        """Rough prices can be wrong by orders of magnitude, so they only tilt the parts."""
        jobs: dict[int, dict[Group, float]] = defaultdict(dict)
        for group in dearest_first:
            seconds = self.context.least_seconds(self._total_macs(group))
            group.is_dearest = group.lead.job not in jobs
            if seconds > DEAR_SECONDS or group.is_dearest:
                jobs[group.lead.job][group] = math.log(max(seconds, DEAR_SECONDS))
        if (whole := self.context.options.plan_time) is not None:
            for weights in jobs.values():
                for group, weight in weights.items():
                    group.plan_time = whole * weight / sum(weights.values())

    def plan(self, task: Task, inputs: Inputs, context: Context) -> Plan:
        """The saved plan, or the group's. The ranks of this `context` call it."""
        group = self.groups[task]
        if group.is_dealt:
            context = replace(context, options=replace(context.options, team=None))
        if inputs.saved:
            return for_ranks(inputs.saved, context, group.ranks)
        if task.like and task.like.size.outputs < task.size.outputs:  # its tree serves all the same
            narrow = self.plan(task.like, task.like.load(context)[0], context)
            return replace(narrow, inputs=inputs.network.inputs, outputs=inputs.network.outputs)
        if group.plan is None and (plan := self._earlier(group, context)):
            group.plan, group.is_settled = plan, True
        if group.plan is None or not group.is_settled:
            macs, options = self.macs(task), replace(context.options, plan_time=group.plan_time)
            if macs * group.runs < WORTH_TRIALS_MACS and not group.is_dearest:
                options = replace(options, plan_trials=None)
            self._reach.glance(inputs, macs, group.runs, task.name, context)
            plan = self._search(group, task, replace(context, options=options), inputs)
            if group.seconds:
                self._offer(task, plan)
            else:
                group.plan = plan
            assert group.plan is not None
            group.is_settled, macs = True, group.plan.macs(group.lead.size.k)
            self._reach.check(macs * group.runs, task.name)
            if not group.is_dealt:  # or the ranks would come to differ in their prices
                group.lead.macs = macs
        return group.plan

    def release(self, task: Task, following: Task | None) -> None:
        """After a job of an experiment, whose plans could otherwise fill the memory."""
        group = self.groups[task]
        is_last = (
            self.groups[following] is not group if following else group.runs == task.size.points
        )
        if task.names and is_last:
            group.plan, group.is_settled = None, False

    def _search(
        self, group: Group, task: Task, context: Context, inputs: Inputs | None = None
    ) -> Plan:
        widest = replace(inputs or task.load(context)[0], rows=RandomBitstrings(group.lead.size.k))
        calls = self._calls if widest.network.tape and self.is_quick(task) else 1
        if (context.options.max_width or 0) > UNHELD_WIDTH:  # this plan is to run here
            context = replace(context, options=replace(context.options, memory=context.memory))
        plan = search_for(widest, context, group.ranks, calls * widest.repeats)
        # The plan of a search that was cut short must not be run, nor become a checkpoint's.
        context.alarm.check_together(context.world)
        return plan

    def _earlier(self, group: Group, context: Context) -> Plan | None:
        """That of an earlier launch, if it suits this launch. Then all get the same rounding."""
        options, ranks, file = context.options, group.ranks, group.lead.plan_file
        if file is None:
            return None

        def read() -> Plan | None:
            with contextlib.suppress(InputError):
                plan = read_result(file).plan
                team = (
                    min(plan.team_size, ranks & -ranks) if options.team == "auto" else options.team
                )
                fits = options.max_width is None or plan.width <= options.max_width
                if fits and plan.team_size == (team or 1) and plan.slices >= ranks:
                    return plan
            return None

        return context.world.from_root(read)
