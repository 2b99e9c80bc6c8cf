"""QAOA for MaxCut on a random 3-regular graph of 100 nodes. It needs Qiskit.

    python examples/qaoa.py [--nodes 100] [--layers 2]

An edge's term depends only on the graph around it, so no state of 100 qubits is ever needed. One
layer has a closed form (Wang, Hadfield, Jiang and Rieffel, arXiv:1706.02998), which is checked.
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from scipy.optimize import minimize

import matnc_hpc


def regular_graph(nodes, seed=0):
    """Pair up three ends for each node, until no edge is a loop or a repeat."""
    rng = np.random.default_rng(seed)
    while True:
        pairs = np.sort(rng.permutation(np.arange(nodes).repeat(3)).reshape(-1, 2))
        edges = sorted({(u, v) for u, v in pairs.tolist() if u != v})
        if len(edges) == len(pairs):
            return edges


def qaoa_circuit(nodes, edges, layers):
    circuit = QuantumCircuit(nodes)
    circuit.h(range(nodes))
    angles = ParameterVector("gamma", layers), ParameterVector("beta", layers)
    for gamma, beta in zip(*angles, strict=True):
        for u, v in edges:
            circuit.rzz(-gamma, u, v)
        circuit.rx(2 * beta, range(nodes))
    return circuit


def cut_size(edges):
    """The sum of (1 - Z Z) / 2 over the edges."""
    return {"I": len(edges) / 2} | {f"Z{u} Z{v}": -0.5 for u, v in edges}


def closed_form(edges, gamma, beta):
    """The mean cut after one layer."""
    near = {}
    for u, v in edges:
        near.setdefault(u, set()).add(v)
        near.setdefault(v, set()).add(u)
    triangles = np.array([len(near[u] & near[v]) for u, v in edges])
    gain = np.sin(4 * beta) * np.sin(gamma) * np.cos(gamma) ** 2 / 2
    loss = np.cos(gamma) ** (4 - 2 * triangles) * (1 - np.cos(2 * gamma) ** triangles)
    return np.sum(0.5 + gain - np.sin(2 * beta) ** 2 * loss / 4)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=100, help="an even number, 4 or more")
    parser.add_argument("--layers", type=int, default=2)
    args = parser.parse_args()
    if args.nodes < 4 or args.nodes % 2 or args.layers < 1:
        parser.error("give an even number of 4 or more nodes, and a layer or more")
    edges = regular_graph(args.nodes)
    cut = cut_size(edges)

    one = qaoa_circuit(args.nodes, edges, 1)
    at = {"gamma": [0.6], "beta": [0.4]}
    value = matnc_hpc.expectation(one, cut, parameters=at, dtype="complex128")
    print(f"one layer: {value:.10f}, and by the closed form {closed_form(edges, 0.6, 0.4):.10f}")

    # Finite differences need the digits of complex128.
    circuit = qaoa_circuit(args.nodes, edges, args.layers)
    with matnc_hpc.prepare_expectation(circuit, cut, dtype="complex128") as mean_cut:
        ramp = (np.arange(args.layers) + 0.5) / args.layers
        began = time.perf_counter()
        best = minimize(
            lambda x: -mean_cut({"gamma": x[: args.layers], "beta": x[args.layers :]}),
            np.concatenate([ramp, 0.6 * ramp[::-1]]),
        )
        seconds = time.perf_counter() - began
    print(f"{args.layers} layers cut {-best.fun:.4f} of {len(edges)} edges, at {best.x.round(4)}")
    print(f"after {best.nfev} evaluations in {seconds:.2f} s")


if __name__ == "__main__":
    main()
