"""Measuring a machine's prices, the first time that it gets a job for which they matter."""

from dataclasses import replace

from matnc_hpc.job.context import Context
from matnc_hpc.plan import Plan, plan_cost
from matnc_hpc.program import least_peak_bytes, reference_prices
from matnc_kernels.cache import can_keep, keep_figures

WORTH_MEASURING_SECONDS = 1.0  # a shorter job would mostly be spent on it


def with_measured_prices(plan: Plan, k: int, context: Context) -> Context:
    """All ranks measure at once, since they share the memory. Those that lack room all do not."""
    world = context.world
    if context.prices != reference_prices() and world.size == 1:
        return context
    seconds = context.least_seconds(min(plan_cost(plan, k).macs, 1e300), world.size)
    if world.anyone(seconds < WORTH_MEASURING_SECONDS):
        return context
    context = context.priced()  # an earlier job of this process may have measured them
    if world.broadcast(context.prices != reference_prices()):
        return context
    from matnc_hpc.engine.calibrate import measure_prices, probe_bytes

    machine = replace(
        context.machine(), real=False, dtype=context.options.dtype.replace("32", "64")
    )
    needed = least_peak_bytes(plan, k, machine.process_bytes) + probe_bytes(machine)
    if world.anyone(needed > context.memory or not can_keep()):
        return context
    prices = world.broadcast(world.together(lambda: measure_prices(machine)))
    if world.rank == 0:
        keep_figures(f"prices-{context.busy_cores}", prices)
    return replace(context, prices=prices)
