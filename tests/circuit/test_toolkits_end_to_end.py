"""What other toolkits make, through the public functions and the engine."""

import json

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QAOAAnsatz
from qiskit.quantum_info import SparsePauliOp, Statevector

import matnc_hpc


def amplitudes(circuit, rows, bit_order="q0-last"):
    return matnc_hpc.amplitudes(circuit, rows, bit_order=bit_order, threads=1)


def test_an_initialized_state():
    state = [0.1, 0.7j, -0.5, 0.5]
    circuit = QuantumCircuit(2)
    circuit.initialize(state)
    np.testing.assert_allclose(amplitudes(circuit, ["00", "01", "10", "11"]), state, atol=1e-6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
def test_qaoa_on_12_qubits():
    ring = SparsePauliOp.from_sparse_list([("ZZ", [q, (q + 1) % 12], 1) for q in range(12)], 12)
    circuit, rows = QAOAAnsatz(ring).assign_parameters([0.3, 0.5]), [0, 5, 1365, 4000]
    expected = Statevector(circuit.decompose(reps=3)).data[rows]
    np.testing.assert_allclose(amplitudes(circuit, rows), expected, atol=1e-6)


def test_a_1_on_an_idle_qubit_has_amplitude_0():
    circuit = QuantumCircuit(156)
    circuit.h(72)
    circuit.cx(72, 5)
    ones = [(), (5, 72), (5,), (0,), (5, 72, 155)]
    rows = ["".join("01"[qubit in row] for qubit in range(156)) for row in ones]
    found = amplitudes(circuit, rows, "q0-first")
    np.testing.assert_allclose(found, np.sqrt([0.5, 0.5, 0, 0, 0]), rtol=1e-6)


def test_a_file_with_a_tag_of_google_s(tmp_path):
    a, b = cirq.GridQubit.rect(1, 2, 4, 3)
    circuit = cirq.Circuit(
        cirq.X(a) ** 0.5, cirq.Y(b) ** 0.3, (cirq.Z(a) ** 0.2).with_tags("?"), cirq.SQRT_ISWAP(a, b)
    )
    path = tmp_path / "tagged.json"
    path.write_text(cirq.to_json(circuit).replace('"?"', json.dumps({"cirq_type": "PhysicalZTag"})))
    found = amplitudes(path, ["00", "01", "10", "11"], "q0-first")
    np.testing.assert_allclose(found, circuit.final_state_vector(), atol=1e-6)


def test_shots_of_a_qubit_that_is_measured_with_and_without_inversion():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(
        cirq.ry(1).on(a),
        cirq.X(b),
        cirq.measure(b, a, key="m0", invert_mask=(False, True)),
        cirq.measure(a, b, key="m1", invert_mask=(False, True)),
    )
    shots = cirq.Simulator(seed=0).run(circuit, repetitions=20).measurements
    rows = np.hstack([shots["m0"], shots["m1"]])
    expected = np.where(shots["m1"][:, 0], np.sin(0.5), np.cos(0.5))
    np.testing.assert_allclose(amplitudes(circuit, rows, "q0-first"), expected, atol=1e-6)


def test_an_einsum_that_broadcasts():
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(3, 1)), rng.normal(size=(3, 4))
    for inputs in ("kj,kj->j", "k...,k...->..."):
        found = matnc_hpc.contract_many(inputs, arrays, "k", [[2], [0]], threads=1)
        np.testing.assert_allclose(found, (arrays[0] * arrays[1])[[2, 0]])
