import subprocess
import sys
from dataclasses import replace

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector

import matnc_hpc
from matnc_hpc import InputError
from matnc_hpc.circuit import generate
from tests.oracle import state_vector

CIRCUIT = generate("2x3", 6)
STATE = state_vector(CIRCUIT)


def test_strings_integers_and_bits_in_silence(capfd):
    bits = [[0, 0, 0, 1, 0, 1], [1, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 1]]
    for source in ["000101", "101000", "000101"], [5, 40, 5], np.array(bits):
        found = matnc_hpc.amplitudes(CIRCUIT, source, dtype=np.complex128, memory="1GiB")
        assert found.dtype == np.complex128
        assert found == pytest.approx(STATE[[5, 40, 5]], abs=1e-13)
    assert capfd.readouterr() == ("", "")


def test_qiskit_circuit_and_counts():
    circuit = QuantumCircuit(3, 2, global_phase=0.3)
    circuit.ry(0.8, 0)
    circuit.cx(0, 1)
    circuit.sx(2)
    state = Statevector(circuit).data
    found = matnc_hpc.amplitudes(circuit, range(8), bit_order="q0-last")
    assert found == pytest.approx(state, abs=1e-6)
    circuit.measure_all()
    counts = StatevectorSampler(seed=1).run([circuit]).result()[0].join_data().get_counts()
    found = matnc_hpc.amplitudes(circuit, counts, bit_order="q0-last")
    assert found == pytest.approx(state[[int(key[:3], 2) for key in counts]], abs=1e-6)


def test_cirq_circuit():
    circuit = cirq.testing.random_circuit(4, 8, 0.9, random_state=1)
    found = matnc_hpc.amplitudes(circuit, range(16))
    assert found == pytest.approx(circuit.final_state_vector(), abs=1e-6)


def test_open_qubits_with_the_first_as_the_highest_bit():
    found = matnc_hpc.amplitudes(CIRCUIT, ["101010", "111000"], open_qubits=[4, 1])
    assert found == pytest.approx(STATE[[[40, 56, 42, 58]] * 2], abs=1e-6)


def test_a_saved_plan_serves_other_gate_values(tmp_path):
    plan = matnc_hpc.make_plan(CIRCUIT, 64, ranks=2)
    matnc_hpc.save_plan(plan, tmp_path / "plan.json")
    other = generate("2x3", 6, seed=5)
    for given in plan, tmp_path / "plan.json", matnc_hpc.load_plan(tmp_path / "plan.json"):
        found = matnc_hpc.amplitudes(other, range(64), plan=given)
        assert found == pytest.approx(state_vector(other), abs=1e-6)
    with pytest.raises(InputError, match="another circuit"):
        matnc_hpc.amplitudes(generate("2x3", 7), [0], plan=plan)
    with pytest.raises(InputError, match=r"open_qubits=\(\)"):
        matnc_hpc.amplitudes(CIRCUIT, [0], plan=plan, open_qubits=[0])
    with pytest.raises(InputError, match="inconsistent"):
        matnc_hpc.amplitudes(CIRCUIT, [0], plan=replace(plan, path=plan.path[:-1]))


@pytest.mark.parametrize(
    "options",
    [
        {"memory": "lots"},
        {"memory": 1000},
        {"threads": 0},
        {"dtype": float},
        {"plan": 3},
        {"open_qubits": [9]},
    ],
)
def test_bad_options_raise(options):
    with pytest.raises(InputError):
        matnc_hpc.amplitudes(CIRCUIT, [0], **options)


def test_bad_calls_raise():
    with pytest.raises(TypeError, match="thread"):
        matnc_hpc.amplitudes(CIRCUIT, [0], thread=2)
    with pytest.raises(InputError, match="k is 0"):
        matnc_hpc.make_plan(CIRCUIT, 0)


def test_importing_is_light():
    code = (
        "import sys, matnc_hpc; assert 'numpy' not in sys.modules\n"
        "[getattr(matnc_hpc, name) for name in matnc_hpc.__all__]\n"
        "print(*{'numba', 'scipy', 'matplotlib', 'mpi4py', 'qiskit', 'cirq'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


@pytest.mark.mpi
def test_every_rank_gets_the_result_or_the_error():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    plan = matnc_hpc.make_plan(CIRCUIT, 64, comm=comm)
    for given in None, plan:
        found = matnc_hpc.amplitudes(CIRCUIT, range(64), plan=given, comm=comm)
        assert found == pytest.approx(STATE, abs=1e-6)
    with pytest.raises(InputError, match="7 bits"):
        matnc_hpc.amplitudes(CIRCUIT, [64], comm=comm)
    a, b, c = np.random.default_rng(0).normal(size=(3, 5, 5))
    found = matnc_hpc.contract_many("ab,bc,cd->d", [a, b, c], "a", [[4], [0]], comm=comm)
    assert found == pytest.approx((a @ b @ c)[[4, 0]])
