"""The rate of a stem's steps on one core, by the stem's size and the operand's, beside cgemm.

    python bench kernels [--set tile_bits=14 ...]

Each cell also gives measured over predicted time, which checks the constants of
backends/cpu/prices/. --set changes a field of the Machine, to check its defaults.
"""

import argparse
import ast
import time
from dataclasses import replace

import numpy as np
from harness import cgemm_rate, hardware, markdown

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.calibrate import measure_prices, stem
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import Bitstrings

STEPS_BY_RANK = {11: 300, 14: 300, 18: 100, 24: 30}
SUMMED = (1, 2, 3, 4, 5, 7)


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
    args = parser.parse_args()
    changes = {name: ast.literal_eval(value) for name, value in (s.split("=") for s in args.set)}
    machine = replace(Machine.detect(1), **changes)
    machine = replace(machine, prices=measure_prices(machine))
    rows = [[rank, *(cell(rank, summed, machine) for summed in SUMMED)] for rank in STEPS_BY_RANK]
    table = markdown(["stem's rank", *(f"{2**s} x {2**s}" for s in SUMMED)], rows)
    print(f"{hardware()}. cgemm on one core: {cgemm_rate(1, 2048) / 1e9:.0f} Gflop/s.\n\n{table}")
