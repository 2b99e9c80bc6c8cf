"""complex64 and complex32 against complex128 on one slice of Sycamore's 20 cycles.

    python bench precision [--write]

The plan is the kept one for 16 GiB, sliced further until a slice takes seconds.
"""

import argparse

from harness import CORES, distance, publish
from planner.book import kept_plan, sycamore

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.plan import load_plan, plan_cost, slice_for_memory

K = 10_000
LONGEST_SLICE_SECONDS = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    plan = load_plan(kept_plan(16))
    machines = [Machine.detect(CORES, dtype) for dtype in ("complex64", "complex128", "complex32")]
    while forecast(plan, K, machines[1]).slice_seconds > LONGEST_SLICE_SECONDS:
        plan = slice_for_memory(plan, K)
    circuit = read_circuit(sycamore(20))
    network, bitstrings = build_network(circuit, recipe=plan.recipe), random_bitstrings(K, 53, 0)
    sums = []
    for machine in machines:
        with Engine(build_program(plan, bitstrings, machine), network) as engine:
            sums.append(engine.contract(range(1)))
    text = (
        f"On slice 0 of 2^{len(plan.sliced)}, at width {plan_cost(plan, K).width} and for {K:,} "
        f"amplitudes of Sycamore's 20 cycles, complex64 is {distance(*sums[:2]):.1e} from "
        f"complex128, and complex32 {distance(sums[2], sums[1]):.1e}."
    )
    publish(text, "precision", args.write)
