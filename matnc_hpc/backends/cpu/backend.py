"""The protocol, for cores. Numba is slow to import, and only what runs needs it."""

from matnc_hpc.backends import protocol
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.prices.forecast import first_that_fits
from matnc_hpc.backends.cpu.program import Program, lay_out
from matnc_hpc.backends.cpu.reverse.records import Records
from matnc_hpc.backends.cpu.spread import spread
from matnc_hpc.backends.reverse import ReverseProgram
from matnc_hpc.backends.reverse.runner import ReverseRunner
from matnc_hpc.graph import Graph
from matnc_hpc.network import Network

__all__ = ["forecast", "lay_out", "reverse_runner", "reverse_walks", "runner", "spread", "warm_up"]


def forecast(graph: Graph, machine: Machine, memory: int | None) -> protocol.Forecast:
    return first_that_fits(graph, machine, memory)[1]


def runner(program: Program, network: Network, timed: bool) -> protocol.Runner:
    from matnc_hpc.backends.cpu.measure import MeasuredRunner

    return MeasuredRunner(program, network, timed)


def warm_up(machine: Machine) -> None:
    from matnc_hpc.backends.cpu.runner import load_kernels

    load_kernels(machine)


def reverse_walks() -> type[Records]:
    return Records


def reverse_runner(program: ReverseProgram) -> ReverseRunner:
    from matnc_hpc.backends.cpu.reverse.runner import CoresRunner

    return CoresRunner(program)
