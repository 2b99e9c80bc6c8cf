"""complex32 beside complex64: its error, and the machine time of Sycamore's 20 cycles.

    python bench half [error] [search] [time] [--seconds S] [--keep] [--write]

`search` challenges the two kept plans for 16 GiB, side by side and for the same time on one core
each.
"""

import argparse
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from harness import CORES, DATA, distance, hardware, markdown, matnc, publish
from planner.book import KEPT, PAPER_K, short, sycamore

from matnc_hpc.backends import forecast, process_bytes
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.plan import load_plan, save_plan
from matnc_hpc.search import find_plan

MEMORY = 16 << 30
PLANS = {
    "complex64": KEPT / "sycamore20_16GiB.json",
    "complex32": KEPT / "sycamore20_16GiB_complex32.json",
}
N30 = (
    DATA / "google" / "circuit_n30_m14_s0_e0_pEFGH.qsim",
    DATA / "google" / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt",
)


def error(args):
    known, rows = load_bitstrings(N30[1], read_circuit(N30[0])).reference, []
    scaled = 2.0**30 * np.abs(known) ** 2
    bar = scaled.std() / len(scaled) ** 0.5
    for dtype, width in ("complex64", 24), ("complex32", 24), ("complex32", 20):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "out.h5")
            found = matnc("run", *N30, "--dtype", dtype, "--max-width", width, "-o", path)
            with h5py.File(path) as file:
                got = file["amplitudes"][:]
        shift = abs(np.mean(2.0**30 * np.abs(got) ** 2 - scaled))
        figures = f"{distance(got, known):.1e}", f"{shift / bar:.1e}"
        rows.append([dtype, found["width"], *figures])
    header = ["dtype", "width", "distance from Google's", "XEB moves by, in error bars"]
    publish(markdown(header, rows), "error", args.write)


def _challenge(dtype, seconds):
    network = build_network(read_circuit(sycamore(20)))
    machine = replace(Machine.detect(CORES, dtype), process_bytes=process_bytes())
    options = Options(MEMORY, dtype=dtype, plan_time=seconds)
    plans = [find_plan(network, PAPER_K, options, replace(machine, threads=1))]
    plans += [load_plan(PLANS[dtype])] if PLANS[dtype].exists() else []
    guesses = [forecast(plan, PAPER_K, machine, MEMORY) for plan in plans]
    times = [guess.seconds if guess.memory_bytes <= MEMORY else np.inf for guess in guesses]
    print(dtype, "new, then kept:", *zip(plans, map(short, times), strict=True))
    return plans[np.argmin(times)]


def search(args):
    with ProcessPoolExecutor(len(PLANS)) as pool:
        best = list(pool.map(_challenge, PLANS, [args.seconds] * len(PLANS)))
    for plan, path in zip(best, PLANS.values(), strict=True) if args.keep else ():
        save_plan(plan, path)


def time(args):
    job = "estimate", sycamore(20), "--amplitudes", PAPER_K, "--memory", MEMORY
    turns = [
        [matnc(*job, "--dtype", dtype, "--plan", path) for dtype, path in PLANS.items()]
        for _ in range(args.repeats)
    ]
    runs = list(zip(*turns, strict=True))
    means = [statistics.mean(found["core_hours"] for found in each) for each in runs]
    rows = [
        [dtype, short(each[0]["macs"]), each[0]["width"], short(mean, ".3g")]
        for dtype, each, mean in zip(PLANS, runs, means, strict=True)
    ]
    header = ["dtype", "MACs", "width", "core-hours, projected"]
    publish(f"{markdown(header, rows)}\n\nOn {hardware()}.", "time", args.write)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = {part.__name__: part for part in (error, search, time)}
    parser.add_argument("parts", nargs="*", default=["error", "time"], help=", ".join(parts))
    parser.add_argument("--seconds", type=float, default=120, help="of each search")
    parser.add_argument("--repeats", type=int, default=2, help="of each timing")
    parser.add_argument("--keep", action="store_true", help="let better plans replace the kept")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    for name in args.parts:
        parts[name](args)
