"""Whole jobs beside their peers, measured in the same run.

    python bench/speed.py [WORKLOAD ...] [--avx2] [--write]

With no workload named it runs them all, in 30 to 60 minutes. --avx2 runs each job a second time,
with Numba held to AVX2. --write puts the tables and the plot into docs/performance.md, beside those
of other kinds of CPU. Unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE for this command.

With or without --write, `sycamore20` replaces bench/plans/sycamore20_16GiB.json if it finds better.
"""

import argparse
import json
import tempfile
from pathlib import Path

import speed_jobs
import speed_threads
from harness import ROOT, hardware, markdown, publish, write_section
from speed_jobs import GOOGLE, Row

SAVED = ROOT / "bench" / "speed.json"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi"}
JOBS = ("n12", "n30", "first6", "grcs", "n40", "sycamore20")
WORKLOADS = (*JOBS, "threads")
HEADER = ["job", "matnc, whole command", "peer", "ratio", "distance to known amplitudes"]
# Each panel's axis, the form of its labels, and its bars.
PANELS = [
    (
        "times faster",
        "{:.3g}",
        {
            "n30": "30 qubits,\nover qsim",
            "first6": "53 qubits, 6 cycles, over\ncotengra (extrapolated)",
            "sycamore20": "53 qubits, 20 cycles, over\nthe paper (projected)",
        },
    ),
    ("share of cgemm's rate", "{:.0%}", {"grcs": "36 qubits,\nCZ gates", "n40": "40 qubits"}),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", help=", ".join(WORKLOADS))
    parser.add_argument("--avx2", action="store_true")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.workloads) - set(WORKLOADS):
        parser.error(f"no workload is called {unknown.pop()}")
    builds = {hardware(): {}}
    if args.avx2:
        builds[f"{hardware()}, with Numba held to AVX2"] = AVX2
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        folder, small = Path(name), GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim"
        for build in builds.values():  # warms the caches of the kernels and of the annealer
            speed_jobs.run(folder, small, "--amplitudes", 10, "--plan-trials", 1, **build)
        for workload in args.workloads or WORKLOADS:
            if workload == "threads":
                publish(speed_threads.table(), "performance.md", "threads", args.write)
                continue
            rows = getattr(speed_jobs, workload)(folder, builds.values())
            for build, row in zip(builds, rows, strict=True):
                print(f"{workload}, {build}:", " | ".join(row[1:-1]), flush=True)
                if args.write:
                    record(build, workload, row)


def record(build, workload, row):
    saved = json.loads(SAVED.read_text()) if SAVED.exists() else {}
    saved.setdefault(build, {})[workload] = row
    SAVED.write_text(json.dumps(saved, indent=1) + "\n")
    tables = [
        f"{title}:\n\n" + markdown(HEADER, [rows[name][:-1] for name in JOBS if name in rows])
        for title, rows in saved.items()
    ]
    write_section("performance.md", "speed", "\n\n".join(tables))
    draw(saved, ROOT / "docs" / "speed.png")


def draw(saved, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    gains, shares = figure.subplots(1, 2, width_ratios=(3, 2))
    height = 0.8 / len(saved)
    for axes, (title, form, labels) in zip((gains, shares), PANELS, strict=True):
        for number, rows in enumerate(saved.values()):
            shift = (number - (len(saved) - 1) / 2) * height
            found = {at: Row(*rows[job]).ratio for at, job in enumerate(labels) if job in rows}
            bars = axes.barh([at + shift for at in found], list(found.values()), height)
            axes.bar_label(bars, fmt=form, padding=3)
        axes.set_yticks(range(len(labels)), labels.values())
        axes.set(xlabel=title, ylim=(len(labels) - 0.5, -0.5))
    gains.set(xscale="log", xlim=(1, 1000))
    figure.legend(gains.containers, saved, loc="outside lower center", frameon=False)
    shares.set_xlim(0, 1)
    shares.xaxis.set_major_formatter(PercentFormatter(1))
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    main()
