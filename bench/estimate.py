"""The wall time that `matnc estimate` projects, against that of the run itself.

    python bench/estimate.py [--quick]

Both commands use one saved plan. The target is within 25 % on every workload.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from scaling import matnc

DATA = Path(os.environ.get("MATNC_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
# Circuit, amplitudes, bound on the plan: many slices, many amplitudes, and one large slice.
WORKLOADS = [
    ("google/circuit_n36_m14_s0_e0_pEFGH.qsim", 10_000, ["--max-width", 22]),
    ("google/first6_cycles_n53.qsim", 1_000_000, ["--memory", "2GiB"]),
    ("grcs/inst_6x6_25_0.txt", 1000, ["--memory", "8GiB"]),
]
QUICK_WORKLOADS = [("google/circuit_n24_m14_s0_e0_pEFGH.qsim", 1000, ["--max-width", 18])]


def compare(folder, circuit, k, bound, plan_time):
    job, plan = [DATA / circuit, "--amplitudes", k], folder / "plan.json"
    plan.unlink(missing_ok=True)
    matnc("plan", *job, *bound, "--plan-time", plan_time, "-o", plan)
    began = time.monotonic()
    estimate = matnc("estimate", *job, "--plan", plan)
    spent = time.monotonic() - began
    run = matnc("run", *job, "--plan", plan, "-o", folder / "out.h5", "--force")
    projected, measured = estimate["wall_seconds"], run["seconds"]["total"]
    print(
        f"| {Path(circuit).stem} | {k:,} | {run['slices']:,} | {spent:.1f} | {projected:.1f} "
        f"| {measured:.1f} | {projected / measured - 1:+.0%} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one small job, to try the script")
    quick = parser.parse_args().quick
    print(
        "| circuit | amplitudes | slices | estimating (s) | projected (s) | measured (s) | error |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for workload in QUICK_WORKLOADS if quick else WORKLOADS:
            compare(Path(folder), *workload, plan_time=1 if quick else 5)


if __name__ == "__main__":
    main()
