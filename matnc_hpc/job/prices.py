"""Measuring a machine's prices, the first time that it gets a job for which they matter."""

from dataclasses import replace

from matnc_hpc.cluster.resources import find_limits, memory_for, threads_for
from matnc_hpc.job.context import Context
from matnc_hpc.plan import Plan, in_all_slices, step_macs, tree_of
from matnc_hpc.program import least_peak_bytes, reference_prices
from matnc_kernels.cache import can_keep, keep_figures

WORTH_MEASURING_SECONDS = 1.0  # a shorter job would mostly be spent on it


def with_measured_prices(plan: Plan, k: int, context: Context) -> Context:
    """All ranks measure at once, since they share the memory; or none, if one of them cannot."""
    world = context.world
    if world.broadcast(context.prices != reference_prices()):
        return context
    macs = min(in_all_slices(plan, sum(step_macs(tree_of(plan), k))), 1e300)
    if world.anyone(context.least_seconds(macs, world.size) < WORTH_MEASURING_SECONDS):
        return context
    context = context.priced()  # an earlier job of this context may have measured them
    if world.broadcast(context.prices != reference_prices()):
        return context
    from matnc_hpc.engine.calibrate import measure_prices, probe_bytes

    dtype = context.options.dtype.replace("32", "64")  # which has the same kernels
    machine, limits = replace(context.machine(), real=False, dtype=dtype), find_limits()
    node = world.on_this_node(limits)
    needed = least_peak_bytes(plan, k, machine.process_bytes) + probe_bytes(machine)
    # A laptop that plans for a node is told of threads and memory that it does not have.
    fits = needed <= min(context.memory, memory_for(limits, node))
    if world.anyone(not fits or context.threads > threads_for(limits, node) or not can_keep()):
        return context
    prices = world.broadcast(world.together(lambda: measure_prices(machine)))
    if world.rank == 0:
        keep_figures(f"prices-{context.busy_cores}", prices)
    return replace(context, prices=prices)
