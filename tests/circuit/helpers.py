import itertools

import numpy as np
import pytest

from matnc_hpc.circuit import read_circuit
from matnc_hpc.errors import InputError
from matnc_hpc.network import build_network
from tests.network.invariants import assert_well_formed
from tests.oracle import einsum_amplitudes, state_vector

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def read(text, folder):
    """The name says nothing of the format."""
    path = folder / "circuit"
    path.write_text(text, encoding="utf-8")
    return read_circuit(path)


def assert_refused(text, folder, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text, folder)
    assert str(refusal.value).startswith(str(folder / "circuit"))


def all_bits(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def assert_state(circuit, expected, atol=1e-12):
    """Both the gates and the network made of them give this state, phase included."""
    np.testing.assert_allclose(state_vector(circuit), expected, rtol=0, atol=atol)
    network = build_network(circuit)
    assert_well_formed(network)
    found = einsum_amplitudes(network, all_bits(circuit.num_qubits))
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


def qiskit_state(circuit):
    from qiskit.quantum_info import Statevector

    return Statevector(circuit).reverse_qargs().data


def read_amplitudes(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    return [row[0] for row in rows], np.array([complex(*map(float, row[1:])) for row in rows])
