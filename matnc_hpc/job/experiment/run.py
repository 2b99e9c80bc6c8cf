"""An experiment's jobs: small ones dealt out whole to the MPI ranks, then large ones by slices."""

import time
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

from matnc_hpc.cluster import Stopped
from matnc_hpc.job.checkpoint import Checkpoint
from matnc_hpc.job.context import Context
from matnc_hpc.job.experiment.dealing import deal, plan_groups, progress_weights, split_by_size
from matnc_hpc.job.experiment.folders import folders_for
from matnc_hpc.job.experiment.fusing import fused
from matnc_hpc.job.experiment.pairing import Job, jobs_of, reusable
from matnc_hpc.job.experiment.plans import SharedPlans
from matnc_hpc.job.experiment.results import Results
from matnc_hpc.job.experiment.survey import Survey, naming
from matnc_hpc.job.experiment.watch import Watch
from matnc_hpc.job.experiment.workers import hand_to_workers
from matnc_hpc.job.inputs import Inputs, Request
from matnc_hpc.job.planning import check_teams
from matnc_hpc.job.process import peak_memory
from matnc_hpc.job.rounds import EXIT_SECONDS, SLOWDOWN_ALLOWED, TIME_LIMIT, work_together
from matnc_hpc.job.run import Destination, read_job, run
from matnc_hpc.observer import Observer
from matnc_hpc.plan import Plan
from matnc_hpc.units import counted

Figures = dict[str, Any]


def run_experiment(
    request: Request, destination: Destination, context: Context, profile: bool = False
) -> Results:
    """The same on every rank. All ranks must see all the files."""
    return _Experiment(request, destination, context, profile).run()


class _Experiment:
    def __init__(
        self, request: Request, destination: Destination, context: Context, profile: bool
    ) -> None:
        world = context.world
        if isinstance(context.options.team, int):
            check_teams(world.size, context.options.team)
        self._request, self._profile = world.together(partial(reusable, request)), profile
        self._destination = replace(destination, accepts_finished=True)
        jobs = world.from_root(lambda: jobs_of(self._request, destination.path))
        # Clocks differ between nodes, so what travels is the time left.
        left = world.from_root(lambda: (end := context.deadline()) and end - time.monotonic())
        deadline = None if left is None else time.monotonic() + left
        self._context = replace(context, deadline=lambda: deadline)
        self._watch = Watch(self._context)
        with folders_for(jobs, context):
            self._survey = Survey(jobs, self._read, self._watch, context, world.size, keeps=True)
        self._entries = self._survey.entries
        self._leads = plan_groups(self._entries)
        self._plans = SharedPlans(self._entries, self._leads)
        self._figures: dict[int, Figures] = {}  # of the jobs that this rank has written
        self._weights: dict[int, float] = {}
        self._done = 0.0  # the sum of the weights of those that it is done with
        self._first_round = 0.0  # the longest that a job has taken to save its first slices

    def run(self) -> Results:
        context, world = self._context, self._context.world
        checked = time.monotonic() - context.started
        whole, sliced = split_by_size(self._entries, self._leads, world.size)
        seconds = {number: self._entries[number].seconds for number in whole}
        hands = deal(seconds, world.size)
        self._announce(len(whole), len(sliced))
        self._weights = progress_weights(self._entries, hands, sliced, world.rank)
        try:
            with context.observer.phase("running"):
                self._run_dealt(hands)
                self._run_in_turn(sliced, self._watch.together())
                context.observer.progress(1.0)
        except Stopped as stop:
            raise self._with_outlook(stop) from None
        self._watch.pass_on_notes()
        return self._results(checked)

    def _read(self, job: Job, context: Context) -> tuple[Inputs, Checkpoint]:
        inputs, checkpoint = read_job(
            job.request(self._request), self._destination_of(job), context
        )
        return fused(inputs, context.options), checkpoint

    def _destination_of(self, job: Job) -> Destination:
        assert job.output is not None
        return replace(self._destination, path=job.output)

    def _announce(self, whole: int, sliced: int) -> None:
        context, count = self._context, len(self._entries)
        ranks, skipped = context.world.size, count - whole - sliced
        line = counted(count, "job") + f", of which {skipped:,} finished already" * bool(skipped)
        if whole + sliced:
            line += f"; on {counted(ranks, 'MPI rank')} x {counted(context.threads, 'thread')}"
            line += f", {whole:,} dealt out whole and {sliced:,} by slices" * (ranks > 1)
        context.observer.say(line)

    def _run_dealt(self, hands: list[list[int]]) -> None:
        context, alone = self._context, self._watch.alone()
        hand = hands[context.world.rank]
        self._survey.keep_only(set(hand))
        self._plan_for_several_ranks(hands, alone)

        def is_in_time(_: Observer) -> bool:
            try:
                self._run_on_workers([n for n in hand if self._entries[n].tiny], alone)
                self._run_in_turn([n for n in hand if n not in self._figures], alone)
            except Stopped as stopped:
                if str(stopped) != TIME_LIMIT:
                    raise
                return False  # the other ranks may have time to save what they are at
            return True

        if context.world.anyone(not work_together(is_in_time, Observer(), context)):
            raise Stopped(TIME_LIMIT)

    def _plan_for_several_ranks(self, hands: list[list[int]], alone: Context) -> None:
        """A plan that jobs on several ranks share is searched for by one of them."""
        world = self._context.world
        users: dict[int, dict[int, int]] = defaultdict(dict)
        for rank, hand in enumerate(hands):
            for number in hand:
                if not self._entries[number].has_plan:
                    users[self._leads[number]].setdefault(rank, number)
        shared = [next(iter(jobs.values())) for jobs in users.values() if len(jobs) > 1]

        def plan_mine(_: Observer) -> bool:
            for number in shared[world.rank :: world.size]:
                self._plan(number, alone)
            return True

        if shared:
            work_together(plan_mine, Observer(), self._context)
            made = (item for plans in world.allgather(self._plans.made) for item in plans.items())
            self._plans.made = {lead: plan for lead, plan in made if world.rank in users[lead]}

    def _plan(self, number: int, alone: Context) -> Plan:
        job = self._entries[number].job
        with naming(job):
            inputs, _ = self._read(job, alone)
            return self._plans.plan(number, inputs, alone.holding(inputs.reader_bytes), 1)

    def _run_on_workers(self, numbers: list[int], alone: Context) -> None:
        """Those that they leave are run afterwards, with the rest."""
        workers, context = self._survey.workers, alone.holding(self._survey.kept_bytes)
        if not workers or len(numbers) < 2:
            return
        from matnc_hpc.engine import warm_up  # once, and not by every worker

        warm_up(context.machine())
        members = defaultdict(list)
        for number in numbers:
            if not self._entries[number].has_plan:
                members[self._leads[number]].append(number)
        unplanned = {group[0] for group in members.values() if len(group) > 1}

        def keep_plan(number: int, plan: Plan) -> bool:
            self._plans.made[self._leads[number]] = plan
            unplanned.remove(number)
            return True

        def run_one(number: int, theirs: Context) -> Figures | None:
            figures = self._run_job(number, theirs)
            if len(members[self._leads[number]]) == 1:
                self._plans.release(number, None)
            return figures

        def receive(number: int, figures: Figures | None) -> bool:
            self._count(number, figures)
            self._watch.begin(self._entries[number].job.label, self._done, self._done)
            return not self._is_too_late()

        hand_to_workers(sorted(unplanned), self._plan, keep_plan, workers, context)
        for number in sorted(unplanned):
            self._plan(number, replace(context, threads=1))
        hand_to_workers(numbers, run_one, receive, workers, context)
        for number in numbers:
            self._survey.take(number)  # a worker that failed may have changed the output

    def _run_in_turn(self, numbers: list[int], context: Context) -> None:
        for number, following in zip(numbers, [*numbers[1:], None], strict=False):
            entry = self._entries[number]
            context.alarm.check_together(context.world)
            if context.world.broadcast(self._is_too_late()):
                raise Stopped(TIME_LIMIT)
            end = self._done + self._weights[number]
            self._watch.begin(entry.job.label, self._done, end, talks=not entry.quick)
            here = context.holding(self._survey.kept_bytes)
            if entry.tiny and self._survey.workers:
                here = replace(here, threads=1)  # as on a worker, for the same rounding
            self._count(number, self._run_job(number, here))
            self._plans.release(number, following)

    def _run_job(self, number: int, context: Context) -> Figures | None:
        job = self._entries[number].job
        kept: Any = self._survey.take(number)
        with naming(job):
            result = run(
                job.request(self._request),
                self._destination_of(job),
                replace(context, started=time.monotonic()),
                self._profile,
                read=lambda: kept or self._read(job, context),
                planner=partial(self._plans.plan, number),
            )
        return None if result is None else result.figures

    def _count(self, number: int, figures: Figures | None) -> None:
        """Only the rank that wrote the job's output has its figures."""
        self._done += self._weights[number]
        if figures is not None:
            self._figures[number] = figures
            seconds, turns = figures["seconds"], figures["slices_run"] / figures["ranks"]
            later = seconds["contract"] * (1 - 1 / max(1, turns))
            self._first_round = max(self._first_round, seconds["total"] - later)

    def _is_too_late(self) -> bool:
        """A launch always tries its first job, or it might be requeued for ever."""
        deadline = self._context.deadline()
        needed = SLOWDOWN_ALLOWED * self._first_round + EXIT_SECONDS
        return bool(self._figures) and deadline is not None and time.monotonic() + needed > deadline

    def _with_outlook(self, stop: Stopped) -> Stopped:
        world, count = self._context.world, ""
        if world.all_meet():
            done = sum(world.allgather(len(self._figures)))
            done += sum(bool(entry.finished) for entry in self._entries)
            count = f"{done:,} of {counted(len(self._entries), 'job')} are finished; "
        again = Stopped(*stop.args)
        force = ", without --force," * self._destination.force
        again.add_note(f"{count}run the same command again{force} to resume")
        return again

    def _results(self, checked: float) -> Results:
        context, world = self._context, self._context.world
        ran = {
            number: one for each in world.allgather(self._figures) for number, one in each.items()
        }
        jobs = [
            entry.job.names() | {"skipped": number not in ran} | (entry.finished or ran[number])
            for number, entry in enumerate(self._entries)
        ]
        peaks = [figures["peak_memory_bytes"] for figures in ran.values()]
        seconds = {"check": checked, "total": time.monotonic() - context.started}
        return Results(
            {
                "jobs": jobs,
                "jobs_run": len(ran),
                "jobs_skipped": len(jobs) - len(ran),
                "amplitudes": sum(job.get("amplitudes", 0) for job in jobs),
                "macs": sum(figures["macs"] for figures in ran.values()),
                "ranks": world.size,
                "threads": context.threads,
                "peak_memory_bytes": max([int(world.largest(peak_memory())), *peaks]),
                "seconds": seconds,
            }
        )
