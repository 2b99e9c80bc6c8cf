"""What a run says when it ends."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matnc_hpc.units import counted, format_bytes

if TYPE_CHECKING:
    from matnc_hpc.result import Result

PROFILE_LINES = 30  # --json has every segment


def closing_lines(result: "Result") -> str:
    figures = result.figures
    phases = ", ".join(f"{name} {seconds:.2f}" for name, seconds in figures["seconds"].items())
    lines = [
        f"wrote {counted(figures['amplitudes'], 'amplitude')} to {figures['output']}",
        f"  MACs       {figures['macs']:.3g} in {counted(figures['slices'], 'slice')} of width "
        f"{figures['width']}",
        f"  saving     {figures['saving']:,.1f} times, over one amplitude at a time on this plan",
        f"  seconds    {phases}",
        f"  speed      {figures['gflops']:,.1f} Gflop/s",
        f"  memory     {format_bytes(figures['peak_memory_bytes'])} at the peak, per rank",
    ]
    if figures["team"] > 1:
        lines.append(
            f"  teams      of {figures['team']:,}, which send {figures['sent']:.3g} entries"
        )
    if "reference_distance" in figures:
        lines.append(
            f"  reference  {figures['reference_distance']:.2e} from the amplitudes in the file "
            f"(relative L2); {figures['reference_distance_up_to_phase']:.2e} up to a global phase"
        )
    if result.partial:
        lines.append(f"this is {result.partial_note()}; add the parts up with 'matnc merge'")
    return "\n".join(lines)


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
