"""matnc plan: search for a contraction plan, save it, and say what it will cost."""

import argparse
from typing import Any

from matnc_hpc.cli.arguments import add_job_arguments, context_of, request_of, whole_number
from matnc_hpc.options import MAX_RANKS
from matnc_hpc.units import counted, format_bytes, format_number, format_seconds

LAYER_LINES = 30  # --json has every layer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="PLAN.json", required=True, help="the plan file")
    add(
        "--ranks",
        metavar="R",
        type=whole_number(1, MAX_RANKS),
        help="MPI ranks that will share the slices (default: those of this command)",
    )
    add("--observable", metavar="OBSERVABLE", help="for its dearest light cone, with no bitstrings")
    add("--plot", metavar="FILE.png", help="draw cost and rank along the stem")
    add("--force", action="store_true", help="replace an output that is not a plan")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.workloads.plan import make_plan

    figures: dict[str, Any] = {}

    def report(found: dict[str, Any]) -> None:
        figures.update(found)
        print(_report(found, args.output))

    make_plan(request_of(args), context_of(args), args.output, args.plot, args.force, report)
    return figures


def _report(figures: dict[str, Any], output: str) -> str:
    ranks = counted(figures["ranks"], "MPI rank")
    devices, on_card = counted(figures["threads"], "thread"), ""
    if "gpu_memory_bytes" in figures:
        devices, on_card = "1 H100", f" and {format_bytes(figures['gpu_memory_bytes'])} of a GPU"
    teams = (
        f"  teams    of {figures['team']:,} send {figures['sent']:.3g} entries, which brings the "
        f"cost to {figures['cost']:.3g} MACs"
    )
    lines = [
        f"wrote a plan for {counted(figures['amplitudes'], 'amplitude')} to {output}, "
        f"after {format_seconds(figures['plan_seconds'])}",
        f"  MACs     {figures['macs']:.3g}, over {counted(figures['tensors'], 'tensor')}",
        f"  saving   {figures['saving']:,.1f} times, over one amplitude at a time on this plan",
        f"  slices   {format_number(figures['slices'])}, with "
        f"{format_number(figures['slicing_overhead'], 2)} times the MACs "
        f"of the unsliced tree; {ranks} {figures['balance']:.0%} busy",
        f"  width    {figures['width']}; largest table 2^{figures['table_width']:.1f} entries",
        f"  memory   {format_bytes(figures['memory_bytes'])}{on_card} per MPI rank, in "
        f"{figures['dtype']}",
        f"  time     roughly {format_seconds(figures['predicted_seconds'])} on {ranks} of "
        f"{devices}; 'matnc estimate' measures it",
        *([teams] if figures["team"] > 1 else []),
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
