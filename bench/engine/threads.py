"""Two threads against one, on a job for each parallel mode.

The last column is what the machine allows: two one-thread jobs side by side.
"""

import argparse
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import DATA, hardware, markdown
from planner.book import sycamore

from matnc_hpc import make_plan
from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import Bitstrings, random_bitstrings
from matnc_hpc.circuit import generate, read_circuit
from matnc_hpc.network import build_network

PAIRS = 31  # single pairs scatter from 1.2 to 2 on a shared machine
SECONDS = 0.4  # of each run on one thread, where a slice is shorter


def jobs():
    """Large tensors, middling ones, and many small ones: name, circuit, bitstrings and width."""
    deep, grid = read_circuit(sycamore(14)), generate("4x25", 12)
    shallow = read_circuit(DATA / "google" / "first6_cycles_n53.qsim")
    few_tiles = Machine.detect(2).tile_bits + 2  # too few for the threads to share a single node
    # One subtree has most of these at every level, so threads cannot take whole subtrees.
    one_flip = Bitstrings.from_bits(np.eye(100, dtype=np.uint8))
    return [
        ("Sycamore, 14 cycles", deep, random_bitstrings(1, 53), 24),
        ("4 x 25 qubits, 12 cycles, one bit set in each row", grid, one_flip, few_tiles),
        ("4 x 25 qubits, 12 cycles", grid, random_bitstrings(6, 100), few_tiles),
        ("Sycamore, 6 cycles", shallow, random_bitstrings(50_000, 53), 24),
    ]


def table():
    header = [
        "job",
        "main mode, share of the time",
        "a slice on one thread, s",
        "on two",
        "speed-up",
    ]
    rows = [row(*job) for job in jobs()]
    return f"{hardware()}:\n\n" + markdown([*header, "of two separate jobs"], rows)


def row(name, circuit, bitstrings, width):
    k = len(bitstrings)
    network, plan = build_network(circuit), make_plan(circuit, k, max_width=width, plan_time=3)
    one, two = (build_program(plan, bitstrings, Machine.detect(threads)) for threads in (1, 2))
    with (
        Engine(one, network) as alone,
        Engine(one, network) as twin,
        Engine(two, network, profile=True) as shared,
        ThreadPoolExecutor(2) as pool,
    ):
        for engine in (alone, twin, shared):
            timed(engine, 1)  # pays for the pages
        count = max(1, round(SECONDS / timed(alone, 1)))
        pairs, limits = [], []
        for _ in range(PAIRS):
            pairs.append([timed(engine, count) for engine in (alone, shared)])
            side_by_side = pool.map(timed, (alone, twin), (count, count))
            limits.append(sum(pairs[-1][0] / seconds for seconds in side_by_side))
        modes = Counter()
        for segment in shared.profile():
            modes[segment.mode] += segment.seconds
    mode, spent = modes.most_common(1)[0]
    seconds = [statistics.median(values) / count for values in zip(*pairs, strict=True)]
    ratios = [slow / fast for slow, fast in pairs], limits
    return [
        f"{name}, k = {k:,}, width {width}",
        f"`{mode}`, {spent / modes.total():.0%}",
        *(f"{value:.3f}" for value in seconds),
        *(f"{statistics.median(values):.2f}" for values in ratios),
    ]


def timed(engine, count):
    """The seconds for so many slices, going round again where the plan has fewer."""
    slices = engine.program.plan.slices
    began = time.perf_counter()
    for start in range(0, count, slices):
        engine.contract(range(min(slices, count - start)))
    return time.perf_counter() - began


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(table())
