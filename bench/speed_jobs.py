"""The whole jobs of bench/speed.py. Each measures its peer once, and gives a row for each build.

A build is the environment that matnc runs in: as it finds the CPU, or held to AVX2.
"""

from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np
import peers
from harness import CORES, DATA, cgemm_rate, distance, matnc
from planner.book import PAPER_K, forecast_within, keep_if_faster, kept_plan, short, sycamore

from matnc_hpc.bitstrings import load_bitstrings, random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.plan import load_plan, plan_cost

GOOGLE = DATA / "google"
AGREEMENT = 1e-4
PAPER_MACHINE_FLOPS = 107_520 * 14e12 * 203 * 3600
PAPER_NODE_BYTES = 96 * 10**9
N40_CREDITED_MACS = 6e12
UNKNOWN = "none known"


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    verdict: str = ""
    error: str = UNKNOWN
    ratio: float = 0.0  # the verdict as a number, for the plot


def run(folder, circuit, *arguments, **variables):
    """The command's figures and its amplitudes."""
    figures = matnc("run", circuit, *arguments, "-o", folder / "out.h5", "--force", **variables)
    with h5py.File(folder / "out.h5") as result:
        return figures, result["amplitudes"][:]


def beside_cgemm(work):
    """What `work` returns, and the mean of cgemm's rates just before it and just after."""
    before = cgemm_rate()
    outcome = work()
    return outcome, (before + cgemm_rate()) / 2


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


def spent(figures):
    return (
        f"{figures['wall']:.1f} s, of which {figures['seconds']['plan']:.1f} to plan; "
        f"{short(figures['macs'])} MACs; peak {figures['peak_memory_bytes'] / 2**30:.1f} GiB"
    )


def against_peer(job, figures, peer, seconds, error):
    ratio = seconds / figures["wall"]
    return Row(job, spent(figures), peer, f"{ratio:.1f} times faster", error, ratio)


def against_cgemm(job, figures, macs, limit, error=UNKNOWN):
    share = 8 * macs / figures["wall"] / limit
    peer = f"`cgemm` {limit / 1e9:.0f} Gflop/s"
    return Row(job, spent(figures), peer, f"{share:.0%} of `cgemm`", error, share)


def n12(folder, builds):
    job = GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim", GOOGLE / "amplitudes_n12_m14_s0_e0_pEFGH.txt"
    known = load_bitstrings(job[1], read_circuit(job[0])).reference
    for build in builds:
        cold, amplitudes = run(folder, *job, **build, MATNC_CACHE=str(folder / "empty"))
        warm = min(run(folder, *job, **build)[0]["wall"] for _ in range(3))
        ours = f"{warm:.1f} s; {cold['wall']:.0f} s on an empty kernel cache"
        yield Row("Google, 12 qubits, all 4,096 amplitudes", ours, error=agree(amplitudes, known))


def n30(folder, builds):
    circuit = GOOGLE / "circuit_n30_m14_s0_e0_pEFGH.qsim"
    known = GOOGLE / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt"
    runs = [run(folder, circuit, known, **build) for build in builds]
    given = load_bitstrings(known, read_circuit(circuit))
    seconds, theirs = peers.qsim_amplitudes(circuit, given.to_bits(), (3, 4))
    job, peer = "Google, 30 qubits, 14 cycles, 10,000 amplitudes", f"qsim {seconds:.1f} s"
    for figures, amplitudes in runs:
        agree(amplitudes, theirs)
        yield against_peer(job, figures, peer, seconds, agree(amplitudes, given.reference))


def first6(folder, builds, k=1_000_000, sample=500):
    circuit = GOOGLE / "first6_cycles_n53.qsim"
    path, rows, known = with_known(folder, circuit, GOOGLE / "first6_cycles_n53.amplitudes.txt", k)
    runs = [run(folder, circuit, path, "--memory", "2GiB", **build) for build in builds]
    bits = load_bitstrings(path, read_circuit(circuit)).to_bits()[:sample]
    each, theirs = peers.cotengra_amplitudes(circuit, bits, 15)
    job, seconds = "Sycamore, 53 qubits, 6 cycles, 1M amplitudes, `--memory 2GiB`", each * k / CORES
    peer = (
        f"cotengra {seconds:,.0f} s, extrapolated from {sample} amplitudes "
        f"at {each * 1e3:.1f} ms each on one core"
    )
    for figures, amplitudes in runs:
        agree(amplitudes[:sample], theirs)
        yield against_peer(job, figures, peer, seconds, agree(amplitudes[rows], known))


def grcs(folder, builds, pilot=500_000):
    circuit = DATA / "grcs" / "inst_6x6_25_0.txt"
    k = int(round(pilot * 60 / run(folder, circuit, "--amplitudes", pilot)[0]["wall"], -5))
    path, rows, known = with_known(folder, circuit, circuit.with_suffix(".amplitudes.txt"), k)
    job = f"GRCS, 36 qubits, CZ gates, {k:,} amplitudes"
    for build in builds:
        (figures, values), limit = beside_cgemm(lambda b=build: run(folder, circuit, path, **b))
        yield against_cgemm(job, figures, figures["macs"], limit, agree(values[rows], known))


def n40(folder, builds, k=10_000):
    line = [GOOGLE / "circuit_n40_m14_s0_e0_pEFGH.qsim", "--amplitudes", k, "--memory", "16GiB"]
    job = "Google, 40 qubits, 14 cycles, 10,000 amplitudes, `--memory 16GiB`"
    for build in builds:
        (figures, values), limit = beside_cgemm(lambda b=build: run(folder, *line, **b))
        # No peer reaches this size. Uniform bitstrings have a mean 2^n p of 1, within 1/sqrt(k).
        if abs((mean := np.mean(np.abs(values) ** 2) * 2.0**40) - 1) > 5 / k**0.5:
            raise SystemExit(f"the mean of 2^n p is {mean}")
        yield against_cgemm(job, figures, min(figures["macs"], N40_CREDITED_MACS), limit)


def sycamore20(folder, builds):
    """All builds run one plan, which also challenges the kept one."""
    line, plan = [sycamore(20), "--amplitudes", PAPER_K, "--memory", "16GiB"], folder / "plan.json"
    matnc("plan", *line, "--plan-time", 300, "-o", plan)
    keep_if_faster(plan, 16)
    line += ["--plan", plan, "--slices", "0:1"]
    for build in builds:
        (figures, _), limit = beside_cgemm(lambda b=build: run(folder, *line, **b))
        seconds = figures["seconds"]["contract"]
        ratio = PAPER_MACHINE_FLOPS / (seconds * figures["slices"] * limit)
        share = 8 * figures["macs"] / figures["slices"] / seconds / limit
        yield Row(
            "Sycamore, 20 cycles, 3M amplitudes, `--memory 16GiB --plan-time 300`",
            f"{seconds:.0f} s for one of {short(figures['slices'])} slices, at {share:.0%} of "
            f"`cgemm`; {short(figures['macs'])} MACs in all; "
            f"peak {figures['peak_memory_bytes'] / 2**30:.1f} GiB",
            f"the paper: {short(PAPER_MACHINE_FLOPS)} flops of machine time",
            f"{ratio:.0f} times less, projected from that slice; {_on_the_papers_node(share)}",
            ratio=ratio,
        )


def _on_the_papers_node(share_of_cgemm):
    """The kept plan for the paper's memory, which cannot run here, at the rate that was seen."""
    plan = load_plan(kept_plan(96))
    gigabytes = forecast_within(plan, PAPER_NODE_BYTES).memory_bytes / 1e9
    ratio = PAPER_MACHINE_FLOPS * share_of_cgemm / (8 * plan_cost(plan, PAPER_K).macs)
    return f"with 96 GB a node, {ratio:.0f} times less, projected for a plan of {gigabytes:.0f} GB"
