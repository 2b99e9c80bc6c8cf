"""What a user needs to judge a plan: its figures, as a JSON object and as text."""

import itertools
from collections.abc import Sequence
from typing import Any

from matnc_hpc.output import PathLike
from matnc_hpc.plan import Plan, plan_cost
from matnc_hpc.program import Machine, forecast
from matnc_hpc.search import StemStep, outline
from matnc_hpc.units import counted, format_bytes, format_seconds

LAYER_LINES = 30  # --json has every layer


def figures(plan: Plan, k: int, machine: Machine, ranks: int, seconds: float) -> dict[str, Any]:
    cost, guess = plan_cost(plan, k), forecast(plan, k, machine)
    share = -(-plan.slices // ranks)
    return {
        "amplitudes": k << len(plan.open),
        "tensors": len(plan.inputs),
        "macs": cost.macs,
        "single_macs": cost.single_macs,
        "saving": k * cost.single_macs / cost.macs if cost.macs else 1.0,
        "slices": plan.slices,
        "slicing_overhead": cost.macs / cost.unsliced_macs if cost.macs else 1.0,
        "width": cost.width,
        "table_width": cost.table_width,
        "memory_bytes": guess.memory_bytes,
        "ranks": ranks,
        "threads": machine.threads,
        "dtype": machine.dtype,
        "balance": plan.slices / (share * ranks),
        "predicted_seconds": guess.setup_seconds + share * guess.slice_seconds,
        "plan_seconds": seconds,
        "layers": _layers(outline(plan, k)),
    }


def text(figures: dict[str, Any], output: PathLike) -> str:
    ranks = counted(figures["ranks"], "MPI rank")
    lines = [
        f"wrote a plan for {counted(figures['amplitudes'], 'amplitude')} to {output}, "
        f"after {format_seconds(figures['plan_seconds'])}",
        f"  MACs     {figures['macs']:.3g}, over {counted(figures['tensors'], 'tensor')}",
        f"  saving   {figures['saving']:,.1f} times, over one amplitude at a time on this plan",
        f"  slices   {figures['slices']:,}, with {figures['slicing_overhead']:,.2f} times the MACs "
        f"of the unsliced tree; {ranks} {figures['balance']:.0%} busy",
        f"  width    {figures['width']}; largest table 2^{figures['table_width']:.1f} entries",
        f"  memory   {format_bytes(figures['memory_bytes'])} per MPI rank, in {figures['dtype']}",
        f"  time     roughly {format_seconds(figures['predicted_seconds'])} on {ranks} of "
        f"{counted(figures['threads'], 'thread')}; 'matnc estimate' measures it",
        "",
        f"  {'part':<7}{'l':>6}{'w_l':>15}{'steps':>7}{'rank':>6}{'MACs':>8}",
    ]
    rows = [
        f"  {layer['part']:<7}{layer['outputs']:>6}{layer['rows']:>15,}{layer['steps']:>7}"
        f"{layer['rank']:>6}{layer['share']:>8.1%}"
        for layer in figures["layers"]
    ]
    if (hidden := len(rows) - LAYER_LINES) > 1:
        rows[LAYER_LINES - 1 : -1] = [f"  and {hidden} more layers, up to"]
    return "\n".join(lines + rows)


def _layers(steps: Sequence[StemStep]) -> list[dict[str, Any]]:
    """The stem's steps, grouped by the width of the reuse tree. The trunk and twig are one each."""
    layers = []
    for _, found in itertools.groupby(steps, lambda s: (s.part, s.part == "branch" and s.outputs)):
        group = list(found)
        layers.append(
            {
                "part": group[-1].part,
                "outputs": group[-1].outputs,
                "rows": round(group[-1].rows),
                "steps": len(group),
                "rank": max(step.rank for step in group),
                "share": sum(step.share for step in group),
            }
        )
    return layers
