"""A plan made ready for passes back, which the executor runs as it does any other."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from matnc_hpc.backends import Machine, backend_of, process_bytes
from matnc_hpc.backends.precision import machine_for, short_points
from matnc_hpc.backends.reverse import ReverseProgram, build_reverse, needs_compiling
from matnc_hpc.backends.reverse.runner import ReverseRunner
from matnc_hpc.circuit import Points
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs, over_memory
from matnc_hpc.execute.prepared import Prepared, too_large_for_card
from matnc_hpc.execute.rounds import Amplitudes
from matnc_hpc.execute.sweep import by_point
from matnc_hpc.network import Network
from matnc_hpc.network.scale import power_range, times_power_of_two
from matnc_hpc.observer import Observer
from matnc_hpc.plan import Plan

if TYPE_CHECKING:
    from matnc_hpc.backends.reverse.parameters import Unwinder

_USUAL_POWERS = 20  # of two, by which a cotangent may differ from 1 and be left as it is


class _TimeIsUp(Exception):
    """With the part of the work that is done."""


class PreparedReverse(Prepared):
    """For a network with a cotangent. Its sums have a line for each point: the values of the rows,
    then the derivatives by the tape's parameters or, with no tape, by all entries of all tensors.
    """

    program: Any  # a ReverseProgram, which tells its cost as a Program does

    def __init__(self, inputs: Inputs, plan: Plan, context: Context) -> None:
        network, bitstrings = inputs.network, inputs.bitstrings(context.options.seed)
        machine = replace(context, real=False).machine()
        if machine.is_host and needs_compiling():
            own = process_bytes(context.world.size > 1) + context.held_bytes
            machine = replace(machine, process_bytes=own)
        machine = machine_for(machine, plan, len(bitstrings), network.factors)
        # A tiny amplitude with a huge cotangent, as in a likelihood, would leave complex64's range.
        machine = machine if network.is_expectation else machine.in_complex128()
        varying = network.tape.slots if network.tape else range(len(network.inputs))

        def build(machine: Machine) -> ReverseProgram:
            return build_reverse(plan, bitstrings, varying, machine, context.memory)

        self.context, self._build, self.program = context, build, build(machine)
        if (needed := int(context.world.largest(self.program.memory_bytes))) > context.memory:
            raise over_memory("the derivatives need", needed, context)
        if (needed := int(context.world.largest(self.program.gpu_bytes))) > machine.gpu_memory:
            raise too_large_for_card(None, needed, self.program.machine)
        self.plan, self._spread, self.points_at_once = self.program.plan, None, 1
        self._runner: ReverseRunner | None = None
        self._unwinders: dict[Network, Unwinder] = {}
        self._twins = 0

    def close(self) -> None:
        if self._runner is not None:
            self._runner.close()
        self._runner, self._unwinders = None, {}

    def twin(self) -> Prepared:
        """Each pass loads all its inputs, so twins share the arena, which stays in the cache."""
        self._twins += 1
        return self

    def load_kernels(self) -> None:
        self._runner_of(self.program)

    def time_work(self, inputs: Inputs, budget: float) -> tuple[float, float]:
        self.load_kernels()
        began, done = time.monotonic(), 1.0

        def watch(part: float) -> None:
            if part and time.monotonic() - began > budget:
                raise _TimeIsUp(part)

        slices = range(min(self.plan.slices * inputs.num_points, 1 << 30))
        try:
            self.contract(inputs.network, inputs.points, slices, Observer().redirected(watch))
        except _TimeIsUp as stop:
            (done,) = stop.args
        return began, (time.monotonic() - began) / (done * len(slices))

    def contract(
        self, network: Network, points: Points | None, slices: range, observer: Observer
    ) -> Amplitudes:
        assert network.cotangent
        values = len(self.program.bitstrings) << len(network.open)
        slopes = len(network.tape.names) if network.tape else sum(a.size for a in network.arrays)
        sums = np.zeros((1 if points is None else len(points), values + slopes), np.complex128)
        for number, own, watcher in by_point(slices, self.plan.slices, observer):
            cotangent = network.cotangent(number)
            power = power_range(cotangent)[1]
            if power := power * (abs(power) > _USUAL_POWERS):
                cotangent = times_power_of_two(cotangent, -power)
            point = None if points is None else points[number : number + 1]
            found, by = self._pass(network, point, cotangent, own, watcher)
            sums[number, :values] = found.ravel()
            sums[number, values:] = times_power_of_two(by, power) if power else by
        return sums

    def _pass(
        self, network: Network, point: Points | None, seed: Amplitudes, own: range, watch: Observer
    ) -> tuple[Amplitudes, Amplitudes]:
        if point is None:
            entries = np.concatenate(network.arrays, axis=None)
            return self._runner_of(self.program).run(entries, seed, own, watch.progress)
        if short_points(self.program.machine, network, point):
            self.program = self._build(self.program.machine.in_complex128())
        if network not in self._unwinders:
            # Numba is slow to import.
            from matnc_hpc.backends.reverse.parameters import Unwinder

            if len(self._unwinders) > self._twins:
                self._unwinders.popitem()
            self._unwinders[network] = Unwinder(network)
        unwinder, runner = self._unwinders[network], self._runner_of(self.program)
        unwinder.go_to(point)
        values, by_entry = runner.run(unwinder.entries, seed, own, watch.progress)
        return values, unwinder.unwound(by_entry)

    def _runner_of(self, program: ReverseProgram) -> ReverseRunner:
        if self._runner is None or self._runner.program is not program:
            if self._runner is not None:
                self._runner.close()
                self._runner = None  # before the next arena is made
            self._runner = backend_of(program.machine).reverse_runner(program)
        return self._runner

    @property
    def arena_bytes(self) -> int:
        return int(self.program.arena.nbytes)
