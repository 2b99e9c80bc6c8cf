"""matnc plan: search for a contraction plan, save it, and say what it will cost."""

import argparse
import contextlib
import functools
import os
import time
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.cli.advice import planning_advice
from matnc_hpc.cli.job import add_job_arguments, options_of, read_job, whole_number
from matnc_hpc.cli.progress import Progress
from matnc_hpc.errors import InputError
from matnc_hpc.output import check_writable

MAX_RANKS = 1 << 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument("-o", "--output", metavar="PLAN.json", required=True, help="the plan file")
    parser.add_argument(
        "--ranks",
        metavar="R",
        type=whole_number(1, MAX_RANKS),
        help="MPI ranks that will share the slices (default: those of this command)",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw cost and rank along the stem")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc import job as road
    from matnc_hpc.cli import plan_report
    from matnc_hpc.plan import save_plan

    team, began = args.team, time.monotonic()
    network, k = team.from_root(lambda: _read(args))
    ranks = args.ranks or team.size
    machine = road.machine_of(road.resolve(options_of(args), team))

    # A signal only ends the search: the plan that it has by then is worth saving.
    with args.alarm.defer():
        with contextlib.ExitStack() as stack:
            # The bar starts with the search, or compiling would count toward its pace.
            progress = functools.cache(lambda: stack.enter_context(Progress("planning")))

            def report(spent: float) -> bool:
                progress().update(spent)
                return args.alarm.reason is not None

            plan = road.make_plan(network, k, options_of(args), team, ranks, report)
        team.from_root(lambda: save_plan(plan, args.output))
    if team.rank != 0:
        return {}

    figures = plan_report.figures(plan, k, machine, ranks, time.monotonic() - began)
    print(plan_report.text(figures, args.output))
    if args.alarm.reason:
        console.note(f"stopped by {args.alarm.reason}; the best plan so far is saved")
    elif advice := planning_advice(figures["predicted_seconds"], figures["plan_seconds"]):
        console.note(advice)
    if args.plot:
        from matnc_hpc.cli.stem_plot import save_stem_plot

        save_stem_plot(plan, k, args.plot)
    return figures


def _read(args: argparse.Namespace) -> tuple[Any, int]:
    inputs = (args.circuit, args.bitstrings)
    check_writable(args.output, inputs)
    if args.plot:
        from matnc_hpc.fidelity import check_plot_name

        check_plot_name(args.plot)
        check_writable(args.plot, inputs)
        if os.path.realpath(args.plot) == os.path.realpath(args.output):
            raise InputError(f"{args.plot}: the plot would replace the plan; choose another name")
    job = read_job(args)
    return job.network(), job.k
