import multiprocessing
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector

import matnc_hpc


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "options", [{}, {"max_width": 2, "plan_trials": 1}], ids=["whole", "sliced"]
)
def test_a_prepared_call_works_in_a_forked_child(monkeypatch, options):
    for module in "points", "runner":  # so that all work goes to the threads
        monkeypatch.setattr(f"matnc_hpc.backends.cpu.{module}.SHORT_LIST_SECONDS", 0)
    circuit, angle = QuantumCircuit(5), Parameter("a")
    for _ in range(3):
        circuit.rx(angle, range(5))
        circuit.rzz(0.7, range(4), range(1, 5))
    points = np.linspace(0, 1, 8)[:, None]
    expected = [[Statevector(circuit.assign_parameters(point))[0]] for point in points]
    with matnc_hpc.prepare(circuit, ["00000"], bit_order="q0-first", threads=2, **options) as call:

        def agrees():
            return np.allclose(call(points), expected, atol=1e-5)

        assert agrees()
        child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(not agrees()))
        child.start()
        child.join(60)
        child.kill()
        assert child.exitcode == 0 and agrees()
