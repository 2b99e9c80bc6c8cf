"""The parts of `bench gpu`. Each yields rows: a workload, what was found, and what is wanted."""

import math
import os
import re
import subprocess
import sys
import time
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import CORES, DATA, distance, matnc
from planner.book import PAPER_K, sycamore

import matnc_hpc
from cards.projection import KEPT, LINK_BYTES
from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.cli.summary import profile_table

GPU = "--backend", "gpu"
TOLERANCE = {"complex64": 1e-4, "complex32": 3e-3}
GOOGLE = DATA / "google"
ONE_CORE_MACS = 3e10  # in the few seconds that one core is timed for


class Jobs(NamedTuple):
    deep: Path
    deep_k: int
    deep_plans: dict  # for each dtype, for a team of 8, and for `matmul`
    known: tuple  # a circuit, and a file with amplitudes of it
    wide: Path
    wide_k: int
    ions: list  # patterns of circuits, their shots and their amplitudes
    ion_xeb: float  # as published
    widest: list  # patterns of circuits and their shots


def full_jobs(folder):
    def ions(qubits, *endings):
        return [f"{DATA}/h2_wide/N{qubits}_d8_r{{r}}_XEB{end}" for end in (".qasm", *endings)]

    names = {"complex32": "gpu", "complex64": "gpu_complex64", "team": "gpu_team8"}
    plans = {key: KEPT / f"sycamore20_{name}.json" for key, name in names.items()}
    # The kept plan of fewest MACs that a card holds in complex64, with room for transposes.
    plans["peer"] = KEPT / "sycamore20_16GiB_complex32.json"
    n30, n40 = (GOOGLE / f"circuit_n{qubits}_m14_s0_e0_pEFGH.qsim" for qubits in (30, 40))
    known = n30, GOOGLE / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt"
    wide = ions(40, "_counts.json", "_amplitudes.json"), 0.5373, ions(56, "_counts.json")
    return Jobs(sycamore(20), PAPER_K, plans, known, n40, 1_000_000, *wide)


def small_jobs(folder):
    """Six qubits, with amplitudes from the CPU."""
    circuit, known, plan, team = (folder / name for name in ("1.qsim", "1.txt", "p.json", "t.json"))
    matnc("generate", "--device", "2x3", "--cycles", 12, "-o", circuit)
    matnc("run", circuit, "--amplitudes", 4, "--dtype", "complex128", "-o", known)
    matnc("plan", circuit, known, "--ranks", 2, "-o", plan)
    matnc("plan", circuit, known, "--team", 8, "-o", team)
    plans = {"complex32": plan, "complex64": plan, "team": team, "peer": plan}
    files = [f"{folder}/{{r}}.{end}" for end in ("qsim", "txt", "txt")]
    xeb = 64 * np.mean(abs(np.loadtxt(known, usecols=(1, 2)) @ [1, 1j]) ** 2) - 1
    return Jobs(circuit, 4, plans, (circuit, known), circuit, 4, files, xeb, files[:2])


class Parts:
    def __init__(self, jobs, folder, yardstick):
        self.jobs, self._folder, self._yardstick, self._files = jobs, folder, yardstick, count()

    def _new(self, ending):
        return self._folder / f"new{next(self._files)}" / ending

    def _run(self, *line, ranks=1, name="out.h5"):
        (output := self._new(name)).parent.mkdir()
        return matnc("run", *line, "-o", output, ranks=ranks) | {"output": output}

    def _plan(self, *line):
        (output := self._new("plan.json")).parent.mkdir()
        return matnc("plan", *line, "-o", output) | {"output": output}

    def _peer(self, circuit, plan, k, dtype, *flags):
        """The yardstick's seconds for all slices, from one of them; infinity if it fails."""
        (packed := self._new("job.npz")).parent.mkdir()
        parts = "--parts", 1 if dtype == "complex32" else 2
        tuning = () if os.environ.get("TRITON_INTERPRET") or flags else ("--tune",)
        for line in (
            ["pack.py", circuit, plan, k, packed],
            ["yardstick.py", packed, "--slices", 1, *parts, *tuning, *flags],
        ):
            words = map(str, [sys.executable, self._yardstick / line[0], *line[1:]])
            if (done := subprocess.run([*words], capture_output=True, text=True)).returncode:
                print(f"{line[0]} failed: {done.stderr.strip().splitlines()[-1]}", flush=True)
                return math.inf
        return float(re.search(r" = (\S+) s,", done.stdout)[1])

    def _beside_yardstick(self, name, seconds, *job):
        ratio = self._peer(*job) / seconds
        return (
            f"{name}: the tuned yardstick's time on the same plan, over ours",
            f"{ratio:.2f}",
            "1",
        )

    def amplitudes(self):
        circuits, _, known = (pattern.format(r=1) for pattern in self.jobs.ions)
        for dtype, tolerance in TOLERANCE.items():
            for name, job in ("Google's", self.jobs.known), ("Quantinuum's", (circuits, known)):
                ran = self._run(*job, *GPU, "--dtype", dtype, ranks=2)
                yield within(f"{name} amplitudes, 2 ranks, {dtype}", ran, tolerance)

    def sycamore(self):
        jobs, seconds = self.jobs, {}
        for dtype, least in ("complex32", 100), ("complex64", 45):
            plan = jobs.deep_plans[dtype]
            line = jobs.deep, "--amplitudes", jobs.deep_k, "--plan", plan, "--dtype", dtype, *GPU
            ran = self._run(*line, "--slices", "0:1", "--profile")
            # The profile leaves compiling out, and adds a wait for the card after each batch.
            each = sum(row["seconds"] for row in ran["profile"])
            seconds[dtype], name = each * ran["slices"], f"Sycamore, {dtype}"
            print(profile_table(ran["profile"][:12]), flush=True)
            rate = 8e-12 * ran["macs"] / seconds[dtype]
            yield f"{name}, whole slices", f"{rate:.0f} Tflop/s", f"{least}"
            yield self._beside_yardstick(name, seconds[dtype], jobs.deep, plan, jobs.deep_k, dtype)
        best = self._peer(jobs.deep, jobs.deep_plans["peer"], jobs.deep_k, "complex64", "--peer")
        yield (
            "Sycamore: `matmul`'s time on its best plan, over ours",
            f"{best / seconds['complex32']:.1f}",
            "3",
        )

    def n30(self):
        circuit, known = self.jobs.known
        rows, seconds = load_bitstrings(known, matnc_hpc.read_circuit(circuit)), []
        plan = self._plan(circuit, known, *GPU, "--plan-time", 2)["output"]
        with matnc_hpc.prepare(circuit, known, plan=plan, backend="gpu") as call:
            for _ in range(4):
                began, amplitudes = time.perf_counter(), call()
                seconds.append(time.perf_counter() - began)
        if not (off := distance(amplitudes, rows.reference)) < TOLERANCE["complex64"]:
            sys.exit(f"the amplitudes are {off:.1e} from Google's")
        yield "30 qubits, a prepared call", f"{(each := np.median(seconds[1:])):.3f} s", "0.25"
        yield self._beside_yardstick("30 qubits", each, circuit, plan, known, "complex64")

    def n40(self):
        circuit, k = self.jobs.wide, self.jobs.wide_k
        ran = self._run(circuit, "--amplitudes", k, "--dtype", "complex32", *GPU)
        result = matnc_hpc.load_result(ran["output"])
        # Uniform bitstrings have a mean 2^n p of 1, within 1/sqrt(k).
        mean = np.mean(abs(result.amplitudes) ** 2) * 2.0 ** len(result.plan.outputs)
        if abs(mean - 1) > 5 / k**0.5:
            sys.exit(f"the mean of 2^n p is {mean}")
        yield "40 qubits, 1M amplitudes, the whole command", whole(ran), "45"
        matnc_hpc.save_plan(result.plan, plan := ran["output"].with_name("plan.json"))
        contracting = ran["seconds"]["contract"]
        yield self._beside_yardstick("40 qubits", contracting, circuit, plan, k, "complex32")

    def quantinuum(self):
        ran = self._run(*self.jobs.ions[:2], *GPU, name="{r}.h5")
        yield "the ten circuits of 40 ions, one command", f"{ran['wall']:.0f} s", "180"
        if abs((xeb := matnc("xeb", ran["output"])["linear"]) - self.jobs.ion_xeb) > 2e-4:
            sys.exit(f"their linear XEB is {xeb}")
        yield "their linear XEB", f"{xeb:.4f}", f"{self.jobs.ion_xeb:.4f}"

    def member(self):
        jobs = self.jobs
        line = jobs.deep, "--amplitudes", jobs.deep_k, "--plan", jobs.deep_plans["team"], *GPU
        cost = matnc("estimate", *line, "--dtype", "complex32", "--send-price", 0)
        hours = cost["gpu_hours"] + 4 * cost["sent"] / LINK_BYTES / 3600
        yield "Sycamore in teams of 8, projected from a member", f"{hours:,.0f} GPU-hours", "3,200"

    def teams(self):
        plan = self._plan(*self.jobs.known, *GPU, "--gpu-memory", "8GiB", "--team", 8)["output"]
        for size in 2, 4, 8:
            ran = self._run(*self.jobs.known, *GPU, "--plan", plan, "--team", size, ranks=size)
            yield within(f"Google's amplitudes, a team of {size} on one card", ran, 1e-4)

    def cores(self):
        """The CPU's back end, on as many slices for each core."""
        job = self.jobs.wide, "--amplitudes", min(10_000, self.jobs.wide_k)
        made = self._plan(*job, "--max-width", 25, "--ranks", 4 * CORES, "--plan-time", 3)
        alone = made["macs"] / made["slices"] / ONE_CORE_MACS
        each = max(1, min(round(1 / alone), made["slices"] // CORES))

        def seconds(ranks, threads):
            slices = "--slices", f"0:{each * ranks * threads}", "--threads", threads
            return self._run(*job, "--plan", made["output"], *slices, ranks=ranks)["seconds"][
                "contract"
            ]

        one = seconds(1, 1)
        for name, shape in ("threads", (1, CORES)), ("ranks", (CORES, 1)):
            gain = CORES * one / seconds(*shape)
            yield f"the CPU: {CORES} {name} over one core", f"{gain:.1f}", f"{0.75 * CORES:g}"

    def n56(self):
        first = (pattern.format(r=1) for pattern in self.jobs.widest)
        ran = self._run(*first, "--dtype", "complex32", *GPU)
        yield "a circuit of 56 ions, its 20 shots", whole(ran), "240"

    def n56_all(self):
        ran = self._run(*self.jobs.widest, "--dtype", "complex32", *GPU, name="{r}.h5")
        xeb = matnc("xeb", ran["output"])
        found = f"{xeb['linear']:.3f} ± {xeb['linear_error']:.3f}"
        yield "the linear XEB of 56 ions", found, "0.489 of mirror circuits returned"


def within(name, ran, tolerance):
    if not (off := ran["reference_distance"]) < tolerance:
        sys.exit(f"{name}: {off:.1e} from the published ones")
    return name, f"{off:.1e}", f"{tolerance:.0e}"


def whole(ran):
    parts = (f"{name} {part:.1f}" for name, part in ran["seconds"].items() if name != "total")
    return f"{ran['wall']:.1f} s ({', '.join(parts)})"
