"""matnc estimate: time real work here, and project the cost of the whole job."""

import argparse
from pathlib import Path
from typing import Any

from matnc_hpc.cli.arguments import add_job_arguments, context_of, request_of, seconds, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("--observable", metavar="OBSERVABLE", help="the cost of 'matnc expect', with no bitstrings")
    add("--plan", metavar="PLAN", help="a plan that 'matnc plan' saved")
    add("-o", "--output", metavar="OUT", type=Path, help="as for 'matnc run'; it is not written")
    add(
        "--cores",
        metavar="N",
        type=whole_number(1),
        help="project the wall time on N cores like these (default: those in use)",
    )
    add("--fidelity", metavar="F", type=float, help="the device's, for the quantum speed-up")
    add(
        "--device-seconds",
        metavar="SECONDS",
        type=seconds,
        help="the time that the device took for this many shots, for the quantum speed-up",
    )


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.job.estimate import Estimate, Target, estimate
    from matnc_hpc.job.inputs import is_experiment

    request, context = request_of(args), context_of(args)
    target = Target(args.cores, args.fidelity, args.device_seconds)
    if args.observable is not None:
        from matnc_hpc.job.expect.estimate import estimate_expect

        found: Estimate = estimate_expect(request, context, target)
    elif is_experiment(request, context.world):
        from matnc_hpc.job.experiment.estimate import estimate_experiment

        found = estimate_experiment(request, args.output, context, target)
    else:
        found = estimate(request, context, target)
    print(found)
    return found.figures()
