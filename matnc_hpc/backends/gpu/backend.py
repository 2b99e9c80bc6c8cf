"""The protocol, for a card. Only what runs needs torch and Triton."""

from typing import Any

from matnc_hpc.backends import protocol
from matnc_hpc.backends.gpu.forecast import first_that_fits
from matnc_hpc.backends.gpu.machine import Machine
from matnc_hpc.backends.gpu.program import Program, lay_out
from matnc_hpc.backends.gpu.reverse.launches import Launches
from matnc_hpc.backends.reverse import ReverseProgram
from matnc_hpc.backends.reverse.runner import ReverseRunner
from matnc_hpc.graph import Graph
from matnc_hpc.network import Network

__all__ = ["forecast", "lay_out", "reverse_runner", "reverse_walks", "runner", "spread", "warm_up"]


def forecast(graph: Graph, machine: Machine, memory: int | None) -> protocol.Forecast:
    return first_that_fits(graph, machine, memory)[1]


def runner(program: Program, network: Network, timed: bool) -> protocol.Runner:
    from matnc_hpc.backends.gpu.measure import MeasuredRunner

    return MeasuredRunner(program, network, timed)


def warm_up(machine: Machine) -> None:
    """Nothing: which kernels there are depends on the program, whose runner compiles them."""


def spread(*_: Any) -> None:
    """A card takes one point at a time."""


def reverse_walks() -> type[Launches]:
    return Launches


def reverse_runner(program: ReverseProgram) -> ReverseRunner:
    from matnc_hpc.backends.gpu.reverse.runner import CardRunner

    return CardRunner(program)
