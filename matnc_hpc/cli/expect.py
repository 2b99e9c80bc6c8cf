"""matnc expect: the expectation value of a sum of Pauli strings."""

import argparse
import sys
from pathlib import Path
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.cli.arguments import (
    add_checkpoint_arguments,
    add_option_arguments,
    add_parameter_arguments,
    context_of,
    parameters_of,
)
from matnc_hpc.units import counted, format_seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("circuit", metavar="CIRCUIT", help="a qsim, OpenQASM or Cirq JSON file")
    add("observable", metavar="OBSERVABLE", help="a file of terms such as '0.5 X0 Z3', or one term")
    add("-o", "--output", metavar="OUT.csv", type=Path, help="a file, in place of standard output")
    add("--terms", action="store_true", help="add a column with the value of each Pauli string")
    add_checkpoint_arguments(parser)
    add_parameter_arguments(parser, sweeps=True)
    add_option_arguments(parser)


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc.job.expect.run import expect
    from matnc_hpc.job.inputs import Request
    from matnc_hpc.job.run import Destination
    from matnc_hpc.observables import label

    request = Request(
        Path(args.circuit), parameters=parameters_of(args), observable=args.observable
    )
    destination = args.output and Destination(args.output, None, args.checkpoint_every, args.force)
    found = expect(request, context_of(args), destination, args.terms)
    if args.output:
        took = format_seconds(found.figures["seconds"]["total"])
        console.say(f"wrote {counted(len(found.table), 'value')} to {args.output} in {took}")
    elif args.terms or (found.points and found.points.swept):
        found.write_csv(sys.stdout, args.terms)
    else:
        print(found.answer(terms=False))
    if not args.json or args.world.rank:
        return {}
    observable, each = found.inputs.observable, found.inputs.term_values(found.table).T.tolist()
    terms = zip(observable.strings, observable.coefficients, each, strict=True)
    return {
        "values": found.values.tolist(),
        "terms": [{"term": label(s), "coefficient": c, "values": v} for s, c, v in terms],
        **({"output": str(args.output)} if args.output else {}),
        **found.figures,
    }
