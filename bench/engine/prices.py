"""Predicted times beside real ones, at prices that are measured once, before all the jobs.

    python bench prices [--avx2 | --write]

A job of many slices runs a few seconds' worth of them, and the prediction is for those.
"""

import argparse
import os
import time
from dataclasses import replace

from harness import AVX2, CORES, DATA, hardware, markdown, publish, span
from planner.book import sycamore

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.calibrate import measure_prices
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.search import find_plan

GOOGLE = DATA / "google"
JOBS = {
    "Google, 30 qubits, 10,000": (GOOGLE / "circuit_n30_m14_s0_e0_pEFGH.qsim", 10_000),
    "Google, 36 qubits, 1,000": (GOOGLE / "circuit_n36_m14_s0_e0_pEFGH.qsim", 1000),
    "Sycamore, 6 cycles, 1M": (GOOGLE / "first6_cycles_n53.qsim", 10**6),
    "Sycamore, 10 cycles, 100": (sycamore(10), 100),
    "GRCS, 36 qubits, 300,000": (DATA / "grcs" / "inst_6x6_25_0.txt", 300_000),
    "Quantinuum, 32 qubits, 20": (DATA / "h2" / "N32_d12_r1_XEB.qasm", 20),
}
SECONDS = 4


def predicted_and_real(path, k, machine):
    circuit = read_circuit(path)
    network = build_network(circuit)
    plan = find_plan(network, k, Options(memory=2 << 30, plan_time=1.5), machine)
    program = build_program(plan, random_bitstrings(k, circuit.num_qubits, 0), machine)
    guess = program.forecast
    slices = min(plan.slices, max(1, round(SECONDS / guess.slice_seconds)))
    began = time.perf_counter()
    with Engine(program, network) as engine:
        engine.contract(range(slices))
    seconds = time.perf_counter() - began
    predicted = guess.page_seconds + slices * guess.slice_seconds
    return predicted, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--avx2", action="store_true")
    either.add_argument("--write", action="store_true")
    args = parser.parse_args()
    os.environ.update(AVX2 if args.avx2 else {})
    machine = Machine.detect(CORES)
    machine = replace(machine, prices=measure_prices(machine))
    print(machine.prices)
    find_plan(build_network(read_circuit(sycamore(10))), 1, Options(plan_trials=1), machine)
    times = {name: predicted_and_real(*job, machine) for name, job in JOBS.items()}
    rows = [[name, *(f"{seconds:.1f}" for seconds in both)] for name, both in times.items()]
    print(markdown(["job and amplitudes", "predicted, s", "real, s"], rows))
    errors = span([predicted / real - 1 for predicted, real in times.values()])
    text = f"Predictions are off by {errors} over {len(times)} jobs, on {hardware()}."
    publish(text, "prices", args.write)
