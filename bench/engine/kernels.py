"""The rate of a stem's steps on one core, by the stem's size and the operand's, beside cgemm.

    python bench kernels [--set tile_bits=14 ...] [--write]

Each cell also gives measured over predicted time, which checks the constants of
matnc_hpc/program/timing.py. --set changes a field of the Machine, to check its defaults.
"""

import argparse
import ast
import itertools
import time
from dataclasses import replace

import numpy as np
from harness import cgemm_rate, hardware, markdown, publish

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.engine import Engine
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.program import Machine, build_program, forecast

STEPS_BY_RANK = {11: 300, 14: 300, 18: 100, 24: 30}
SUMMED = (1, 2, 3, 4, 5, 7)


def stem(rank, summed, steps):
    """A product state of one rank, unitary matrices on random indices, and a closing product."""
    rng, numbers = np.random.default_rng(0), itertools.count(1)
    alive = list(itertools.islice(numbers, rank))
    inputs = [[0, *alive[: rank // 2]], alive[rank // 2 :]]
    for _ in range(steps):
        alive = rng.permutation(alive).tolist()
        new = list(itertools.islice(numbers, summed))
        inputs.append(alive[:summed] + new)
        alive = alive[summed:] + new
    inputs += [alive[: rank // 2], alive[rank // 2 :]]

    def values(indices):
        shape = (1 << (len(indices) + 1) // 2, 1 << len(indices) // 2)
        unitary, _ = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))
        return unitary.reshape((2,) * len(indices))

    legs, count = tuple(map(tuple, inputs)), len(inputs)
    path = tuple((count + i - 1 if i else 0, i + 1) for i in range(count - 1))
    return Network(legs, tuple(map(values, inputs)), (0,)), Plan(legs, (0,), (), path)


def cell(rank, summed, machine):
    network, plan = stem(rank, summed, STEPS_BY_RANK[rank])
    program = build_program(plan, Bitstrings.from_bits(np.zeros((1, 1), np.uint8)), machine)
    times = []
    with Engine(program, network) as engine:
        while len(times) < 3 or sum(times) < 0.3:
            began = time.perf_counter()
            engine.contract(range(1))
            times.append(time.perf_counter() - began)
    best = min(times)
    return (
        f"{8e-9 * program.macs / best:.0f} ({best / forecast(plan, 1, machine).slice_seconds:.1f})"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--set", nargs="*", default=[], metavar="FIELD=VALUE")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    changes = {name: ast.literal_eval(value) for name, value in (s.split("=") for s in args.set)}
    machine = replace(Machine.detect(1), **changes)
    rows = [[rank, *(cell(rank, summed, machine) for summed in SUMMED)] for rank in STEPS_BY_RANK]
    table = markdown(["stem's rank", *(f"{2**s} x {2**s}" for s in SUMMED)], rows)
    text = f"{hardware()}. cgemm on one core: {cgemm_rate(1, 2048) / 1e9:.0f} Gflop/s.\n\n{table}"
    publish(text, "performance.md", "kernels", args.write)
