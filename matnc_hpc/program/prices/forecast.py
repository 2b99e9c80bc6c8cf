"""The memory and time of a schedule."""

from collections.abc import Callable
from dataclasses import dataclass

from matnc_hpc.plan import in_all_slices
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.memory.peak import peak_bytes
from matnc_hpc.program.prices.core import BYTE_SECONDS, FRESH_BYTE_SECONDS, KEY_SECONDS
from matnc_hpc.program.schedule.messages import entries_sent
from matnc_hpc.program.schedule.schedule import Schedule

SLICE_SECONDS = 1e-4  # in Python, for each slice


@dataclass(frozen=True)
class Forecast:
    memory_bytes: int  # the peak of the whole process
    slice_seconds: float  # in a team, one member's arithmetic while the team does 2^g slices
    setup_seconds: float
    page_seconds: float  # how much of the set-up the system takes to hand over the arena
    seconds: float  # the set-up and all slices
    slice_sent: float = 0.0  # the entries that the busiest member of a team sends in one slice


def forecast_of(schedule: Schedule, k: int) -> Forecast:
    plan, machine, tries = schedule.plan, schedule.machine, schedule.trie_bytes
    memory = peak_bytes(
        process_bytes=machine.process_bytes,
        arena_bytes=schedule.arena_bytes,
        trie_bytes=tries,
        dividing_bytes=schedule.dividing_bytes,
        k=k,
        distinct=schedule.rows[schedule.slice_walks[-1].stem.table],
        sliced=bool(plan.sliced),
        qubits=len(plan.outputs),
        open_qubits=len(plan.open),
        tensors=len(plan.inputs),
        segments=len(schedule.scratch),
        threads=machine.threads,
    )
    results = 16 * k << len(plan.open) >> len(plan.team)
    each = SLICE_SECONDS + 2 * results * BYTE_SECONDS + sum(w.seconds for w in schedule.slice_walks)
    keys = (tries + schedule.dividing_bytes) / 4
    pages = schedule.arena_bytes * FRESH_BYTE_SECONDS / machine.threads
    setup = sum(walk.seconds for walk in schedule.hoisted_walks) + pages + keys * KEY_SECONDS
    sent = sum(
        entries_sent(segment, schedule.node_counts[walk.stem.table][segment.level])
        for walk in schedule.slice_walks
        for segment in walk.segments
        if segment.exchange
    )
    return Forecast(memory, each, setup, pages, setup + in_all_slices(plan, each), sent)


def first_that_fits(
    schedule_for: Callable[[Machine], Schedule], k: int, machine: Machine, memory: int | None
) -> tuple[Schedule, Forecast]:
    """The usual schedule if it fits `memory`, or else a leaner one, or else the leanest."""
    tried = []
    for variant in machine.variants():
        schedule = schedule_for(variant)
        tried.append((schedule, forecast_of(schedule, k)))
        if memory is None or tried[-1][1].memory_bytes <= memory:
            break
    return min(tried, key=lambda pair: pair[1].memory_bytes)
