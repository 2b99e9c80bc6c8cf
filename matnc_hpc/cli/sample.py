"""matnc sample: draw bitstrings as an ideal or a noisy device would."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matnc_hpc.cli import console
from matnc_hpc.cli.arguments import (
    add_circuit_arguments,
    add_method_argument,
    add_work_arguments,
    context_of,
    request_of,
    whole_number,
)
from matnc_hpc.units import counted

if TYPE_CHECKING:
    from matnc_hpc.workloads.sampling.samples import Samples

MOST_FREQUENT = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_circuit_arguments(parser)
    add = parser.add_argument
    add("--shots", metavar="K", required=True, type=whole_number(1), help="how many bitstrings")
    add(
        "-o",
        "--output",
        metavar="BITSTRINGS",
        required=True,
        help="a file; for a sweep, 'out/{point}.txt'",
    )
    add(
        "--fidelity",
        metavar="F",
        type=float,
        default=1.0,
        help="the chance that a shot is ideal and not uniform noise (default 1)",
    )
    add_method_argument(parser)
    add_work_arguments(parser, "a file that is not as matnc wrote it")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.workloads.request import Destination
    from matnc_hpc.workloads.sampling.workload import sample

    destination = Destination(Path(args.output), None, args.checkpoint_every, args.force)
    request, context = request_of(args), context_of(args)
    drawn = sample(request, context, destination)
    figures = {"output": args.output, "shots": args.shots, "fidelity": args.fidelity}
    figures |= {"backend": context.backend, "ranks": args.world.size}
    if not drawn.axes:
        return figures | _report(next(drawn.samples()), args)
    each = [
        {"output": str(output.path), "method": samples.method, "bias_bound": samples.bias_bound}
        for output, samples in zip(drawn.outputs, drawn.samples(), strict=False)
    ]
    console.say(
        f"wrote {args.output}: {counted(args.shots, 'shot')} at {counted(len(each), 'point')}"
    )
    return figures | {"points": each}


def _report(samples: "Samples", args: argparse.Namespace) -> dict[str, Any]:
    how = "exactly, with no bias beyond rounding"
    if samples.method == "rejection":
        how = f"by rejection, with a bias below {samples.bias_bound:.2g} in total variation"
    shots = counted(args.shots, "shot")
    console.say(f"wrote {args.output}: {shots} at fidelity {args.fidelity:g}, drawn {how}")
    frequent = samples.sort_and_count(MOST_FREQUENT)
    if repeated := [(bits, count) for bits, count in frequent if count > 1]:
        lines = (f"  {bits}  {count:,} ({count / args.shots:.1%})" for bits, count in repeated)
        console.say("\n".join(["most frequent:", *lines]))
    return {
        "method": samples.method,
        "bias_bound": samples.bias_bound,
        "most_frequent": [{"bitstring": bits, "count": count} for bits, count in frequent],
    }
