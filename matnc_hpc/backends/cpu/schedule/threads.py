"""Adaptive parallelism: how the threads share each segment, and how many slots its target gets.

Near the top of a stem tensors are large and nodes few, so all threads work on one batch of nodes,
each taking tiles. Further down each thread takes whole subtrees through buffers of its own. In
between, a shared batch holds several nodes and threads take both nodes and tiles.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from matnc_hpc.backends.cpu.layouts.segments import PIECES_PER_THREAD, Segment, is_plentiful
from matnc_hpc.backends.cpu.machine import Machine, reference_prices
from matnc_hpc.backends.cpu.prices.segments import SHARED_BITS, segment_seconds, traffic
from matnc_hpc.backends.cpu.schedule.messages import fit_messages
from matnc_hpc.graph.levels import Levels

SERIAL, TILES, BOTH, AMPLITUDES = "serial", "tiles", "both", "amplitudes"
PIECES_WANTED = 32  # per thread and task, where memory allows: the last piece then costs little
# A task should last this many times `Machine.serial_seconds`. Longer ones take larger batches,
# which leave the cache (`bench threads`).
TASK_SERIALS = 10
BATCH_BYTES = 1 << 16  # a thread's own batch of small tensors stays in cache
# Siblings are made together, to read their parent once, if they are smaller by this many indices.
SIBLING_SHRINK = 2


@dataclass(frozen=True)
class ScheduledSegment(Segment):
    """A segment with the way it is run."""

    mode: str
    slots: int  # nodes that its target holds
    batch: int  # rows that an exchange receives at a time, where it splits them
    seconds: float  # for one core at the reference prices, over all nodes
    nbytes: int  # moved to and from main memory, over all nodes


def schedule_segments(
    segments: Sequence[Segment], levels: Levels, rows: Mapping[int, int], machine: Machine
) -> list[ScheduledSegment]:
    """Plan segments that are walked together: one of the trunk, or all those after it."""
    node_counts = levels.node_counts
    sizes = slot_bytes(segments, machine)
    slots = [_own_slots(*pair, levels, machine) for pair in zip(segments, sizes, strict=True)]

    def costs() -> tuple[list[float], list[int]]:
        slots[-1] = node_counts[segments[-1].end_level]
        for i in range(1, len(segments)):
            if segments[i].in_place:
                slots[i] = slots[i - 1]
        moved, prices = traffic(segments, slots, node_counts, rows, machine), reference_prices()
        pairs = zip(segments, moved, strict=True)
        return [segment_seconds(*pair, node_counts, machine, prices) for pair in pairs], moved

    seconds, moved = costs()
    # All threads meet at an exchange, so up to the last one they share their batches.
    split = max((i + 1 for i, segment in enumerate(segments) if segment.exchange), default=0)
    modes = [SERIAL] * len(segments)
    if machine.threads > 1 and sum(seconds) >= machine.serial_seconds:
        split = _first_private(segments, sizes, slots, split, levels, machine)
        wide = PIECES_PER_THREAD * machine.threads
        modes = [
            TILES if segment.tiles >= wide or node_counts[segment.first_step] == 1 else BOTH
            for segment in segments[:split]
        ] + [AMPLITUDES] * (len(segments) - split)
    if split:
        slots[:split] = _shared_slots(segments, sizes, split, seconds, levels, machine)
    batches = fit_messages(segments, sizes, slots, node_counts, machine)
    if split:
        seconds, moved = costs()
    return [
        ScheduledSegment(*vars(segment).values(), *fields)
        for segment, *fields in zip(segments, modes, slots, batches, seconds, moved, strict=True)
    ]


def slot_bytes(segments: Sequence[Segment], machine: Machine) -> list[int]:
    """The size of a slot of each segment's target, which segments in place share and may grow."""
    buffers = list(accumulate(int(not segment.in_place) for segment in segments))
    ranks: dict[int, int] = {}
    for buffer, segment in zip(buffers, segments, strict=True):
        ranks[buffer] = max(ranks.get(buffer, 0), segment.target.stored_rank)
    return [machine.nbytes(ranks[buffer]) for buffer in buffers]


def _makes_siblings_together(segment: Segment) -> bool:
    return segment.source.rank - segment.target.rank >= SIBLING_SHRINK


def _own_slots(segment: Segment, nbytes: int, levels: Levels, machine: Machine) -> int:
    wanted = min(BATCH_BYTES, machine.spare_bytes // 16) // nbytes
    if segment.outer and _makes_siblings_together(segment):
        siblings = levels.fanout(segment.level, segment.end_level)
        wanted = max(wanted, min(siblings, machine.spare_bytes // 8 // nbytes))
    return _at_least_a_family(wanted, segment, levels)


def _at_least_a_family(wanted: int, segment: Segment, levels: Levels) -> int:
    family = levels.fanout(segment.first_step, segment.end_level)
    return max(family, min(wanted, levels.node_counts[segment.end_level]))


def _shared_room(nbytes: int, machine: Machine) -> int:
    return machine.spare_bytes * machine.threads // 2 // nbytes


def _first_private(
    segments: Sequence[Segment],
    sizes: Sequence[int],
    slots: Sequence[int],
    earliest: int,
    levels: Levels,
    machine: Machine,
) -> int:
    """The first segment from which each thread can go on alone; their number if there is none."""
    node_counts = levels.node_counts
    stack = [
        size * count * (not s.in_place)
        for s, size, count in zip(segments, sizes, slots, strict=True)
    ]
    own = sum(stack[:-1])  # the last target is the table
    for split, segment in enumerate(segments):
        # The fraction of the level's nodes that one batch can hold.
        fed = _shared_room(sizes[split - 1], machine) / node_counts[segment.level] if split else 1
        # Siblings that went to different threads would each fetch their parent from main memory.
        forks = node_counts[segment.first_step] > node_counts[segment.level]
        rereads = forks and segment.source.rank > SHARED_BITS and _makes_siblings_together(segment)
        if (
            split >= earliest
            and not rereads
            and own <= machine.spare_bytes
            and fed * node_counts[segment.first_step] >= PIECES_PER_THREAD * machine.threads
            and is_plentiful(levels, segment.first_step, machine.threads)
        ):
            return split
        own -= stack[split]
    return len(segments)


def _shared_slots(
    segments: Sequence[Segment],
    sizes: Sequence[int],
    split: int,
    seconds: Sequence[float],
    levels: Levels,
    machine: Machine,
) -> list[int]:
    """Batches large enough to keep all threads busy, both in making them and in using them."""
    node_counts = levels.node_counts
    pieces = PIECES_WANTED * machine.threads
    task_seconds = TASK_SERIALS * machine.serial_seconds * machine.threads
    # `used` and `made` are the fractions of a level's nodes that one task should have.
    used = 0.0
    if split < len(segments):
        used = max(
            pieces / node_counts[segments[split].first_step], task_seconds / sum(seconds[split:])
        )
    slots = []
    for i in reversed(range(split)):
        segment = segments[i]
        made = max(
            pieces / segment.tiles / node_counts[segment.first_step], task_seconds / seconds[i]
        )
        wanted = math.ceil(max(made, used) * node_counts[segment.end_level])
        wanted = min(wanted, _shared_room(sizes[i], machine))
        if _makes_siblings_together(segment):
            fitting = machine.sibling_share * 2 ** (segment.source.rank - segment.target.rank)
            wanted = max(wanted, min(levels.fanout(segment.level, segment.end_level), int(fitting)))
        slots.append(_at_least_a_family(wanted, segment, levels))
        used = max(made, used) if segment.in_place else made
    return slots[::-1]
