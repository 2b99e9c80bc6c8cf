"""The cost of an expectation value, from a little of the real work of each shape of network."""

import time
from collections import Counter
from functools import partial

from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.job.estimate import LONGEST_TIMING, SHORTEST_TIMING, Estimate, Target, time_work
from matnc_hpc.job.expect.inputs import read_expect_inputs
from matnc_hpc.job.expect.networks import Networks
from matnc_hpc.job.inputs import Request
from matnc_hpc.job.timing import Projection
from matnc_hpc.observer import Observer
from matnc_hpc.plan import in_all_slices


def estimate_expect(request: Request, context: Context, target: Target) -> Estimate:
    """`width` and `memory_bytes` are the largest of any network, and `seconds_per_slice` a mean."""
    others = request.bitstrings, request.qubits, request.open_qubits or None, request.plan
    if any(other is not None for other in (*others, target.fidelity)):
        raise InputError(
            "an observable takes no bitstrings, qubits, plan or device; leave those or it out"
        )
    context = target.narrowed(context)
    world, options, ranks = (
        context.world,
        context.options,
        target.ranks(context, context.options.team),
    )
    networks = Networks(world.from_root(lambda: read_expect_inputs(request)), context, ranks)
    startup = time.monotonic() - context.started
    copies = Counter(network.shape for network in networks.all)
    timing = LONGEST_TIMING / 2 if networks.large else SHORTEST_TIMING
    rough = sum({network.shape: network.total_macs for network in networks.all}.values())

    macs = slices = width = 0
    team, memory = 1, networks.context.machine().process_bytes
    sent = work = shared = sending = longest = preparing = 0.0
    for network in {network.shape: network for network in networks.large + networks.small}.values():
        is_large, began = network in networks.large, time.monotonic()
        networks.plan(network, context.observer if is_large else Observer(), any_cost=True)
        with networks.prepared(network, Observer()) as prepared:
            budget = timing * (network.total_macs / rough if rough < float("inf") else 1)
            ready, each = world.together(partial(time_work, prepared, network.inputs, budget))
        ready += context.started - began
        plan, program, points = prepared.plan, prepared.program, network.inputs.num_points
        times = copies[network.shape] * points
        seconds = in_all_slices(plan, world.largest(each)) * times
        messages = seconds * options.send_price * program.slice_sent / max(1, program.slice_macs)
        macs, slices = macs + program.macs * times, slices + plan.slices * times
        width, team = max(width, plan.width), max(team, plan.team_size)
        memory, sent = max(memory, program.memory_bytes), sent + program.sent * times
        work += seconds + messages
        if is_large:
            busiest = -(-plan.slices * points // ranks) / (plan.slices * points)
            startup += ready
            shared, sending = shared + seconds * busiest, sending + messages * busiest
        else:
            preparing += ready * min(ranks, copies[network.shape]) / ranks
            shared, longest = (
                shared + seconds / ranks,
                max(longest, seconds / copies[network.shape]),
            )
    wall = Projection(world.largest(startup + preparing), max(shared, longest), 0.0, 0.0, sending)
    return Estimate(
        macs=macs,
        width=width,
        slices=slices,
        team=team,
        sent=sent,
        send_price=options.send_price,
        send_price_measured=False,
        memory_bytes=memory,
        seconds_per_slice=work / max(1, slices),
        threads=context.threads,
        core_hours=work * context.threads / 3600,
        cores=ranks * context.threads,
        ranks=ranks,
        wall_seconds=sum(wall),
        wall_seconds_by_phase=wall._asdict(),
    )
