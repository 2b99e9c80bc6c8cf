"""A job as the user names it, and the reading that all workloads share."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from matnc_hpc.backends import READER_BYTES, READING_BYTES
from matnc_hpc.circuit import Circuit, Points, points_for, read_circuit
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError, OverMemory, located
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import over_memory
from matnc_hpc.options import DEFAULT_INTERVAL, Options, check_number
from matnc_hpc.patterns import Pattern, pattern_of
from matnc_hpc.plan import Plan
from matnc_hpc.textfile import FilePath

LATER = object()  # in place of parameters: their values are not needed yet


@dataclass(frozen=True)
class Request:
    """A job's inputs."""

    circuit: object  # a path, a Circuit, or a toolkit's circuit; or a list of those
    bitstrings: Any = None  # what `load_bitstrings` takes, or RandomBitstrings
    bit_order: str | None = None
    open_qubits: tuple[int, ...] = ()
    plan: Plan | FilePath | None = None
    parameters: Any = None  # what `points_for` takes, or LATER
    # "either" gives amplitudes, unless the bitstrings lack a qubit that has gates.
    wants: Literal["amplitudes", "probabilities", "either"] = "either"
    qubits: Any = None  # of the probabilities; these may have None for bitstrings, which is all
    observable: object = None  # what `load_observable` takes, or a list of those
    shots: Any = None  # to sample
    fidelity: Any = 1.0  # of those
    method: str | None = None
    gradient: bool = False  # of the observable's value, by the parameters
    for_plan: bool = False  # the plan is what is wanted, so it must be one of the gates

    @property
    def has_circuits(self) -> bool:
        """A list of them gives the result a first axis."""
        return isinstance(self.circuit, list | tuple)

    @property
    def circuits(self) -> Sequence[object]:
        return self.circuit if isinstance(self.circuit, list | tuple) else [self.circuit]

    @property
    def files(self) -> list[FilePath]:
        observables = (
            self.observable if isinstance(self.observable, list | tuple) else [self.observable]
        )
        sources = *self.circuits, self.bitstrings, self.plan, *observables
        sources += (getattr(self.parameters, "path", self.parameters),)
        return [source for source in sources if isinstance(source, str | os.PathLike)]

    @property
    def patterns(self) -> dict[str, Pattern]:
        """By the part of the request that each stands for."""
        roles = "circuit", "bitstrings", "plan"
        return {role: found for role in roles if (found := pattern_of(getattr(self, role)))}

    def check_one_kind(self) -> None:
        """For a command that serves several workloads."""
        rows = self.bitstrings is not None or self.qubits is not None
        if [rows, self.observable is not None, self.shots is not None].count(True) != 1:
            raise InputError("give one of these: bitstrings or qubits, an observable, or shots")
        if self.gradient and self.observable is None:
            raise InputError("a gradient is that of an expectation value; give an observable")
        if self.open_qubits and not rows:
            raise InputError("only amplitudes have open qubits; leave those out")

    def within(self, number: int) -> contextlib.AbstractContextManager[None]:
        """Errors say which circuit of a list they are about."""
        return located(f"circuit {number}") if self.has_circuits else contextlib.nullcontext()


@dataclass(frozen=True)
class Destination:
    """Where a job's result goes, and how."""

    path: Path
    slices: range | None = None  # of a saved plan; None for all
    checkpoint_every: float = DEFAULT_INTERVAL
    force: bool = False
    accepts_finished: bool = False  # an experiment skips a finished result of the same job

    def __post_init__(self) -> None:
        check_number("checkpoint_every", self.checkpoint_every, Real, 0)
        span: Any = self.slices
        if span is not None and not (
            isinstance(span, range) and span.step == 1 and 0 <= span.start < span.stop
        ):
            raise InputError(f"slices is {span!r}; give range(a, b) with 0 <= a < b")


def is_experiment(request: Request, world: Communicator) -> bool:
    """Rank 0 says, since a file with braces in its name may be on its node alone."""
    return world.from_root(lambda: bool(request.patterns))


def read_circuits(request: Request, options: Options) -> tuple[list[Circuit], Points | None, int]:
    """With the points of all their parameters, and the memory that reading has taken for good."""
    if options.trajectories and request.shots is None:
        raise InputError(
            "trajectories give the probabilities, expectation values or shots of a single job, "
            "which plans for itself; leave them out here"
        )
    if not request.circuits:
        raise InputError("the list of circuits is empty: give one or more")
    circuits, library_bytes = [], 0
    for number, source in enumerate(request.circuits):
        with request.within(number):
            circuits.append(circuit := with_noise(source, options))
        if isinstance(source, str | os.PathLike):
            library_bytes = max(library_bytes, READER_BYTES.get(circuit.format, 0))
    return circuits, points_of(names_of(circuits), request.parameters), library_bytes


def with_noise(source: object, options: Options) -> Circuit:
    return read_circuit(
        source, noise=options.noise, depolarize=options.depolarize, readout=options.readout
    )


def names_of(circuits: Sequence[Circuit]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for circuit in circuits for name in circuit.parameters))


def points_of(names: tuple[str, ...], parameters: Any) -> Points | None:
    """Checked against a circuit's parameters; None where it has none."""
    if parameters is LATER:
        return None
    points = points_for(names, parameters)
    if points.swept and not points.names:
        raise InputError("the circuit has no parameters to sweep: give it no points")
    return points if points.names else None


@contextlib.contextmanager
def room_to_read(context: Context) -> Iterator[int]:
    """The bytes that a reader may take. Its OverMemory becomes the job's refusal."""
    taken = READING_BYTES + context.held_bytes
    try:
        # With no room at all, a short file is still read, for a refusal that knows the whole need.
        yield max(context.memory - taken, READING_BYTES // 2)
    except OverMemory as error:
        needed = taken + error.needed_bytes
        raise over_memory(f"reading {error.what} needs", needed, context) from None
