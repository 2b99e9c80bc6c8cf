"""Whole commands with default options, in turn with those of the last release (4 minutes).

python bench release [--release GIT_REF] [--repeats N] [--write]
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import h5py
from harness import (
    DATA,
    RELEASE,
    ROOT,
    check_out,
    distance,
    hardware,
    markdown,
    publish,
    python,
    with_source,
)

GOOGLE = DATA / "google"
JOBS = {
    "Google, 12 qubits, 4,096 amplitudes": (
        GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim",
        GOOGLE / "amplitudes_n12_m14_s0_e0_pEFGH.txt",
    ),
    "Google, 30 qubits, 10,000 amplitudes": (
        GOOGLE / "circuit_n30_m14_s0_e0_pEFGH.qsim",
        GOOGLE / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt",
    ),
    "Sycamore, 6 cycles, 1M": (GOOGLE / "first6_cycles_n53.qsim", "--amplitudes", 10**6),
    "GRCS, 36 qubits, 300,000": (DATA / "grcs" / "inst_6x6_25_0.txt", "--amplitudes", 300_000),
}
AGREEMENT = 1e-4


def run(source, job, output):
    line = ["-m", "matnc_hpc", "run", *job, "-o", output, "--force", "--json"]
    seconds = python(*line, **with_source(source))["wall"]
    with h5py.File(output) as file:
        return seconds, file["amplitudes"][...]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        sources, output = (check_out(args.release, Path(folder, "old")), ROOT), Path(folder, "o.h5")
        for source in sources:  # warms the caches of the kernels and of the annealer
            run(source, (*next(iter(JOBS.values())), "--plan-trials", 1), output)
        for name, job in JOBS.items():
            pairs = [[run(source, job, output) for source in sources] for _ in range(args.repeats)]
            if (apart := max(distance(new[1], old[1]) for old, new in pairs)) > AGREEMENT:
                raise SystemExit(f"{name}: the amplitudes are {apart:.1e} apart")
            times = [[pair[side][0] for pair in pairs] for side in (0, 1)]
            old, new = map(statistics.median, times)
            spans = [f"{statistics.median(t):.2f} ({min(t):.2f} to {max(t):.2f})" for t in times]
            rows.append([name, *spans, f"{old / new:.2f}"])
    header = ["job", f"seconds at {args.release}", "seconds", "times faster"]
    method = f"Medians and ranges of {args.repeats} runs in turn, on {hardware()}."
    publish(f"{markdown(header, rows)}\n\n{method}", "performance.md", "release", args.write)
