"""Where a job runs: its options, resolved once, its MPI ranks and whoever watches it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from matnc_hpc.backends import Machine, cpu, gpu, process_bytes
from matnc_hpc.backends.cpu import Prices, reference_prices
from matnc_hpc.cluster import Alarm, Communicator, job_deadline
from matnc_hpc.cluster.resources import find_limits, memory_for, placement_warning, threads_for
from matnc_hpc.errors import InputError
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.units import counted
from matnc_kernels.cache import keep_figures, read_figures

PHASES = ("read", "plan", "prepare", "compile", "contract", "write")


class Stopwatch:
    """Time spent in a phase inside another counts for the inner one alone."""

    def __init__(self, started: float | None = None) -> None:
        """`started` is on the clock of time.monotonic()."""
        self._started = time.monotonic() if started is None else started
        self._seconds = dict.fromkeys(PHASES, 0.0)

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began, counted = time.monotonic(), sum(self._seconds.values())
        yield
        inner = sum(self._seconds.values()) - counted
        self._seconds[name] += time.monotonic() - began - inner

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def seconds(self) -> dict[str, float]:
        return {**self._seconds, "total": self.elapsed}


@dataclass(frozen=True)
class Context:
    """Every function that takes one is called by all MPI ranks of its world."""

    options: Options  # as they were asked for
    threads: int  # of each rank
    memory: int  # the bound on each rank's peak
    world: Communicator
    observer: Observer
    alarm: Alarm
    clock: Stopwatch
    held_bytes: int = 0  # of that memory: a reader's library, or the data of whoever calls
    busy_cores: int = 1  # of a node, by all its ranks
    prices: Prices = field(default_factory=reference_prices)  # rank 0's, on every rank
    card: gpu.Card | None = None  # that contracts in place of the cores
    real: bool = False  # the job's network has no imaginary parts
    lends: bool = False  # see Machine
    profile: bool = False  # each segment is timed
    deadline: Callable[[], float | None] = job_deadline  # it may have to ask Slurm's controller

    @property
    def bound_on_plans(self) -> int | None:
        """A width given without a memory is the only one, so that a laptop can plan for a node."""
        options = self.options
        is_given = options.memory is not None or (self.card and options.gpu_memory is not None)
        return self.memory if is_given or options.max_width is None else None

    @property
    def backend(self) -> str:
        return "gpu" if self.card else "cpu"

    @property
    def devices(self) -> str:
        """What each rank has, in words."""
        if self.card:
            return "1 GPU" if self.card.sharers == 1 else f"1/{self.card.sharers} of a GPU"
        return counted(self.threads, "thread")

    @property
    def gpus(self) -> float:
        """Of each rank."""
        return 1 / self.card.sharers if self.card else 0.0

    def shared_deadline(self) -> float | None:
        """Rank 0 alone asks. Clocks differ between nodes, so what travels is the time left."""
        left = self.world.from_root(lambda: (end := self.deadline()) and end - time.monotonic())
        return None if left is None else time.monotonic() + left

    def holding(self, nbytes: int) -> "Context":
        return replace(self, held_bytes=self.held_bytes + nbytes)

    def reserving(self, nbytes: int) -> "Context":
        """With so much less of the memory that holds the tensors."""
        if not self.card:
            return self.holding(nbytes)
        return replace(self, card=self.card._replace(memory=self.card.memory - nbytes))

    def priced(self) -> "Context":
        """With the prices that this machine has been measured to have, if it has."""
        kept = self.world.broadcast(read_figures(self._prices_name, len(self.prices)))
        return replace(self, prices=Prices(*kept)) if kept else self

    def keeping(self, prices: Prices) -> "Context":
        if self.world.rank == 0:
            keep_figures(self._prices_name, prices)
        return replace(self, prices=prices)

    @property
    def _prices_name(self) -> str:
        return f"prices-{self.busy_cores}"

    def least_seconds(self, macs: float, ranks: int = 1) -> float:
        """At the kernels' best rate."""
        if self.card:
            return macs * self.machine().mac_seconds / ranks
        return macs * self.prices.mac_seconds / (self.threads * ranks)

    def machine(self, anywhere: bool = False) -> Machine:
        """This rank's. `anywhere` leaves room to run under MPI, on a node that has to compile."""
        if not self.card:
            return self.cores(anywhere)
        machine = gpu.Machine.on(self.card, self.threads, self.options.dtype, self.real)
        return replace(machine, process_bytes=machine.process_bytes + self.held_bytes)

    def cores(self, anywhere: bool = False) -> cpu.Machine:
        machine = cpu.Machine.detect(
            self.threads, self.options.dtype, self.world.size > 1, self.real
        )
        own = process_bytes() if anywhere else machine.process_bytes
        own += self.held_bytes
        return replace(machine, process_bytes=own, prices=self.prices, lends=self.lends)


def resolve(
    options: Options,
    world: Communicator | None = None,
    observer: Observer | None = None,
    alarm: Alarm | None = None,
    started: float | None = None,
    runs_here: bool = True,
) -> Context:
    """Shares are equal, so the rank with the least sets threads and memory for all."""
    world, observer = world or Communicator(), observer or Observer()
    limits = find_limits()
    node = world.on_this_node(limits)
    threads = int(-world.largest(-(options.threads or threads_for(limits, node))))
    memory = int(-world.largest(-(options.memory or memory_for(limits, node))))
    if runs_here and (waste := placement_warning(node, threads)):
        observer.hint(waste, serious=True)
    clock, busy = Stopwatch(started), threads * len(node)
    context = Context(options, threads, memory, world, observer, alarm or Alarm(), clock, 0, busy)
    if options.chosen_backend == "gpu":
        context = replace(context, card=_card(options, world, runs_here))
    elif options.gpu_memory is not None and options.backend == "auto":
        observer.hint("--gpu-memory has no use on the CPU; add --backend gpu", serious=True)
    return context.priced()


def _card(options: Options, world: Communicator, runs_here: bool) -> gpu.Card:
    """A plan for a given memory is made for an H100, and needs no card."""
    if options.gpu_memory is not None and not runs_here:
        return gpu.Card(options.gpu_memory)
    from matnc_hpc.backends.gpu.cards import open_card

    way_out = "give --backend cpu" if runs_here else "plan with no card, by --gpu-memory 80GiB"
    try:
        return open_card(world, options.gpu_memory)
    except InputError as error:
        raise InputError(f"the GPU cannot be used: {error}; or {way_out}") from None
