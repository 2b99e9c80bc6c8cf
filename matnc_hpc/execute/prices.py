"""Measuring a machine's prices, the first time that it gets a job for which they matter."""

from dataclasses import replace

from matnc_hpc.backends import least_peak_bytes
from matnc_hpc.backends.cpu import reference_prices
from matnc_hpc.cluster.resources import find_limits, memory_for, threads_for
from matnc_hpc.execute.context import Context
from matnc_hpc.plan import Plan, in_all_slices, step_macs, tree_of
from matnc_kernels.cache import can_keep

WORTH_MEASURING_SECONDS = 1.0  # a shorter job would mostly be spent on it


def with_measured_prices(plan: Plan, k: int, context: Context) -> Context:
    """All ranks measure at once, since they share the memory; or none, if one of them cannot."""
    world = context.world
    if not context.machine().is_host or world.broadcast(context.prices != reference_prices()):
        return context
    macs = min(in_all_slices(plan, sum(step_macs(tree_of(plan), k))), 1e300)
    if world.anyone(context.least_seconds(macs, world.size) < WORTH_MEASURING_SECONDS):
        return context
    context = context.priced()  # an earlier job of this context may have measured them
    if world.broadcast(context.prices != reference_prices()):
        return context
    from matnc_hpc.backends.cpu.calibrate import measure_prices, probe_bytes

    machine, limits = replace(context, real=False).cores(), find_limits()
    machine = replace(machine, dtype=machine.numbers.name)  # the same kernels, with no packing
    node = world.on_this_node(limits)
    needed = least_peak_bytes(plan, k, machine.process_bytes, machine.lends)
    needed += probe_bytes(machine)
    # A laptop that plans for a node is told of threads and memory that it does not have.
    fits = needed <= min(context.memory, memory_for(limits, node))
    if world.anyone(not fits or context.threads > threads_for(limits, node) or not can_keep()):
        return context
    return context.keeping(world.broadcast(world.together(lambda: measure_prices(machine))))
