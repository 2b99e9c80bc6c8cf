"""Which jobs share a plan, and which MPI rank runs which."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from matnc_hpc.job.experiment.survey import Entry

SHARED_SPAN = 8  # a plan for k bitstrings also serves jobs with so many times fewer
# The price of a job that needs a search is too rough to balance long ones by.
LONGEST_WHOLE_SECONDS = 600.0
LEAST_JOBS_A_RANK = 2  # a job is dealt whole if a rank's part of the work holds so many like it


def plan_groups(entries: Sequence[Entry]) -> list[int]:
    """For each job, the one that its plan is made for: of its structure, with the most rows."""
    leads = list(range(len(entries)))
    latest: dict[str, int] = {}
    for number in sorted(leads, key=lambda number: -entries[number].k):
        entry = entries[number]
        lead = latest.setdefault(entry.structure, number)
        if entries[lead].k > SHARED_SPAN * entry.k:
            lead = latest[entry.structure] = number
        leads[number] = lead
    return leads


def split_by_size(
    entries: Sequence[Entry], leads: Sequence[int], ranks: int
) -> tuple[list[int], list[int]]:
    """The unfinished jobs that are dealt out whole, and those that all ranks run by slices.

    Those of one plan stay together, since a plan is sliced for the ranks that run it.
    """
    todo = [number for number, entry in enumerate(entries) if not entry.finished]
    fair = sum(entries[number].seconds for number in todo) / ranks
    limit = min(fair / LEAST_JOBS_A_RANK, LONGEST_WHOLE_SECONDS)

    def is_large(entry: Entry) -> bool:
        return entry.has_team or (ranks > 1 and not entry.quick and entry.seconds > limit)

    large = {leads[number] for number in todo if is_large(entries[number])}
    todo.sort(key=lambda number: not entries[number].quick)
    groups = defaultdict(list)
    for number in todo:
        groups[leads[number]].append(number)
    return (
        [number for lead, group in groups.items() if lead not in large for number in group],
        [number for lead, group in groups.items() if lead in large for number in group],
    )


def deal(seconds: dict[int, float], ranks: int) -> list[list[int]]:
    """The longest job first, each to the rank with the least so far. Hands keep the given order.

    >>> deal({0: 1.0, 1: 5.0, 2: 2.0, 3: 2.0}, 2)
    [[1], [0, 2, 3]]

    Where it adds little to the longest hand, a job stays with the rank that has read it:

    >>> deal({0: 1.0, 1: 1.02, 2: 1.01, 3: 1.0}, 2)
    [[0, 2], [1, 3]]
    """
    loads = [(0.0, rank) for rank in range(ranks)]
    balanced = {}
    for number in sorted(seconds, key=lambda number: -seconds[number]):
        load, balanced[number] = loads[0]
        heapq.heapreplace(loads, (load + seconds[number], balanced[number]))
    as_read = [0.0] * ranks
    for number, cost in seconds.items():
        as_read[number % ranks] += cost
    stay = max(as_read) <= 1.05 * max(loads)[0]
    hands: list[list[int]] = [[] for _ in range(ranks)]
    for number in seconds:
        hands[number % ranks if stay else balanced[number]].append(number)
    return hands


def progress_weights(
    entries: Sequence[Entry], hands: list[list[int]], sliced: list[int], rank: int
) -> dict[int, float]:
    """The fraction of the whole time that each of one rank's jobs stands for."""
    loads = [sum(entries[number].seconds for number in hand) for hand in hands]
    seconds = {number: entries[number].seconds * max(loads) / loads[rank] for number in hands[rank]}
    seconds |= {number: entries[number].seconds / len(hands) for number in sliced}
    total = sum(seconds.values())
    return {number: part / total for number, part in seconds.items()}
