"""The matnc command: parses the line, runs one subcommand, and turns failures into statuses.

A subcommand is a module with `add_arguments(parser)` and `execute(args) -> dict`, the object that
--json prints. It finds the MPI ranks in `args.world`, and imports what is slow inside `execute`.
"""

import argparse
import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from typing import NoReturn

from matnc_hpc.cli import console
from matnc_hpc.cluster import Communicator, Stopped, join_launch, launched_rank, stop_on_signals
from matnc_hpc.cluster.communicator import MEETING_SECONDS
from matnc_hpc.errors import InputError

COMMANDS = {
    "run": "compute the amplitudes of a circuit for many bitstrings",
    "expect": "compute the expectation value of a sum of Pauli strings",
    "marginal": "compute the probabilities of bitstrings on some of the qubits",
    "plan": "search for a contraction plan and save it",
    "estimate": "time real work here, and project the cost of the whole job",
    "merge": "add up parts that were run with --slices",
    "xeb": "estimate a device's fidelity from amplitudes",
    "sample": "draw bitstrings from a circuit's distribution",
    "generate": "write a random circuit",
}
RESUMABLE_COMMANDS = ("run", "expect", "marginal", "sample")
PARALLEL_COMMANDS = (*RESUMABLE_COMMANDS, "plan", "estimate", "xeb")  # others are rank 0's alone

FAILED, BAD_INPUT, STOPPED = 1, 2, 75
OBJECTS_PER_COLLECTION = 200_000  # more than the imports of a run make


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    if argv is None:  # the process is the command's own
        # Collecting the libraries' objects, as they are made and at exit, is much of a small run.
        gc.set_threshold(OBJECTS_PER_COLLECTION)
        atexit.register(_skip_last_collection)
    try:
        world = join_launch()
    except InputError as error:
        if rank := launched_rank():
            # Where all fail alike, rank 0 says why, and the launcher ends the rest meanwhile.
            time.sleep(MEETING_SECONDS)
        console.say(f"matnc: error: {f'MPI rank {rank}: ' if rank else ''}{error}")
        return BAD_INPUT
    console.muted = world.rank != 0
    try:
        args = _parse_everywhere(sys.argv[1:] if argv is None else argv, world)
    except InputError as error:
        return _end(world, BAD_INPUT, f"error: {error}")
    args.world, args.started = world, started
    return _execute(args)


def _skip_last_collection() -> None:
    if "triton" not in sys.modules:  # which would list its objects as leaks
        gc.freeze()


def _parse_everywhere(argv: Sequence[str], world: Communicator) -> argparse.Namespace:
    """Each rank may have a command line of its own, and none goes on unless all can."""
    outcome: argparse.Namespace | InputError | SystemExit
    try:
        outcome = parse(argv)
    except (InputError, SystemExit) as ending:  # the latter after --help or --version
        outcome = ending
    mine = outcome.command if isinstance(outcome, argparse.Namespace) else repr(outcome)
    if world.anyone(mine != world.broadcast(mine)):
        failed = isinstance(outcome, InputError)
        world.raise_first(InputError(f"MPI rank {world.rank}: {outcome}") if failed else None)
        raise InputError("the MPI ranks were given different commands; give all the same one")
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="matnc",
        description="Exact amplitudes of a quantum circuit for millions of bitstrings at once.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            module = importlib.import_module(f"matnc_hpc.cli.{name.replace('marginal', 'run')}")
            module.add_arguments(command)
            command.add_argument(
                "--json", action="store_true", help="print one JSON object on standard output"
            )
            # Parsed on its own, a command takes its files before, between or after its options.
            chosen = argparse.Namespace(command=name, execute=module.execute)
            return command.parse_intermixed_args(argv[1:], chosen)
    if parser.parse_args(argv).version:
        from importlib.metadata import version

        print(f"matnc {version('matnc-hpc')}")
        parser.exit()
    parser.error(f"give a command: {', '.join(COMMANDS)}")


def _execute(args: argparse.Namespace) -> int:
    world = args.world
    if world.rank != 0 and args.command not in PARALLEL_COMMANDS:
        return 0
    try:
        with stop_on_signals() as args.alarm, warnings.catch_warnings():
            warnings.showwarning = console.show_warning
            # MPI ranks stop only where all can. One that stopped alone would have to abort the
            # rest, which srun reports as a kill, and a job script does not requeue.
            args.alarm.deferred = world.size > 1 and args.command in RESUMABLE_COMMANDS
            # What a command prints for people must not mix with the JSON, nor come once a rank.
            with open(os.devnull, "w") as nowhere:
                quiet = args.json or world.rank != 0
                with contextlib.redirect_stdout(nowhere if quiet else sys.stdout):
                    answer = args.execute(args)
            args.alarm.deferred = False
            if args.command in PARALLEL_COMMANDS:
                _relay_warnings(world)
        if args.json and world.rank == 0:
            console.print_json(answer)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        return _end(world, FAILED, f"error: {cause}")
    except InputError as error:
        return _end(world, BAD_INPUT, f"error: {error}")
    except Stopped as stop:
        # This status asks a job script to requeue, so it is only for work that has a checkpoint.
        resumable = args.command in RESUMABLE_COMMANDS and args.output
        number = signal.Signals.__members__.get(str(stop), signal.SIGTERM)  # or another rank's
        status = STOPPED if resumable else 128 + number
        notes = getattr(stop, "__notes__", [])
        return _end(world, status, "; ".join([f"stopped by {stop}", *notes]))
    except MemoryError as error:
        return _end(
            world, FAILED, f"error: out of memory ({str(error) or 'no detail'}); lower --memory"
        )
    except Exception:
        return _end(world, FAILED, f"internal error:\n{traceback.format_exc().rstrip()}")
    return 0


def _relay_warnings(world: Communicator) -> None:
    """Have rank 0 say what only other ranks were warned of."""
    mine = set(console.warned)
    if world.anyone(world.rank != 0 and bool(mine)):
        for message in sorted(set().union(*world.allgather(mine)) - mine):
            console.warn(message)


def _end(world: Communicator, status: int, message: str) -> int:
    """Say why, once. A rank that fails on its own takes the others with it."""
    if world.all_meet():
        console.say(f"matnc: {message}")
        # No rank may leave before the message is out: its launcher would kill the rest.
        world.all_meet()
        return status
    console.muted = False
    console.say(f"matnc: MPI rank {world.rank}: {message}")
    world.abort(status)
