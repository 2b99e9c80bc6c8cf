import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import matnc_hpc
from matnc_hpc import InputError
from matnc_hpc.backends.cpu import points as point_runner
from matnc_hpc.execute import prepared
from tests.sweeps.circuits import EVERY_STRING, POINTS, ROWS

pytestmark = pytest.mark.filterwarnings("ignore:.*no bit order")


@pytest.mark.parametrize(
    "options", [{}, {"max_width": 2, "plan_trials": 1}], ids=["whole", "sliced"]
)
def test_a_prepared_call_takes_point_after_point(sweep, options):
    with matnc_hpc.prepare(sweep.circuit, EVERY_STRING, **options) as call:
        assert call.parameters == ("a", "b")
        assert (call.plan.slices > 1) == bool(options)
        assert_allclose(call(ROWS[3]), sweep.states[3], atol=1e-5)
        with pytest.raises(InputError, match="'b' with no value"):
            call({"a": 1})
        assert_allclose(call([0, 0]), sweep.states[0], atol=1e-5)
        assert_allclose(call(ROWS[4:]), sweep.states[4:], atol=1e-5)
    with pytest.raises(InputError, match="closed"):
        call(ROWS[0])


def test_a_call_that_waits_for_a_closing_thread_is_refused(sweep):
    call = matnc_hpc.prepare(sweep.circuit, EVERY_STRING)

    @contextlib.contextmanager
    def closed_meanwhile(lock):
        call._lock = lock
        call.close()
        yield

    call._lock = closed_meanwhile(call._lock)
    with pytest.raises(InputError, match="closed"):
        call(ROWS[0])


def test_threads_take_whole_points_in_batches(sweep, monkeypatch):
    monkeypatch.setattr(point_runner, "WAKING_SECONDS", 1e-12)
    monkeypatch.setattr(point_runner, "FEED_BYTES", 1)
    heard = []
    found = matnc_hpc.amplitudes(
        sweep.circuit,
        ["0100", "0000", "0100"],
        bit_order="q0-first",
        parameters=POINTS,
        open_qubits=[3, 0],
        threads=3,
        progress=heard.append,
    )
    columns = np.array([4, 0, 4])[:, None] + [0, 8, 1, 9]
    assert_allclose(found, sweep.states[:, columns], atol=1e-5)
    assert heard == sorted(heard) and heard[-1] == 1 and len(heard) > 3


def test_a_point_that_underflows_is_done_again_in_full_precision():
    circuit = QuantumCircuit(6)
    circuit.ry(Parameter("t"), range(6))
    circuit.cz(range(5), range(1, 6))
    angles = np.array([1.0, 1e-12, 0.0, 2.0])
    found = matnc_hpc.amplitudes(circuit, ["111111"], parameters={"t": angles})
    assert_allclose(found[:, 0], -(np.sin(angles / 2) ** 6), rtol=1e-5)


def test_a_list_of_circuits_shares_a_program_for_each_structure(sweep, monkeypatch):
    built, build = [], prepared.build_program
    monkeypatch.setattr(prepared, "build_program", lambda *a: built.append(a) or build(*a))
    circuit, flipped = matnc_hpc.read_circuit(sweep.circuit), QuantumCircuit(4)
    flipped.x(1)
    circuits = [circuit.bind(ROWS[3]), flipped, circuit.bind(ROWS[4]), circuit.bind(ROWS[5])]
    expected = [sweep.states[3], np.eye(16)[4], *sweep.states[4:6]]
    assert_allclose(matnc_hpc.amplitudes(circuits, iter(EVERY_STRING)), expected, atol=1e-5)
    assert len(built) == 2
    found = matnc_hpc.amplitudes([flipped, circuit], EVERY_STRING, parameters=POINTS)
    assert_allclose(found, [[expected[1]] * len(ROWS), sweep.states], atol=1e-5)


def test_a_sweep_whose_amplitudes_exceed_the_memory_is_refused(sweep):
    many = {"a": np.zeros(2_000_000), "b": 0}
    with pytest.raises(InputError, match=r"2,000,000 points .* raise --memory"):
        matnc_hpc.amplitudes(sweep.circuit, EVERY_STRING, parameters=many, memory="600MiB")
    call = matnc_hpc.prepare(sweep.circuit, EVERY_STRING, memory="600MiB")
    with pytest.raises(InputError, match=r"2,000,000 points .* raise --memory"):
        call(many)
