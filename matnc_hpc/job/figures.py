"""What a run reports when it ends, under the keys of `--json`."""

from typing import Any

from matnc_hpc.job.prepared import Prepared
from matnc_hpc.plan import plan_cost
from matnc_hpc.result import Result, SliceSet, reference_distance
from matnc_hpc.units import gflops


def run_figures(
    result: Result, prepared: Prepared, ran: SliceSet, seconds: dict[str, float], peak: int
) -> dict[str, Any]:
    program, plan, context = prepared.program, prepared.plan, prepared.context
    ranks = context.world.size
    cost = plan_cost(plan, len(result.rows))
    points = result.slices // result.plan.slices
    starts = max(min(ranks, ran.count), ran.count // plan.slices)
    executed = program.slice_macs * ran.count + program.hoisted_macs * starts
    return {
        **result_figures(result),
        "macs": program.macs * points,
        **({} if result.points is None else {"points": points}),
        "team": plan.team_size,
        "sent": program.sent * points,
        "memory_bytes": program.memory_bytes,
        "ranks": ranks,
        "threads": context.threads,
        "slices_run": ran.count,
        "saving": cost.single_macs * program.distinct / program.macs if program.macs else 1.0,
        "gflops": gflops(executed, seconds["contract"]),
        "peak_memory_bytes": peak,
        "seconds": seconds,
        **_distances(result),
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
