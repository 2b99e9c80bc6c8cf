"""The arguments that describe a job, shared by run, plan and estimate; and reading its files."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from matnc_hpc.cli import console
from matnc_hpc.errors import InputError
from matnc_hpc.units import parse_bytes

if TYPE_CHECKING:
    from matnc_hpc.bitstrings import Bitstrings
    from matnc_hpc.circuit import Circuit
    from matnc_hpc.network import Network
    from matnc_hpc.options import Options
    from matnc_hpc.plan import Plan

MAX_AMPLITUDES = 2**31 - 1


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", metavar="CIRCUIT", help="a qsim, OpenQASM or Cirq JSON file")
    parser.add_argument("bitstrings", metavar="BITSTRINGS", nargs="?", help="a file of bitstrings")
    parser.add_argument(
        "--amplitudes",
        metavar="K",
        type=whole_number(1, MAX_AMPLITUDES),
        help="K uniformly random bitstrings, drawn from --seed, in place of a file",
    )
    parser.add_argument(
        "--bit-order",
        choices=("q0-first", "q0-last"),
        help="where qubit 0 stands in the file's bitstrings (default q0-first; Qiskit: q0-last)",
    )
    parser.add_argument(
        "--open",
        metavar="Q,Q,...",
        type=_qubits,
        default=(),
        help="qubits to leave open: each bitstring gets the amplitudes of all their settings",
    )
    add_option_arguments(parser)


def add_option_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments that `options_of` reads."""
    add = parser.add_argument
    add("--memory", metavar="SIZE", type=_size, help="per MPI rank, such as 8GiB (default: detect)")
    add("--threads", metavar="N", type=whole_number(1), help="per MPI rank (default: detect)")
    add(
        "--dtype",
        choices=("complex64", "complex128"),
        default="complex64",
        help="precision of the kernels (default complex64)",
    )
    add("--max-width", metavar="W", type=whole_number(0), help="bound tensors by 2^W entries")
    add("--plan-time", metavar="SECONDS", type=seconds, help="time for the search for a plan")
    add(
        "--plan-trials",
        metavar="N",
        type=whole_number(1),
        help="in place of --plan-time: N runs of the annealer, for the same plan every time",
    )
    add(
        "--objective",
        choices=("time", "macs"),
        default="time",
        help="what the plan minimises (default time)",
    )
    add("--seed", metavar="S", type=whole_number(0), default=0, help="for all that is random")


def options_of(args: argparse.Namespace) -> "Options":
    from matnc_hpc.options import Options

    return Options(**{field.name: getattr(args, field.name) for field in fields(Options)[:8]})


@dataclass(frozen=True)
class Job:
    """The inputs that the arguments name."""

    circuit: "Circuit"
    k: int  # the number of bitstrings
    given: "Bitstrings | None"  # None with --amplitudes, which planning need not draw
    open_qubits: tuple[int, ...]
    seed: int

    def bitstrings(self) -> "Bitstrings":
        from matnc_hpc.bitstrings import random_bitstrings

        if self.given is not None:
            return self.given
        return random_bitstrings(self.k, self.circuit.num_qubits, self.seed)

    def network(self, plan: "Plan | None" = None, plan_name: str = "") -> "Network":
        """The circuit's network; with a plan, the very one that the plan was made for."""
        from matnc_hpc.network import build_network

        if plan is None:
            return build_network(self.circuit, self.open_qubits)
        planned = tuple(plan.outputs.index(index) for index in plan.open)
        if planned != self.open_qubits:
            wanted = f"--open {','.join(map(str, planned))}" if planned else "no --open"
            raise InputError(f"{plan_name}: the plan was made with {wanted}; give the same here")
        try:
            network = build_network(self.circuit, self.open_qubits, plan.recipe)
        except InputError as error:
            raise InputError(f"{plan_name}: {error}") from None
        if (network.inputs, network.outputs) != (plan.inputs, plan.outputs):
            raise InputError(
                f"{plan_name}: the plan is for another circuit; make one with 'matnc plan'"
            )
        return network


def read_job(args: argparse.Namespace) -> Job:
    """Read the files in this process. Under MPI, call it through `args.team.from_root`."""
    from matnc_hpc.bitstrings import load_bitstrings
    from matnc_hpc.circuit import read_circuit

    if (args.bitstrings is None) == (args.amplitudes is None):
        raise InputError("give either a file of bitstrings or --amplitudes K, and not both")
    circuit = read_circuit(args.circuit)
    if outside := [qubit for qubit in args.open if qubit >= circuit.num_qubits]:
        raise InputError(
            f"--open names qubit {outside[0]}, but {args.circuit} has qubits 0 to "
            f"{circuit.num_qubits - 1}"
        )
    if args.bitstrings is None:
        return Job(circuit, args.amplitudes, None, args.open, args.seed)
    given = load_bitstrings(Path(args.bitstrings), circuit, args.bit_order, note=console.note)
    return Job(circuit, len(given), given, args.open, args.seed)


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    """An argument type. It also reads 3e6 and 3_000_000."""

    def convert(text: str) -> int:
        number = int(text) if text.isdecimal() else _real(text)
        if not least <= number <= most or number % 1 != 0:
            span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number {span}")
        return int(number)

    return convert


def seconds(text: str) -> float:
    """An argument type."""
    if not 0 <= (number := _real(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")
    return number


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _size(text: str) -> int:
    try:
        return parse_bytes(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _qubits(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not all(word.isdecimal() for word in words) or len(set(map(int, words))) < len(words):
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a list of distinct qubits, such as 0,1,5"
        )
    return tuple(map(int, words))
