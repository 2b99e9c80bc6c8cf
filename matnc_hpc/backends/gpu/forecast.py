"""The memory and time of a schedule."""

from collections.abc import Iterator

from matnc_hpc.backends.gpu.machine import LAUNCH_SECONDS, MEMORY_BYTES, Machine
from matnc_hpc.backends.gpu.ops import Op
from matnc_hpc.backends.gpu.prices import moved_bytes, product_seconds
from matnc_hpc.backends.gpu.schedule import Schedule, Walk
from matnc_hpc.backends.peak import peak_bytes
from matnc_hpc.backends.protocol import Forecast
from matnc_hpc.graph import Graph
from matnc_hpc.plan import in_all_slices

INPUT_REAL_BYTES = 48  # on the host: its place in the arena, and its copies on the way there
LIST_SECONDS = 1.5e-8  # to work out an entry of a list and send it to the card


def op_bytes(op: Op, machine: Machine) -> float:
    """Through the card's memory, in one slice."""
    if op.product and op.tile:
        return moved_bytes(op.product, op.tile, op.counts, machine)
    return 3 * op.counts.rows * machine.entry_bytes * 2.0 ** min(len(op.form.order), 500)


def walk_seconds(walk: Walk, machine: Machine) -> Iterator[float]:
    """Of each op. The card works while Python starts the next kernel."""
    batches = 1
    for placed in walk:
        op, batches = placed.op, max(batches, -(-placed.op.counts.rows // placed.batch))
        work = op_bytes(op, machine) / MEMORY_BYTES
        if op.product and op.tile:
            counts = op.counts._replace(parents=max(op.counts.parents, batches))
            work = product_seconds(op.product, op.tile, counts, machine)
        launches = min(batches, 1 << 60) * (1 + machine.is_scaled) * (1 + op.splits)
        yield max(work * machine.card.sharers, LAUNCH_SECONDS * launches)


def forecast_of(schedule: Schedule, graph: Graph) -> Forecast:
    plan, machine, rows = graph.plan, schedule.machine, graph.rows[graph.tree.root]
    tries = 0  # as they are grown; the lists that are made from them come twice for a moment
    for table, stem in graph.stems.items():
        columns = 1 + sum(graph.rows[node] > 1 for node in stem.sources)
        tries += 4 * columns * graph.levels[table].team_counts[-1]
    tries += 3 * schedule.lists.nbytes + 2 * schedule.offsets.nbytes
    staged = INPUT_REAL_BYTES * sum(buffer.reals for buffer in schedule.inputs.values())
    staged += schedule.sums.nbytes + 4 * schedule.lost.nbytes
    held, dividing = machine.process_bytes, graph.dividing_bytes
    once, each = (
        sum(sum(walk_seconds(walk, machine)) for walk in walks) + LAUNCH_SECONDS
        for walks in (schedule.hoisted_walks, schedule.slice_walks)
    )
    setup = once + LIST_SECONDS * (schedule.lists.reals + dividing / 4)
    return Forecast(
        memory_bytes=peak_bytes(plan, graph.k, rows, held, staged, tries, dividing),
        slice_seconds=each,
        setup_seconds=setup,
        page_seconds=0.0,
        seconds=setup + in_all_slices(plan, each),
        slice_sent=graph.slice_sent,
        gpu_bytes=schedule.arena_bytes + machine.bytes_beside_arena(plan),
    )


def first_that_fits(
    graph: Graph, machine: Machine, memory: int | None
) -> tuple[Schedule, Forecast]:
    def attempt(variant: Machine) -> tuple[Schedule, Forecast]:
        schedule = Schedule(graph, variant)
        return schedule, forecast_of(schedule, graph)

    return machine.first_that_fits(attempt, memory)
