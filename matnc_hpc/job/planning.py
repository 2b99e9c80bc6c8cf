"""A plan that all MPI ranks search for together, and a program of it that fits their memory."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cluster import Communicator, world_of
from matnc_hpc.errors import InputError
from matnc_hpc.job.resolve import resolve
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan
from matnc_hpc.units import counted, format_bytes

if TYPE_CHECKING:
    from matnc_hpc.program import Machine, Program


def machine_of(options: Options) -> "Machine":
    """The machine of options that `resolve` has filled in."""
    from matnc_hpc.program import Machine

    assert options.threads is not None
    return Machine.detect(options.threads, options.dtype)


def make_plan(
    network: Network,
    k: int,
    options: Options,
    comm: Any = None,
    ranks: int | None = None,
    report: Callable[[float], bool | None] | None = None,
) -> Plan:
    """The same plan on every rank, sliced to balance `ranks` (by default, those of `comm`).

    A width given without a memory is the only bound, so that a laptop can plan for a large node.
    """
    from matnc_hpc.program import most_process_bytes
    from matnc_hpc.search import find_plan  # a run of a saved plan needs no planner

    team = world_of(comm)
    unbounded = options.memory is None and options.max_width is not None
    options = resolve(options, team)
    options = replace(
        options, memory=None if unbounded else options.memory, ranks=ranks or team.size
    )
    machine = replace(machine_of(options), process_bytes=most_process_bytes())

    class Watcher(Observer):
        enough = False

        def progress(self, done: float) -> None:
            self.enough |= bool(report and report(done))

        def has_had_enough(self) -> bool:
            return self.enough

    return find_plan(network, k, options, machine, team, Watcher())


def fit_program(
    plan: Plan, bitstrings: Bitstrings, options: Options, team: Communicator, saved_as: str | None
) -> tuple[Plan, "Program"]:
    """The program for these very bitstrings, within the memory of resolved `options`.

    A saved plan, which `saved_as` names, is never changed. Any other is sliced until it fits.
    """
    from matnc_hpc.program import build_program

    assert options.memory is not None
    machine = machine_of(options)
    while True:
        program = build_program(plan, bitstrings, machine, options.memory)
        # Nodes with other CPUs may lay the same plan out in other sizes.
        needed = int(team.largest(program.memory_bytes))
        if needed <= options.memory:
            return plan, program
        if saved_as:
            raise InputError(
                f"{saved_as}: the plan needs {format_bytes(needed)} for each MPI rank, with "
                f"{counted(machine.threads, 'thread')} in {options.dtype}, and has "
                f"{format_bytes(options.memory)}; raise --memory, or make a plan for this memory"
            )
        del program
        plan = _sliced_further(plan, len(bitstrings), machine, team)


def _sliced_further(plan: Plan, k: int, machine: "Machine", team: Communicator) -> Plan:
    from matnc_hpc.search import slice_further

    return team.from_root(lambda: slice_further(plan, k, machine))
