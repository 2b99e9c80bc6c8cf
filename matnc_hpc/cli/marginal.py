"""matnc marginal: the probabilities of bitstrings on some of the qubits."""

import argparse
from typing import Any

from matnc_hpc.cli import run
from matnc_hpc.errors import InputError

add_arguments = run.add_arguments


def execute(args: argparse.Namespace) -> dict[str, Any]:
    if args.output.suffix.lower() == ".csv":
        raise InputError(f"{args.output}: probabilities are written as .txt or .h5; name one")
    return run.execute(args)
