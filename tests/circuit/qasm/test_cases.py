"""Small files of kinds that are easily misread, with amplitudes from Qiskit or Cirq."""

from pathlib import Path

import numpy as np
import pytest

from matnc_hpc.circuit import read_circuit
from matnc_hpc.errors import InputError
from tests.circuit.helpers import assert_state, read, read_amplitudes

CASES = Path(__file__).with_name("cases")


@pytest.mark.filterwarnings("ignore:.*loop_division.*drops its remainder")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(p.name.split(".")[0] for p in CASES.glob("*.txt")))
def test_amplitudes(name):
    circuit = read_circuit(CASES / f"{name}.qasm")
    bitstrings, amplitudes = read_amplitudes(CASES / f"{name}.amplitudes.txt")
    state = np.zeros(2**circuit.num_qubits, complex)
    state[[int(bits, 2) for bits in bitstrings]] = amplitudes
    assert_state(circuit, state, atol=1e-7)


@pytest.mark.parametrize(
    ("statement", "fraction", "whole"),
    [
        ("for int k in [1:1] { pow(%s) @ rx(pi) q; }", "float(1)/2**k", "1/2**k"),
        ("const int n = 2; rx(%s * pi) q;", "float(1)/n", "1/n"),
        ("def f(float a, qubit r) { rx(a * pi) r; } int n = 2; f(%s, q);", "float(1)/n", "1/n"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_remainder_dropped_from_an_angle_draws_a_warning(statement, fraction, whole, tmp_path):
    text = f"OPENQASM 3;\nqubit q;\n{statement}"
    with pytest.warns(RuntimeWarning, match="line 3: a division of whole numbers, here 1/2"):
        assert_state(read(text % whole, tmp_path), [1, 0])
    assert_state(read(text % f"int({whole})", tmp_path), [1, 0])
    assert_state(read(text % fraction, tmp_path), np.array([1, -1j]) / np.sqrt(2))


@pytest.mark.filterwarnings("error")
def test_a_remainder_dropped_from_an_index_draws_none(tmp_path):
    text = "OPENQASM 3; qubit[2] q; array[float, 2] a = {0, pi}; int i = 3; rx(a[i / 2]) q[i / 2];"
    assert_state(read(text, tmp_path), [0, -1j, 0, 0])


def test_a_power_of_one_half_is_refused_with_advice_that_works(tmp_path):
    with pytest.raises(InputError, match=r"line 5: .*1/2 divides whole numbers.*write 1\.0/2"):
        read_circuit(CASES / "half_power.qasm")
    text = (CASES / "half_power.qasm").read_text().replace("1/2", "1.0/2")
    assert_state(read(text, tmp_path), np.array([1 + 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / np.sqrt(8))
