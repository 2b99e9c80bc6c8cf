"""Adaptive parallelism: how the threads share each segment, and how many slots its target gets.

Near the top of a stem tensors are large and nodes few, so all threads work on one batch of nodes,
each taking tiles. Further down each thread takes whole subtrees through buffers of its own. In
between, a shared batch holds several nodes and threads take both nodes and tiles.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.program.levels import Levels
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.segments import PIECES_PER_THREAD, Segment, is_plentiful
from matnc_hpc.program.timing import (
    BYTE_SECONDS,
    STEP_COSTS,
    WAKE_SECONDS,
    is_streamed,
    move_seconds,
)

SERIAL, TILES, BOTH, AMPLITUDES = "serial", "tiles", "both", "amplitudes"
PIECES_WANTED = 32  # per thread and task, where memory allows: the last piece then costs little
TASK_SERIALS = 50  # a task should last this many times `Machine.serial_seconds`
BATCH_BYTES = 1 << 16  # a thread's own batch of small tensors stays in cache
# Siblings are made together, to read their parent once, if they are smaller by this many indices.
SIBLING_SHRINK = 2


@dataclass(frozen=True)
class Share:
    """A segment with the way it is run."""

    segment: Segment
    mode: str
    slots: int  # nodes that its target holds
    seconds: float  # predicted for one core, over all nodes
    nbytes: int  # moved to and from main memory, over all nodes


def traffic(segment: Segment, levels: Levels, rows: Mapping[int, int], machine: Machine) -> int:
    cached, widths = STEP_COSTS.cached_bits, levels.widths
    source, target = segment.source, segment.target
    nbytes = 0
    if source.rank >= cached:
        rereads = sum(index not in source.strides for index in segment.outer)
        nbytes += widths[segment.first_step] * machine.nbytes(source.rank + rereads)
    if target.rank >= cached:
        nbytes += widths[segment.end_level] * machine.nbytes(target.rank)
    for move in (op.move for op in segment.ops):
        if move.operand is not None and is_streamed(rows[move.operand], len(move.side)):
            passes = (
                len(move.side.union(segment.outer)) if len(move.side) >= cached else len(move.side)
            )
            nbytes += widths[move.level] * machine.nbytes(passes)
    return nbytes


def share_out(
    segments: Sequence[Segment], levels: Levels, rows: Mapping[int, int], machine: Machine
) -> list[Share]:
    """Plan segments that are walked together: one of the trunk, or all those after it."""
    widths = levels.widths
    moved = [traffic(segment, levels, rows, machine) for segment in segments]
    seconds = [
        BYTE_SECONDS * nbytes
        + sum(move_seconds(op.move, machine) * widths[op.move.level] for op in segment.ops)
        for segment, nbytes in zip(segments, moved, strict=True)
    ]
    slots = [_own_slots(segment, levels, machine) for segment in segments]
    if machine.threads == 1 or sum(seconds) < machine.serial_seconds:
        modes = [SERIAL] * len(segments)
    else:
        split = _first_private(segments, slots, levels, machine)
        slots[:split] = _shared_slots(segments, split, seconds, levels, machine)
        wide = PIECES_PER_THREAD * machine.threads
        modes = [
            TILES if segment.tiles >= wide or widths[segment.first_step] == 1 else BOTH
            for segment in segments[:split]
        ] + [AMPLITUDES] * (len(segments) - split)
    slots[-1] = widths[segments[-1].end_level]
    for i in range(1, len(segments)):
        if segments[i].in_place:
            slots[i] = slots[i - 1]
    return [Share(*fields) for fields in zip(segments, modes, slots, seconds, moved, strict=True)]


def wall_seconds(shares: Sequence[Share], levels: Levels, threads: int) -> float:
    """The predicted time of a walk, with its idle threads and its waking."""
    seconds = 0.0
    for share in shares:
        segment = share.segment
        if share.mode in (SERIAL, AMPLITUDES):
            seconds += share.seconds / (1 if share.mode == SERIAL else threads)
            continue
        tasks = math.ceil(levels.widths[segment.end_level] / share.slots)
        pieces = segment.tiles * max(1, levels.widths[segment.first_step] // tasks)
        seconds += share.seconds * math.ceil(pieces / threads) / pieces + tasks * WAKE_SECONDS
    return seconds


def _own_slots(segment: Segment, levels: Levels, machine: Machine) -> int:
    nbytes = machine.nbytes(segment.target.rank)
    wanted = min(BATCH_BYTES, machine.spare_bytes // 16) // nbytes
    if segment.outer and segment.source.rank - segment.target.rank >= SIBLING_SHRINK:
        siblings = levels.fanout(segment.level, segment.end_level)
        wanted = max(wanted, min(siblings, machine.spare_bytes // 8 // nbytes))
    return _at_least_a_family(wanted, segment, levels)


def _at_least_a_family(wanted: int, segment: Segment, levels: Levels) -> int:
    family = levels.fanout(segment.first_step, segment.end_level)
    return max(family, min(wanted, levels.widths[segment.end_level]))


def _shared_room(segment: Segment, machine: Machine) -> int:
    return machine.spare_bytes * machine.threads // 2 // machine.nbytes(segment.target.rank)


def _first_private(
    segments: Sequence[Segment], slots: Sequence[int], levels: Levels, machine: Machine
) -> int:
    """The first segment from which each thread can go on alone; their number if there is none."""
    widths = levels.widths
    sizes = [n * machine.nbytes(s.target.rank) for s, n in zip(segments[:-1], slots, strict=False)]
    for split, segment in enumerate(segments):
        if sum(sizes[split:]) > machine.spare_bytes:
            continue
        fed = min(
            (
                _shared_room(upper, machine) / widths[upper.end_level]
                for upper in segments[split - 1 : split]
            ),
            default=1.0,
        )
        enough = fed * widths[segment.first_step] >= PIECES_PER_THREAD * machine.threads
        if enough and is_plentiful(levels, segment.first_step, machine.threads):
            return split
    return len(segments)


def _shared_slots(
    segments: Sequence[Segment],
    split: int,
    seconds: Sequence[float],
    levels: Levels,
    machine: Machine,
) -> list[int]:
    """Batches large enough that they, and the batches made from them, keep all threads busy."""
    widths = levels.widths
    pieces = PIECES_WANTED * machine.threads
    task_seconds = TASK_SERIALS * machine.serial_seconds * machine.threads
    # `part` is the share of a level's nodes that one batch should hold.
    part = 0.0
    if split < len(segments):
        part = max(pieces / widths[segments[split].first_step], task_seconds / sum(seconds[split:]))
    slots = []
    for segment, work in reversed(list(zip(segments[:split], seconds, strict=False))):
        part = max(part, pieces / segment.tiles / widths[segment.first_step], task_seconds / work)
        wanted = min(math.ceil(part * widths[segment.end_level]), _shared_room(segment, machine))
        slots.append(_at_least_a_family(wanted, segment, levels))
    return slots[::-1]
