"""Filling the table: small networks in rounds of whole ones, then each large one by its slices."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from matnc_hpc.circuit import Points
from matnc_hpc.cluster import Stopped
from matnc_hpc.cluster.signals import ELSEWHERE
from matnc_hpc.job.expect.inputs import Table
from matnc_hpc.job.expect.networks import ConeNetwork, Networks
from matnc_hpc.job.expect.tally import Tally
from matnc_hpc.job.rounds import TIME_LIMIT, Amplitudes, Pace, run_rounds, work_together
from matnc_hpc.observer import Observer
from matnc_hpc.plan import plan_cost
from matnc_hpc.result import SliceSet

PREPARING_SECONDS = 0.1  # for a small network's plan and program


@dataclass(frozen=True)
class Saving:
    """When and how a tally goes to the disk. Only rank 0 saves, and only its deadline counts."""

    save: Callable[[Tally], None] = lambda tally: None
    interval: float = math.inf
    deadline: float | None = None


NO_SAVING = Saving()


def fill(
    networks: Networks, points: Points | None, tally: Tally, saving: Saving = NO_SAVING
) -> None:
    """Every rank ends with the whole table."""
    observer = networks.context.observer
    small = [network for network in networks.small if network.number not in tally.done]
    large = [network for network in networks.large if network.number not in tally.done]
    # Other ranks than before may have moved the line between the two.
    if tally.begun is not None and networks.all[tally.begun] not in large:
        tally.table[:, networks.all[tally.begun].columns] = 0
        tally.begun, tally.plan, tally.summed = None, None, SliceSet()
    large.sort(key=lambda network: network.number != tally.begun)
    if not large:
        return _fill_small(networks, small, points, tally, saving, observer)

    weights = [sum(_seconds(network, networks) for network in small)]
    weights += [planned_seconds(network, networks, tally) for network in large]
    ends = (np.cumsum([0, *weights]) / sum(weights)).tolist()
    first, *stages = map(observer.part, ends, ends[1:])
    _fill_small(networks, small, points, tally, saving, first)
    for network, stage in zip(large, stages, strict=True):
        _fill_large(networks, network, points, tally, saving, stage)


def planned_seconds(network: ConeNetwork, networks: Networks, tally: Tally) -> float:
    """The least that a large network takes. This searches for its plan, unless that is known."""
    context = networks.context
    resumed = tally.plan if tally.begun == network.number else None
    plan = resumed.plan if resumed else networks.plan(network, context.observer)
    macs = plan_cost(plan, network.inputs.k).macs * network.inputs.num_points
    return context.least_seconds(max(macs, 1.0), context.world.size)


def _seconds(network: ConeNetwork, networks: Networks) -> float:
    return PREPARING_SECONDS + networks.context.least_seconds(network.total_macs, 1)


def _fill_small(
    networks: Networks,
    pending: Sequence[ConeNetwork],
    points: Points | None,
    tally: Tally,
    saving: Saving,
    observer: Observer,
) -> None:
    context, world, done = networks.context, networks.context.world, 0
    pace = Pace(_seconds(pending[0], networks) if pending else 0, saving.interval, saving.deadline)

    def contract(mine: Sequence[ConeNetwork], _: Observer) -> list[Table]:
        found: list[Table] = []

        def poll(_: float) -> None:
            context.alarm.check()
            if world.heard_stop():
                raise Stopped(ELSEWHERE)
            observer.progress(min(1.0, (done + len(found) * world.size) / len(pending)))

        polling = observer.redirected(poll)
        for network in mine:
            own = network.at(points)
            with networks.prepared(network, polling) as prepared:
                slices = range(prepared.plan.slices * (1 if own is None else len(own)))
                found.append(prepared.contract(network.inputs.network, own, slices, polling).real)
        return found

    while done < len(pending):
        began = time.monotonic()
        each = None if saving is NO_SAVING else world.broadcast(pace.slices_per_rank(began))
        if each == 0:
            raise Stopped(TIME_LIMIT)
        some = pending[done : done + each * world.size] if each else pending[done:]
        work = partial(contract, some[world.rank :: world.size])
        found = world.allgather(work_together(work, observer.redirected(lambda _: None), context))
        for place, network in enumerate(some):
            tally.table[:, network.columns] = found[place % world.size][place // world.size]
            tally.finish(network.number)
        done += len(some)
        observer.progress(done / len(pending))
        if each and len(tally.done) < len(networks.all):
            seconds = (time.monotonic() - began) / -(-len(some) // world.size)
            pace = replace(pace, slice_seconds=seconds, measured=True)
            with context.alarm.defer():
                world.from_root(lambda: saving.save(tally))


def _fill_large(
    networks: Networks,
    network: ConeNetwork,
    points: Points | None,
    tally: Tally,
    saving: Saving,
    observer: Observer,
) -> None:
    context, own = replace(networks.context, observer=observer), network.at(points)
    saved = tally.plan if tally.begun == network.number else None

    def keep(slices: SliceSet, amplitudes: Amplitudes) -> None:
        tally.table[:, network.columns] += amplitudes.real
        tally.summed |= slices
        saving.save(tally)

    with networks.prepared(network, observer, saved) as prepared:
        plan = prepared.plan
        tally.begin(network.number, plan)
        pending = SliceSet.of((0, plan.slices * (1 if own is None else len(own)))) - tally.summed
        pace = Pace(prepared.predicted_slice_seconds(), saving.interval, saving.deadline)
        contract = partial(prepared.contract, network.inputs.network, own)
        run_rounds(pending, contract, keep, pace, context, plan.team_size, tally.summed.count)
    tally.table[:, network.columns] = context.world.broadcast(tally.table[:, network.columns])
    tally.finish(network.number)
