"""A program as text: every step with its cost."""

from matnc_hpc.backends.cpu.schedule.messages import entries_sent
from matnc_hpc.backends.cpu.schedule.schedule import Schedule
from matnc_hpc.units import counted


def describe(schedule: Schedule) -> str:
    """A line for each level of each stem, in the order in which they run.

    MACs and entries sent are for one slice, and rows are the busiest member's.
    """
    plan = schedule.plan
    facts = [counted(len(plan.inputs), "tensor"), counted(plan.slices, "slice")]
    facts += [f"teams of {plan.team_size:,}"] * bool(plan.team)
    lines = [["table", "level", "side", "rank", "rows", "MACs", "sent" * bool(plan.team), ""]]
    for number, walk in enumerate(schedule.walks):
        stem, counts = walk.stem, schedule.node_counts[walk.stem.table]
        note = "once" * (number < len(schedule.hoisted_walks))
        found: list[tuple[int, int | str, str, str]] = [(0, stem.tensors[0], "", "")] * walk.first
        for segment in walk.segments:
            if segment.exchange:
                sent = entries_sent(segment, counts[segment.level])
                what = "split" if segment.exchange.splits else "add"
                found.append((segment.end_level, what, "", f"{sent:,.0f}"))
            for op in segment.ops:
                if op.operand is not None:
                    macs = counts[op.level] << len(op.before | op.side)
                    found.append((op.level, op.operand, f"{macs:,}", ""))
        for level, side, *costs in found:
            rank = len(schedule.tree.legs[stem.tensors[level]])
            lines.append([*map(str, (stem.table, level, side, rank)), f"{counts[level]:,}"])
            lines[-1] += [*map(str, costs), note]
    sizes = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rows = (
        "  ".join(cell.rjust(size) for cell, size in zip(line, sizes, strict=True) if size).rstrip()
        for line in lines
    )
    return "\n".join([f"Program: {', '.join(facts)}", *rows])
