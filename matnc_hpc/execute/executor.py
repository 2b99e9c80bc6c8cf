"""Runs a workload: in each stage, small tasks dealt out whole, then large ones by their slices."""

import contextlib
import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matnc_hpc.backends import warm_up
from matnc_hpc.circuit import Points
from matnc_hpc.closing import Closing
from matnc_hpc.cluster import Stopped
from matnc_hpc.execute.announce import announce_tasks
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.dealing import deal
from matnc_hpc.execute.inputs import over_memory
from matnc_hpc.execute.planner import Planner
from matnc_hpc.execute.prepared import Prepared
from matnc_hpc.execute.programs import Programs
from matnc_hpc.execute.rounds import EXIT_SECONDS, TIME_LIMIT, work_together
from matnc_hpc.execute.runner import TaskRunner
from matnc_hpc.execute.sweep import sweep_bytes
from matnc_hpc.execute.task import Stage, Task
from matnc_hpc.execute.watch import Watch
from matnc_hpc.execute.workload import Workload
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer


def execute(workload: Workload) -> None:
    with Executor(workload) as executor:
        executor.run()


class Executor(Closing):
    """All MPI ranks call each method. Programs stay between runs as far as `room` bytes go."""

    def __init__(self, workload: Workload, room: float = 0) -> None:
        self._workload, self._context = workload, workload.context
        context = workload.context
        self._planner = planner = Planner(context, calls=workload.calls)
        context.alarm.check_together(context.world)
        with context.clock.phase("plan"):
            outlook = workload.outlook(planner)
            planner.settle(outlook, workload.interval)
        if workload.what:
            announce_tasks(workload.what, outlook, planner)
        self._watch, self._programs = Watch(context), Programs(room)
        planner.context = self._watch.together(context)
        self._runner = TaskRunner(workload, planner, self._programs)
        self._spans: dict[Task, tuple[float, float]] = {}  # of the progress
        self._saved = time.monotonic()
        self.kept: dict[Task, tuple[Network, Prepared]] = {}  # by `prepare`, on this rank

    def close(self) -> None:
        self._programs.close()
        self.kept = {}

    def keep_within(self, room: int) -> None:
        """For one that has had all the room. It has to `prepare` again."""
        self.kept, self._context = {}, self._context.holding(room)
        self._programs.start_again(room)

    def run(self) -> None:
        """A stop saves the work, and says how to resume it."""
        context, stages = self._context, self._workload.stages()
        try:
            with context.observer.phase("contracting"):
                while True:
                    with context.alarm.defer():  # a workload's state is whole only between stages
                        stage = next(stages, None)
                    if stage is None:
                        break
                    self._run_stage(stage)
                context.world.together(lambda: context.observer.progress(1.0))
        except Stopped as stop:
            if self._workload.interval is not None:
                self._save_on_stop(stop)
            raise

    def prepare(self, only_plans: bool = False) -> None:
        """Make the plans and programs for the calls to come, whose stages are always the same."""
        networks: dict[Task, Network] = {}

        def make(tasks: Sequence[Task], context: Context) -> None:
            for task in tasks:
                if only_plans:
                    self._runner.plan(task, context)
                    continue
                networks[task] = self._runner.prepare(task, context)[0].network
                self._programs.leave(task, None)

        for stage in self._workload.stages():
            _, hand, shared = self._divide(stage)
            make(shared, self._watch.together(self._context))
            self._context.world.together(partial(make, hand, self._watch.alone(self._context)))
        for task, network in networks.items():
            self._programs.add_arena(task)
            if prepared := self._programs.kept_for(task):
                self.kept[task] = network, prepared

    def check_room(self, points: Points | None, own_bytes: int = 0) -> None:
        """For a call at these points, for which the workload takes so much more memory."""
        context = self._context
        if points is not None and len(points) > 1:
            needs = [context.machine().process_bytes] + [
                prepared.program.memory_bytes
                + sweep_bytes(network, task.size.k, points)
                - sweep_bytes(network, 1, None)
                for task, (network, prepared) in self.kept.items()
            ]
            if (needed := int(context.world.largest(max(needs) + own_bytes))) > context.memory:
                raise over_memory(f"{len(points):,} points at once need", needed, context)

    def call(self, points: Points | None) -> None:
        """Run at these points, in place of the tasks' own."""
        context, tasks = self._context, self._workload.tasks
        if context.world.size > 1 or not all(map(self.kept.__contains__, tasks)):
            self._runner.points = points
            self._watch.done = 0.0
            return self.run()
        # With no rank to meet and nothing to save, rounds would take longer than a small task.
        for task in tasks:
            network, prepared = self.kept[task]
            own = points if network.tape else None
            task.fold(prepared.contract_all(network, own, context.observer))

    def _divide(self, stage: Stage) -> tuple[list[Task], list[Task], list[Task]]:
        """The tasks that are dealt, this rank's hand of them, and those that all ranks share."""
        world, journal, seconds = self._context.world, self._workload.journal, self._planner.seconds
        whole, shared = self._planner.divide(stage.tasks, self._workload.interval)
        shared.sort(key=lambda task: task.key != journal.begun)
        places = deal(list(map(seconds, whole)), world.size)
        hands = [[whole[place] for place in hand] for hand in places]
        hand = hands[world.rank] if world.rank < len(hands) else []

        longest, own = max(sum(map(seconds, one)) for one in hands), sum(map(seconds, hand))
        weights = [seconds(task) * longest / own for task in hand]
        weights += [seconds(task) / world.size for task in shared]
        sums, span = list(itertools.accumulate(weights, initial=0.0)), stage.stop - stage.start
        marks = [stage.start + span * (part / (sums[-1] or 1)) for part in sums]
        self._spans = dict(zip(hand + shared, itertools.pairwise(marks), strict=True))
        if whole:
            self._plan_for_several_ranks(hands)
        return whole, hand, shared

    def _run_stage(self, stage: Stage) -> None:
        whole, hand, shared = self._divide(stage)
        if whole:
            self._run_dealt(whole, deque(hand))
        context, workers = self._watch.together(self._context), self._workload.workers
        if workers:
            done = self._run_on_workers([task for task in shared if task.is_tiny], context)
            shared = [task for task in shared if task not in done]
        for task, following in zip(shared, [*shared[1:], None], strict=False):
            context.alarm.check_together(context.world)
            # On one thread, as on a worker, for the same rounding.
            here = replace(context, threads=1) if workers and task.is_tiny else context
            self._run(task, following, here, task.fold)
            self._save_if_due()

    def _run(self, task: Task, following: Task | None, context: Context, fold: Any) -> None:
        self._runner.check_time(context)
        self._watch.begin(task.label, *self._spans[task])
        self._runner.run(task, following, context, fold)

    def _run_dealt(self, tasks: Sequence[Task], hand: deque[Task]) -> None:
        """In rounds: each rank goes on through its hand until a checkpoint is due."""
        context, runner, world = self._context, self._runner, self._context.world
        places = {task: place for place, task in enumerate(tasks)}
        interval = self._workload.interval if self._workload.journal.path else None

        def work(_: Observer) -> tuple[dict[int, Any], bool]:
            found, deadline = dict[int, Any](), runner.deadline
            alone = replace(self._watch.alone(context), deadline=lambda: deadline)
            due = math.inf if interval is None else time.monotonic() + interval
            try:
                while hand and not (found and time.monotonic() >= due):
                    fold = partial(found.__setitem__, places[hand[0]])
                    self._run(hand[0], hand[1] if len(hand) > 1 else None, alone, fold)
                    hand.popleft()
            except Stopped as stop:
                if str(stop) != TIME_LIMIT:
                    raise
                return found, True  # the other ranks may have time to save what they are at
            return found, False

        while world.anyone(bool(hand)):
            with context.alarm.defer():
                found, is_late = work_together(work, Observer(), context)
                for each in world.allgather(found):
                    for place, outcome in each.items():
                        tasks[place].fold(outcome)
            self._save_if_due()
            if world.anyone(is_late):
                before, runner.deadline = runner.deadline or 0.0, context.shared_deadline()
                if world.broadcast((runner.deadline or math.inf) < before + EXIT_SECONDS):
                    raise Stopped(TIME_LIMIT)

    def _plan_for_several_ranks(self, hands: Sequence[Sequence[Task]]) -> None:
        """A plan that several hands need is searched for by one rank."""
        context, world, groups = self._context, self._context.world, self._planner.groups
        users = Counter(g for hand in hands for g in dict.fromkeys(groups[task] for task in hand))
        wanted = [g for g, count in users.items() if count > 1 and not (g.plan or g.lead.size.team)]
        if wanted:
            plan = partial(self._runner.plan, context=self._watch.alone(context))
            mine = [group.lead for group in wanted[world.rank :: world.size]]
            found = work_together(lambda _: list(map(plan, mine)), Observer(), context)
            for rank, plans in enumerate(world.allgather(found)):
                for group, made in zip(wanted[rank :: world.size], plans, strict=True):
                    group.plan, group.is_settled = made, True

    def _run_on_workers(self, tasks: Sequence[Task], context: Context) -> set[Task]:
        """Gives those that they have done."""
        from matnc_hpc.execute.workers import on_workers

        runner, groups, count = self._runner, self._planner.groups, self._workload.workers
        if len(tasks) > 1:
            warm_up(context.machine())  # once, and not by every worker
        users = Counter(groups[task] for task in tasks if not task.size.team)
        leads = [group.lead for group, number in users.items() if number > 1 and not group.plan]
        for lead, plan in on_workers(leads, runner.plan, count, context):
            groups[lead].plan, groups[lead].is_settled = plan, True
        for lead in leads:
            if not groups[lead].plan:
                runner.plan(lead, replace(context, threads=1))

        def run(task: Task, theirs: Context) -> tuple[Any, float]:
            found: list[Any] = []
            runner.run(task, None, theirs, found.append)
            return found[0], runner.longest_round

        done: set[Task] = set()
        with contextlib.closing(on_workers(tasks, run, count, context)) as outcomes:
            for task, (outcome, runner.longest_round) in outcomes:
                task.fold(outcome)
                done.add(task)
                runner.finished += 1
                self._watch.begin("", 0.0, self._spans[tasks[len(done) - 1]][1])
                self._watch.progress(1.0)
                runner.check_time(context)
        return done

    def _save_if_due(self) -> None:
        context, interval, journal = self._context, self._workload.interval, self._workload.journal
        if interval is None or journal.path is None:
            return
        if context.world.broadcast(time.monotonic() - self._saved >= interval):
            with context.alarm.defer(), context.clock.phase("write"):
                context.world.from_root(journal.save)
            self._saved = time.monotonic()

    def _save_on_stop(self, stop: Stopped) -> None:
        """Every finished round of slices is saved already, but not whole tasks, nor a new plan."""
        world, runner = self._context.world, self._runner

        def save() -> None:
            for journal in filter(None, [runner.own_journal, self._workload.journal]):
                journal.save()

        with self._context.alarm.defer():
            if world.all_meet():
                world.together(save)
                stop.add_note(self._workload.resumption(sum(world.allgather(runner.finished))))
            else:
                save()
                stop.add_note(self._workload.resumption(None))
