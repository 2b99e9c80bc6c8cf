"""Measuring this machine's prices, on programs that each depend mostly on one of them."""

import itertools
import statistics
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from matnc_hpc.backends.cpu.machine import Machine, Prices, reference_prices
from matnc_hpc.backends.cpu.prices.forecast import forecast_of
from matnc_hpc.backends.cpu.program import Program, lay_out
from matnc_hpc.backends.cpu.runner import load_kernels
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.graph import grow_graph
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_kernels.host import is_virtual, last_cache

REPEATS = 10  # the first pays for the pages
FITTING_ROUNDS = 30
LEAST_SHARE = 0.2  # of a reference price: one that the others hide in its probe would fall to zero
CACHES_IN_A_PROBE = 4  # the probe of main memory is this many times the size of the caches
# A probe may get pages that were freed a moment ago. An arena's are mostly ones that a hypervisor
# has taken back, and those cost this much or more.
VIRTUAL_FRESH_BYTE = 2.5e-9


def stem(rank: int, summed: int, steps: int, outputs: int = 1) -> tuple[Network, Plan]:
    """A product state of one rank, unitary matrices on random indices, and a closing product."""
    rng, numbers = np.random.default_rng(0), itertools.count(outputs)
    alive = list(itertools.islice(numbers, rank))
    inputs = [[*range(outputs), *alive[: rank // 2]], alive[rank // 2 :]]
    for _ in range(steps):
        alive = rng.permutation(alive).tolist()
        new = list(itertools.islice(numbers, summed))
        inputs.append(alive[:summed] + new)
        alive = alive[summed:] + new
    inputs += [alive[: rank // 2], alive[rank // 2 :]]

    def values(indices: tuple[int, ...]) -> np.ndarray:
        """A Fourier matrix."""
        columns = np.eye(1 << (len(indices) + 1) // 2, 1 << len(indices) // 2)
        return np.fft.ifft(columns, axis=0, norm="ortho").reshape((2,) * len(indices))

    legs, count, fixed = tuple(map(tuple, inputs)), len(inputs), tuple(range(outputs))
    path = tuple((count + i - 1 if i else 0, i + 1) for i in range(count - 1))
    return Network(legs, tuple(map(values, legs)), fixed), Plan(legs, fixed, (), path)


def _probe_rank(machine: Machine) -> int:
    nbytes, sharers = last_cache()
    caches = -(-machine.threads // sharers)
    return (CACHES_IN_A_PROBE * caches * nbytes // machine.nbytes(0) - 1).bit_length()


def probe_bytes(machine: Machine) -> int:
    """The most memory that `measure_prices` takes."""
    return 2 * machine.nbytes(_probe_rank(machine)) + machine.threads * (1 << 20)


def measure_prices(machine: Machine) -> Prices:
    """The prices at which the forecasts of the probes are their times. It takes about a second."""
    load_kernels(machine)
    lanes, outputs = machine.lane_bits, machine.threads.bit_length() + 3
    programs = {
        "byte": _probe(replace(machine, fuse_steps=False), _probe_rank(machine), 1, 5),
        "product": _probe(machine, lanes + 8, 5, 12, outputs + 4),
        "block": _probe(machine, machine.tile_bits - 1, 1, 40, outputs + 3),
        "call": _probe(machine, lanes + 2, 1, 100, outputs + 7),
    }
    runs = dict(zip(programs, _timed(list(programs.values())), strict=True))
    seconds = {name: statistics.median(times[1:]) for name, times in runs.items()}
    prices = machine.prices
    for _ in range(FITTING_ROUNDS):
        for name, (program, _) in programs.items():
            predicted = forecast_of(program.schedule, 1, prices).slice_seconds
            least = LEAST_SHARE * getattr(reference_prices(), name)
            fitted = max(getattr(prices, name) * seconds[name] / predicted, least)
            prices = prices._replace(**{name: fitted})
    pages = (runs["byte"][0] - seconds["byte"]) * machine.threads
    fresh = pages / programs["byte"][0].schedule.arena_bytes
    return prices._replace(fresh_byte=max(fresh, VIRTUAL_FRESH_BYTE * is_virtual(), prices.byte))


def _probe(machine: Machine, *shape: int) -> tuple[Program, Network]:
    network, plan = stem(*shape)
    count = len(plan.outputs)
    bitstrings = random_bitstrings(4 << count if count > 1 else 1, count, 0)
    return lay_out(grow_graph(plan, bitstrings, 0, True), machine, None), network


def _timed(probes: list[tuple[Program, Network]]) -> list[list[float]]:
    """The runs of each, on the process's clock, which stops while other processes run.

    They take turns, so that a slow moment of a shared machine does not set one price for good.
    """
    runs: list[list[float]] = [[] for _ in probes]
    with ExitStack() as stack:
        engines = [stack.enter_context(Engine(*probe)) for probe in probes]
        for engine, seconds in list(zip(engines, runs, strict=True)) * REPEATS:
            began = time.process_time()
            engine.contract(range(1))
            seconds.append((time.process_time() - began) / engine.program.machine.threads)
    return runs
