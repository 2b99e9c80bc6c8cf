"""Every job is read and checked before any is run. Little is kept of each."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matnc_hpc.errors import InputError
from matnc_hpc.job.checkpoint import Checkpoint
from matnc_hpc.job.context import Context
from matnc_hpc.job.experiment.pairing import Job
from matnc_hpc.job.experiment.watch import Watch
from matnc_hpc.job.experiment.workers import hand_to_workers, worker_count
from matnc_hpc.job.figures import result_figures
from matnc_hpc.job.inputs import Inputs, least_memory, over_memory
from matnc_hpc.job.planning import for_ranks
from matnc_hpc.job.rounds import work_together
from matnc_hpc.observer import Observer
from matnc_hpc.search.budget import TRIVIAL_SECONDS
from matnc_hpc.search.rough import rough_macs
from matnc_hpc.units import counted

TENSOR_SECONDS = 2e-4  # to plan for one tensor and build its step; only a weight between jobs
TINY_SECONDS = 0.2  # of contraction on one core; Python takes about as long
KEPT_FRACTION = 0.02  # of the memory for data may hold what was read, to save reading it again
KEPT_BYTES_PER_TENSOR, KEPT_BYTES_PER_ROW = 1 << 10, 32  # beside their values and words

Reading = tuple[Inputs, Checkpoint | None]


@dataclass(frozen=True)
class Entry:
    """What all ranks know of a job."""

    job: Job
    structure: str  # equal where one plan serves both
    qubits: int
    tensors: int
    k: int
    seconds: float  # that are left for one rank, very roughly
    quick: bool  # too short to repay a search
    tiny: bool  # and too short to repay threads
    has_plan: bool  # a saved one, or a checkpoint's
    has_team: bool
    plan_file: Path | None  # a result or checkpoint that an earlier launch has left
    finished: dict[str, Any] | None  # the figures of a result that is there already


class Survey:
    """The ranks take turns at reading. The first fault stops them all."""

    def __init__(
        self,
        jobs: list[Job],
        read: Callable[[Job, Context], Reading],
        watch: Watch,
        context: Context,
        ranks: int,
        keeps: bool,
    ) -> None:
        self._read, self._context, self._ranks = read, context, ranks
        self._kept: dict[int, tuple[Reading, int]] = {}
        self.kept_bytes = 0
        self._room = keeps * KEPT_FRACTION * (context.memory - context.machine().process_bytes)
        world = context.world
        self.workers = worker_count(len(jobs), context.holding(int(self._room)))
        with context.observer.phase("checking"):
            mine = work_together(partial(self._check_mine, jobs, watch), Observer(), context)
        turns = world.allgather(mine)
        self.entries = [turns[at % world.size][at // world.size] for at in range(len(jobs))]
        watch.pass_on_notes()

    def take(self, number: int) -> Reading | None:
        """What this rank has kept of a job."""
        reading, nbytes = self._kept.pop(number, (None, 0))
        self.kept_bytes -= nbytes
        return reading

    def keep_only(self, numbers: set[int]) -> None:
        for number in self._kept.keys() - numbers:
            self.take(number)

    def _check_mine(self, jobs: list[Job], watch: Watch, _: Observer) -> list[Entry]:
        world, alone = self._context.world, watch.alone()
        mine = range(world.rank, len(jobs), world.size)
        entries: dict[int, Entry] = {}

        def check(number: int, context: Context) -> tuple[Entry, Reading | None]:
            with naming(jobs[number]):
                inputs, checkpoint = self._read(jobs[number], context)
                context = context.holding(inputs.reader_bytes)
                entry = self._entry(jobs[number], inputs, checkpoint, context)
            keeps = entry.quick and not entry.plan_file and _bytes_of(inputs) <= self._room
            return entry, (inputs, checkpoint) if keeps else None

        def receive(number: int, outcome: tuple[Entry, Reading | None]) -> bool:
            entries[number], reading = outcome
            if reading and self.kept_bytes + (nbytes := _bytes_of(reading[0])) <= self._room:
                self._kept[number] = reading, nbytes
                self.kept_bytes += nbytes
            watch.begin(jobs[number].label, len(entries) / len(mine), 0.0)
            return True

        for number in mine:
            if number not in entries:
                watch.progress(0.0)
                receive(number, check(number, alone.holding(self.kept_bytes)))
            if number == mine[0]:  # the workers inherit the libraries that it has loaded
                everything = alone.holding(int(self._room))
                hand_to_workers(list(mine[1:]), check, receive, self.workers, everything)
        return [entries[number] for number in mine]

    def _entry(
        self, job: Job, inputs: Inputs, checkpoint: Checkpoint | None, context: Context
    ) -> Entry:
        network, saved, k = inputs.network, inputs.saved, inputs.k
        found = checkpoint.found if checkpoint else None
        mac_seconds = self._context.least_seconds(1)
        finished, team, macs = None, context.options.team, 0.0
        if found and not found.pending:
            assert checkpoint is not None
            checkpoint.tidy()
            finished = result_figures(found) | {"slices_run": 0}
        elif (least := least_memory(network, k, context)) > context.memory:
            what = f"the process, {counted(k, 'bitstring')} and their amplitudes alone need"
            raise over_memory(what, least, context)
        elif saved:
            team = for_ranks(saved, context, self._ranks).team_size
            macs = saved.plan.macs(k) * (found.pending.count / saved.plan.slices if found else 1)
        else:
            macs = rough_macs(network, k, TRIVIAL_SECONDS / mac_seconds)
        macs *= 1 if found and saved else inputs.num_points
        options = context.options
        searches = not saved and (options.plan_time is not None or options.plan_trials is not None)
        structure = json.dumps([network.recipe, network.open], sort_keys=True)
        return Entry(
            job,
            hashlib.sha256(structure.encode()).hexdigest(),
            len(network.outputs),
            len(network.inputs),
            k,
            macs * mac_seconds + TENSOR_SECONDS * len(network.inputs),
            quick=macs * mac_seconds < TRIVIAL_SECONDS,
            tiny=macs * self._context.prices.mac_seconds < TINY_SECONDS and not searches,
            has_plan=saved is not None,
            has_team=isinstance(team, int) and team > 1,
            plan_file=checkpoint.found_in if checkpoint and found else None,
            finished=finished,
        )


@contextlib.contextmanager
def naming(job: Job) -> Iterator[None]:
    """An error that names none of the job's own files gets the first of them."""
    try:
        yield
    except InputError as error:
        paths = [*job.files.values(), job.output]
        if isinstance(error, OSError) or any(path and str(path) in str(error) for path in paths):
            raise
        raise InputError(f"{paths[0]}: {error}") from None


def _bytes_of(inputs: Inputs) -> int:
    network = inputs.network
    row = KEPT_BYTES_PER_ROW + 8 * -(-len(network.outputs) // 64)
    tensor = KEPT_BYTES_PER_TENSOR * (2 if inputs.saved else 1)
    return inputs.k * row + sum(array.nbytes + tensor for array in network.arrays)
