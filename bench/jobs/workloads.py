"""The jobs of `bench speed`. Each gives a row of its table."""

from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np
import peers
from harness import CORES, DATA, PAPER_MACHINE_FLOPS, beside_cgemm, distance, matnc
from planner.book import PAPER_K, kept_plan, short, sycamore

from matnc_hpc.bitstrings import load_bitstrings, random_bitstrings
from matnc_hpc.circuit import read_circuit

GOOGLE = DATA / "google"
AGREEMENT = 1e-4
N40_CREDITED_MACS = 6e12
UNKNOWN = "none known"


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    ratio: str = ""
    error: str = UNKNOWN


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


def spent(figures):
    return (
        f"{figures['wall']:.1f} s, of which {figures['seconds']['plan']:.1f} to plan; "
        f"{short(figures['macs'])} MACs; peak {figures['peak_memory_bytes'] / 2**30:.1f} GiB"
    )


def against_peer(job, figures, peer, seconds, error):
    ratio = seconds / figures["wall"]
    return Row(job, spent(figures), peer, f"{ratio:.1f} times faster", error)


def against_cgemm(job, figures, macs, limit, error=UNKNOWN):
    share = 8 * macs / figures["wall"] / limit
    peer = f"`cgemm` {limit / 1e9:.0f} Gflop/s"
    return Row(job, spent(figures), peer, f"{share:.0%} of `cgemm`", error)


def n12(folder):
    job = GOOGLE / "circuit_n12_m14_s0_e0_pEFGH.qsim", GOOGLE / "amplitudes_n12_m14_s0_e0_pEFGH.txt"
    known = load_bitstrings(job[1], read_circuit(job[0])).reference
    cold, amplitudes = run(folder, *job, MATNC_CACHE=str(folder / "empty"))
    warm = min(run(folder, *job)[0]["wall"] for _ in range(3))
    ours = f"{warm:.1f} s; {cold['wall']:.0f} s on an empty kernel cache"
    return Row("Google, 12 qubits, all 4,096 amplitudes", ours, error=agree(amplitudes, known))


def n30(folder):
    circuit = GOOGLE / "circuit_n30_m14_s0_e0_pEFGH.qsim"
    known = GOOGLE / "amplitudes_n30_m14_s0_e0_pEFGH_10000.txt"
    figures, amplitudes = run(folder, circuit, known)
    given = load_bitstrings(known, read_circuit(circuit))
    seconds, theirs = peers.qsim_amplitudes(circuit, given.to_bits(), (3, 4))
    job, peer = "Google, 30 qubits, 14 cycles, 10,000 amplitudes", f"qsim {seconds:.1f} s"
    agree(amplitudes, theirs)
    return against_peer(job, figures, peer, seconds, agree(amplitudes, given.reference))


def first6(folder, k=1_000_000, sample=500):
    circuit = GOOGLE / "first6_cycles_n53.qsim"
    path, rows, known = with_known(folder, circuit, GOOGLE / "first6_cycles_n53.amplitudes.txt", k)
    figures, amplitudes = run(folder, circuit, path, "--memory", "2GiB")
    bits = load_bitstrings(path, read_circuit(circuit)).to_bits()[:sample]
    each, theirs = peers.cotengra_amplitudes(circuit, bits, 15)
    job, seconds = "Sycamore, 53 qubits, 6 cycles, 1M amplitudes, `--memory 2GiB`", each * k / CORES
    peer = (
        f"cotengra {seconds:,.0f} s, extrapolated from {sample} amplitudes "
        f"at {each * 1e3:.1f} ms each on one core"
    )
    agree(amplitudes[:sample], theirs)
    return against_peer(job, figures, peer, seconds, agree(amplitudes[rows], known))


def grcs(folder, k=1_000_000):
    circuit = DATA / "grcs" / "inst_6x6_25_0.txt"
    path, rows, known = with_known(folder, circuit, circuit.with_suffix(".amplitudes.txt"), k)
    job = f"GRCS, 36 qubits, CZ gates, {k:,} amplitudes"
    (figures, values), limit = beside_cgemm(lambda: run(folder, circuit, path))
    return against_cgemm(job, figures, figures["macs"], limit, agree(values[rows], known))


def n40(folder, k=10_000):
    line = [GOOGLE / "circuit_n40_m14_s0_e0_pEFGH.qsim", "--amplitudes", k, "--memory", "16GiB"]
    job = "Google, 40 qubits, 14 cycles, 10,000 amplitudes, `--memory 16GiB`"
    (figures, values), limit = beside_cgemm(lambda: run(folder, *line))
    # No peer reaches this size. Uniform bitstrings have a mean 2^n p of 1, within 1/sqrt(k).
    if abs((mean := np.mean(np.abs(values) ** 2) * 2.0**40) - 1) > 5 / k**0.5:
        raise SystemExit(f"the mean of 2^n p is {mean}")
    return against_cgemm(job, figures, min(figures["macs"], N40_CREDITED_MACS), limit)


def sycamore20(folder):
    line = [sycamore(20), "--amplitudes", PAPER_K, "--memory", "16GiB", "--plan", kept_plan(16)]
    (figures, _), limit = beside_cgemm(lambda: run(folder, *line, "--slices", "0:1"))
    seconds = figures["seconds"]["contract"]
    ratio = PAPER_MACHINE_FLOPS / (seconds * figures["slices"] * limit)
    share = 8 * figures["macs"] / figures["slices"] / seconds / limit
    return Row(
        "Sycamore, 20 cycles, 3M amplitudes, the kept plan for 16 GiB with no team",
        f"{seconds:.0f} s for one of {short(figures['slices'])} slices, at {share:.0%} of "
        f"`cgemm`; {short(figures['macs'])} MACs in all; "
        f"peak {figures['peak_memory_bytes'] / 2**30:.1f} GiB",
        f"the paper: {short(PAPER_MACHINE_FLOPS)} flops of machine time",
        f"{ratio:.0f} times less, projected from that slice",
    )
