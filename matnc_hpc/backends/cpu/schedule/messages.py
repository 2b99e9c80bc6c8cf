"""How many rows the members of a team send at a time, and the buffers that this takes.

Partners that split their rows get one of each pair that they have made. A batch arrives in the
target, where the member adds its own rows to it. Where there is room the target holds two batches,
so that one is on its way while the segments that follow work on the other.

    made      | 0 1 | 2 3 | 4 5 | 6 7 |
    target    | 1 2 5 7 | the batch before |        sent: 0 3 4 6

Partners that keep all rows add them in place, a few megabytes at a time.
"""

from collections.abc import Sequence

from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.machine import Machine

# Of `Machine.spare_bytes`: a batch takes far longer to send than to announce, and stays in cache.
BATCH_FRACTION = 1 / 32
# Smaller rows are gathered into one message (`bench teams`).
GATHERED_ROW_BYTES = 1 << 17
# A target holds a second batch if that takes no more than so many times the threads' spare bytes.
OVERLAP_SPARES = 2
ADDING_THREADS = 16  # so many add faster than any link delivers
SMALL_ROWS_BITS = 4  # rows that are added in place are few, so their buffer need hold no more


def _batch_bytes(machine: Machine) -> int:
    return int(machine.spare_bytes * BATCH_FRACTION)


def fit_messages(
    segments: Sequence[Segment],
    sizes: Sequence[int],
    slots: list[int],
    node_counts: Sequence[int],
    machine: Machine,
) -> list[int]:
    """The batch of each segment that splits its rows. `slots` grows to hold them."""
    batches, wanted = [0] * len(segments), 0
    for i, segment in reversed(list(enumerate(segments))):
        rows = node_counts[segment.end_level]
        least = max(1, _batch_bytes(machine) // sizes[i]) if segment.exchange else 0
        slots[i] = max(slots[i], min(max(wanted, least), rows))
        if segment.exchange and segment.exchange.splits:
            batches[i], wanted = slots[i], 2 * least
            if slots[i] * sizes[i] <= OVERLAP_SPARES * machine.spare_bytes * machine.threads:
                slots[i] = min(2 * slots[i], rows)
        else:
            wanted = max(wanted, least) if segment.in_place else 0
    return batches


def staging(segment: Segment, batch: int, machine: Machine) -> tuple[int, int] | None:
    """The rank and the slots of the buffer that a segment's messages pass through, if any."""
    if segment.exchange is None:
        return None
    rank = segment.source.stored_rank
    if not segment.exchange.splits:
        entries = _batch_bytes(machine) * min(machine.threads, ADDING_THREADS) // machine.nbytes(0)
        fitting = max(entries.bit_length() - 1, machine.lane_bits)
        return min(fitting, rank + SMALL_ROWS_BITS), 2
    return (rank, batch) if machine.nbytes(rank) < GATHERED_ROW_BYTES else None


def entries_sent(segment: Segment, rows: int) -> float:
    """What a member sends in a segment, on average, if it has made so many rows for it."""
    return segment.exchange.sent(rows, segment.source.rank) if segment.exchange else 0.0
