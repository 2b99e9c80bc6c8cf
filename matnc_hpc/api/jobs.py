"""A circuit's amplitudes: in memory, into a file, planned and estimated."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.api.context import open_context
from matnc_hpc.bitstrings import BitstringSource, RandomBitstrings
from matnc_hpc.cluster import Alarm
from matnc_hpc.execute.cost import Estimate
from matnc_hpc.options import DEFAULT_INTERVAL
from matnc_hpc.plan import Plan
from matnc_hpc.result import Result
from matnc_hpc.textfile import FilePath
from matnc_hpc.workloads import amplitudes as in_memory, merge as merging, run as running
from matnc_hpc.workloads.calls import PreparedCall
from matnc_hpc.workloads.experiments.results import Results
from matnc_hpc.workloads.request import Destination, Request, is_experiment

BitOrder = Literal["q0-first", "q0-last"]


def amplitudes(
    circuit: object,
    bitstrings: BitstringSource,
    *,
    parameters: Any = None,
    bit_order: BitOrder | None = None,
    open_qubits: Iterable[int] = (),
    plan: Plan | FilePath | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> NDArray[np.complex128]:
    """The amplitude of each bitstring, in input order.

    `circuit` is a path, a Circuit, or a circuit of Qiskit or Cirq. `bitstrings` is a path, counts,
    or strings, integers or rows of bits. With `open_qubits`, each row of the result holds the
    amplitudes of all their settings, the first of them as the highest bit.

    `parameters` maps the circuit's to numbers. Arrays in their place make a sweep, which adds
    a leading axis. So does a list of circuits, and its axis comes first.

    Every rank of `comm`, an mpi4py communicator, passes the same arguments and gets the result.
    `progress` is called now and then with the fraction of the contraction that is done.
    """
    request = Request(
        circuit, bitstrings, bit_order, tuple(open_qubits), plan, parameters, "amplitudes"
    )
    with open_context(options, comm, progress) as context:
        return in_memory.amplitudes(request, context)


def prepare(
    circuit: object,
    bitstrings: BitstringSource,
    *,
    bit_order: BitOrder | None = None,
    open_qubits: Iterable[int] = (),
    plan: Plan | FilePath | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> PreparedCall:
    """`amplitudes` as a function of `parameters` alone. All else is done once, here."""
    request = Request(circuit, bitstrings, bit_order, tuple(open_qubits), plan, wants="amplitudes")
    with ExitStack() as stack:
        context = stack.enter_context(open_context(options, comm, progress))
        return PreparedCall(request, context, stack)


def run(
    circuit: object,
    bitstrings: BitstringSource | int,
    output: FilePath,
    *,
    parameters: Any = None,
    slices: range | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    force: bool = False,
    profile: bool = False,
    bit_order: BitOrder | None = None,
    open_qubits: Iterable[int] = (),
    plan: Plan | FilePath | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Result | Results:
    """`amplitudes` into a file, with checkpoints. The same call resumes a run that was cut short.

    A number in place of `bitstrings` asks for so many random ones. `slices` of a `plan` make a
    part, for `merge`. Ahead of a Slurm job's time limit this saves its work and raises Stopped.

    Paths with fields, such as "c/{r}.qasm", make an experiment, which gives Results.
    """
    request = Request(circuit, _rows(bitstrings), bit_order, tuple(open_qubits), plan, parameters)
    destination = Destination(Path(output), slices, checkpoint_every, force)
    with open_context(options, comm, progress) as context:
        context = replace(context, profile=profile)
        if is_experiment(request, context.world):
            from matnc_hpc.workloads.experiments.workload import run_experiment

            return run_experiment(request, destination, context)
        result = context.world.broadcast(running.run(request, destination, context))
    assert result is not None
    return result


def merge(parts: Iterable[FilePath], output: FilePath, *, force: bool = False) -> Result:
    """Add up the files of one job's parts. With gaps, the result is one that `run` can resume."""
    paths = [parts] if isinstance(parts, str | os.PathLike) else list(parts)
    return merging.merge(paths, output, force, Alarm())


def make_plan(
    circuit: object,
    k: int | None = None,
    *,
    observable: object = None,
    parameters: Any = None,
    open_qubits: Iterable[int] = (),
    ranks: int | None = None,
    plot: FilePath | None = None,
    comm: Any = None,
    **options: Any,
) -> Plan:
    """A plan for about `k` bitstrings, sliced to balance `ranks` (by default, those of `comm`).

    It also serves every circuit that differs from this one only in the values of its gates.
    So `parameters` need not be given; those of a sweep let the plan allow for its points.
    With an `observable` in place of `k`, it is for the dearest light cone of `expectation`.
    """
    from matnc_hpc.workloads import plan as planning  # other calls may need no planner

    rows = None if k is None else RandomBitstrings(k)
    request = Request(
        circuit, rows, None, tuple(open_qubits), None, parameters, observable=observable
    )
    with open_context(options, comm, ranks=ranks, runs_here=False) as context:
        return planning.make_plan(request, context, plot=plot)


def estimate(
    circuit: object,
    k: BitstringSource | int | None = None,
    *,
    observable: object = None,
    gradient: bool = False,
    qubits: Iterable[int] | None = None,
    shots: int | None = None,
    method: str | None = None,
    parameters: Any = None,
    plan: Plan | FilePath | None = None,
    cores: int | None = None,
    gpus: int | None = None,
    fidelity: float | None = None,
    device_seconds: float | None = None,
    bit_order: BitOrder | None = None,
    open_qubits: Iterable[int] = (),
    comm: Any = None,
    **options: Any,
) -> Estimate:
    """The cost of `k` random bitstrings, or of given ones, from up to a minute of real work.

    With `qubits` it is the cost of `probabilities`, with an `observable` that of `expectation`, and
    with `shots` that of `sample`.
    """
    from matnc_hpc.workloads.estimates import estimate_request

    request = Request(circuit, _rows(k), bit_order, tuple(open_qubits), plan, parameters)
    if qubits is not None:
        request = replace(request, wants="probabilities", qubits=qubits)
    request = replace(request, observable=observable, gradient=gradient, shots=shots, method=method)
    with open_context(options, comm) as context:
        return estimate_request(request, context, (cores, fidelity, device_seconds, gpus))


def _rows(bitstrings: object) -> object:
    is_number = isinstance(bitstrings, Integral | float)
    return RandomBitstrings(bitstrings) if is_number else bitstrings  # type: ignore[arg-type]
