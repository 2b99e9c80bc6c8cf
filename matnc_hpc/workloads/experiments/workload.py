"""An experiment's jobs as tasks. Each is read and checked before any is run, and little is kept."""

import hashlib
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matnc_hpc.cluster.resources import peak_memory
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.executor import execute
from matnc_hpc.execute.figures import result_figures
from matnc_hpc.execute.inputs import check_least_memory
from matnc_hpc.execute.planner import QUICK_SECONDS
from matnc_hpc.execute.plans import for_ranks
from matnc_hpc.execute.rounds import work_together
from matnc_hpc.execute.task import Size, Task, naming
from matnc_hpc.execute.watch import Watch
from matnc_hpc.execute.workers import on_workers, worker_count
from matnc_hpc.execute.workload import Workload
from matnc_hpc.observer import Observer
from matnc_hpc.search.rough import rough_macs
from matnc_hpc.units import counted
from matnc_hpc.workloads.experiments.pairing import Job, jobs_of, reusable
from matnc_hpc.workloads.experiments.results import Results
from matnc_hpc.workloads.folders import folders_for
from matnc_hpc.workloads.fusing import fused_by_recipe
from matnc_hpc.workloads.reading import Reading, read_each
from matnc_hpc.workloads.request import Destination, Request
from matnc_hpc.workloads.run import read_job, share

TINY_SECONDS = 0.2  # of contraction on one core; Python takes about as long
KEPT_FRACTION = 0.02  # of the memory for data may hold what was read, to save reading it again
KEPT_BYTES_PER_TENSOR, KEPT_BYTES_PER_ROW = 1 << 10, 32  # beside their values and words

Figures = dict[str, Any]
Read = tuple[Reading, Any]  # with its journal, where it has an output


class Entry(NamedTuple):
    """What all ranks know of a job."""

    size: Size
    recipe: str  # a hash of how its gates make its network
    plan_file: Path | None  # a result or checkpoint that an earlier launch has left
    finished: Figures | None  # the figures of a result that is there already
    macs: float = 0.0  # that are left, very roughly
    is_tiny: bool = False


def run_experiment(request: Request, destination: Destination, context: Context) -> Results:
    """The same on every rank. All ranks must see all the files."""
    world = context.world
    experiment = Experiment(request, destination.path, context, destination)
    checked = context.clock.elapsed
    execute(experiment)
    jobs = [job.names() | experiment.figures[n] for n, job in enumerate(experiment.jobs)]
    ran = [job for job in jobs if not job["skipped"]]
    peaks = [int(world.largest(peak_memory())), *(job["peak_memory_bytes"] for job in ran)]
    return Results(
        {
            "jobs": jobs,
            "jobs_run": len(ran),
            "jobs_skipped": len(jobs) - len(ran),
            "amplitudes": sum(job.get("amplitudes", 0) for job in jobs),
            "macs": sum(job["macs"] for job in ran),
            "backend": context.backend,
            "ranks": world.size,
            "threads": context.threads,
            "peak_memory_bytes": max(peaks),
            "seconds": {"check": checked, "total": context.clock.elapsed},
        }
    )


class Experiment(Workload):
    """With no `destination` it looks at no output, and has all jobs to do."""

    def __init__(
        self,
        request: Request,
        output: Path | None,
        context: Context,
        destination: Destination | None = None,
    ) -> None:
        world = context.world
        self._request, self._destination = (
            world.together(partial(reusable, request, context.options)),
            destination,
        )
        self.jobs = world.from_root(lambda: jobs_of(self._request, output))
        self.figures: dict[int, Figures] = {}
        self._kept: dict[int, Read] = {}
        free = context.memory - context.machine().process_bytes
        self._room = room = int(KEPT_FRACTION * free) if destination else 0
        workers = worker_count(len(self.jobs), context.holding(room))
        outputs = [job.output for job in self.jobs if destination]
        with folders_for(outputs, context), context.observer.phase("checking"):
            check = partial(self._check_mine, context, workers)
            turns = world.allgather(work_together(check, Observer(), context))
        entries = {number: entry for mine in turns for number, entry in mine.items()}
        files = {entry.recipe: entry.plan_file for entry in entries.values() if entry.plan_file}
        tasks = []
        for number, job in enumerate(self.jobs):
            entry = entries[number]
            if entry.finished:
                self.figures[number] = {"skipped": True, **entry.finished, "slices_run": 0}
                continue
            task = Task(
                entry.size, partial(self._load, number), partial(self._fold, number), number
            )
            task.job, task.names, task.plan_file = number, job.names(), files.get(entry.recipe)
            task.macs, task.is_tiny = entry.macs, entry.is_tiny
            tasks.append(task)
        what = counted(len(self.jobs), "job")
        what += f", of which {len(self.figures):,} finished already" if self.figures else ""
        context = context.holding(int(world.largest(room - self._room)))
        interval = destination.checkpoint_every if destination else None
        super().__init__(context, tasks, what, interval=interval, workers=workers)

    def resumption(self, finished: int | None) -> str:
        force = ", without --force," if self._destination and self._destination.force else ""
        advice = f"run the same command again{force} to resume"
        if finished is None:
            return advice
        done = finished + len(self.jobs) - len(self.tasks)
        return f"{done:,} of {counted(len(self.jobs), 'job')} are finished; {advice}"

    def _read(self, job: Job, context: Context) -> Read:
        request, journal = job.request(self._request), None
        if self._destination and job.output:
            destination = replace(self._destination, path=job.output, accepts_finished=True)
            inputs, journal = read_job(request, destination, context)
        else:
            (inputs,) = read_each(request, context)
        return fused_by_recipe(inputs, context.options), journal

    def _load(self, number: int, context: Context) -> Read:
        def read() -> Read:
            kept = self._kept.get(number)
            # A worker that failed may have changed the output.
            inputs, journal = (
                kept if kept and kept[1].is_current() else self._read(self.jobs[number], context)
            )
            if journal:
                journal.resume()
            return inputs, journal

        return share(read, context)

    def _fold(self, number: int, figures: Figures) -> None:
        self.figures[number] = {"skipped": False, **figures}
        self._kept.pop(number, None)

    def _check_mine(self, context: Context, workers: int, _: Observer) -> dict[int, Entry]:
        """The ranks take turns at reading. The first fault stops them all."""
        watch, found = Watch(context), dict[int, Entry]()
        alone = watch.alone(context.holding(self._room))
        mine = range(context.world.rank, len(self.jobs), context.world.size)

        def receive(number: int, entry: Entry, read: Read | None) -> None:
            found[number] = entry
            if read and (nbytes := _bytes_of(read[0])) <= self._room:
                self._kept[number], self._room = read, self._room - nbytes
            watch.begin(self.jobs[number].label, 0.0, 1.0)
            watch.progress(len(found) / len(mine))

        check = partial(self._check, context.world.size)
        for number in mine:
            if number not in found:
                receive(number, *check(number, alone))
            if number == mine[0]:  # the workers inherit the libraries that it has loaded
                for other, outcome in on_workers(mine[1:], check, workers, alone):
                    receive(other, *outcome)
        return found

    def _check(self, ranks: int, number: int, context: Context) -> tuple[Entry, Read | None]:
        """With what was read, if that is worth keeping."""
        job, options = self.jobs[number], context.options
        with naming(job.names()):
            inputs, journal = read = self._read(job, context)
            found, saved = journal and journal.found, inputs.saved
            recipe = json.dumps([inputs.network.recipe, inputs.network.open], sort_keys=True)
            known = (
                Size.of(inputs),
                hashlib.sha256(recipe.encode()).hexdigest(),
                found and journal.found_in,
            )
            if found and not found.pending:
                journal.tidy()
                return Entry(*known, result_figures(found)), None
            check_least_memory(inputs.network, inputs.k, context.holding(inputs.held_bytes))
            if saved and journal:
                for_ranks(saved, context, ranks)
        quick = QUICK_SECONDS / context.least_seconds(inputs.num_points)
        if saved:
            macs = saved.plan.macs(inputs.k) * (found.pending.count / found.slices if found else 1)
        else:
            macs = rough_macs(inputs.network, inputs.k, quick)
        searches = not saved and (options.plan_time, options.plan_trials) != (None, None)
        is_tiny = (
            macs * inputs.num_points * context.prices.mac_seconds < TINY_SECONDS and not searches
        )
        keeps = journal and macs < quick and not found and _bytes_of(inputs) <= self._room
        return Entry(*known, None, macs, is_tiny), read if keeps else None


def _bytes_of(inputs: Reading) -> int:
    network = inputs.network
    row = KEPT_BYTES_PER_ROW + 8 * -(-len(network.outputs) // 64)
    tensor = KEPT_BYTES_PER_TENSOR * (2 if inputs.saved else 1)
    return inputs.k * row + sum(array.nbytes + tensor for array in network.arrays)
