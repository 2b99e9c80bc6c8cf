"""Where complex64 would not give the digits that it stands for, and complex128 takes its place."""

from typing import TypeVar, cast

import numpy as np

from matnc_hpc.backends.programs import build_program
from matnc_hpc.backends.protocol import Machine, Program
from matnc_hpc.circuit import Points
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, plan_cost

MANY_TENSORS = 512  # fewer cannot lose more than MOST_LOST
MOST_FACTORS = 8  # of a product, to which each adds its whole error
# For each tensor. In complex128 so many take no longer than planning the tensor does.
CHEAP_MACS = 1 << 21
SMALL_WIDTH = 18  # tensors and tables of this rank fit the allowance that the process has anyway
# The product with an entry this far below its tensor's largest is rounded away in the sum that it
# joins, however the tensors are dithered. Each tensor can lose so much, and all of them so much.
FAINT, EACH_LOST, MOST_LOST = 2.0**-21, 1e-8, 5e-6

Some = TypeVar("Some", bound=Machine)
Laid = TypeVar("Laid", bound=Program)


def machine_for(machine: Some, plan: Plan, k: int, factors: int = 1) -> Some:
    """In complex128, where that gains digits and costs neither time nor memory to speak of."""
    tensors = len(plan.inputs)
    if machine.dtype == "complex128" or plan.team or not _adds_up(tensors, factors):
        return machine
    cost = plan_cost(plan, k)
    small = max(cost.width, cost.table_width) <= SMALL_WIDTH
    return machine.in_complex128() if small and cost.macs <= CHEAP_MACS * tensors else machine


def program_for(program: Laid, network: Network) -> Laid:
    """Built again, unless it was built for `machine_for`'s machine in the first place."""
    plan, rows = program.plan, program.bitstrings
    machine = machine_for(program.machine, plan, len(rows), network.factors)
    return program if machine is program.machine else cast(Laid, build_program(plan, rows, machine))


def falls_short(machine: Machine, network: Network) -> bool:
    """Whether the errors would add up so far that complex128 is worth its full price."""
    if not _may_fall_short(machine, network):
        return False
    if network.factors > MOST_FACTORS:
        return True
    counts = [array.size for array in network.arrays]
    starts = np.cumsum([0, *counts[:-1]])
    sizes = np.abs(np.concatenate(network.arrays, axis=None))
    sizes /= np.repeat(np.maximum.reduceat(sizes, starts), counts).clip(np.finfo(float).tiny)
    faint, minor = (np.maximum.reduceat(sizes * (sizes < top), starts) for top in (FAINT, 1 / 4))
    # Two gates near the identity make a faint entry of their own, when they are multiplied.
    lost = np.maximum(faint, minor**2 * (minor**2 < FAINT))
    return bool(np.minimum(lost, EACH_LOST).sum() > MOST_LOST)


def short_points(machine: Machine, network: Network, points: Points) -> list[int]:
    """Those at which the machine falls short."""
    if not _may_fall_short(machine, network):
        return []
    return [n for n in range(len(points)) if falls_short(machine, network.at(points[n:]))]


def _may_fall_short(machine: Machine, network: Network) -> bool:
    """complex32 stands for three digits, which it has in any case."""
    return machine.dtype == "complex64" and _adds_up(len(network.inputs), network.factors)


def _adds_up(tensors: int, factors: int) -> bool:
    return tensors >= MANY_TENSORS or factors > MOST_FACTORS
