"""What a run says when it ends: its figures, as a JSON object and as text."""

import re
import resource
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from matnc_hpc.cli.stopwatch import Stopwatch
from matnc_hpc.options import Options
from matnc_hpc.plan import plan_cost
from matnc_hpc.program import Program
from matnc_hpc.result import Result, SliceSet, reference_distance
from matnc_hpc.units import counted, format_bytes

FLOPS_PER_MAC = 8
PROFILE_LINES = 30  # --json has every segment


def peak_memory() -> int:
    """The most memory that this process has held, in bytes."""
    # On Linux getrusage also counts the program that this process was before its exec.
    status = Path("/proc/self/status")
    if status.exists() and (match := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(match[1]) << 10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak << 10


def figures(
    result: Result,
    program: Program,
    ran: SliceSet,
    ranks: int,
    options: Options,
    clock: Stopwatch,
    peak: int,
) -> dict[str, Any]:
    cost = plan_cost(result.plan, len(result.bitstrings))
    executed = program.slice_macs * ran.count + program.hoisted_macs * min(ranks, ran.count)
    seconds = clock.seconds()
    return {
        "amplitudes": result.amplitudes.size,
        "macs": program.macs,
        "width": cost.width,
        "slices": result.plan.slices,
        "memory_bytes": program.memory_bytes,
        "ranks": ranks,
        "threads": options.threads,
        "dtype": options.dtype,
        "slices_run": ran.count,
        "partial": result.partial,
        "missing": result.missing.spans,
        "saving": cost.single_macs * program.distinct / program.macs if program.macs else 1.0,
        "gflops": FLOPS_PER_MAC * executed / seconds["contract"] / 1e9,
        "peak_memory_bytes": peak,
        "seconds": seconds,
        **_distances(result),
    }


def closing_lines(figures: dict[str, Any], result: Result, output: Path) -> str:
    phases = ", ".join(f"{name} {seconds:.2f}" for name, seconds in figures["seconds"].items())
    lines = [
        f"wrote {counted(figures['amplitudes'], 'amplitude')} to {output}",
        f"  MACs       {figures['macs']:.3g} in {counted(figures['slices'], 'slice')} of width "
        f"{figures['width']}",
        f"  saving     {figures['saving']:,.1f} times, over one amplitude at a time on this plan",
        f"  seconds    {phases}",
        f"  speed      {figures['gflops']:,.1f} Gflop/s",
        f"  memory     {format_bytes(figures['peak_memory_bytes'])} at the peak, per rank",
    ]
    if "reference_distance" in figures:
        lines.append(
            f"  reference  {figures['reference_distance']:.2e} from the amplitudes in the file "
            f"(relative L2); {figures['reference_distance_up_to_phase']:.2e} up to a global phase"
        )
    if result.partial:
        lines.append(f"this is {result.partial_note()}; add the parts up with 'matnc merge'")
    return "\n".join(lines)


def profile_rows(segments: Sequence[Any]) -> list[dict[str, Any]]:
    """The engine's segments, slowest first."""
    return [
        {
            **asdict(segment),
            "gflops": FLOPS_PER_MAC * segment.macs / segment.seconds / 1e9
            if segment.seconds
            else 0,
        }
        for segment in sorted(segments, key=lambda segment: -segment.seconds)
    ]


def profile_table(rows: Sequence[dict[str, Any]]) -> str:
    total = sum(row["seconds"] for row in rows) or 1.0
    table = [("segment", "mode", "steps", "rank", "MACs", "moved", "seconds", "share", "Gflop/s")]
    table += [
        (
            str(row["name"]),
            str(row["mode"]),
            str(row["steps"]),
            str(row["rank"]),
            f"{row['macs']:.2e}",
            format_bytes(row["nbytes"]),
            f"{row['seconds']:.3f}",
            f"{row['seconds'] / total:.1%}",
            f"{row['gflops']:.1f}",
        )
        for row in rows[:PROFILE_LINES]
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.rjust, line, widths)) for line in table]
    if rest := rows[PROFILE_LINES:]:
        share = sum(row["seconds"] for row in rest) / total
        lines.append(f"and {counted(len(rest), 'more segment')}, {share:.1%} in all")
    return "\n".join(lines)


def _distances(result: Result) -> dict[str, float]:
    reference = result.bitstrings.reference
    if reference is None or result.partial:
        return {}
    distance = reference_distance(result.own_amplitudes(), reference)
    if distance is None:
        return {}
    return {
        "reference_distance": distance.with_phase,
        "reference_distance_up_to_phase": distance.up_to_phase,
    }
