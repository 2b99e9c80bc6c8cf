"""The probabilities of bitstrings, from trajectories."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit, Points
from matnc_hpc.circuit.doubled import Vectorised
from matnc_hpc.cluster.resources import peak_memory
from matnc_hpc.errors import InputError
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.journal import JournalFile
from matnc_hpc.observables import marginal_cone
from matnc_hpc.observables.terms import doubled
from matnc_hpc.observables.trajectories import Chosen
from matnc_hpc.output import Output
from matnc_hpc.result import Result, SliceSet, is_text
from matnc_hpc.result.files import writer_of
from matnc_hpc.result.text import plain_result
from matnc_hpc.workloads.marginals import ALWAYS_OPENED
from matnc_hpc.workloads.reading import as_reported, read_rows
from matnc_hpc.workloads.request import Destination, Request, read_circuits
from matnc_hpc.workloads.trajectories.workload import Averages, Mean, Source, without_trajectories


@dataclass(frozen=True)
class _Read:
    circuits: list[Circuit]
    sources: list[Source]
    points: Points | None
    held_bytes: int


def workload_of(
    request: Request, context: Context, file: JournalFile | None = None
) -> tuple[Averages, _Read]:
    count, context = without_trajectories(request, context)
    with context.clock.phase("read"):
        read = context.world.from_root(partial(_read, request, context))
    return Averages(read.sources, read.points, count, context.holding(read.held_bytes), file), read


def _read(request: Request, context: Context) -> _Read:
    if isinstance(request.bitstrings, Iterator):
        request = replace(request, bitstrings=list(request.bitstrings))
    circuits, points, held = read_circuits(request, context.options)
    circuits, sources = [as_reported(circuit, request) for circuit in circuits], []
    for number, circuit in enumerate(circuits):
        with request.within(number):
            rows: Any = read_rows(replace(request, wants="probabilities"), circuit, context)
        cone, held = marginal_cone(circuit, rows.qubits).circuit, held + rows.words.nbytes
        is_doubled = cone.num_qubits - len(rows.qubits) > ALWAYS_OPENED
        ways = partial(_lowered, len(rows.qubits), is_doubled), partial(_values, is_doubled)
        sources.append(Source(cone.gates, cone.num_qubits, rows, *ways, len(rows), rows.digest()))
    return _Read(circuits, sources, points, held)


def _lowered(measured: int, is_doubled: bool, some: Chosen) -> tuple[Circuit, tuple[int, ...]]:
    width, gates = some.choosers.stop, tuple(some.gates)
    if is_doubled:
        return doubled(gates, (), width, [*range(measured), *some.choosers]), ()
    # No plain Circuit, whose gates would be taken for unitary.
    state = Vectorised(width, gates, middle=len(gates), tapped=tuple(range(width)))
    return state, tuple(range(measured, some.choosers.start))


def _values(is_doubled: bool, sums: Any) -> Any:
    return sums[..., 0].real.clip(0) if is_doubled else (np.abs(sums) ** 2).sum(axis=-1)


def probabilities(request: Request, context: Context) -> Mean:
    workload, read = workload_of(request, context)
    if len({source.count for source in read.sources}) > 1:
        raise InputError(
            "the circuits measure unlike numbers of qubits; give the same `qubits` for all"
        )
    both = np.array(workload.means()).real.swapaxes(0, 1)
    both = both if read.points and read.points.swept else both[:, :, 0]
    return Mean(*(both if request.has_circuits else both[:, 0]))


def run(request: Request, destination: Destination, context: Context) -> Result | None:
    """The result with its figures on rank 0, and None elsewhere."""
    world, path = context.world, destination.path
    if request.has_circuits or destination.slices:
        raise InputError("trajectories go into a file for one circuit, and with no --slices")

    def open_files() -> tuple[Output, JournalFile]:
        if (output := Output(path, request.files)).exists and not destination.force:
            raise InputError(f"{path}: already exists; add --force to replace it")
        beside = path.with_name(f"{path.name}.npz")
        return output, JournalFile(beside, request.files, destination.force)

    output, file = world.together(lambda: (None, None) if world.rank else open_files())
    workload, read = workload_of(request, context, file)
    is_sweep = read.points is not None and read.points.swept
    if is_sweep and is_text(path):
        raise InputError(f"{path}: text cannot hold a sweep; write an .h5 file")
    workload.interval = destination.checkpoint_every
    (mean,), (circuit,), rows = workload.means(), read.circuits, read.sources[0].rows
    values, errors = mean if is_sweep else (mean.value[0], mean.error[0])
    result = replace(
        plain_result(rows, values, _in_use(rows, circuit), unmeasured=1),
        circuit_digest=circuit.digest(),
        dtype=context.options.dtype,
        points=read.points,
        errors=errors,
    )
    whole = SliceSet.of((0, result.slices))
    result = replace(result, asked=whole, summed=whole)

    def write() -> None:
        assert output
        output.write_or_set_aside(writer_of(result, path), "the result")
        workload.journal.remove()

    with context.clock.phase("write"), context.alarm.defer():
        world.from_root(write)
    figures = {"output": str(path), "probabilities": values.size, "trajectories": workload.count}
    figures |= {"largest_error": float(errors.max()), "ranks": world.size}
    figures["backend"] = context.backend
    figures |= {"threads": context.threads, "dtype": context.options.dtype}
    figures |= {"peak_memory_bytes": int(world.largest(peak_memory()))}
    figures["seconds"] = context.clock.seconds()
    return None if world.rank else replace(result, figures=figures)


def _in_use(rows: Bitstrings, circuit: Circuit) -> int:
    return len(set(rows.qubits or ()).intersection(circuit.used_qubits))
