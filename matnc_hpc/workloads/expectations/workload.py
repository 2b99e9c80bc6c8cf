"""A task for each light cone, whose sums fill its columns of a table."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from matnc_hpc.circuit import Points
from matnc_hpc.cluster.resources import peak_memory
from matnc_hpc.errors import InputError
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.executor import execute
from matnc_hpc.execute.inputs import Inputs, SavedPlan, network_of, over_memory
from matnc_hpc.execute.journal import JournalFile, Key, shared_journal
from matnc_hpc.execute.planner import Planner
from matnc_hpc.execute.rounds import Amplitudes
from matnc_hpc.execute.task import Stage, Task
from matnc_hpc.execute.workload import Workload
from matnc_hpc.network import Network
from matnc_hpc.network.alike import AlikeNetworks
from matnc_hpc.network.shorten import BEFORE_CONE
from matnc_hpc.observables import Cone, label
from matnc_hpc.output import Output
from matnc_hpc.stored.checkpoints import expect_job_1
from matnc_hpc.units import counted
from matnc_hpc.workloads.expectations.gradients import (
    PassBack,
    gives_values,
    new_slopes,
    passes_back,
)
from matnc_hpc.workloads.expectations.inputs import ExpectInputs, Way, read_expect_inputs
from matnc_hpc.workloads.expectations.values import Values
from matnc_hpc.workloads.fusing import may_evolve
from matnc_hpc.workloads.request import Destination, Request
from matnc_hpc.workloads.trajectories.advice import advising_trajectories

GATE_BYTES = 2 << 10  # a cone's gate, with what its network keeps of it
TABLE_COPIES = 3
COLUMN_BYTES = 200  # of a term in one line of the CSV


class Expectations(Workload):
    """The journal has the `table`, any `slopes`, and the keys of the tasks that are `done`.

    With `only_values`, which rules out derivatives, the parameters may be bound at a single point.
    """

    def __init__(
        self,
        request: Request,
        context: Context,
        file: JournalFile | None = None,
        only_values: bool = False,
    ) -> None:
        world = context.world
        with context.clock.phase("read"):
            self.inputs = inputs = world.from_root(
                partial(_read, request, context, file, only_values)
            )
            cones = list(inputs.cones())
            self.journal = journal = shared_journal(file, world)
        self._gradient = request.gradient
        context = context.holding(inputs.nbytes + self.table_bytes(inputs.points))
        context = context.holding(GATE_BYTES * sum(len(cone.circuit.gates) for cone, _ in cones))
        self._check_memory(context, len(cones))
        journal.arrays = journal.arrays or self.new_arrays(inputs.points)
        done = set(journal.facts.setdefault("done", []))
        self._networks: dict[tuple[Cone, Key | None], tuple[Network, SavedPlan | None]] = {}
        self._alike = AlikeNetworks()
        self._forward: dict[int, Task] = {}
        self._arranged: dict[bool, tuple[list[Task], list[Task]]] = {}
        with context.clock.phase("plan"):
            self.ask(request.gradient)
        if inputs.saved and not done and not self.team:
            raise InputError(
                f"{inputs.saved.name}: the plan is for none of this observable's light cones; make "
                "one with 'matnc plan --observable'"
            )
        if done or journal.begun is not None:
            context.observer.hint(
                f"resuming {journal.path}: {len(done):,} of "
                f"{counted(len(done) + len(self.tasks), 'network')} are done, and "
                f"{counted(journal.summed.count, 'slice')} of the next"
            )
        self.networks, widest = len(cones), max((cone.qubits for cone, _ in cones), default=0)
        what = (
            f"{counted(sum(len(one.terms.rows) for one in inputs.circuits), 'term')} in "
            f"{counted(len(cones), 'network')} of up to {counted(widest, 'qubit')}, at "
            f"{counted(len(journal.arrays['table']), 'point')}"
        )
        tapes = sum(network.tape.nbytes for network, _ in self._networks.values() if network.tape)
        super().__init__(context.holding(tapes), self.tasks, what, journal)

    def ask(self, gradient: bool) -> None:
        """Choose the tasks: those of the values alone, or of their gradient too."""
        if gradient not in self._arranged:
            self._arranged[gradient] = self._arrange(gradient)
        forward, back = self._arranged[gradient]
        self._gradient, self.tasks = gradient, forward + back

    def outlook(self, planner: Planner) -> Sequence[Stage]:
        return list(self.stages())

    def stages(self) -> Iterator[Stage]:
        forward, back = self._arranged[self._gradient]
        middle = len(forward) / (len(forward) + 3 * len(back)) if back else 1.0
        yield from [Stage(forward, stop=middle)] * bool(forward or not back)
        yield from [Stage(back, start=middle)] * bool(back)

    def new_arrays(self, points: Points | None) -> dict[str, Any]:
        slopes = {"slopes": new_slopes(self.inputs, points)} if self._gradient else {}
        return {"table": self.inputs.new_table(points), **slopes}

    def values(self, points: Points | None) -> Values:
        return Values(self.inputs, points, **self.journal.arrays)

    def table_bytes(self, points: Points | None) -> int:
        inputs = self.inputs
        slopes = 2 * len(inputs.names) * sum(len(one.observables) for one in inputs.circuits)
        line = inputs.width + slopes * self._gradient
        return TABLE_COPIES * 8 * (1 if points is None else len(points)) * line

    def _check_memory(self, context: Context, cones: int) -> None:
        needed = int(context.world.largest(context.machine().process_bytes))
        if needed >= context.memory:
            what = f"the process, the terms, {counted(cones, 'light cone')} and their values need"
            raise over_memory(what, needed, context)

    def _arrange(self, gradient: bool) -> tuple[list[Task], list[Task]]:
        """The tasks that are left: those that only go forward, and the passes back."""
        done, back = set(self.journal.facts["done"]), []
        plain = dict(enumerate(self.inputs.cones()))
        for one in passes_back(self.inputs, self.journal) if gradient else ():
            if self._network_of(one.key, one.cone)[0].tape:
                back += [] if one.key in done else [self._task_back(one)]
                if gives_values(one.cone):
                    plain.pop(one.number, None)
        for number in plain.keys() - done - self._forward.keys():
            self._forward[number] = self._task_forward(number, *plain[number])
        return [self._forward[number] for number in plain if number not in done], back

    def _task_forward(self, number: int, cone: Cone, columns: slice) -> Task:
        def fold(sums: Amplitudes) -> None:
            # A checkpoint of version 1 has the first slices of a cone in the table already.
            self.journal.arrays["table"][:, columns] += sums.real
            self.journal.facts["done"].append(number)

        return self._task(number, cone, *self._network_of(number, cone), fold)

    def _task_back(self, one: PassBack) -> Task:
        network, saved = self._network_of(one.key, one.cone)
        assert network.tape
        fold, network = one.folding(network.tape.names), replace(network, cotangent=one.cotangent)
        return self._task(one.key, one.cone, network, saved, fold)

    def _task(
        self,
        key: Key,
        cone: Cone,
        network: Network,
        saved: SavedPlan | None,
        fold: Callable[[Amplitudes], None],
    ) -> Task:
        # A cone that no parameter reaches is contracted once for all points.
        inputs = Inputs(network, cone.rows, saved, self.inputs.points if network.tape else None)
        term = label(cone.example[:8]) + " ..." * (len(cone.example) > 8)
        name = f"the term {term}, whose light cone has {counted(cone.qubits, 'qubit')},"
        task = Task.of(inputs, fold, key=key, name=name, together=bool(saved and saved.resumed))
        varying = network.tape and tuple(network.tape.slots)
        task.program = task.size.shape, cone.rows.digest(), varying, bool(network.cotangent)
        return task

    def _network_of(self, key: Key, cone: Cone) -> tuple[Network, SavedPlan | None]:
        """All of a cone's tasks share it, but for one that goes on with a checkpoint's plan."""
        resumed = self.journal.saved_plan(key)
        if (place := (cone, key if resumed else None)) not in self._networks:
            network, saved = self._built(cone, resumed)
            if self.inputs.is_shortened and not saved:
                network = replace(network, recipe=network.recipe | {BEFORE_CONE: True})
            self._networks[place] = replace(network, is_expectation=True), saved
        return self._networks[place]

    def _built(self, cone: Cone, resumed: SavedPlan | None) -> tuple[Network, SavedPlan | None]:
        """A plan that the user gives serves the cones that it fits."""
        if resumed:
            return network_of(cone.circuit, (), resumed), resumed
        if given := self.inputs.saved:
            with contextlib.suppress(InputError):
                return network_of(cone.circuit, (), given), given
        return self._alike.of(cone.circuit), None


def _read(
    request: Request, context: Context, file: JournalFile | None, only_values: bool
) -> ExpectInputs:
    """With the cones that the checkpoint has numbered, if there is one."""
    ways: list[Way] = ["bound" if only_values else "evolved", "cancelled"]
    first, second = ways if may_evolve(request, context.options) else ways[::-1]
    inputs, dtype = read_expect_inputs(request, context, first), context.options.dtype

    def digest() -> str:
        gradient = inputs.digest_of_slopes() if request.gradient else ""
        return hashlib.sha256(f"{inputs.digest()}{dtype}{gradient}".encode()).hexdigest()

    def digests() -> Iterator[str]:
        nonlocal inputs
        yield digest()
        # The options of the launch that began it may have asked more of the plan, or less.
        today, inputs = inputs, read_expect_inputs(request, context, second)
        yield digest()
        if request.gradient:
            inputs = today
            return
        inputs = read_expect_inputs(request, context, "synthesised")
        yield expect_job_1(inputs.digest() + dtype, (cone.circuit for cone, _ in inputs.cones()))
        inputs = today

    if file:
        file.resume(digests())
    return inputs


def expect(
    request: Request, context: Context, destination: Destination | None = None, terms: bool = False
) -> tuple[Values, dict[str, Any]]:
    """On every rank. With a destination it keeps checkpoints, and `terms` adds columns there."""
    world, interval = context.world, destination.checkpoint_every if destination else None
    output, file = world.together(
        lambda: _files(request, destination) if destination and not world.rank else (None, None)
    )
    workload: Any
    found: Any
    if context.options.trajectories:
        from matnc_hpc.workloads.trajectories import expectations as drawn

        workload, inputs = drawn.workload_of(request, context, file)
        workload.interval = interval
        found = drawn.means_of(workload, inputs)
    else:
        workload = Expectations(request, context, file, only_values=not request.gradient)
        if terms:
            count = len(workload.inputs.circuits[0].terms.rows)
            workload.context = workload.context.holding(COLUMN_BYTES * count)
        workload.interval = interval
        with advising_trajectories(request, context):
            execute(workload)
        found = workload.values(workload.inputs.points)

    def fill(draft: Path) -> None:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            found.write_csv(stream, terms)

    def write() -> None:
        if output:
            output.write_or_set_aside(fill, "the values")
            workload.journal.remove()

    with context.clock.phase("write"), context.alarm.defer():
        world.from_root(write)
    return found, {
        "networks": workload.networks,
        "backend": context.backend,
        "ranks": world.size,
        "threads": context.threads,
        "dtype": context.options.dtype,
        "peak_memory_bytes": int(world.largest(peak_memory())),
        "seconds": context.clock.seconds(),
    }


def _files(request: Request, destination: Destination) -> tuple[Output, JournalFile]:
    path = destination.path
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(f"{path}: expectation values are written as text; name a .csv")
    output = Output(path, request.files)
    if output.exists and not destination.force:
        raise InputError(f"{path}: already exists; add --force to replace it")
    return output, JournalFile(path.with_name(f"{path.name}.npz"), request.files, destination.force)
