"""matnc merge: add up the parts of one job."""

import argparse
import os
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.errors import InputError
from matnc_hpc.output import check_writable
from matnc_hpc.units import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("parts", metavar="PART", nargs="+", help="results of 'matnc run --slices', or checkpoints")
    add(
        "-o", "--output", metavar="OUT", required=True, help="OUT.h5, or OUT.txt if none is missing"
    )
    add("--force", action="store_true", help="replace an output that holds other work")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.result import merge_files, supersedes, write_result

    check_writable(args.output, args.parts)
    result = merge_files(args.parts)
    if os.path.exists(args.output) and not args.force and not supersedes(result, args.output):
        raise InputError(f"{args.output}: already exists; add --force to replace it")
    with args.alarm.defer():
        write_result(result, args.output)
    console.say(f"merged {counted(len(args.parts), 'part')} into {args.output}")
    if result.partial:
        console.warn(
            f"{args.output} is {result.partial_note()}; run those with --slices and merge again, "
            "or let 'matnc run' resume this file"
        )
    return {
        "output": args.output,
        "slices": result.plan.slices,
        "slices_summed": result.summed.count,
        "partial": result.partial,
        "missing": result.missing.spans,
    }
