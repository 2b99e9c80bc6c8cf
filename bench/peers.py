"""Other simulators on the same jobs. Each returns its seconds and its amplitudes."""

import time

import numpy as np
from harness import CORES
from threadpoolctl import threadpool_limits

from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network


def qsim_amplitudes(path, bits, fused_sizes):
    """The time of `compute_amplitudes` alone, at the best of the given sizes of fused gates."""
    import cirq
    import qsimcirq

    qubits = cirq.LineQubit.range(bits.shape[1])
    named = {
        "x_1_2": lambda: cirq.X**0.5,
        "y_1_2": lambda: cirq.Y**0.5,
        "hz_1_2": lambda: cirq.PhasedXPowGate(phase_exponent=0.25, exponent=0.5),
        "rz": cirq.rz,
        "fs": cirq.FSimGate,
    }
    circuit = cirq.Circuit()
    for line in path.read_text().splitlines()[1:]:
        _, name, *rest = line.split()
        width = 2 if name == "fs" else 1
        gate = named[name](*map(float, rest[width:]))
        circuit.append(gate.on(*(qubits[int(q)] for q in rest[:width])))
    numbers = (bits.astype(np.int64) @ (1 << np.arange(len(qubits)))[::-1]).tolist()
    runs = []
    for size in fused_sizes:
        options = qsimcirq.QSimOptions(max_fused_gate_size=size, cpu_threads=CORES)
        began = time.perf_counter()
        amplitudes = qsimcirq.QSimSimulator(options).compute_amplitudes(circuit, numbers)
        runs.append((time.perf_counter() - began, np.array(amplitudes)))
    return min(runs, key=lambda run: run[0])


def cotengra_amplitudes(path, bits, search_seconds):
    """Seconds per amplitude on one core, along one reused tree. The search is not counted.

    It is given our simplified network, and fixing the output indices is not counted either.
    """
    import cotengra

    network = build_network(read_circuit(path))
    column = {index: qubit for qubit, index in enumerate(network.outputs)}
    inputs = [[cotengra.get_symbol(i) for i in legs if i not in column] for legs in network.inputs]
    sizes = {symbol: 2 for symbols in inputs for symbol in symbols}
    search = cotengra.HyperOptimizer(
        minimize="combo", max_time=search_seconds, max_repeats=10**6, reconf_opts={}, parallel=False
    )
    contract = search.search(inputs, (), sizes).get_contractor()
    single = [array.astype(np.complex64) for array in network.arrays]
    jobs = [
        [
            array[tuple(row[column[i]] if i in column else slice(None) for i in legs)].copy()
            for legs, array in zip(network.inputs, single, strict=True)
        ]
        for row in bits
    ]
    with threadpool_limits(1):
        contract(*jobs[0])
        began = time.perf_counter()
        amplitudes = [contract(*arrays) for arrays in jobs]
    return (time.perf_counter() - began) / len(jobs), np.array(amplitudes)
