"""What reuse and fusion each gain on Sycamore circuits.

    python bench ablation [--depths 16 18 20]

It projects whole runs from timed parts of a slice. Each depth gets two plans, one for a single
amplitude and one for all of them. The ideal is the ratio of their MACs. Searches this short
give dear plans, so compare the columns, not the rows.
"""

import argparse
from dataclasses import replace

from harness import CORES, hardware, markdown
from planner.book import sycamore

from matnc_hpc import make_plan
from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network


def projected(network, plan, k, machine, budget):
    """MACs and seconds for all slices."""
    program = build_program(plan, random_bitstrings(k, len(plan.outputs), 0), machine)
    with Engine(program, network) as engine:
        return program.macs, engine.time_slice(budget) * plan.slices


def fusion_row(depth, args, k=1_000_000):
    circuit = read_circuit(sycamore(depth))
    network, fused = build_network(circuit), Machine.detect(CORES)
    one, many = (
        make_plan(circuit, n, memory=args.memory, plan_time=args.plan_time) for n in (1, k)
    )
    single_macs, single = projected(network, one, 1, fused, args.sample)
    machines = [replace(fused, fuse_steps=False), replace(fused, fuse_bright_steps=False), fused]
    runs = [projected(network, many, k, machine, args.sample) for machine in machines]
    speedups = [f"{k * single / seconds:,.0f}" for _, seconds in runs]
    return [
        depth,
        f"{k * single * CORES / 3600:.2g}",
        *speedups,
        f"{k * single_macs / runs[0][0]:,.0f}",
    ]


def fusion(args):
    header = ["depth", "one at a time, core-hours", "reuse, step by step", "fused"]
    header += ["fused across bright steps", "ideal"]
    table = markdown(header, [fusion_row(depth, args) for depth in args.depths])
    return f"`--memory {args.memory} --plan-time {args.plan_time:g}`:\n\n{table}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--depths", nargs="+", type=int, default=[16, 18, 20])
    parser.add_argument("--memory", default="4GiB")
    parser.add_argument("--plan-time", type=float, default=10)
    parser.add_argument("--sample", type=float, default=4, help="seconds timed for each figure")
    args = parser.parse_args()
    print(f"{hardware()}, {fusion(args)}")
