"""Plans as they run: memory against its forecast, the two objectives, the budget, kept plans."""

import shutil
import tempfile
from pathlib import Path

from harness import CORES, DATA, markdown, matnc
from plans_book import PAPER_K, kept_plan, ratio, short, sycamore

from matnc_hpc.plan import load_plan, plan_cost
from matnc_hpc.program import Machine, forecast
from matnc_hpc.units import parse_bytes

N30 = "google/circuit_n30_m14_s0_e0_pEFGH.qsim"
# Each memory is small enough to shape its plan.
CIRCUITS = {
    "fsim-deep": ("fSim, 30 qubits, depth 14", N30, 10_000, "768MiB"),
    "fsim-shallow": (
        "fSim, 53 qubits, depth 6",
        "google/first6_cycles_n53.qsim",
        1_000_000,
        "2GiB",
    ),
    "cz": ("CZ, 36 qubits", "grcs/inst_6x6_25_0.txt", 100_000, "768MiB"),
    "cz-deep": ("CZ, 24 qubits, deep", "qsim/circuit_q24", 100_000, "1GiB"),
    "adder": ("adder, 64 qubits", "qasmbench/adder_n64.qasm", 1_000_000, "1GiB"),
}
REPEATS = 2
KEPT_GIBIBYTES = (16, 96)


def runs(book):
    rows = []
    for name, (label, circuit, k, memory) in CIRCUITS.items():
        k = k // 1000 if book.quick else k
        job = [DATA / circuit, "--amplitudes", k, "--memory", memory]
        timed, counted = (
            book.get(f"runs/{name}/{aim}", lambda job=job, aim=aim: _plan_and_run(book, job, aim))
            for aim in ("time", "macs")
        )
        peak, promised = timed.get("peak"), timed.get("memory_bytes")
        sizes = [parse_bytes(memory), promised, peak]
        seconds = [short(result.get("contract"), ".2f") for result in (timed, counted)]
        mebibytes = [short(ratio(size, 2**20), ",.0f") for size in sizes]
        rows.append([label, f"{k:,}", *mebibytes, short(ratio(peak, promised), ".0%"), *seconds])
    header = ["circuit", "amplitudes", "--memory, MiB", "forecast", "peak", "peak / forecast"]
    return markdown([*header, "seconds, objective time", "seconds, objective macs"], rows)


def _plan_and_run(book, job, objective, seconds=10):
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        effort = [] if seconds is None else ["--plan-time", book.seconds(seconds)]
        planned = matnc("plan", *job, "--objective", objective, *effort, "-o", plan)
        run = ["run", *job, "--plan", plan, "-o", Path(folder, "out.h5"), "--force"]
        done = [matnc(*run) for _ in range(1 if book.quick else REPEATS)]
    return {
        "macs": planned["macs"],
        "plan_seconds": planned["plan_seconds"],
        "memory_bytes": planned["memory_bytes"],
        "peak": max(run["peak_memory_bytes"] for run in done),
        "contract": min(run["seconds"]["contract"] for run in done),
    }


def budget(book):
    job = [DATA / N30, "--amplitudes", 10 if book.quick else 10_000]
    rows = []
    for seconds in (None, 1) if book.quick else (None, 1, 3, 10, 30):
        name = seconds or "default"
        found = book.get(f"budget/{name}", lambda s=seconds: _plan_and_run(book, job, "time", s))
        spent = [short(found.get(key), ".1f") for key in ("plan_seconds", "contract")]
        rows.append([name, short(found.get("macs")), *spent])
    return markdown(["--plan-time", "MACs", "seconds to plan", "seconds to contract"], rows)


def kept(book):
    """Search with the first seed, and keep a plan only if it is faster than the one on file."""
    rows = []
    for gibibytes in KEPT_GIBIBYTES:
        for seed in book.seeds[:1]:
            name = f"kept/{gibibytes}GiB/seed{seed}"
            book.get(name, lambda size=gibibytes, seed=seed: _challenge(book, size, seed))
        if (path := kept_plan(gibibytes)).exists():
            plan = load_plan(path)
            cost, guess = plan_cost(plan, PAPER_K), forecast(plan, PAPER_K, Machine.detect(CORES))
            size = f"{guess.memory_bytes / 2**30:.1f}"
            rows.append(
                [f"`{path.name}`", short(cost.macs), cost.width, f"2^{len(plan.sliced)}", size]
            )
    return markdown(["plan", "MACs", "width", "slices", f"GiB with {CORES} threads"], rows)


def _challenge(book, gibibytes, seed):
    def seconds_of(path):
        guess = forecast(load_plan(path), PAPER_K, Machine.detect(CORES))
        return guess.seconds if guess.memory_bytes <= gibibytes << 30 else float("inf")

    with tempfile.TemporaryDirectory() as folder:
        new, old = Path(folder, "plan.json"), kept_plan(gibibytes)
        job = [sycamore(20), "--amplitudes", PAPER_K, "--memory", f"{gibibytes}GiB"]
        found = matnc("plan", *job, "--plan-time", book.seconds(300), "--seed", seed, "-o", new)
        if not book.quick and (not old.exists() or seconds_of(new) < seconds_of(old)):
            shutil.copyfile(new, old)
    return {key: found[key] for key in ("macs", "width", "memory_bytes", "predicted_seconds")}
