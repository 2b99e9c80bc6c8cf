"""The MACs of our plans beside published ones, and those of cut-down searches."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import CORES, DATA, markdown

from matnc_hpc.circuit import read_circuit, write_qsim
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.plan import plan_cost
from matnc_hpc.program import Machine
from matnc_hpc.search import find_plan
from matnc_hpc.search.strategy import Strategy
from planner.book import PAPER_K, each, median, ratio, short, sycamore

# Depth, bitstrings, width, and published MACs. The first five are from Liu et al.,
# arXiv:2212.04749, the last two from Kalachev et al., arXiv:2108.05665.
PUBLISHED = [
    (20, PAPER_K, 31, 7.8e21),
    (20, 1_000_000, 31, 5.1e21),
    (20, 1, 31, 5.5e18),
    (18, 1_000_000, 31, 5.0e19),
    (16, 1_000_000, 31, 1.4e19),
    (14, 500_000, 28, 1.9e18),
    (12, 500_000, 28, 2.8e17),
]
LARGE = {
    "m20": ("Sycamore, 53 qubits, depth 20", sycamore(20)),
    "n56": ("Zuchongzhi's size, 56 qubits, depth 20", DATA / "zuchongzhi/circuit_n56_m20.qsim"),
    "n60": ("Zuchongzhi's size, 60 qubits, depth 24", DATA / "zuchongzhi/circuit_n60_m24.qsim"),
}
NONE = Strategy(spectral=0, bisections=0, nearby=0, tilted=0, greedy=0)
MIXES = {
    "greedy": replace(NONE, greedy=1),
    "bisections": replace(NONE, bisections=1),
    "spectral": replace(NONE, spectral=1),
    "spectral+nearby": replace(NONE, spectral=1, nearby=1),
    "all": Strategy(),
}
OPEN_NEIGHBOURS = 6


def table(book):
    def row(label, k, width, published, results):
        ours = median(results)
        gain = short(ratio(published, ours), ".1f")
        return [label, f"{k:,}", width, short(published), short(ours), each(results), gain]

    rows = [row(*case, book.sycamore(*case[:3])) for case in PUBLISHED]
    with tempfile.TemporaryDirectory() as folder:
        renumbered = [
            book.searched("m20-renumbered", _renumbered(Path(folder), seed), PAPER_K, 31, seed)
            for seed in book.seeds
        ]
    rows.insert(1, row("20, qubits renumbered", *PUBLISHED[0][1:], renumbered))
    header = ["Sycamore depth", "amplitudes", "width", "published MACs", "ours, median"]
    return markdown([*header, "each seed", "times cheaper"], rows)


def _renumbered(folder, seed):
    """Sycamore-20 with new names for its qubits, and each layer's gates in a new order."""
    rng, circuit = np.random.default_rng(seed), read_circuit(sycamore(20))
    names = rng.permutation(circuit.num_qubits).tolist()
    busy, timed = [0] * circuit.num_qubits, []
    for gate in circuit.gates:
        layer = 1 + max(busy[qubit] for qubit in gate.targets)
        for qubit in gate.targets:
            busy[qubit] = layer
        timed.append((layer, replace(gate, targets=tuple(names[q] for q in gate.targets))))
    timed.sort(key=lambda entry: (entry[0], entry[1].targets))
    write_qsim(replace(circuit, gates=tuple(gate for _, gate in timed)), folder / f"{seed}.qsim")
    return folder / f"{seed}.qsim"


def large(book):
    rows = []
    for name, (label, circuit) in LARGE.items():
        one, many = (book.searched(name, circuit, k, 31, 0) for k in (1, PAPER_K))
        figures = one.get("macs"), many.get("macs")
        rows.append([label, short(one.get("plan_seconds"), ".0f"), *map(short, figures)])
    header = ["circuit, width 31", "seconds", "MACs, 1 amplitude"]
    return markdown([*header, f"MACs, {PAPER_K:,}"], rows)


def claim(book):
    rows = [
        [label, short(median(results, "single_macs")), short(median(results, "macs_at_3M"))]
        for label, results in [
            ("one amplitude's cost", book.sycamore(20, 1, 31)),
            (f"S_k for k = {PAPER_K:,}", book.sycamore(20, PAPER_K, 31)),
        ]
    ]
    return markdown(["Sycamore-20 plan that minimises", "MACs, 1", f"MACs, {PAPER_K:,}"], rows)


def starts(book):
    def measure(mix, seed):
        options = Options(max_width=31, plan_time=book.seconds(15), objective="macs", seed=seed)
        network = build_network(read_circuit(sycamore(20)))
        plan = find_plan(network, PAPER_K, options, Machine.detect(CORES), mix=mix)
        return {"macs": plan_cost(plan, PAPER_K).macs}

    rows = []
    for name, mix in MIXES.items():
        results = [
            book.get(f"starts/{name}/seed{seed}", lambda mix=mix, seed=seed: measure(mix, seed))
            for seed in book.seeds
        ]
        rows.append([name, short(median(results)), each(results)])
    return markdown(["starts", "MACs, median", "each seed"], rows)


def batch(book):
    circuit = sycamore(12)
    qubits = ",".join(map(str, _corner(read_circuit(circuit))))
    one, many = (
        book.searched(name, circuit, 1, 30, 0, *more, seconds=30).get("macs")
        for name, more in [("m12", ()), ("m12-open", ("--open", qubits))]
    )
    header = ["Sycamore-12, width 30: open qubits", "MACs, one amplitude", "MACs, one batch"]
    row = [qubits, short(one), short(many), short(ratio(many, one), ".2f")]
    return markdown([*header, "ratio"], [row])


def _corner(circuit):
    """The first qubits that a breadth-first walk over the couplers reaches from qubit 0."""
    couplers = {gate.targets for gate in circuit.gates if len(gate.targets) == 2}
    found = [0]
    for qubit in found:
        found += sorted({q for pair in couplers if qubit in pair for q in pair}.difference(found))
    return sorted(found[:OPEN_NEIGHBOURS])
