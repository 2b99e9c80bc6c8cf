"""From a plan to a forecast or a program, on whichever back end a machine belongs to."""

import importlib
from dataclasses import replace
from typing import cast

from matnc_hpc.backends.protocol import Backend, Forecast, Machine, Program
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.graph import expected_graph, grow_graph
from matnc_hpc.plan import Plan


def backend_of(machine: Machine) -> Backend:
    return cast(Backend, importlib.import_module(f"matnc_hpc.backends.{machine.backend}.backend"))


def build_program(
    plan: Plan, bitstrings: Bitstrings, machine: Machine, memory: int | None = None, member: int = 0
) -> Program:
    """Where the usual program would not fit `memory`, this is a leaner one, or else the leanest.

    The members of a team get the same schedule, made for the busiest, and their own reuse trees.

    >>> import numpy as np
    >>> from matnc_hpc.backends.cpu import Machine
    >>> plan = Plan(((0, 3), (0, 1, 4), (1, 5)), (3, 4, 5), (), ((0, 1), (3, 2)))
    >>> bitstrings = Bitstrings.from_bits(np.array([[0, 0, 0], [0, 0, 1], [1, 0, 1]], np.uint8))
    >>> build_program(plan, bitstrings, Machine.detect(threads=1))
    Program: 3 tensors, 1 slice
    table  level  side  rank  rows  MACs
        4      0     1     2     1
        4      1     0     1     2     8
        4      2     2     0     3     6
    """
    lay_out, may_wait = backend_of(machine).lay_out, machine.waits_for_even_rows
    program = lay_out(grow_graph(plan, bitstrings, member, may_wait), machine, memory)
    if program.owners and may_wait and not machine.fits(program.forecast, memory):
        del program  # before its reuse trees are made again
        hasty = replace(machine, waits_for_even_rows=False)
        return build_program(plan, bitstrings, hasty, memory, member)
    return program


def forecast(plan: Plan, k: int, machine: Machine, memory: int | None = None) -> Forecast:
    """The memory and time of the program that `build_program` makes for k uniform bitstrings.

    Each bitstring more takes memory:

    >>> from matnc_hpc.backends.cpu import Machine
    >>> plan = Plan(((0, 3), (0, 1, 4), (1, 5)), (3, 4, 5), (), ((0, 1), (3, 2)))
    >>> few, many = (forecast(plan, k, Machine.detect(threads=1)) for k in (10, 10**6))
    >>> many.memory_bytes - few.memory_bytes > 16 * 10**6
    True
    """
    return backend_of(machine).forecast(expected_graph(plan, k), machine, memory)


def warm_up(machine: Machine) -> None:
    backend_of(machine).warm_up(machine)
