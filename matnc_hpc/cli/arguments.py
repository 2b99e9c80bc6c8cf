"""The arguments that several commands share, and the job that they describe."""

import argparse
import contextlib
import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matnc_hpc.cli.console import ConsoleObserver
from matnc_hpc.errors import InputError
from matnc_hpc.options import (
    BACKENDS,
    DEFAULT_INTERVAL,
    DTYPES,
    MAX_AMPLITUDES,
    OBJECTIVES,
    Options,
)
from matnc_hpc.units import parse_bytes

if TYPE_CHECKING:
    from matnc_hpc.execute.context import Context
    from matnc_hpc.workloads.request import Request


def argument_type(
    what: str, convert: Callable[[str], Any], holds: Callable[[Any], bool] = lambda _: True
) -> Callable[[str], Any]:
    """Text that does not convert, or whose value does not hold, is said not to be `what`."""

    def parse(text: str) -> Any:
        with contextlib.suppress(ValueError):
            if holds(value := convert(text)):
                return value
        raise argparse.ArgumentTypeError(f"'{text}' is not {what}")

    return parse


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    """It also reads 3e6 and 3_000_000."""
    span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
    checked = argument_type(
        f"a whole number {span}",
        lambda text: int(text) if text.isdecimal() else float(text),
        lambda number: least <= number <= most and number % 1 == 0,
    )
    return lambda text: int(checked(text))


amount = argument_type("a number of 0 or more", float, lambda number: 0 <= number < math.inf)
_size = argument_type("a size; write one such as 8GiB or 500MB", parse_bytes)
_team = argument_type(
    "a power of two, nor 'auto'",
    lambda text: text if text == "auto" else int(text),
    lambda team: team == "auto" or (team > 0 and team.bit_count() == 1),
)
_qubits = argument_type(
    "a list of distinct qubits, such as 0,1,5",
    lambda text: tuple(map(int, text.replace(",", " ").split())),
    lambda qubits: min(qubits, default=0) >= 0 and len(set(qubits)) == len(qubits),
)
_rate = argument_type(
    "a number from 0 to 1, nor a parameter's name",
    lambda text: text if text.isidentifier() and text not in ("nan", "inf") else float(text),
    lambda rate: isinstance(rate, str) or 0 <= rate <= 1,
)
_two_rates = argument_type(
    "two chances, such as 0.001,0.01",
    lambda text: tuple(_rate(word.strip()) for word in text.split(",")),
    lambda rates: len(rates) == 2,
)


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    add_circuit_arguments(parser)
    add = parser.add_argument
    add("bitstrings", metavar="BITSTRINGS", nargs="?", type=Path, help="a file of bitstrings")
    add(
        "--amplitudes",
        metavar="K",
        type=whole_number(1, MAX_AMPLITUDES),
        help="K uniformly random bitstrings, drawn from --seed, in place of a file",
    )
    add(
        "--bit-order",
        choices=("q0-first", "q0-last"),
        help="where bit 0 stands in bitstrings that do not say (Qiskit: q0-last)",
    )
    add(
        "--open",
        dest="open_qubits",
        metavar="Q,Q,...",
        type=_qubits,
        help="qubits to leave open: each bitstring gets the amplitudes of all their settings",
    )
    add(
        "--qubits",
        metavar="Q,Q,...",
        type=_qubits,
        help="probabilities on these qubits, not amplitudes; with no bitstrings, of every setting",
    )


def add_work_arguments(
    parser: argparse.ArgumentParser, replaced: str = "a finished output"
) -> None:
    parser.add_argument("--plan", metavar="PLAN", help="a plan that 'matnc plan' saved")
    parser.add_argument(
        "--checkpoint-every",
        metavar="SECONDS",
        type=amount,
        default=DEFAULT_INTERVAL,
        help="the time between checkpoints of the output (default 600)",
    )
    parser.add_argument("--force", action="store_true", help=f"replace {replaced}")


def add_circuit_arguments(parser: argparse.ArgumentParser) -> None:
    """What every command that plans or contracts takes: a circuit, its parameters, and Options."""
    parser.add_argument(
        "circuit", metavar="CIRCUIT", type=Path, help="a qsim, OpenQASM, Cirq JSON or Stim file"
    )
    add = parser.add_argument_group(
        "noise (a name in place of a chance is a parameter)"
    ).add_argument
    add(
        "--depolarize",
        metavar="P1,P2",
        type=_two_rates,
        help="the chances of a Pauli error after each gate on one qubit, and on two",
    )
    add("--readout", metavar="P", type=_rate, help="the chance that a measured bit flips")
    add(
        "--trajectories",
        metavar="N",
        type=whole_number(2),
        help="a mean over N trajectories of the noise, with error bars (default: exact)",
    )
    add = parser.add_argument_group("parameters, resources and planning").add_argument
    add(
        "--param",
        metavar="NAME=VALUE",
        action="append",
        help="the value of one of the circuit's parameters; give it once for each",
    )
    add(
        "--params",
        metavar="POINTS.csv",
        help="a sweep: a header of parameter names, and a row for each point",
    )
    add_resource_arguments(add)
    add("--backend", choices=BACKENDS, help="what contracts (default auto, which takes the CPU)")
    add(
        "--gpu-memory",
        metavar="SIZE",
        type=_size,
        help="of a card, per MPI rank (default: what is free); with it, planning needs no card",
    )
    add(
        "--dtype",
        choices=DTYPES,
        help="precision (default complex64); complex32 halves large tensors, and gives 3 digits",
    )
    add("--max-width", metavar="W", type=whole_number(0), help="bound tensors by 2^W entries")
    add("--plan-time", metavar="SECONDS", type=amount, help="time for the search for a plan")
    add(
        "--plan-trials",
        metavar="N",
        type=whole_number(1),
        help="in place of --plan-time: N runs of the annealer, for the same plan every time",
    )
    add("--objective", choices=OBJECTIVES, help="what the plan minimises (default time)")
    add("--seed", metavar="S", type=whole_number(0), help="for all that is random")
    add(
        "--team",
        metavar="G|auto",
        type=_team,
        help="MPI ranks that sum their slices early: a power of two (default: none, or the plan's)",
    )
    add(
        "--send-price",
        metavar="P",
        type=amount,
        help="MACs that a rank does in the time to send one entry (default: a fast network's)",
    )


def add_resource_arguments(add: Callable[..., object]) -> None:
    add("--memory", metavar="SIZE", type=_size, help="per MPI rank, such as 8GiB (default: detect)")
    add("--threads", metavar="N", type=whole_number(1), help="per MPI rank (default: detect)")


def add_method_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        choices=("exact", "gates", "qubits", "rejection"),
        help="of sampling; default: the fastest of the first three, which have no bias",
    )


def context_of(args: argparse.Namespace) -> "Context":
    from matnc_hpc.execute.context import resolve

    options = Options(**_given(args, Options))
    observer, runs_here = ConsoleObserver(args.alarm), args.command != "plan"
    return resolve(options, args.world, observer, args.alarm, args.started, runs_here)


def request_of(args: argparse.Namespace) -> "Request":
    from matnc_hpc.bitstrings import RandomBitstrings
    from matnc_hpc.workloads.request import Request

    request = Request(**_given(args, Request), parameters=_parameters(args))
    if "bitstrings" not in args:
        return request
    marginal = request.qubits is not None or args.command == "marginal"
    needs_rows = not marginal and request.observable is None and request.shots is None
    given = (args.bitstrings is not None) + (args.amplitudes is not None)
    if not needs_rows <= given <= 1:
        raise InputError("give either a file of bitstrings or --amplitudes K, and not both")
    rows = RandomBitstrings(args.amplitudes) if args.amplitudes else args.bitstrings
    return replace(request, bitstrings=rows, wants="probabilities" if marginal else "either")


def _given(args: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The arguments that have a value, and the name of one of this dataclass's fields."""
    values = {field.name: getattr(args, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def _parameters(args: argparse.Namespace) -> Any:
    """What `points_for` and `Circuit.bind` take; None where no value is given."""
    from matnc_hpc.circuit.points import PointsFile
    from matnc_hpc.circuit.points_table import parse_number

    fixed: dict[str, float] = {}
    for text in args.param or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise InputError(f"--param {text}: give a name and a value, such as --param theta=0.6")
        if name in fixed:
            raise InputError(f"--param gives '{name}' twice; for a sweep, use --params POINTS.csv")
        try:
            fixed[name] = parse_number(value)
        except ValueError:
            raise InputError(f"--param {text}: '{value}' is not a number") from None
    return PointsFile(Path(args.params), fixed) if args.params else fixed or None
