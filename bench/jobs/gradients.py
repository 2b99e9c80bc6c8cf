"""The energy of a Heisenberg chain with its gradient, beside Lightning, TensorCircuit-NG and quimb.

    python bench gradients [--limit SECONDS] [--small] [--write]

A layer is RY and RZ on every qubit, then CNOT on the even bonds and on the odd ones. Each peer
runs in a process of its own, and every gradient of a peer is held against ours. No clock counts
imports, on either side. Ours counts loading the cached kernels, which serve every circuit.
"""

import argparse
import importlib
import json
import signal
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from harness import distance, hardware, markdown, matnc, publish
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import ParameterVector

from matnc_hpc import prepare_expectation, read_circuit

HERE = Path(__file__).parent
POINTS = 8  # the first is not counted in a median
TOLERANCE = 1e-4
PEERS = {"tensorcircuit": "tensorcircuit-ng", "quimb": "quimb"}
# What the first gradient would import on its way, and with them Numba.
LAZY = "circuit.from_qiskit search.windows backends.reverse.parameters backends.cpu.reverse.runner"


def ansatz(qubits, layers):
    circuit, angles = QuantumCircuit(qubits), iter(ParameterVector("x", 2 * qubits * layers))
    for _ in range(layers):
        for qubit in range(qubits):
            circuit.ry(next(angles), qubit)
            circuit.rz(next(angles), qubit)
        for qubit in *range(0, qubits - 1, 2), *range(1, qubits - 1, 2):
            circuit.cx(qubit, qubit + 1)
    return circuit


def heisenberg(qubits):
    return {f"{pauli}{q} {pauli}{q + 1}": 1.0 for q in range(qubits - 1) for pauli in "XYZ"}


def later(runs):
    return float(np.median([seconds for seconds, *_ in runs[1:]]))


def ours(qubits, layers, path):
    """Seconds, value and gradient at each point, the first with preparing; a value's seconds."""
    points = np.random.default_rng(0).uniform(-np.pi, np.pi, (POINTS, layers, qubits, 2))
    np.save(path, points)
    for module in LAZY.split():
        importlib.import_module(f"matnc_hpc.{module}")
    circuit, runs, alone = ansatz(qubits, layers), [], []
    began = time.perf_counter()
    with prepare_expectation(circuit, heisenberg(qubits)) as energy:
        for point in points.reshape(POINTS, -1):
            value, gradient = energy.value_and_gradient(point)
            runs.append((time.perf_counter() - began, value, gradient))
            began = time.perf_counter()
        for point in points.reshape(POINTS, -1):
            began = time.perf_counter()
            energy(point)
            alone.append([time.perf_counter() - began])
    return runs, later(alone)


def check(name, theirs, own):
    for (_, *found), (_, *wanted) in zip(theirs, own, strict=False):
        if not (off := distance(np.hstack(found), np.hstack(wanted))) < TOLERANCE:
            sys.exit(f"{name}: its value and gradient are {off:.1e} from ours")


def with_jax(peer, aim, path, limit):
    """Nothing, if the first point takes longer than the limit."""
    line = [sys.executable, HERE / "gradients_jax.py", peer, aim, path, str(limit)]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode not in (0, -signal.SIGALRM):
        sys.exit(done.stderr)
    return [json.loads(text) for text in done.stdout.splitlines()]


def row(workload, own, peer, seconds, at_least=False):
    more = "more than " * at_least
    return (
        workload,
        f"{1e3 * own:,.1f}",
        peer,
        f"{more}{1e3 * seconds:,.1f}",
        f"{more}{seconds / own:,.1f}",
    )


def wide(qubits, layers, path, limit):
    runs, alone = ours(qubits, layers, path)
    name, firsts, laters = f"{qubits} qubits, {layers} layers", [], []
    for peer, package in PEERS.items():
        hasty, theirs = (with_jax(peer, aim, path, limit) for aim in ("first", "later"))
        for found in hasty, theirs:
            check(package, found, runs)
        seconds = min([limit, *(first[0] for first in hasty + theirs[:1])])
        firsts.append(row(f"{name}: the first", runs[0][0], package, seconds, seconds == limit))
        if theirs:
            laters.append(row(f"{name}: each later one", later(runs), package, later(theirs)))
    by_gates = with_jax("gates", "first", path, limit)
    check("tensorcircuit-ng's gates", by_gates, runs)
    seconds, peer = by_gates[0][0] if by_gates else limit, "tensorcircuit-ng, gate by gate"
    firsts.append(row(f"{name}: the first", runs[0][0], peer, seconds, not by_gates))
    ratio = (
        f"With its {2 * qubits * layers} derivatives, a value on {qubits} qubits takes "
        f"{later(runs) / alone:.1f} times the {1e3 * alone:.1f} ms of a value alone."
    )
    return firsts + laters, ratio


def deep(qubits, layers, path, interpreter):
    runs, _ = ours(qubits, layers, path)
    line = [interpreter, HERE / "gradients_pennylane.py", path]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    found = json.loads(done.stdout)
    for theirs in found["bare"], *found["nodes"]:
        check("PennyLane", theirs, runs)
    name, peer = f"{qubits} qubits, {layers} layers", f"`lightning.qubit` ({found['settings']})"
    own, theirs = map(later, found["nodes"])
    return [
        row(f"{name}: each later one", later(runs), peer, later(found["bare"])),
        row("the same, both through a QNode", own, peer, theirs),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--limit", type=int, default=120, help="seconds for JAX to compile")
    parser.add_argument(
        "--small", action="store_true", help="6 qubits, to try the benchmark itself"
    )
    parser.add_argument(
        "--pennylane",
        default=Path(sys.prefix, "pennylane", "bin", "python"),
        help="the Python that has PennyLane, which `make bench-tools` sets up",
    )
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if not Path(args.pennylane).exists():
        parser.error(f"there is no {args.pennylane}: run `make bench-tools`")
    sizes = [(6, 2), (6, 3)] if args.small else [(50, 6), (16, 16)]
    with tempfile.TemporaryDirectory() as folder:
        # The kernels serve every circuit. Another process compiles them, so that this one is fresh.
        (file := Path(folder, "other.qasm")).write_text(qasm3.dumps(ansatz(3, 1)))
        angles = [f"--param={name}=1" for name in read_circuit(file).parameters]
        matnc("expect", file, "Z0 Z1", "--gradient", *angles)
        rows, ratio = wide(*sizes[0], Path(folder, "wide.npy"), args.limit)
        rows += deep(*sizes[1], Path(folder, "deep.npy"), args.pennylane)
    header = "value and gradient", "ms", "peer", "its ms", "ratio"
    versions = ", ".join(f"{name} {version(name)}" for name in (*PEERS.values(), "jax"))
    text = f"{markdown(header, rows)}\n\n{ratio} On {hardware()}, with {versions}."
    publish(text, "gradients", args.write)
