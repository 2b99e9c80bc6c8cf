"""matnc run: the amplitudes of a circuit for many bitstrings."""

import argparse
from pathlib import Path
from typing import Any

from matnc_hpc.cli.job import add_job_arguments, seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="OUT", type=Path, required=True, help="OUT.h5, or OUT.txt")
    add("--plan", metavar="PLAN", help="a plan that 'matnc plan' saved")
    add("--slices", metavar="A:B", type=_span, help="sum only slices A to B-1 of the saved plan")
    add(
        "--checkpoint-every",
        metavar="SECONDS",
        type=seconds,
        help="the time between checkpoints (default 600)",
    )
    add("--force", action="store_true", help="replace a finished output")
    add("--profile", action="store_true", help="show time and speed for each fused segment")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.cli.run_stages import run

    return run(args)


def _span(text: str) -> tuple[int, int]:
    start, _, stop = text.partition(":")
    if not (start.isdecimal() and stop.isdecimal() and int(start) < int(stop)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a range A:B with A < B, such as 0:16")
    return int(start), int(stop)
