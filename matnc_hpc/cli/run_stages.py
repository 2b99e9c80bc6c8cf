"""The stages of a run, in order: read, plan, prepare, compile, contract, report."""

import argparse
import contextlib
import math
from typing import Any

from matnc_hpc import cluster
from matnc_hpc import job as road
from matnc_hpc.cli import console, summary
from matnc_hpc.cli.advice import planning_advice
from matnc_hpc.cli.job import options_of
from matnc_hpc.cli.progress import Progress
from matnc_hpc.cli.run_inputs import RunInputs, empty_result, read_inputs
from matnc_hpc.cli.stopwatch import Stopwatch
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options as _Options
from matnc_hpc.plan import Plan
from matnc_hpc.program import Program
from matnc_hpc.result import SliceSet
from matnc_hpc.units import counted, format_bytes, format_seconds


def run(args: argparse.Namespace) -> dict[str, Any]:
    # MPI ranks stop only where all can. One that stopped alone would have to abort the rest, which
    # srun reports as a kill, and a job script does not requeue.
    with args.alarm.defer() if args.team.size > 1 else contextlib.nullcontext():
        return _run_stages(args)


def _run_stages(args: argparse.Namespace) -> dict[str, Any]:
    team: cluster.Communicator = args.team
    clock = Stopwatch(args.started, ("read", "plan", "prepare", "compile", "contract", "write"))
    with clock.phase("read"):
        options = road.resolve(options_of(args), team, console.warn)
        inputs = _read_on_root(args)
        args.alarm.check_together(team)
    k = len(inputs.bitstrings)
    with clock.phase("plan"):
        plan = inputs.plan or _search(args, inputs)
    with clock.phase("prepare"):
        plan, program = road.fit_program(plan, inputs.bitstrings, options, team, inputs.plan_file)
        ledger = _open_ledger(args, inputs, plan) if team.rank == 0 else None
        pending = team.broadcast(ledger.result.pending if ledger else SliceSet())
        pace = _first_pace(args, program, k)
    expected = pace.slice_seconds * -(-pending.count // team.size)
    _announce(k, program, pending, expected, team.size, options)
    if not inputs.plan and (advice := planning_advice(expected, clock.seconds()["plan"])):
        console.note(advice)

    try:
        if expected > pace.interval:
            # A long run keeps its plan from the start, and learns now if the disk is too small.
            with args.alarm.defer():
                team.from_root(lambda: ledger.save() if ledger else None)
        segments = _contract(args, inputs, plan, program, ledger, pending, pace, clock)
    except cluster.Stopped as stop:
        _save_on_stop(args, ledger, stop)
        raise

    peak = int(team.largest(summary.peak_memory()))
    if ledger is None:
        return {}
    figures = summary.figures(ledger.result, program, pending, team.size, options, clock, peak)
    if args.profile:
        figures["profile"] = summary.profile_rows(segments)
        console.say(summary.profile_table(figures["profile"]))
    console.say(summary.closing_lines(figures, ledger.result, args.output))
    return {"output": str(args.output), **figures}


def _read_on_root(args: argparse.Namespace) -> RunInputs:
    team: cluster.Communicator = args.team
    mine = team.together(lambda: read_inputs(args) if team.rank == 0 else None)
    shared: Any = team.broadcast(mine.for_other_ranks() if mine else None)
    return mine or shared


def _search(args: argparse.Namespace, inputs: RunInputs) -> Plan:
    with Progress("planning") as bar:

        def report(spent: float) -> bool:
            bar.update(spent)
            return args.alarm.reason is not None

        k = len(inputs.bitstrings)
        plan = road.make_plan(inputs.network, k, options_of(args), args.team, report=report)
    # The plan of a search that was cut short must not become the checkpoint's.
    args.alarm.check_together(args.team)
    return plan


def _open_ledger(args: argparse.Namespace, inputs: RunInputs, plan: Plan) -> road.Ledger:
    result = inputs.checkpoint or empty_result(args, inputs.bitstrings, plan, inputs.circuit_digest)
    return road.Ledger(result, args.output, resumed=inputs.checkpoint is not None)


def _save_on_stop(
    args: argparse.Namespace, ledger: road.Ledger | None, stop: cluster.Stopped
) -> None:
    """Every finished round is saved already, but a run stopped in its first has a plan to keep."""
    all_stopped = args.team.all_meet()
    if ledger:
        ledger.save()
        result, path = ledger.result, road.checkpoint_path(args.output)
        stop.add_note(
            f"{path} holds {result.summed.count:,} of {result.asked.count:,} slices; "
            "run the same command again to resume"
        )
    if all_stopped:
        args.team.all_meet(math.inf)


def _first_pace(args: argparse.Namespace, program: Program, k: int) -> road.Pace:
    """Only rank 0's pace counts, so the other ranks leave Slurm's controller alone."""
    interval = args.checkpoint_every
    return road.Pace(
        slice_seconds=args.team.broadcast(program.forecast.slice_seconds),
        interval=road.DEFAULT_INTERVAL if interval is None else interval,
        deadline=cluster.job_deadline() if args.team.rank == 0 else None,
    )


def _announce(
    k: int,
    program: Program,
    pending: SliceSet,
    expected: float,
    ranks: int,
    options: _Options,
) -> None:
    console.say(
        f"{counted(k, 'bitstring')}, {counted(pending.count, 'slice')} to run on "
        f"{counted(ranks, 'MPI rank')} x {counted(options.threads or 1, 'thread')}: "
        f"{format_bytes(program.memory_bytes)} a rank, roughly {format_seconds(expected)}"
    )
    if ranks > pending.count:
        console.warn(
            f"{ranks - pending.count:,} of the {ranks:,} MPI ranks have no slice and will idle; "
            "use fewer ranks with more threads, or 'matnc plan --ranks'"
        )


def _contract(
    args: argparse.Namespace,
    inputs: RunInputs,
    plan: Plan,
    program: Program,
    ledger: road.Ledger | None,
    pending: SliceSet,
    pace: road.Pace,
    clock: Stopwatch,
) -> list[Any]:
    """Run the rounds, and return this rank's profile."""
    with clock.phase("compile"):
        from matnc_hpc.engine import Engine, warm_up  # Numba is slow to import

        warm_up(program.machine)
    with clock.phase("contract"), contextlib.ExitStack() as stack:
        busy = args.team.rank < pending.count
        engine = (
            stack.enter_context(Engine(program, inputs.network, profile=args.profile))
            if busy
            else None
        )
        done = ledger.result.summed.count if ledger else 0
        bar = stack.enter_context(Progress("contracting", done + pending.count))

        def contract(slices: range, poll: road.Poll) -> road.Amplitudes:
            if engine is None or not slices:
                return road.zero_amplitudes(plan, len(inputs.bitstrings))
            return engine.contract(slices, Observer(poll))

        def save(slices: SliceSet, amplitudes: road.Amplitudes) -> None:
            assert ledger is not None
            with clock.phase("write"):
                ledger.add(slices, amplitudes)

        def progress(slices_run: float) -> None:
            bar.update(done + slices_run)

        road.run_rounds(pending, contract, save, progress, pace, args.team, args.alarm)
        return list(engine.profile()) if engine and args.profile else []
