"""What a job is asked to compute, and the reading and checking of it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from matnc_hpc.bitstrings import (
    Bitstrings,
    RandomBitstrings,
    load_bitstrings,
    load_measured,
    random_bitstrings,
)
from matnc_hpc.circuit import Circuit, Points, as_circuit, points_for
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError, OverMemory, located
from matnc_hpc.job.context import Context
from matnc_hpc.job.sweep import sweep_bytes
from matnc_hpc.network import Network, build_network
from matnc_hpc.patterns import Pattern, pattern_of
from matnc_hpc.plan import Plan, first_fault, load_plan
from matnc_hpc.program import READER_BYTES, READING_BYTES, least_peak_bytes
from matnc_hpc.textfile import FilePath
from matnc_hpc.units import format_bytes

LATER = object()  # in place of parameters: their values are not needed yet


@dataclass(frozen=True)
class Request:
    """A job's inputs as the user names them."""

    circuit: object  # a path, a Circuit, or a circuit of Qiskit or Cirq
    bitstrings: Any = None  # what `load_bitstrings` takes, or RandomBitstrings
    bit_order: str | None = None
    open_qubits: tuple[int, ...] = ()
    plan: Plan | FilePath | None = None
    parameters: Any = None  # what `points_for` takes, or LATER
    # "either" gives amplitudes, unless the bitstrings lack a qubit that has gates.
    wants: Literal["amplitudes", "probabilities", "either"] = "either"
    qubits: Any = None  # of the probabilities; these may have None for bitstrings, which is all
    observable: object = None  # what `load_observable` takes, for an expectation value

    @property
    def files(self) -> list[FilePath]:
        sources: tuple[Any, ...] = self.circuit, self.bitstrings, self.plan, self.observable
        sources += (getattr(self.parameters, "path", self.parameters),)
        return [source for source in sources if isinstance(source, str | os.PathLike)]

    @property
    def patterns(self) -> dict[str, Pattern]:
        """By the part of the request that each stands for."""
        roles = "circuit", "bitstrings", "plan"
        return {role: found for role in roles if (found := pattern_of(getattr(self, role)))}


@dataclass(frozen=True)
class SavedPlan:
    """A plan that the job did not search for, and may not change."""

    plan: Plan
    name: str  # for messages
    resumed: bool = False  # it is a checkpoint's


@dataclass(frozen=True)
class Inputs:
    """A request, read."""

    network: Network
    rows: Bitstrings | RandomBitstrings  # planning need not draw random ones
    saved: SavedPlan | None = None
    circuit_digest: str = ""  # only for a result that goes into a file
    qubits_in_use: int | None = None
    reader_bytes: int = 0  # that a library keeps for having read the circuit
    points: Points | None = None
    unmeasured: int = 0  # the qubits of its light cone that a marginal sums over

    @property
    def k(self) -> int:
        return len(self.rows)

    @property
    def held_bytes(self) -> int:
        """What the inputs take beyond the packed bits, which a program counts itself."""
        rows = self.rows
        extras = (rows.counts, rows.reference) if isinstance(rows, Bitstrings) else ()
        return self.reader_bytes + sum(extra.nbytes for extra in extras if extra is not None)

    @property
    def num_points(self) -> int:
        return 1 if self.points is None else len(self.points)

    @property
    def sweep_bytes(self) -> int:
        return sweep_bytes(self.network, self.k, self.points)

    def bitstrings(self, seed: int) -> Bitstrings:
        """With a column for every output, those that a marginal leaves open too."""
        width = len(self.network.outputs)
        if not isinstance(self.rows, Bitstrings):
            return random_bitstrings(self.k, width, seed)
        if (given := self.rows.num_bits) < width and self.unmeasured:
            return self.rows.take_columns([*range(given), *[None] * (width - given)])
        return self.rows

    def for_other_ranks(self) -> "Inputs":
        """Without what only the writer of the result needs."""
        if isinstance(self.rows, RandomBitstrings):
            return self
        return replace(self, rows=self.rows.bare())


def is_experiment(request: Request, world: Communicator) -> bool:
    """Rank 0 says, since a file with braces in its name may be on its node alone."""
    return world.from_root(lambda: bool(request.patterns))


def read_circuit_of(source: object) -> tuple[Circuit, int]:
    """The circuit, and the memory that reading it has taken for good."""
    circuit = as_circuit(source)
    is_file = isinstance(source, str | os.PathLike)
    return circuit, READER_BYTES.get(circuit.format, 0) * is_file


def read_inputs(request: Request, context: Context) -> Inputs:
    """On one MPI rank."""
    circuit, library_bytes = read_circuit_of(request.circuit)
    saved = saved_plan(request.plan)
    rows = read_bitstrings(request, circuit, context.holding(library_bytes))
    return inputs_of(
        circuit, request.open_qubits, rows, saved, library_bytes, request.parameters, context
    )


def points_of(names: tuple[str, ...], parameters: Any) -> Points | None:
    """Checked against a circuit's parameters; None where it has none."""
    if parameters is LATER:
        return None
    points = points_for(names, parameters)
    if points.swept and not points.names:
        raise InputError("the circuit has no parameters to sweep: give it no points")
    return points if points.names else None


def inputs_of(
    circuit: Circuit,
    open_qubits: tuple[int, ...],
    rows: Bitstrings | RandomBitstrings,
    saved: SavedPlan | None,
    library_bytes: int,
    parameters: Any,
    context: Context,
) -> Inputs:
    points = points_of(circuit.parameters, parameters)
    in_use, unmeasured, qubits = len(circuit.used_qubits), 0, getattr(rows, "qubits", None)
    if qubits:
        from matnc_hpc.job.marginal import marginal_circuit  # light cones are slow to import

        in_use, plan = len(set(qubits) & set(circuit.used_qubits)), saved.plan if saved else None
        circuit, open_qubits, unmeasured = marginal_circuit(
            circuit, qubits, len(rows), points, plan, context.holding(library_bytes)
        )
    network = network_of(circuit, open_qubits, saved, is_marginal=bool(qubits))
    return Inputs(network, rows, saved, "", in_use, library_bytes, points, unmeasured)


def read_bitstrings(
    request: Request, circuit: Circuit, context: Context
) -> Bitstrings | RandomBitstrings:
    source, order, note = request.bitstrings, request.bit_order, context.observer.note
    if request.wants == "probabilities":
        from matnc_hpc.job.marginal import marginal_rows

        if request.open_qubits:
            raise InputError("probabilities have no open qubits; name those among --qubits instead")
        with room_to_read(context) as room:
            return marginal_rows(source, request.qubits, order, circuit, context, room)
    if isinstance(source, RandomBitstrings):
        return source
    with room_to_read(context) as room:
        if request.wants == "amplitudes" or request.open_qubits:
            return load_bitstrings(source, circuit, order, note, room)
        rows = load_measured(source, circuit, None, order, note, room)
    if rows.qubits:
        note(
            f"the bitstrings report {len(rows.qubits):,} of the {len(circuit.used_qubits):,} "
            "qubits in use, so they have no amplitudes: the result holds their probabilities"
        )
    return rows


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


def saved_plan(plan: object) -> SavedPlan | None:
    if plan is None:
        return None
    if isinstance(plan, str | os.PathLike):
        return SavedPlan(load_plan(plan), os.fspath(plan))
    if not isinstance(plan, Plan):
        raise InputError(f"a {type(plan).__name__} is not a plan: give a Plan or the path of one")
    if fault := first_fault(plan):
        raise InputError(f"the plan is inconsistent: {fault}")
    return SavedPlan(plan, "plan")


def network_of(
    circuit: Circuit,
    open_qubits: tuple[int, ...],
    saved: SavedPlan | None,
    is_marginal: bool = False,
) -> Network:
    """The circuit's network; with a plan, the very one that the plan was made for."""
    if saved is None:
        return build_network(circuit, open_qubits)
    plan, planned = saved.plan, saved.plan.open_qubits
    with located(saved.name):
        if planned != open_qubits and is_marginal:
            raise InputError("the plan is for other qubits; make one with the same --qubits")
        if planned != open_qubits:
            flag = f"--open {','.join(map(str, planned))}" if planned else "no --open"
            raise InputError(
                f"the plan was made with {flag} (open_qubits={planned}); give the same here"
            )
        network = build_network(circuit, open_qubits, plan.recipe)
        if (network.inputs, network.outputs) != (plan.inputs, plan.outputs):
            raise InputError("the plan is for another circuit; make a new one for this circuit")
    return network


def least_memory(network: Network, k: int, context: Context) -> int:
    """Below this no plan can fit, which is known before anything large is allocated."""
    least = least_peak_bytes(network, k, context.machine().process_bytes)
    return int(context.world.largest(least))


def over_memory(what_needs: str, nbytes: int, context: Context) -> InputError:
    return InputError(
        f"{what_needs} {format_bytes(nbytes)} for each MPI rank, and there is "
        f"{format_bytes(context.memory)}; raise --memory"
    )
