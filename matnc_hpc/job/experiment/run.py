"""An experiment's jobs: small ones dealt out whole to the MPI ranks, then large ones by slices."""

import contextlib
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from matnc_hpc.cluster import Stopped
from matnc_hpc.errors import InputError
from matnc_hpc.job.checkpoint import Checkpoint
from matnc_hpc.job.context import Context
from matnc_hpc.job.experiment.dealing import deal, plan_groups, split_by_size
from matnc_hpc.job.experiment.pairing import Job, jobs_of
from matnc_hpc.job.experiment.plans import SharedPlans
from matnc_hpc.job.experiment.results import Results
from matnc_hpc.job.experiment.survey import Survey, naming
from matnc_hpc.job.experiment.watch import Watch
from matnc_hpc.job.inputs import Inputs, Request
from matnc_hpc.job.planning import check_teams
from matnc_hpc.job.process import peak_memory
from matnc_hpc.job.rounds import EXIT_SECONDS, SLOWDOWN_ALLOWED, TIME_LIMIT, work_together
from matnc_hpc.job.run import Destination, read_job, run
from matnc_hpc.observer import Observer
from matnc_hpc.units import counted

Figures = dict[str, Any]


def run_experiment(
    request: Request, destination: Destination, context: Context, profile: bool = False
) -> Results:
    """The same on every rank. All ranks must see all the files."""
    world = context.world
    with context.alarm.defer() if world.size > 1 else contextlib.nullcontext():
        if isinstance(context.options.team, int):
            check_teams(world.size, context.options.team)
        jobs = world.from_root(lambda: jobs_of(request, destination.path))
        destination = replace(destination, accepts_finished=True)
        return _Experiment(jobs, request, destination, context, profile).run()


class _Experiment:
    def __init__(
        self,
        jobs: list[Job],
        request: Request,
        destination: Destination,
        context: Context,
        profile: bool,
    ) -> None:
        self._request, self._destination, self._profile = request, destination, profile
        world = context.world
        # Clocks differ between nodes, so what travels is the time left.
        left = world.from_root(lambda: (end := context.deadline()) and end - time.monotonic())
        deadline = None if left is None else time.monotonic() + left
        self._context = replace(context, deadline=lambda: deadline)
        self._watch = Watch(self._context)
        with _folders_for(jobs, context):
            self._survey = Survey(jobs, self._read, self._watch, context, world.size, keeps=True)
        self._entries = self._survey.entries
        self._leads = plan_groups(self._entries)
        self._plans = SharedPlans(self._entries, self._leads)
        self._figures: dict[int, Figures] = {}  # of the jobs that this rank has written
        self._first_round = 0.0  # the longest that a job has taken to save its first slices

    def run(self) -> Results:
        context, world = self._context, self._context.world
        checked = time.monotonic() - context.started
        whole, sliced = split_by_size(self._entries, self._leads, world.size)
        seconds = {number: self._entries[number].seconds for number in whole}
        hands = deal(seconds, world.size)
        self._announce(len(whole), len(sliced))
        first = max(sum(seconds[number] for number in hand) for hand in hands)
        rest = sum(self._entries[number].seconds for number in sliced) / world.size
        middle = first / (first + rest) if rest else 1.0
        try:
            with context.observer.phase("running"):
                self._run_dealt(hands, middle)
                self._run_in_turn(sliced, self._watch.together(), middle, 1.0)
                context.observer.progress(1.0)
        except Stopped as stop:
            raise self._with_outlook(stop) from None
        self._watch.pass_on_notes()
        return self._results(checked)

    def _read(self, job: Job, context: Context) -> tuple[Inputs, Checkpoint]:
        return read_job(job.request(self._request), self._destination_of(job), context)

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

    def _run_dealt(self, hands: list[list[int]], stop: float) -> None:
        context, alone = self._context, self._watch.alone()
        hand = hands[context.world.rank]
        self._survey.keep_only(set(hand))
        self._plan_for_several_ranks(hands, alone)

        def is_in_time(_: Observer) -> bool:
            try:
                self._run_in_turn(hand, alone, 0.0, stop)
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
                job = self._entries[number].job
                self._watch.begin(job.label, 0.0, 0.0)
                with _naming(job):
                    inputs, _checkpoint = self._read(job, alone)
                    self._plans.plan(number, inputs, alone.holding(inputs.reader_bytes), 1)
            return True

        if shared:
            work_together(plan_mine, Observer(), self._context)
            made = (item for plans in world.allgather(self._plans.made) for item in plans.items())
            self._plans.made = {lead: plan for lead, plan in made if world.rank in users[lead]}

    def _run_in_turn(self, numbers: list[int], context: Context, start: float, stop: float) -> None:
        """These jobs take the progress from `start` to `stop`."""
        pace = (stop - start) / (sum(self._entries[number].seconds for number in numbers) or 1)
        for number, following in zip(numbers, [*numbers[1:], None], strict=False):
            entry = self._entries[number]
            if context.world.broadcast(self._is_too_late()):
                raise Stopped(TIME_LIMIT)
            end = start + pace * entry.seconds
            self._watch.begin(entry.job.label, start, end, talks=not entry.quick)
            with _naming(entry.job):
                self._run_job(number, context)
            self._plans.release(number, following)
            start = end

    def _run_job(self, number: int, context: Context) -> None:
        job = self._entries[number].job
        kept: Any = self._survey.take(number)
        result = run(
            job.request(self._request),
            self._destination_of(job),
            replace(context.holding(self._survey.kept_bytes), started=time.monotonic()),
            self._profile,
            read=kept and (lambda: kept),
            planner=partial(self._plans.plan, number),
        )
        if result is not None:
            figures = self._figures[number] = result.figures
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
        seconds = {"check": checked, "total": time.monotonic() - context.started}
        return Results(
            {
                "jobs": jobs,
                "jobs_run": len(ran),
                "jobs_skipped": len(jobs) - len(ran),
                "amplitudes": sum(job["amplitudes"] for job in jobs),
                "macs": sum(figures["macs"] for figures in ran.values()),
                "ranks": world.size,
                "threads": context.threads,
                "peak_memory_bytes": int(world.largest(peak_memory())),
                "seconds": seconds,
            }
        )


@contextlib.contextmanager
def _naming(job: Job) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise naming(job, error) from None


@contextlib.contextmanager
def _folders_for(jobs: Iterable[Job], context: Context) -> Iterator[None]:
    """Makes the outputs' folders, and takes them away again if the block refuses the input."""
    made: list[Path] = []

    def make() -> None:
        for folder in dict.fromkeys(job.output.parent for job in jobs if job.output):
            for level in reversed([folder, *folder.parents]):
                try:
                    if not os.path.isdir(level):
                        level.mkdir(exist_ok=True)
                        made.append(level)
                except OSError as error:
                    raise InputError(
                        f"{level}: cannot make the folder ({error.strerror}); choose another output"
                    ) from None

    try:
        context.world.from_root(make)
        yield
    except InputError:
        for folder in reversed(made):
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
