"""Thousands of equal gates, whose roundings in complex64 would all point one way."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

import matnc_hpc
from matnc_hpc.circuit import as_circuit
from matnc_hpc.network import build_network

ROWS = [f"{row:04b}" for row in range(16)]
OPTIONS = {"bit_order": "q0-last", "threads": 1, "plan_trials": 1}


def layers(angle, steps):
    circuit = QuantumCircuit(4)
    for _ in range(steps):
        circuit.rx(angle, range(4))
        circuit.rzz(angle, range(3), range(1, 4))
    return circuit


def trotter(angle, steps):
    start = QuantumCircuit(4)
    start.ry(0.9, range(4))
    return start.compose(layers(angle, steps))


def state(angle, steps):
    step = Operator(layers(angle, 1)).data
    return np.linalg.matrix_power(step, steps) @ Operator(trotter(angle, 0)).data[:, 0]


@pytest.mark.slow
def test_a_deep_narrow_circuit_and_its_saved_plan(tmp_path):
    circuit = trotter(2e-4, 180)
    result = matnc_hpc.run(circuit, ROWS, tmp_path / "out.h5", **OPTIONS)
    assert result.dtype == "complex64"
    assert np.linalg.norm(result.amplitudes - state(2e-4, 180)) < 1e-12
    again = matnc_hpc.amplitudes(circuit, ROWS, plan=result.plan, bit_order="q0-last")
    assert np.linalg.norm(again - state(2e-4, 180)) < 1e-12


@pytest.mark.parametrize(("cheap", "whole_points"), [(True, True), (False, True), (False, False)])
def test_a_prepared_call(monkeypatch, cheap, whole_points):
    """In a dear job dithering serves the larger angles, and only the others take complex128."""
    if not cheap:
        monkeypatch.setattr("matnc_hpc.backends.precision.CHEAP_MACS", 0)
    if not whole_points:
        monkeypatch.setattr("matnc_hpc.backends.cpu.spread.MOST_SPREAD_MACS", 0)
    angles = np.array([0.1, 0.01, 4e-4, 6e-8])
    with matnc_hpc.prepare(trotter(Parameter("a"), 180), ROWS, **OPTIONS) as call:
        found = call(angles[:, None])
    errors = np.linalg.norm(found - [state(angle, 180) for angle in angles], axis=1)
    assert (errors < 3e-6).all()
    assert (errors < 1e-12).tolist() == [cheap, cheap, True, True]


@pytest.mark.parametrize("cheap", [True, False])
def test_a_product_of_many_equal_values(monkeypatch, cheap):
    if not cheap:
        monkeypatch.setattr("matnc_hpc.backends.precision.CHEAP_MACS", 0)
    circuit, term = QuantumCircuit(300), " ".join(f"Z{qubit}" for qubit in range(300))
    circuit.rx(Parameter("a"), range(300))
    found = matnc_hpc.expectation(circuit, term, parameters={"a": [3e-4, 0.05]})
    assert found == pytest.approx(np.cos([3e-4, 0.05]) ** 300, abs=1e-12)
    found = matnc_hpc.expectation(circuit.assign_parameters([3e-4]), term)
    assert found == pytest.approx(np.cos(3e-4) ** 300, abs=1e-12)


def test_dithering_keeps_real_numbers_real_and_permutations_exact():
    circuit = QuantumCircuit(4)
    circuit.x(0)
    for _ in range(60):
        circuit.cx(range(4), [1, 2, 3, 0])
    assert set(matnc_hpc.amplitudes(circuit, ROWS, **OPTIONS)) == {0, 1}
    for _ in range(50):
        circuit.ry(0.3, range(4))
        circuit.cx(range(3), range(1, 4))
    found = matnc_hpc.amplitudes(circuit, ROWS, **OPTIONS)
    assert 200 < len(build_network(as_circuit(circuit)).inputs) < 512
    assert not found.imag.any()
    assert found == pytest.approx(Operator(circuit).data[:, 0], abs=2e-6)
