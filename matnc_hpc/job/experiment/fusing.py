"""Fewer and larger tensors for tiny jobs, whose time goes to planning and laying out each one."""

from dataclasses import replace

from matnc_hpc.job.inputs import Inputs
from matnc_hpc.job.planning import MOST_FUSED_TENSORS, TENSOR_MACS
from matnc_hpc.network import coarsened_by_recipe
from matnc_hpc.options import Options
from matnc_hpc.search.rough import rough_macs

FEWEST_TENSORS = 100  # with fewer there is little to gain


def fused(inputs: Inputs, options: Options) -> Inputs:
    """It depends on neither the machine nor the MPI ranks, so every launch makes the same."""
    network, tensors = inputs.network, len(inputs.network.inputs)
    asked = options.max_width, options.plan_time, options.plan_trials, options.team
    if inputs.saved or network.tape or asked != (None,) * len(asked) or options.objective != "time":
        return inputs
    if not FEWEST_TENSORS <= tensors <= MOST_FUSED_TENSORS:
        return inputs
    coarse, cheap = coarsened_by_recipe(network), TENSOR_MACS * tensors
    is_cheap = rough_macs(coarse, inputs.k, cheap) <= cheap
    return replace(inputs, network=coarse) if is_cheap else inputs
