"""matnc estimate: time real work here, and project the cost of the whole job."""

import argparse
from pathlib import Path
from typing import Any

from matnc_hpc.cli.arguments import (
    add_job_arguments,
    add_method_argument,
    amount,
    context_of,
    request_of,
    whole_number,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("--observable", metavar="OBSERVABLE", help="the cost of 'matnc expect', with no bitstrings")
    add("--gradient", action="store_true", help="that of 'matnc expect --gradient'")
    add("--shots", metavar="K", type=whole_number(1), help="the cost of 'matnc sample'")
    add_method_argument(parser)
    add("--plan", metavar="PLAN", help="a plan that 'matnc plan' saved")
    add("-o", "--output", metavar="OUT", type=Path, help="as for 'matnc run'; it is not written")
    add(
        "--cores",
        metavar="N",
        type=whole_number(1),
        help="project the wall time on N cores like these (default: those in use)",
    )
    add("--gpus", metavar="N", type=whole_number(1), help="the same for N cards like this one")
    add("--fidelity", metavar="F", type=float, help="the device's, for the speed-up or for --shots")
    add(
        "--device-seconds",
        metavar="SECONDS",
        type=amount,
        help="the time that the device took for this many shots, for the quantum speed-up",
    )


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.workloads.estimates import estimate_request

    target = args.cores, args.fidelity, args.device_seconds, args.gpus
    found = estimate_request(request_of(args), context_of(args), target, args.output)
    print(found)
    return found.figures()
