"""Amplitudes in one call, with no files: the route that the Python interface takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cluster import world_of
from matnc_hpc.job.planning import fit_program, make_plan
from matnc_hpc.job.resolve import resolve
from matnc_hpc.job.rounds import share
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan


def compute(
    network: Network,
    bitstrings: Bitstrings,
    options: Options,
    plan: Plan | None = None,
    comm: Any = None,
    poll: Callable[[float], None] | None = None,
    saved: bool = True,
) -> NDArray[np.complex128]:
    """The amplitudes in input order, on every rank of `comm`, each of which passes the same inputs.

    `poll` gets the fraction of this rank's work that is done, about ten times a second.
    A plan that does not fit the memory is refused if `saved`, and otherwise sliced further.
    """
    from matnc_hpc.engine import Engine  # Numba is slow to import

    team = world_of(comm)
    options = resolve(options, team)
    saved_as = "plan" if plan and saved else None
    plan = plan or make_plan(network, len(bitstrings), options, team)
    plan, program = fit_program(plan, bitstrings, options, team, saved_as)
    mine = share(range(plan.slices), team.rank, team.size)

    def contract() -> NDArray[np.complex128]:
        if not mine:
            return zero_amplitudes(plan, len(bitstrings))
        with Engine(program, network) as engine:
            return np.ascontiguousarray(engine.contract(mine, Observer(poll)))

    amplitudes = team.together(contract)
    team.reduce(amplitudes)
    return team.broadcast(amplitudes)


def zero_amplitudes(plan: Plan, k: int) -> NDArray[np.complex128]:
    """The sum over no slices."""
    return np.zeros((k, 1 << len(plan.open)) if plan.open else k, np.complex128)
