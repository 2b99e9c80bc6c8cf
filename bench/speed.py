"""Whole jobs beside their peers, measured in the same run.

    python bench/speed.py [WORKLOAD ...] [--write]

With no workload named it runs them all, which takes over an hour. --write puts the rows into
docs/performance.md. Unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE for this command.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import peers
from harness import (
    CORES,
    DATA,
    ROOT,
    cgemm_rate,
    distance,
    hardware,
    markdown,
    matnc,
    write_section,
)

from matnc_hpc.bitstrings import load_bitstrings, random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_kernels import cpu

GOOGLE = DATA / "google"
SAVED = ROOT / "bench" / "speed.json"
AGREEMENT = 1e-4
PAPER_MACHINE_FLOPS = 107_520 * 14e12 * 203 * 3600
N40_CREDITED_MACS = 6e12


def run(folder, circuit, *arguments, **variables):
    """The command's figures and its amplitudes."""
    figures = matnc("run", circuit, *arguments, "-o", folder / "out.h5", "--force", **variables)
    with h5py.File(folder / "out.h5") as result:
        return figures, result["amplitudes"][:]


def agree(got, want):
    if not (found := distance(got, want)) <= AGREEMENT:
        raise SystemExit(f"the amplitudes are {found:.1e} apart")
    return f"{found:.0e}"


def with_known(folder, circuit, known, k):
    """A file of k random bitstrings with the known ones among them; their rows and amplitudes."""
    given = load_bitstrings(known, read_circuit(circuit))
    bitstrings = random_bitstrings(k, given.num_bits, 0)
    rows = np.random.default_rng(0).choice(k, len(given), replace=False)
    words = bitstrings.words.copy()
    words[rows] = given.words
    path = folder / "bitstrings.txt"
    path.write_bytes(b"\n".join(replace(bitstrings, words=words).to_ascii()) + b"\n")
    return path, rows, given.reference


def share_of_cgemm(figures, macs):
    rate, limit = 8 * macs / figures["wall"], cgemm_rate()
    ours = f"{figures['wall']:.0f} s, {figures['macs']:.2g} MACs, {rate / 1e9:.0f} Gflop/s"
    return ours, f"cgemm {limit / 1e9:.0f} Gflop/s", f"{rate / limit:.0%} of cgemm"


def n12(folder):
    job = GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim", GOOGLE / "amplitudes_n12_m14_s0_e0_pEFGH.txt"
    cold, amplitudes = run(folder, *job, MATNC_CACHE=str(folder / "empty"))
    warm = min(run(folder, *job)[0]["wall"] for _ in range(3))
    error = agree(amplitudes, load_bitstrings(job[1], read_circuit(job[0])).reference)
    ours = f"{warm:.1f} s; {cold['wall']:.0f} s on an empty kernel cache"
    return "Google, 12 qubits, all 4,096 amplitudes", ours, "", "", error


def n30(folder):
    circuit = GOOGLE / "circuit_n30_m14_s0_e0_pEFGH.qsim"
    known = GOOGLE / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt"
    figures, amplitudes = run(folder, circuit, known)
    given = load_bitstrings(known, read_circuit(circuit))
    seconds, theirs = peers.qsim_amplitudes(circuit, given.to_bits(), (3, 4))
    agree(amplitudes, theirs)
    return (
        "Google, 30 qubits, 14 cycles, 10,000 amplitudes",
        f"{figures['wall']:.1f} s, {figures['macs']:.2g} MACs",
        f"qsim {seconds:.1f} s",
        f"{seconds / figures['wall']:.1f} times faster",
        agree(amplitudes, given.reference),
    )


def first6(folder, k=1_000_000, sample=500):
    circuit = GOOGLE / "first6_cycles_n53.qsim"
    path, rows, known = with_known(folder, circuit, GOOGLE / "first6_cycles_n53.amplitudes.txt", k)
    figures, amplitudes = run(folder, circuit, path, "--memory", "2GiB")
    bits = load_bitstrings(path, read_circuit(circuit)).to_bits()[:sample]
    each, theirs = peers.cotengra_amplitudes(circuit, bits, 15)
    agree(amplitudes[:sample], theirs)
    return (
        "Sycamore, 53 qubits, 6 cycles, 1M amplitudes, `--memory 2GiB`",
        f"{figures['wall']:.1f} s, {figures['macs']:.2g} MACs, "
        f"peak {figures['peak_memory_bytes'] / 2**30:.2f} GiB",
        f"cotengra {each * k / CORES:.0f} s, extrapolated from {sample} amplitudes "
        f"at {each * 1e3:.1f} ms each on one core",
        f"{each * k / CORES / figures['wall']:.0f} times faster",
        agree(amplitudes[rows], known),
    )


def grcs(folder, k=600_000):
    circuit = DATA / "grcs" / "inst_6x6_25_0.txt"
    path, rows, known = with_known(folder, circuit, circuit.with_suffix(".amplitudes.txt"), k)
    figures, amplitudes = run(folder, circuit, path)
    name = f"GRCS, 36 qubits, CZ gates, {k:,} amplitudes"
    return name, *share_of_cgemm(figures, figures["macs"]), agree(amplitudes[rows], known)


def n40(folder, k=10_000):
    circuit = GOOGLE / "circuit_n40_m14_s0_e0_pEFGH.qsim"
    figures, amplitudes = run(folder, circuit, "--amplitudes", k, "--memory", "16GiB")
    # No peer reaches this size. Uniform bitstrings have a mean 2^n p of 1, give or take 1/sqrt(k).
    if abs((mean := np.mean(np.abs(amplitudes) ** 2) * 2.0**40) - 1) > 5 / k**0.5:
        raise SystemExit(f"the mean of 2^n p is {mean}")
    name = "Google, 40 qubits, 14 cycles, 10,000 amplitudes, `--memory 16GiB`"
    return name, *share_of_cgemm(figures, min(figures["macs"], N40_CREDITED_MACS)), "none known"


def sycamore20(folder):
    job = [GOOGLE / "circuit_n53_m20_s0_e0_pABCDCDAB.qsim", "--amplitudes", 3_000_000]
    job += ["--memory", "16GiB"]
    matnc("plan", *job, "--plan-time", 300, "-o", folder / "plan.json")
    figures, _ = run(folder, *job, "--plan", folder / "plan.json", "--slices", "0:1")
    seconds, limit = figures["seconds"]["contract"], cgemm_rate()
    machine_time = seconds * figures["slices"] * limit
    return (
        "Sycamore, 20 cycles, 3M amplitudes, `--memory 16GiB --plan-time 300`",
        f"{seconds:.0f} s for one of {figures['slices']:.2g} slices, "
        f"{figures['macs']:.2g} MACs in all, peak {figures['peak_memory_bytes'] / 2**30:.1f} GiB",
        f"the paper: {PAPER_MACHINE_FLOPS:.2g} flops of machine time",
        f"{PAPER_MACHINE_FLOPS / machine_time:.1f} times less, projected from that slice",
        "none known",
    )


WORKLOADS = {workload.__name__: workload for workload in (n12, n30, first6, grcs, n40, sycamore20)}
HEADER = ["job", "matnc, whole command", "peer", "ratio", "distance to known amplitudes"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", help=", ".join(WORKLOADS))
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.workloads) - set(WORKLOADS):
        parser.error(f"no workload is called {unknown.pop()}")
    print(hardware(), markdown(HEADER, []), sep="\n\n")
    with tempfile.TemporaryDirectory() as name:
        small = GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim"
        run(Path(name), small, "--amplitudes", 10, "--plan-time", 1)  # warms both caches
        for workload in args.workloads or WORKLOADS:
            row = WORKLOADS[workload](Path(name))
            print("| " + " | ".join(row) + " |", flush=True)
            if args.write:
                record(workload, row)


def record(workload, row):
    section = f"speed-{8 * cpu.vectors().nbytes}"
    saved = json.loads(SAVED.read_text()) if SAVED.exists() else {}
    rows = saved.setdefault(section, {})
    rows[workload] = row
    SAVED.write_text(json.dumps(saved, indent=1) + "\n")
    table = markdown(HEADER, [rows[name] for name in WORKLOADS if name in rows])
    write_section("performance.md", section, f"{hardware()}:\n\n{table}")


if __name__ == "__main__":
    main()
