"""matnc sample: draw bitstrings as an ideal or a noisy device would."""

import argparse
from pathlib import Path
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.cli.arguments import add_option_arguments, context_of, whole_number
from matnc_hpc.units import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("circuit", metavar="CIRCUIT", help="a qsim, OpenQASM or Cirq JSON file")
    add("--shots", metavar="K", required=True, type=whole_number(1), help="how many bitstrings")
    add("-o", "--output", metavar="BITSTRINGS", required=True, help="gets one bitstring per line")
    add(
        "--fidelity",
        metavar="F",
        type=float,
        default=1.0,
        help="the chance that a shot is ideal and not uniform noise (default 1)",
    )
    add(
        "--method",
        choices=("exact", "rejection"),
        help="default: exact where all the amplitudes are affordable",
    )
    add("--force", action="store_true", help="replace an output that is not a file of bitstrings")
    add_option_arguments(parser)


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.sampling import sample

    samples = sample(
        Path(args.circuit),
        args.shots,
        args.fidelity,
        args.method,
        context_of(args),
        args.output,
        args.force,
    )
    how = "exactly, with no bias beyond rounding"
    if samples.method == "rejection":
        how = f"by rejection, with a bias below {samples.bias_bound:.2g} in total variation"
    shots = counted(args.shots, "shot")
    console.say(f"wrote {args.output}: {shots} at fidelity {args.fidelity:g}, drawn {how}")
    return {
        "output": args.output,
        "shots": args.shots,
        "fidelity": args.fidelity,
        "method": samples.method,
        "bias_bound": samples.bias_bound,
        "ranks": args.world.size,
    }
