"""Many contractions behind one call from Python: a list of circuits, or an optimiser's points."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from matnc_hpc.closing import Closing
from matnc_hpc.errors import InputError, located
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import (
    LATER,
    Inputs,
    Request,
    inputs_of,
    over_memory,
    points_of,
    read_bitstrings,
    read_circuit_of,
    saved_plan,
)
from matnc_hpc.job.prepared import plan_for, prepare, read_everywhere
from matnc_hpc.job.rounds import Amplitudes, sum_all
from matnc_hpc.job.sweep import RESULT_COPIES, by_point, ranks_per_point, sweep_bytes
from matnc_hpc.observer import Observer
from matnc_hpc.units import counted


class Reusable(Closing):
    """What is prepared once for many calls."""

    def __init__(self, stack: ExitStack) -> None:
        """It takes over what `stack` has to close."""
        self._stack: ExitStack | None = stack.pop_all()
        self._lock = threading.Lock()  # an arena serves one call at a time

    def _check_open(self) -> None:
        """Under the lock, since another thread may be closing it."""
        if self._stack is None:
            raise InputError("this prepared call is closed: prepare it again")

    def close(self) -> None:
        """Free its memory and threads now, rather than when it is dropped."""
        with self._lock:
            if self._stack is not None:
                self._stack.close()
            self._stack = None


class PreparedCall(Reusable):
    """Call it with the values of the circuit's `parameters`, for the amplitudes there."""

    def __init__(self, request: Request, context: Context, stack: ExitStack) -> None:
        inputs, context = read_everywhere(replace(request, parameters=LATER), context)
        plan = plan_for(inputs, context, context.world.size)
        self._prepared = stack.enter_context(prepare(inputs, plan, context))
        self._network, self._k, self._context = inputs.network, inputs.k, context
        self.plan = self._prepared.plan
        self.parameters = self._network.tape.names if self._network.tape else ()
        super().__init__(stack)

    def __call__(self, parameters: Any = None) -> Amplitudes:
        context, network = self._context, self._network
        with self._lock:
            self._check_open()
            points = context.world.from_root(lambda: points_of(self.parameters, parameters))
            if points is not None and len(points) > 1:
                more = sweep_bytes(network, self._k, points) - sweep_bytes(network, 1, None)
                needed = int(context.world.largest(self._prepared.program.memory_bytes + more))
                if needed > context.memory:
                    raise over_memory(f"{len(points):,} points at once need", needed, context)
            return self._prepared.amplitudes(network, points)

    def __repr__(self) -> str:
        parameters = counted(len(self.parameters), "parameter")
        return f"<Prepared call: {counted(self._k, 'bitstring')}, {parameters}>"


def contract_each(request: Request, circuits: Sequence[object], context: Context) -> Amplitudes:
    """A leading axis for the circuits. Those of one structure share a plan and a program."""
    world = context.world
    every = world.from_root(lambda: _read_each(request, circuits, context))
    alike: dict[object, list[int]] = defaultdict(list)
    for number, inputs in enumerate(every):
        network = inputs.network
        alike[network.inputs, network.outputs, network.tape is None, id(inputs.rows)].append(number)
    first = every[0]
    results = len(every) * first.num_points * (16 * first.k << len(first.network.open))
    networks = sum(
        sum(array.nbytes + 256 for array in one.network.arrays)
        + (one.network.tape.nbytes if one.network.tape else 0)
        for one in every
    )
    held = RESULT_COPIES * results + networks + max(inputs.reader_bytes for inputs in every)
    found: dict[int, Amplitudes] = {}
    for numbers in alike.values():
        observer = context.observer.part(len(found), len(found) + len(numbers), len(every))
        watched = replace(context.holding(held), observer=observer)
        sums = _contract_alike([every[n] for n in numbers], watched)
        found.update(zip(numbers, sums, strict=True))
    return np.stack([found[number] for number in range(len(every))])


def _read_each(request: Request, sources: Sequence[object], context: Context) -> list[Inputs]:
    if not sources:
        raise InputError("the list of circuits is empty: give one or more")
    if isinstance(request.bitstrings, Iterator):
        request = replace(request, bitstrings=list(request.bitstrings))
    circuits, saved = [], saved_plan(request.plan)
    for number, source in enumerate(sources):
        with located(f"circuit {number}"):
            circuits.append(read_circuit_of(source))
    names = tuple(dict.fromkeys(name for circuit, _ in circuits for name in circuit.parameters))
    points = points_of(names, request.parameters)
    every: list[Inputs] = []
    for number, (circuit, library_bytes) in enumerate(circuits):
        with located(f"circuit {number}"):
            # What a bitstring means depends on how its circuit measures.
            reading = circuit.num_qubits, circuit.measured, circuit.inverted, circuit.format
            rows = next(
                (
                    inputs.rows
                    for inputs, (other, _) in zip(every[::-1], circuits[:number][::-1], strict=True)
                    if reading == (other.num_qubits, other.measured, other.inverted, other.format)
                    and (other.registers, other.used_qubits)
                    == (circuit.registers, circuit.used_qubits)
                ),
                None,
            ) or read_bitstrings(request, circuit, context)
            inputs = inputs_of(
                circuit, request.open_qubits, rows, saved, library_bytes, LATER, context
            )
            every.append(replace(inputs, points=points))
    return every


def _contract_alike(group: Sequence[Inputs], context: Context) -> list[Amplitudes]:
    """Their slices follow one another as those of a sweep's points do."""
    first, world = group[0], context.world
    ranks = world.size
    if first.saved is None and first.points is None:
        ranks = ranks_per_point(ranks, len(group), context.options.team)
    # The progress of a search is not that of the contraction.
    searching = replace(context, observer=context.observer.redirected(lambda _: None))
    plan = plan_for(first, searching, ranks)
    with prepare(first, plan, context) as prepared:
        each = prepared.plan.slices * first.num_points

        def contract(slices: range, observer: Observer) -> Amplitudes:
            nothing = prepared.contract(first.network, first.points, range(0), observer)
            sums = np.zeros((len(group), *nothing.shape), np.complex128)
            for number, own, watcher in by_point(slices, each, observer):
                sums[number] = prepared.contract(group[number].network, first.points, own, watcher)
            return sums

        return list(sum_all(each * len(group), contract, context, prepared.plan.team_size))
