"""The memory and time of a schedule."""

import math

from matnc_hpc.backends.cpu.machine import Machine, Prices
from matnc_hpc.backends.cpu.prices.segments import segment_seconds
from matnc_hpc.backends.cpu.schedule.messages import ADDING_THREADS
from matnc_hpc.backends.cpu.schedule.schedule import Schedule
from matnc_hpc.backends.cpu.schedule.threads import AMPLITUDES, SERIAL
from matnc_hpc.backends.cpu.schedule.walks import Walk
from matnc_hpc.backends.peak import THREAD_BYTES, peak_bytes
from matnc_hpc.backends.protocol import Forecast
from matnc_hpc.graph import Graph
from matnc_hpc.plan import in_all_slices

SLICE_SECONDS = 1e-4  # in Python, for each slice
MEETING_SECONDS = 1e-5  # for the threads to finish one task and start the next
KEY_SECONDS = 1.5e-8  # to find one leaf's row in one table


def _wall_seconds(walk: Walk, schedule: Schedule, prices: Prices) -> float:
    """With its idle threads and their meetings."""
    counts, threads, wall = schedule.node_counts[walk.stem.table], schedule.machine.threads, 0.0
    for segment in walk.segments:
        seconds = segment_seconds(segment, segment.nbytes, counts, schedule.machine, prices)
        if segment.mode == SERIAL:
            wall += seconds
        elif segment.exchange or segment.mode == AMPLITUDES:
            wall += seconds / (min(threads, ADDING_THREADS) if segment.exchange else threads)
        else:
            tasks = math.ceil(counts[segment.end_level] / segment.slots)
            pieces = segment.tiles * max(1, counts[segment.first_step] // tasks)
            wall += seconds * math.ceil(pieces / threads) / pieces + tasks * MEETING_SECONDS
    return wall


def forecast_of(schedule: Schedule, k: int, prices: Prices) -> Forecast:
    plan, machine, tries = schedule.plan, schedule.machine, schedule.trie_bytes
    held = machine.process_bytes + machine.threads * (THREAD_BYTES + 48 * len(schedule.scratch))
    rows = schedule.rows[schedule.tree.root]
    arena, is_lent = schedule.arena_bytes, machine.lends_result(plan.slices, k)
    memory = peak_bytes(plan, k, rows, held, arena, tries, schedule.dividing_bytes, is_lent)
    results = 0 if is_lent else 16 * k << len(plan.open) >> len(plan.team)
    once, each = (
        sum(_wall_seconds(walk, schedule, prices) for walk in walks)
        for walks in (schedule.hoisted_walks, schedule.slice_walks)
    )
    each += SLICE_SECONDS + 3 * results * prices.byte
    pages = arena * prices.fresh_byte / machine.threads
    setup = once + pages + KEY_SECONDS * (tries + schedule.dividing_bytes) / 4
    return Forecast(
        memory, each, setup, pages, setup + in_all_slices(plan, each), schedule.slice_sent
    )


def first_that_fits(
    graph: Graph, machine: Machine, memory: int | None
) -> tuple[Schedule, Forecast]:
    def attempt(variant: Machine) -> tuple[Schedule, Forecast]:
        schedule = Schedule(graph, variant)
        return schedule, forecast_of(schedule, graph.k, machine.prices)

    return machine.first_that_fits(attempt, memory)
