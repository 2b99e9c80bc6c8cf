"""What reuse and fusion each gain on Sycamore circuits, and what two threads gain in each mode.

    python bench/ablation.py fusion [--depths 16 18 20] [--write]
    python bench/ablation.py threads [--write]

`fusion` projects whole runs from timed parts of a slice. Each depth gets two plans, one for a
single amplitude and one for all of them.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace

from harness import CORES, DATA, hardware, markdown, write_section

from matnc_hpc import make_plan
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.engine import Engine
from matnc_hpc.network import build_network
from matnc_hpc.program import Machine, build_program

# Jobs of large, middling and small tensors: the circuit, its amplitudes and its width.
MODE_JOBS = [
    ("circuit_n53_m14_s0_e0_pABCDCDAB.qsim", 1, 24),
    ("circuit_n24_m14_s0_e0_pEFGH.qsim", 10_000, 17),
    ("first6_cycles_n53.qsim", 300_000, 24),
]


def projected(network, plan, k, machine, budget):
    """MACs and seconds for all slices."""
    program = build_program(plan, random_bitstrings(k, len(plan.outputs), 0), machine)
    with Engine(program, network) as engine:
        return program.macs, engine.time_slice(budget) * plan.slices


def fusion_row(depth, args, k=1_000_000):
    circuit = read_circuit(DATA / "google" / f"circuit_n53_m{depth}_s0_e0_pABCDCDAB.qsim")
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


def threads_row(name, k, width, seconds=3):
    circuit = read_circuit(DATA / "google" / name)
    network, plan = build_network(circuit), make_plan(circuit, k, max_width=width, plan_time=3)
    bitstrings = random_bitstrings(k, circuit.num_qubits, 0)
    one, two = (build_program(plan, bitstrings, Machine.detect(threads)) for threads in (1, 2))
    with Engine(one, network) as alone, Engine(two, network, profile=True) as shared:
        slices = range(min(plan.slices, max(1, round(seconds / alone.time_slice(1)))))
        times = [[timed(engine, slices) for engine in (alone, shared)] for _ in range(3)]
        modes = Counter()
        for segment in shared.profile():
            modes[segment.mode] += segment.seconds
    slow, fast = map(min, zip(*times, strict=True))
    mode, spent = modes.most_common(1)[0]
    job = f"`{name}`, k = {k:,}, width {width}"
    return [
        job,
        f"`{mode}`, {spent / modes.total():.0%}",
        f"{slow:.2f}",
        f"{fast:.2f}",
        f"{slow / fast:.2f}",
    ]


def timed(engine, slices):
    began = time.perf_counter()
    engine.contract(slices)
    return time.perf_counter() - began


def threads(args):
    header = ["job", "main mode, share of the time", "one thread, s", "two, s", "speed-up"]
    return markdown(header, [threads_row(*job) for job in MODE_JOBS])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["fusion", "threads"])
    parser.add_argument("--depths", nargs="+", type=int, default=[16, 18, 20])
    parser.add_argument("--memory", default="16GiB")
    parser.add_argument("--plan-time", type=float, default=30)
    parser.add_argument("--sample", type=float, default=15, help="seconds timed for each figure")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    text = f"{hardware()}.\n\n" + {"fusion": fusion, "threads": threads}[args.part](args)
    print(text)
    if args.write:
        write_section("performance.md", args.part, text)


if __name__ == "__main__":
    main()
