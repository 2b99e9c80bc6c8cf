"""matnc sample: draw bitstrings as an ideal or a noisy device would."""

import argparse
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.cli.job import add_option_arguments, options_of, whole_number
from matnc_hpc.cli.progress import Progress
from matnc_hpc.errors import InputError
from matnc_hpc.output import check_writable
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
    add_option_arguments(parser)


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.bitstrings import as_reported, write_bitstrings
    from matnc_hpc.circuit import read_circuit
    from matnc_hpc.sampling import draw_samples

    if not 0 <= args.fidelity <= 1:
        raise InputError(f"--fidelity is {args.fidelity}; give a number from 0 to 1")
    team = args.team
    team.from_root(lambda: check_writable(args.output, [args.circuit]))
    circuit = team.from_root(lambda: read_circuit(args.circuit))
    with Progress("sampling") as progress:
        samples = draw_samples(
            circuit, args.shots, args.fidelity, args.method, options_of(args), team, progress.update
        )
    team.from_root(lambda: write_bitstrings(as_reported(samples.bitstrings, circuit), args.output))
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
        "ranks": team.size,
    }
