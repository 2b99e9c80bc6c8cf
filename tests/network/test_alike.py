"""Light cones that differ only in their parameters' names share a network, and no others do."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp, Statevector

import matnc_hpc
from matnc_hpc.network import alike


def block(circuit, q, a, b, change=None):
    """Two qubits that meet no others."""
    first = {"weight": 2 * a, "constant": a + 0.1, "curved": a * a}.get(change, a)
    (circuit.rx if change == "family" else circuit.ry)(first, q)
    circuit.ry(0.5 if change == "matrix" else 0.4, q + 1)
    circuit.cx(q, q + 1)
    circuit.ry(a if change == "shared" else b, q + 1)
    circuit.cx(*((q + 1, q) if change == "wiring" else (q, q + 1)))
    circuit.ry(b, q + 1)


@pytest.mark.parametrize(
    "change", [None, "weight", "constant", "curved", "family", "matrix", "shared", "wiring"]
)
def test_only_the_names_may_differ(change, monkeypatch):
    built, build = [], alike.build_network
    monkeypatch.setattr(alike, "build_network", lambda one: built.append(one) or build(one))
    circuit, x = QuantumCircuit(4), ParameterVector("x", 4)
    block(circuit, 0, x[0], x[3])
    block(circuit, 2, x[2], x[1], change)
    # Qubits enough for the cones to stay apart.
    wide = QuantumCircuit(12).compose(circuit)
    wide.h(range(4, 12))
    energy = SparsePauliOp(["IIZI", "ZIII"], [1, 0.5])
    point = np.array([0.3, -1.2, 0.8, 2.0])
    with matnc_hpc.prepare_expectation(wide, {"Z1": 1, "Z3": 0.5}, dtype="complex128") as call:
        value, gradient = call.value_and_gradient(point)

    def exact(at):
        return Statevector(circuit.assign_parameters(at)).expectation_value(energy).real

    assert len(built) == (1 if change is None else 2)
    assert value == pytest.approx(exact(point), abs=1e-12)
    slopes = [(exact(point + step) - exact(point - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(gradient, slopes, atol=1e-8)
