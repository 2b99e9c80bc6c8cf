"""The cost of any workload, from a little of its real work."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matnc_hpc.execute import timing
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.cost import Estimate, Target
from matnc_hpc.execute.dealing import deal
from matnc_hpc.execute.planner import AMPLITUDE_SECONDS, Planner
from matnc_hpc.execute.plans import whole_teams
from matnc_hpc.execute.programs import prepare_either
from matnc_hpc.execute.task import Task, naming
from matnc_hpc.execute.watch import Watch
from matnc_hpc.execute.workload import Workload
from matnc_hpc.plan import in_all_slices
from matnc_hpc.units import counted, format_seconds

# The time spent on real work: a fraction of the forecast for the whole job, within these bounds.
TIMED_FRACTION = 0.5
SHORTEST_TIMING, LONGEST_TIMING = 8.0, 60.0
SAMPLING_SECONDS = 30.0  # after so long, a task is timed only if none of its kind has been

_SUMMED = ("macs", "slices", "sent", "core_hours")
_LARGEST = (
    "width",
    "team",
    "memory_bytes",
    "seconds_per_slice",
    "send_price",
    "send_price_measured",
)


def estimate(workload: Workload, target: Target) -> Estimate:
    """As the executor would deal it out. Its context is one that the target has `narrowed`."""
    context = workload.context
    ranks = whole_teams(context.world.size, context.options.team or workload.team or None)
    ranks = target.ranks(context) or ranks
    planner = Planner(context, ranks, any_cost=True)
    outlook = workload.outlook(planner)
    planner.settle(outlook, workload.interval)
    phases = defaultdict[str, float](float, startup=context.world.largest(context.clock.elapsed))
    tasks = [task for stage in outlook for task in stage.tasks]
    workers = workload.workers if ranks == 1 else 0
    with context.observer.phase("timing"):
        each, timed = _priced(tasks, planner, workers)

    def longest_hand(some: Sequence[Task], takers: int) -> list[Task]:
        seconds = [each[task].wall_seconds for task in some]
        hand = max(deal(seconds, takers), key=lambda hand: sum(seconds[place] for place in hand))
        return [some[place] for place in hand]

    for stage in outlook:
        whole, shared = planner.divide(stage.tasks, workload.interval)
        tiny = [task for task in shared if task.is_tiny and workers]
        in_turn = [task for task in shared if not (task.is_tiny and workers)]
        for task in longest_hand(whole, ranks) + longest_hand(tiny, workers) + in_turn:
            for name, seconds in each[task].wall_seconds_by_phase.items():
                phases[name] += seconds
    wall, found = sum(phases.values()), list(each.values())
    totals: dict[str, Any] = {name: sum(getattr(one, name) for one in found) for name in _SUMMED}
    totals |= {name: max((getattr(one, name) for one in found), default=0) for name in _LARGEST}
    totals |= {"threads": context.threads, "cores": ranks * context.threads, "ranks": ranks}
    totals |= {"wall_seconds": wall, "quantum_speedup": target.speedup(wall)}
    if on_card := max((one.gpu_memory_bytes or 0 for one in found), default=0):
        totals |= _on_cards(context, totals["core_hours"], ranks, on_card)
    totals["wall_seconds_by_phase"] = dict.fromkeys(timing.Projection._fields, 0.0) | dict(phases)
    jobs = [t.names | {"timed": t in timed} | each[t].figures() for t in tasks if t.names]
    return Estimate(**totals, jobs=jobs or None)


def _on_cards(context: Context, core_hours: float, ranks: int, nbytes: int) -> dict[str, Any]:
    return {
        "backend": context.backend,
        "gpu_hours": core_hours / context.threads * context.gpus,
        "gpus": ranks * context.gpus,
        "gpu_memory_bytes": nbytes,
    }


def _priced(
    tasks: Sequence[Task], planner: Planner, workers: int
) -> tuple[dict[Task, Estimate], set[Task]]:
    """Each task's cost, and the tasks that were timed. Others take the price of one like them."""
    outer, world, began = planner.context, planner.context.world, time.monotonic()
    watch, groups = Watch(outer), planner.groups
    firsts: dict[Hashable, Task] = {}
    likes = {task: firsts.setdefault(task.program or groups[task], task) for task in tasks}
    total = sum(map(planner.seconds, firsts.values()))
    prices: dict[Task, tuple[Estimate, float]] = {}
    timed: dict[Hashable, list[Task]] = defaultdict(list)
    for place, task in enumerate(firsts.values()):
        alike = timed[_kind(task, planner)]
        is_late = world.broadcast(time.monotonic() - began > SAMPLING_SECONDS)
        if alike and is_late:
            prices[task] = prices[alike[place % len(alike)]]
            continue
        alike.append(task)
        watch.begin(task.label, place / len(firsts), place / len(firsts))
        world.together(partial(outer.observer.progress, place / len(firsts)))
        share, is_job = planner.seconds(task) / total, len(tasks) == 1 or bool(task.names)
        time_it = partial(_time, task, planner, share, is_job)
        if groups[task].is_dealt:
            prices[task] = world.from_root(partial(time_it, watch.alone(outer)))
        else:
            threads = 1 if task.is_tiny and workers else outer.threads
            prices[task] = world.broadcast(time_it(replace(watch.together(outer), threads=threads)))

    def price(task: Task) -> Estimate:
        one, planning = prices[likes[task]]
        phases = {name: part * task.times for name, part in one.wall_seconds_by_phase.items()}
        phases["startup"] += planning * (likes[task] is task)
        sums = {name: getattr(one, name) * task.times for name in _SUMMED}
        return replace(one, **sums, wall_seconds=sum(phases.values()), wall_seconds_by_phase=phases)

    return {task: price(task) for task in tasks}, {t for alike in timed.values() for t in alike}


def _kind(task: Task, planner: Planner) -> Hashable:
    """Tasks of one kind have the same outputs, and about as many tensors, rows and MACs."""
    size, macs = task.size, 0 if planner.is_quick(task) else math.log2(planner.macs(task))
    about = round(8 * math.log2(size.tensors)), size.k.bit_length(), round(macs / 2)
    return size.outputs, size.points, about, planner.groups[task].is_dealt


def _time(
    task: Task, planner: Planner, share: float, is_job: bool, context: Context
) -> tuple[Estimate, float]:
    """One run of it, from its `share` of the time for real work; and the seconds of its search.

    Every rank times one member with its messages left out. Only a job by itself writes a result.
    """
    world, ranks, began = context.world, planner.groups[task].ranks, time.monotonic()
    with naming(task.names):
        inputs, _ = task.load(context)
        loaded = time.monotonic()
        plan = planner.plan(task, inputs, context)
        planning = time.monotonic() - loaded
        with prepare_either(inputs, plan, context) as prepared:
            # Only now, or a refusal would pass the memory that it speaks of. A run does it once.
            loading = time.monotonic()
            prepared.load_kernels()
            planning += time.monotonic() - loading
            program, plan, points = prepared.program, prepared.plan, inputs.num_points
            budget = TIMED_FRACTION * program.forecast.seconds
            budget = min(max(SHORTEST_TIMING, budget), LONGEST_TIMING) * share
            if share == 1:
                context.observer.say(f"timing real work for up to about {format_seconds(budget)}")
            measure = partial(timing.time_work, prepared, inputs, budget)
            ready, each = world.together(measure)
    startup, each = world.largest(ready - began - planning), world.largest(each)
    mac_seconds = world.largest(each / max(1, program.slice_macs))
    startup += mac_seconds * program.hoisted_macs  # taken to run at the slices' rate
    price, slices, checkpoint = context.options.entry_price, plan.slices * points, 0.0
    # Messages between the hosts would tell nothing of those between cards.
    if is_measured := world.size > 1 and program.machine.is_host:
        price = timing.time_entry(world, plan.team_size, program.machine.entry_bytes) / mac_seconds
    if is_job:
        with context.alarm.defer():
            save = partial(timing.time_checkpoint, plan, program.bitstrings, points)
            checkpoint = world.from_root(save)
    else:
        startup += AMPLITUDE_SECONDS * (inputs.k << len(plan.open))
    if ranks > slices and is_job:
        context.observer.hint(
            f"the plan has {counted(slices, 'slice')} for {ranks:,} MPI ranks, so the rest "
            f"would idle; make one with 'matnc plan --ranks {ranks}'",
            serious=True,
        )
    hop = timing.time_hop(plan, inputs.k * points, world)
    sending = world.largest(program.forecast.slice_sent) * price * mac_seconds
    wall = timing.project(slices, ranks, startup, each, hop, checkpoint, sending)
    return Estimate(
        macs=program.macs * points,
        width=plan.width,
        slices=slices,
        team=plan.team_size,
        sent=program.sent * points,
        send_price=price,
        send_price_measured=is_measured,
        memory_bytes=program.memory_bytes,
        seconds_per_slice=each,
        threads=context.threads,
        core_hours=points * in_all_slices(plan, each + sending) * context.threads / 3600,
        cores=ranks * context.threads,
        ranks=ranks,
        wall_seconds=sum(wall),
        wall_seconds_by_phase=wall._asdict(),
        backend=program.machine.backend,
        gpu_memory_bytes=program.forecast.gpu_bytes or None,
    ), planning
