"""Which workload a request stands for, to estimate its cost."""

from dataclasses import replace
from pathlib import Path

from matnc_hpc.execute.context import Context
from matnc_hpc.execute.cost import Estimate, Target
from matnc_hpc.execute.estimate import estimate
from matnc_hpc.execute.workload import Workload
from matnc_hpc.workloads.amplitudes import read_everywhere, workload_of
from matnc_hpc.workloads.request import Request, is_experiment


def estimate_request(
    request: Request,
    context: Context,
    target: tuple[int | None, float | None, float | None, int | None],
    output: Path | None = None,
) -> Estimate:
    """For the fields of a Target. An experiment's `output` tells which files are not its inputs."""
    cores, fidelity, device_seconds, gpus = target
    if request.shots is not None and fidelity is not None:  # which says how many are ideal
        request = replace(request, fidelity=fidelity)
        fidelity = None if device_seconds is None else fidelity
    checked = Target(cores, fidelity, device_seconds, gpus)
    return estimate(_workload(request, checked.narrowed(context), output), checked)


def _workload(request: Request, context: Context, output: Path | None) -> Workload:
    request.check_one_kind()
    if context.options.trajectories and request.shots is None:
        from matnc_hpc.workloads.trajectories import expectations, probabilities

        kind = probabilities if request.observable is None else expectations
        return kind.workload_of(request, context)[0]
    if request.observable is not None:
        from matnc_hpc.workloads.expectations.workload import Expectations

        return Expectations(request, context, only_values=not request.gradient)
    if request.shots is not None:
        from matnc_hpc.workloads.sampling.workload import Sampling

        return Sampling(request, context)
    if is_experiment(request, context.world):
        from matnc_hpc.workloads.experiments.workload import Experiment

        return Experiment(request, output, context)
    return workload_of(read_everywhere(request, context), context, {})
