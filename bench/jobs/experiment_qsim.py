"""The loop that a user of qsim would write for Quantinuum's files. It prints its figures as JSON.

python bench/jobs/experiment_qsim.py FUSED_QUBITS THREADS CIRCUIT.qasm...
"""

import json
import re
import sys
import time
from pathlib import Path

import cirq
import numpy as np
import qsimcirq

GATES = {  # angles in half turns; each is right up to a phase, which XEB does not see
    "U1q": lambda theta, phi: cirq.PhasedXPowGate(exponent=theta, phase_exponent=phi),
    "RZZ": lambda theta: cirq.ZZPowGate(exponent=theta),
    "rz": lambda theta: cirq.ZPowGate(exponent=theta),
}


def circuit_of(path):
    operations = []
    for name, angles, qubits in re.findall(r"^(\w+)\((.*)\) (.*);", path.read_text(), re.MULTILINE):
        gate = GATES[name](*(float(angle.removesuffix("*pi")) for angle in angles.split(",")))
        operations.append(gate.on(*(cirq.LineQubit(int(q)) for q in re.findall(r"\d+", qubits))))
    return cirq.Circuit(operations)


def main():
    fused, threads, *paths = sys.argv[1:]
    options = qsimcirq.QSimOptions(max_fused_gate_size=int(fused), cpu_threads=int(threads))
    simulator, began, x = qsimcirq.QSimSimulator(options), time.perf_counter(), []
    for path in map(Path, paths):
        counts = json.loads(path.with_name(f"{path.stem}_counts.json").read_text())
        shots = [re.sub(r"\D", "", key) for key, count in counts.items() for _ in range(count)]
        amplitudes = simulator.compute_amplitudes(circuit_of(path), [int(s, 2) for s in shots])
        x.extend(2 ** len(shots[0]) * np.abs(amplitudes) ** 2)
    print(json.dumps({"linear": float(np.mean(x)) - 1, "loop": time.perf_counter() - began}))


if __name__ == "__main__":
    main()
