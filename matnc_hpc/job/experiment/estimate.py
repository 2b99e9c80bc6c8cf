"""The cost of all of an experiment's jobs, from a little real work on some."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from matnc_hpc.job.context import Context
from matnc_hpc.job.estimate import Estimate, Target, estimate
from matnc_hpc.job.experiment.dealing import deal, plan_groups, split_by_size
from matnc_hpc.job.experiment.fusing import fused
from matnc_hpc.job.experiment.pairing import jobs_of, reusable
from matnc_hpc.job.experiment.survey import Entry, Survey, naming
from matnc_hpc.job.experiment.watch import Watch
from matnc_hpc.job.inputs import Request, read_inputs

TIMING_SECONDS = 30.0  # after so long, a job is timed only if none of its kind has been


@dataclass(frozen=True, repr=False)
class ExperimentEstimate(Estimate):
    """Sums over the jobs; but `width`, `team`, `memory_bytes`, `seconds_per_slice` are largest."""

    jobs: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        timed = sum(job["timed"] for job in self.jobs)
        rest = "; the others are priced as timed ones of their size" * (timed < len(self.jobs))
        return (
            f"jobs        {len(self.jobs):,}, of which {timed:,} timed{rest}\n{super().__repr__()}"
        )


def estimate_experiment(
    request: Request, output: Path | None, context: Context, target: Target
) -> ExperimentEstimate:
    """Of all jobs, finished or not, as `run` would deal them out on so many cores."""
    context, world, cores = target.narrowed(context), context.world, target.cores
    ranks = target.ranks(context, context.options.team)
    request = world.together(partial(reusable, request))
    jobs = world.from_root(lambda: jobs_of(request, output))
    watch, began = Watch(context), time.monotonic()
    survey = Survey(
        jobs,
        lambda job, alone: (fused(read_inputs(job.request(request), alone), alone.options), None),
        watch,
        context,
        ranks if cores else 0,  # any team divides 0: by default each job gets the ranks for its own
        keeps=False,
    )
    entries, workers = survey.entries, survey.workers if ranks == 1 else 0
    reading = (time.monotonic() - began) * min(world.size, len(jobs)) / min(ranks, len(jobs))
    leads = plan_groups(entries)
    whole, sliced = split_by_size(entries, leads, ranks)
    tiny = {number for number in whole if workers and entries[number].tiny}
    loading = time.monotonic()
    from matnc_hpc.engine import warm_up

    warm_up(context.machine())  # once, as in a run, so that no job's price holds it
    startup = began - context.started + reading + time.monotonic() - loading
    with context.observer.phase("timing"):
        timed = _time_some(request, entries, leads, set(sliced), tiny, watch, cores)
    each = _priced(entries, leads, set(sliced), timed)

    def longest_hand(numbers: Iterable[int], takers: int) -> list[int]:
        seconds = {number: each[number].wall_seconds for number in numbers}
        hands = deal(seconds, max(1, min(takers, len(seconds))))
        return max(hands, key=lambda hand: sum(seconds[number] for number in hand))

    phases: dict[str, float] = defaultdict(float, startup=world.largest(startup))
    for number in longest_hand(tiny, workers) + longest_hand(set(whole) - tiny, ranks) + sliced:
        for name, seconds in each[number].wall_seconds_by_phase.items():
            phases[name] += seconds
    wall = sum(phases.values())
    ranks = max(ranks, *(one.ranks for one in each))
    totals: dict[str, Any] = {name: sum(getattr(one, name) for one in each) for name in _SUMMED}
    totals |= {name: max(getattr(one, name) for one in each) for name in _LARGEST}
    totals["threads"] = context.threads
    rows = [
        entry.job.names() | {"timed": number in timed} | each[number].figures()
        for number, entry in enumerate(entries)
    ]
    return ExperimentEstimate(
        **totals,
        cores=ranks * context.threads,
        ranks=ranks,
        wall_seconds=wall,
        wall_seconds_by_phase=dict(phases),
        quantum_speedup=target.speedup(wall),
        jobs=rows,
    )


_SUMMED = ("macs", "slices", "sent", "core_hours")
_LARGEST = (
    *("width", "team", "memory_bytes", "seconds_per_slice"),
    *("send_price", "send_price_measured"),
)


def _kind(entry: Entry, is_sliced: bool) -> tuple[int, ...]:
    """Jobs of one kind have the same qubits, and about as many tensors and bitstrings."""
    return entry.qubits, round(8 * math.log2(entry.tensors)), entry.k.bit_length(), is_sliced


def _time_some(
    request: Request,
    entries: list[Entry],
    leads: list[int],
    sliced: set[int],
    on_workers: set[int],
    watch: Watch,
    cores: int | None,
) -> dict[int, tuple[Estimate, float]]:
    """Estimates of jobs that lead a plan, and the seconds of each that went on planning."""
    world, began = watch.together().world, time.monotonic()
    numbers, kinds, timed = sorted(set(leads)), set(), {}

    def time_one(number: int, context: Context, cores: int | None) -> tuple[Estimate, float]:
        job = entries[number].job
        context = replace(context, started=time.monotonic())
        adapt = partial(fused, options=context.options)
        with naming(job):
            found = estimate(job.request(request), context, Target(cores), adapt)
        return found, watch.planning_seconds

    for place, number in enumerate(numbers):
        kind = _kind(entries[number], number in sliced)
        if kind in kinds and world.broadcast(time.monotonic() - began > TIMING_SECONDS):
            continue
        kinds.add(kind)
        context = watch.together()
        watch.begin(entries[number].job.label, place / len(numbers), place / len(numbers))
        if number in sliced:
            timed[number] = world.broadcast(time_one(number, context, cores))
        else:
            threads = 1 if number in on_workers else None
            timed[number] = world.from_root(partial(time_one, number, watch.alone(), threads))
    return timed


def _priced(
    entries: list[Entry],
    leads: list[int],
    sliced: set[int],
    timed: dict[int, tuple[Estimate, float]],
) -> list[Estimate]:
    """A job that was not timed takes the price of its plan's, or of one of its kind in turn."""
    samples = defaultdict(list)
    for number in timed:
        samples[_kind(entries[number], number in sliced)].append(number)
    each = []
    for number, lead in enumerate(leads):
        alike = samples[_kind(entries[lead], lead in sliced)]
        found, planning = timed[lead if lead in timed else alike[lead % len(alike)]]
        if number != lead:
            phases = found.wall_seconds_by_phase
            phases = phases | {"startup": max(0.0, phases["startup"] - planning)}
            found = replace(found, wall_seconds=sum(phases.values()), wall_seconds_by_phase=phases)
        each.append(found)
    return each
