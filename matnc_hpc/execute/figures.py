"""What a task reports when it ends, under the keys of `--json`."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import chunks
from matnc_hpc.cluster.resources import peak_memory
from matnc_hpc.execute.context import Stopwatch
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.prepared import Prepared
from matnc_hpc.plan import plan_cost
from matnc_hpc.result import Result, SliceSet
from matnc_hpc.units import gflops


class Run(NamedTuple):
    """A task whose slices have all been summed."""

    inputs: Inputs
    prepared: Prepared
    slices: SliceSet  # that this launch has run
    clock: Stopwatch
    peak_bytes: int  # of any rank


def run_figures(result: Result, run: Run) -> dict[str, Any]:
    program, plan, context = run.prepared.program, run.prepared.plan, run.prepared.context
    ranks, ran, seconds = context.world.size, run.slices.count, run.clock.seconds()
    cost, points = plan_cost(plan, len(result.rows)), run.inputs.num_points
    starts = max(min(ranks, ran), ran // plan.slices)
    executed = program.slice_macs * ran + program.hoisted_macs * starts
    segments = sorted(run.prepared.profile(), key=lambda row: -row.seconds)
    return {
        **result_figures(result),
        "macs": program.macs * points,
        **({} if result.points is None else {"points": points}),
        "team": plan.team_size,
        "sent": program.sent * points,
        "memory_bytes": program.memory_bytes,
        **({"gpu_memory_bytes": on_card} if (on_card := program.forecast.gpu_bytes) else {}),
        "backend": program.machine.backend,
        "ranks": ranks,
        "threads": context.threads,
        "slices_run": ran,
        "saving": cost.single_macs * program.distinct / program.macs if program.macs else 1.0,
        "gflops": gflops(executed, seconds["contract"]),
        "peak_memory_bytes": max(run.peak_bytes, peak_memory()),
        "seconds": seconds,
        **_distances(result),
        **({"profile": list(map(asdict, segments))} if context.profile else {}),
    }


def result_figures(result: Result) -> dict[str, Any]:
    """Those that its file tells, whichever run made it."""
    size: dict[str, Any] = {"amplitudes": result.sums.size}
    if result.is_marginal:
        size = {"probabilities": result.sums.size >> len(result.plan.open), "qubits": result.qubits}
    return size | {
        "width": result.plan.width,
        "slices": result.slices,
        "dtype": result.dtype,
        "partial": result.partial,
        "missing": result.missing.spans,
    }


def _distances(result: Result) -> dict[str, float]:
    reference = result.rows.reference
    if reference is None or result.is_marginal or result.partial or result.is_sweep:
        return {}
    distance = reference_distance(result.own_amplitudes(), reference)
    keys = "reference_distance", "reference_distance_up_to_phase"
    return dict(zip(keys, distance, strict=True)) if distance else {}


def reference_distance(
    ours: NDArray[np.complex128], reference: NDArray[np.complex128]
) -> tuple[float, float] | None:
    """The relative L2 norm of the difference: as it is, and after the best global phase.

    None where the reference is all zero, so that no relative distance exists.
    """
    parts = list(chunks(len(ours)))
    # Amplitudes of a thousand qubits are too small to square as they are.
    scale = max(np.abs(reference[rows]).max() for rows in parts)
    if not scale >= np.finfo(float).tiny:
        return None

    def distance(phase: complex) -> float:
        error = sum(_squares((phase * ours[rows] - reference[rows]) / scale) for rows in parts)
        return float(np.sqrt(error / sum(_squares(reference[rows] / scale) for rows in parts)))

    overlap = sum(np.sum(np.conj(ours[rows] / scale) * (reference[rows] / scale)) for rows in parts)
    return distance(1), distance(np.exp(1j * np.angle(overlap)))


def _squares(values: NDArray[np.complex128]) -> float:
    return float(np.sum(values.real**2 + values.imag**2))
