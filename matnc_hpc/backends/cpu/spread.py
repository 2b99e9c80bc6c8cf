"""Whether the threads should take whole points of a sweep, and how many of them fit."""

from collections.abc import Callable
from dataclasses import replace

from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.protocol import PointRunner, Spread, SpreadWanted
from matnc_hpc.network import Network

# A contraction of fewer MACs is over before a second thread has woken.
SERIAL_MACS = 1 << 22
# Threads share a larger one as well as they share points, and then need only one arena.
MOST_SPREAD_MACS = 1 << 32
MAP_FACTOR = 12  # the map of a tensor's places in the arena, and its making, over that tensor


def spread(
    build: Callable[[Machine], Program], network: Network, machine: Machine, wanted: SpreadWanted
) -> Spread | None:
    """A program for one thread, of which each thread has an arena."""
    assert network.tape
    macs, points, memory, world = wanted
    enough = points // world.size >= 2 * machine.threads or machine.threads == 1
    if macs > (MOST_SPREAD_MACS if enough else SERIAL_MACS):
        return None
    program = build(replace(machine, threads=1))
    inputs = program.schedule.buffers.inputs
    maps = MAP_FACTOR * sum(inputs[tensor].nbytes for tensor in network.tape.slots)
    each = program.arena_bytes + 16 * network.tape.size + (1 << 18)
    # The program's own arena is left for points that have to be done again.
    room = memory - program.memory_bytes - maps
    threads = int(-world.largest(-min(machine.threads, room // each)))
    if threads < (machine.threads if macs > SERIAL_MACS else 1):
        return None
    peak = program.memory_bytes + maps + threads * each
    program = replace(program, forecast=replace(program.forecast, memory_bytes=peak))

    def runner_for(network: Network) -> PointRunner:
        from matnc_hpc.backends.cpu import points  # Numba is slow to import

        return points.PointRunner(program, network, threads)

    return Spread(program, threads, runner_for)
