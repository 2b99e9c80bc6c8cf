"""A plan made ready for its bitstrings, to be contracted as often as the tensors change."""

import copy
from functools import partial

import numpy as np

from matnc_hpc.backends import Machine, Program, SegmentProfile, build_program, forecast, warm_up
from matnc_hpc.backends.engine import Engine
from matnc_hpc.backends.precision import machine_for
from matnc_hpc.backends.protocol import PointRunner
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Points
from matnc_hpc.closing import Closing
from matnc_hpc.cluster.resources import return_freed_memory
from matnc_hpc.errors import InputError
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs, SavedPlan, least_memory, over_memory
from matnc_hpc.execute.plans import slice_seconds
from matnc_hpc.execute.prices import with_measured_prices
from matnc_hpc.execute.rounds import Amplitudes
from matnc_hpc.execute.sweep import by_point, spread_program
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.plan import Plan
from matnc_hpc.result import amplitudes_shape
from matnc_hpc.units import format_bytes

HUGE_PAGE_BYTES = 2 << 20
TRIMMED_ROWS = 50_000  # sorting more leaves megabytes of freed arrays with the allocator


class Prepared(Closing):
    """This rank's program, within the memory; and, from its first use, its arena and threads.

    A plan that does not fit is sliced until it does, unless it is a saved one.
    Where the ranks are not whole teams, each has the program of a member that can only be timed.
    In a sweep, the threads take whole points where that is faster.
    """

    def __init__(self, inputs: Inputs, plan: Plan, context: Context) -> None:
        self.context, bitstrings = context, inputs.bitstrings(context.options.seed)
        self._spread = None
        if not context.profile:
            self._spread = spread_program(
                plan, bitstrings, inputs.network, inputs.num_points, context
            )
        if self._spread:
            self.program, self.points_at_once, _ = self._spread
        else:
            self.program = _fit_program(plan, bitstrings, context, inputs.saved)
            self.points_at_once = 1
        self._point_runner: PointRunner | None = None
        if len(bitstrings) > TRIMMED_ROWS:
            return_freed_memory()
        self.plan = self.program.plan
        world, size = context.world, self.plan.team_size
        self._team = world.split(size) if size > 1 and world.size % size == 0 else None
        self._engine: Engine | None = None
        self._network: Network | None = None

    def close(self) -> None:
        if self._engine is not None:
            self._engine.close()
        if self._point_runner is not None:
            self._point_runner.close()
        if self._team is not None:
            self._team.close()
        self._engine = self._network = self._team = self._point_runner = None

    @property
    def spreads(self) -> bool:
        return self._spread is not None

    @property
    def own_bytes(self) -> int:
        """What it takes beside the process. A large arena is rounded up to huge pages."""
        own = self.program.memory_bytes - self.context.machine().process_bytes
        return max(own, 0) + min(HUGE_PAGE_BYTES, 8 * self.arena_bytes)

    @property
    def arena_bytes(self) -> int:
        return self.program.arena_bytes

    def twin(self) -> "Prepared":
        """The same program, of a plan with no team, with an arena of its own."""
        twin = copy.copy(self)
        twin._engine = twin._network = twin._point_runner = None
        return twin

    def predicted_slice_seconds(self) -> float:
        return slice_seconds(self.program.forecast, self.context) / self.points_at_once

    def load_kernels(self) -> None:
        warm_up(self.program.machine)

    def engine(self, network: Network, alone: bool = False) -> Engine:
        """With these tensor values. `alone`, on the first call, leaves a team's messages out."""
        if network.tape:
            raise ValueError("the network has parameters, and needs a point")
        if self._engine is None:
            team = None if alone else self._team
            self._engine = Engine(self.program, network, profile=self.context.profile, team=team)
        elif network is not self._network:
            self._engine.load(network)
        self._network = network
        return self._engine

    def profile(self) -> list[SegmentProfile]:
        return self._engine.profile() if self._engine else []

    def contract_all(
        self, network: Network, points: Points | None, observer: Observer
    ) -> Amplitudes:
        """The sum over all slices, where this rank is alone. A sweep adds a leading axis."""
        observer.progress(0.0)
        slices = range(self.plan.slices * (1 if points is None else len(points)))
        return self.contract(network, points, slices, observer)

    def contract(
        self, network: Network, points: Points | None, slices: range, observer: Observer
    ) -> Amplitudes:
        """This rank's sum over some slices of the job. Points with none of them are zero."""
        if points is None and slices:
            return np.ascontiguousarray(self.engine(network).contract(slices, observer))
        amplitudes = zero_amplitudes(self.plan, len(self.program.bitstrings), points)
        if points is None or not slices:
            return amplitudes
        sums = amplitudes if points.swept else amplitudes[None]
        # For one point, loading another network's tensors is quicker than a runner for it.
        runner = self._point_runner
        if (
            self.spreads
            and network.tape
            and (not runner or runner.network is network or len(slices) > 1)
        ):
            mine = slice(slices.start, slices.stop)
            runner = self._points_of(network)
            some = points if len(slices) == len(sums) else points[mine]
            for row in runner.contract(some, sums[mine], observer.progress):
                point = slices.start + row
                waiting = observer.redirected(lambda _: observer.progress(1.0))
                sums[point] = self.engine(network.at(points[point:])).contract(range(1), waiting)
            return amplitudes
        for point, own, watcher in by_point(slices, self.plan.slices, observer):
            sums[point] = self.engine(network.at(points[point:])).contract(own, watcher)
        return amplitudes

    def _points_of(self, network: Network) -> PointRunner:
        if self._point_runner is None or self._point_runner.network is not network:
            assert self._spread
            if self._point_runner is not None:
                self._point_runner.close()
                self._point_runner = None  # before the next arena is made
            self._point_runner = self._spread.runner_for(network)
        return self._point_runner


def prepare(inputs: Inputs, plan: Plan, context: Context) -> Prepared:
    context = inputs.within(context)
    if least_memory(inputs.network, inputs.k, context) > context.memory:
        guess = forecast(plan, inputs.k, context.machine(), context.memory)
        raise _too_large(inputs.saved, int(context.world.largest(guess.memory_bytes)), context)
    return Prepared(inputs, plan, with_measured_prices(plan, inputs.k, context))


def zero_amplitudes(plan: Plan, k: int, points: Points | None = None) -> Amplitudes:
    """The sum over no slices."""
    return np.zeros(amplitudes_shape(plan, k, points), np.complex128)


def _fit_program(
    plan: Plan, bitstrings: Bitstrings, context: Context, saved: SavedPlan | None
) -> Program:
    world, machine = context.world, machine_for(context.machine(), plan, len(bitstrings))
    while True:
        member = world.rank % plan.team_size
        program = build_program(plan, bitstrings, machine, context.memory, member)
        # Nodes with other CPUs may lay the same plan out in other sizes.
        needed = int(world.largest(program.memory_bytes))
        on_card = int(world.largest(program.forecast.gpu_bytes))
        if needed <= context.memory and on_card <= machine.gpu_memory:
            return program
        error = _too_large(saved, needed, context)
        if on_card > machine.gpu_memory:
            error = too_large_for_card(saved, on_card, machine)
        # Slices shrink only the memory that holds the tensors.
        if saved or (needed > context.memory and not machine.is_host):
            raise error
        del program
        from matnc_hpc.search import slice_further

        smaller = world.from_root(partial(slice_further, plan, len(bitstrings), machine))
        if smaller is None:
            raise error
        plan = smaller


def _too_large(saved: SavedPlan | None, needed: int, context: Context) -> InputError:
    if saved is None:
        return over_memory("the plan that was found needs", needed, context)
    return InputError(
        f"{saved.name}: the plan needs {format_bytes(needed)} for each MPI rank, with "
        f"{context.devices} in {context.options.dtype}, and has "
        f"{format_bytes(context.memory)}; raise --memory, or make a plan for this memory"
    )


def too_large_for_card(saved: SavedPlan | None, needed: int, machine: Machine) -> InputError:
    return InputError(
        f"{f'{saved.name}: the plan' if saved else 'the plan that was found'} needs "
        f"{format_bytes(needed)} of a GPU's memory for each MPI rank in {machine.dtype}, and has "
        f"{format_bytes(machine.gpu_memory)}; raise --gpu-memory if more is free, or make a plan "
        "for this memory"
    )
