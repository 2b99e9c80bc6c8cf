"""A network, and the rows and points that it is to be contracted for."""

import os
from dataclasses import dataclass, replace

from matnc_hpc.backends import least_peak_bytes
from matnc_hpc.backends.precision import falls_short
from matnc_hpc.bitstrings import Bitstrings, RandomBitstrings, random_bitstrings
from matnc_hpc.circuit import Circuit, Points
from matnc_hpc.errors import InputError, located
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.sweep import sweep_bytes
from matnc_hpc.network import Network, build_network
from matnc_hpc.plan import Plan, first_fault, load_plan
from matnc_hpc.units import counted, format_bytes


@dataclass(frozen=True)
class SavedPlan:
    """A plan that the job did not search for, and may not change."""

    plan: Plan
    name: str  # for messages
    resumed: bool = False  # it is a checkpoint's


@dataclass(frozen=True)
class Inputs:
    """What a task contracts."""

    network: Network
    rows: Bitstrings | RandomBitstrings  # planning need not draw random ones
    saved: SavedPlan | None = None
    points: Points | None = None
    held_bytes: int = 0  # that the workload keeps meanwhile, beyond what its context counts
    # The sums are only read, by the task's `condense`, and none is too small beside a norm of 1.
    borrows: bool = False
    repeats: int = 1  # how often its plan will be run, where that is to lengthen the search

    @property
    def k(self) -> int:
        return len(self.rows)

    @property
    def num_points(self) -> int:
        return 1 if self.points is None else len(self.points)

    @property
    def extra_bytes(self) -> int:
        """The memory that a program does not count by itself."""
        return self.held_bytes + sweep_bytes(self.network, self.k, self.points)

    def within(self, context: Context) -> Context:
        """What its plan and its program are made for."""
        if lends := self.borrows and context.world.size == 1:
            machine = context.machine()
            lends = machine.is_host and not falls_short(machine, self.network)
        return replace(context.holding(self.extra_bytes), lends=lends)

    def bitstrings(self, seed: int) -> Bitstrings:
        """With a column for every output. The rows may lack the last ones, if those are open."""
        width = len(self.network.outputs)
        if not isinstance(self.rows, Bitstrings):
            return random_bitstrings(self.k, width, seed)
        if (given := self.rows.num_bits) < width:
            return self.rows.take_columns([*range(given), *[None] * (width - given)])
        return self.rows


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
    evolve: bool = False,
) -> Network:
    """The circuit's network; with a plan, the very one that the plan was made for."""
    if saved is None:
        return build_network(circuit, open_qubits, evolve=evolve)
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
    least = least_peak_bytes(network, k, context.machine().process_bytes, context.lends)
    return int(context.world.largest(least))


def check_least_memory(network: Network, k: int, context: Context) -> None:
    if (least := least_memory(network, k, context)) > context.memory:
        what = f"the process, {counted(k, 'bitstring')} and their amplitudes alone need"
        raise over_memory(what, least, context)


def over_memory(what_needs: str, nbytes: int, context: Context) -> InputError:
    return InputError(
        f"{what_needs} {format_bytes(nbytes)} for each MPI rank, and there is "
        f"{format_bytes(context.memory)}; raise --memory"
    )
