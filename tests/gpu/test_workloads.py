"""Whole jobs with --backend gpu, against a state vector."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector

import matnc_hpc
from tests.cluster.jobs import amplitudes_in, assert_close, brickwork, make_job
from tests.cluster.processes import launcher
from tests.oracle import state_vector

pytestmark = pytest.mark.gpu
GPU = "--backend", "gpu"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return make_job(tmp_path_factory.mktemp("small"), sliced=3, qubits=5, layers=4, rows=12)


def must_be_called(monkeypatch, owner, name):
    seen, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: seen.append(1) or method(*given))
    yield
    assert seen


@pytest.fixture
def launches(monkeypatch):
    """Fails the test if no kernel of the GPU has run."""
    from matnc_hpc.backends.gpu.launch import Launcher

    yield from must_be_called(monkeypatch, Launcher, "make")


@pytest.fixture
def passes_back(monkeypatch):
    """Likewise for a pass back."""
    from matnc_hpc.backends.gpu.reverse.runner import CardRunner

    yield from must_be_called(monkeypatch, CardRunner, "_pass")


def test_parts_of_both_back_ends_merge(small, tmp_path, matnc, launches):
    parts = [tmp_path / name for name in ("a.h5", "b.h5", "all.h5")]
    ran = matnc("run", *small.planned, "--slices", "0:3", "-o", parts[0], *GPU, "--profile").json
    assert ran["backend"] == "gpu" and ran["gpu_memory_bytes"] and ran["profile"]
    matnc("run", *small.planned, "--slices", "3:8", "-o", parts[1])
    matnc("merge", *parts[:2], "-o", parts[2])
    assert_close(amplitudes_in(parts[2]), small.amplitudes)


def test_a_checkpoint_of_the_cpu_is_resumed(small, out, matnc, launches):
    part = out.with_name("part.h5")
    matnc("run", *small.planned, "--slices", "2:8", "-o", part)
    matnc("merge", part, "-o", out)
    assert matnc("run", *small.planned, "-o", out, *GPU).json["slices_run"] == 2
    assert_close(amplitudes_in(out), small.amplitudes)


@pytest.mark.parametrize(("ranks", "team"), [(2, 1), (2, 2), (4, 4), (8, 8)])
def test_mpi_ranks_and_their_teams(small, host, tmp_path, out, ranks, team):
    plan = matnc_hpc.load_plan(small.plan_file)
    matnc_hpc.save_plan(plan.__class__(**vars(plan) | {"team": plan.sliced}), tmp_path / "p.json")
    line = "matnc", "run", *small.inputs, "--plan", tmp_path / "p.json", "--team", team, "-o", out
    ran = json.loads(host.run(*launcher(ranks), *line, *GPU, "--memory", "4GiB", "--json").stdout)
    assert (ran["backend"], ran["team"]) == ("gpu", team)
    assert_close(amplitudes_in(out), small.amplitudes)


def test_an_estimate_is_in_gpu_hours(small, matnc, monkeypatch, launches):
    monkeypatch.setattr("matnc_hpc.execute.estimate.SHORTEST_TIMING", 0.3)
    cost = matnc("estimate", *small.planned, *GPU, "--gpus", 4).json
    assert (cost["backend"], cost["gpus"], cost["ranks"]) == ("gpu", 4, 4)
    assert cost["gpu_hours"] == pytest.approx(8 * cost["seconds_per_slice"] / 3600)
    assert "--gpus" in matnc("estimate", *small.planned, *GPU, "--cores", 4, status=2).stderr
    assert "--gpus" in matnc("estimate", *small.planned, "--gpus", 4, status=2).stderr


def test_a_saved_plan_that_is_too_large_is_refused(long_job, out, matnc):
    line = "run", *long_job.planned, "-o", out, *GPU, "--gpu-memory", "1025MiB"
    assert "of a GPU's memory" in matnc(*line, status=2).stderr


def test_marginals_open_qubits_and_samples(small, launches):
    state = state_vector(matnc_hpc.read_circuit(small.circuit))
    options = {"backend": "gpu", "plan_trials": 1}
    squares = (abs(state) ** 2).reshape(2, 4, 4)
    found = matnc_hpc.probabilities(small.circuit, qubits=[1, 2], **options)
    np.testing.assert_allclose(found, squares.sum((0, 2)).ravel(), atol=1e-6)
    found = matnc_hpc.amplitudes(small.circuit, ["10000"], open_qubits=[3, 4], **options)
    assert_close(found[0], state[16:20])
    shots = matnc_hpc.sample(small.circuit, 20_000, method="exact", **options)
    counts = np.bincount([int(shot, 2) for shot in shots], minlength=32)
    np.testing.assert_allclose(counts / 20_000, abs(state) ** 2, atol=0.015)


def test_an_experiment(tmp_path, matnc, launches):
    for r in range(4):
        (tmp_path / f"c{r}.qsim").write_text(brickwork(5, 4, r))
    (tmp_path / "b.txt").write_text("00110\n")
    files = tmp_path / "c{r}.qsim", tmp_path / "b.txt", "-o", tmp_path / "{r}.h5"
    ran = matnc("run", *files, *GPU, "--plan-trials", 1)
    assert ran.json["backend"] == "gpu"
    for r in range(4):
        state = state_vector(matnc_hpc.read_circuit(tmp_path / f"c{r}.qsim"))
        assert_close(amplitudes_in(tmp_path / f"{r}.h5"), state[6:7])


def test_a_sweep_of_expectation_values_and_a_gradient(launches, passes_back):
    circuit, angle = QuantumCircuit(3), Parameter("t")
    for qubit in 0, 1, 0, 1:
        circuit.ry(angle + qubit, qubit), circuit.crx(0.7, qubit, qubit + 1)
    energy = SparsePauliOp(["ZZI", "IXX"], [1, 0.5])

    def exact(t):
        return Statevector(circuit.assign_parameters([t])).expectation_value(energy).real

    with matnc_hpc.prepare_expectation(circuit, energy, backend="gpu") as call:
        np.testing.assert_allclose(call([[0.3], [1.1]]), [exact(0.3), exact(1.1)], atol=1e-6)
        _, (slope,) = call.value_and_gradient([0.3])
    assert slope == pytest.approx((exact(0.3001) - exact(0.2999)) / 2e-4, abs=1e-5)


def test_a_gradient_by_the_command_and_its_estimate(tmp_path, matnc, host, passes_back):
    gates = "ry(t) q[0]; cx q[0], q[1]; rx(0.4) q[1];"
    file = tmp_path / "c.qasm"
    file.write_text(f'OPENQASM 3; include "stdgates.inc"; input float t; qubit[2] q; {gates}')
    line = file, "Z1", "--param", "t=0.3", "--gradient", *GPU
    ran = host.run(*launcher(2), "matnc", "expect", *line, "--memory", "4GiB", "--json")
    for found in matnc("expect", *line).json, json.loads(ran.stdout):
        assert found["backend"] == "gpu"
        assert np.ravel(found["gradients"]) == pytest.approx([-np.sin(0.3) * np.cos(0.4)], abs=1e-6)
    assert matnc("estimate", file, "--observable", *line[1:]).json["gpu_hours"] > 0
    assert "--gpu-memory" in matnc("expect", *line, "--gpu-memory", "1GiB", status=2).stderr


def test_a_real_network(launches):
    rng = np.random.default_rng(0)
    arrays, inputs = list(rng.normal(size=(4, 2, 4, 4, 4))), "aijk,bilm,cjln,dkmn"
    options = {"backend": "gpu", "plan_trials": 1}
    found = matnc_hpc.contract_many(inputs, arrays, "abcd", [[0, 1, 1, 0], [1, 1, 0, 0]], **options)
    want = np.einsum(f"{inputs}->abcd", *arrays).ravel()[[6, 12]]
    np.testing.assert_allclose(found, want, rtol=1e-4)
