import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from matnc_hpc.circuit import generate, read_circuit, write_qsim
from matnc_hpc.sampling import batches, rejection
from tests.helpers import matnc, noisy
from tests.oracle import state_vector


@pytest.fixture
def sample(capsys, tmp_path):
    def run(circuit, shots, *options, status=0):
        out = tmp_path / "shots.txt"
        answer, said = matnc(
            capsys, "sample", circuit, "--shots", shots, "-o", out, *options, status=status
        )
        assert out.exists() == (status == 0)
        return (answer, out.read_text().splitlines()) if status == 0 else said

    return run


def grid(tmp_path, device="3x4", cycles=10):
    write_qsim(generate(device, cycles), tmp_path / "grid.qsim")
    return tmp_path / "grid.qsim"


def ghz(tmp_path, n):
    path = tmp_path / "ghz.qsim"
    path.write_text(f"{n}\n0 h 0\n" + "".join(f"{q} cnot {q - 1} {q}\n" for q in range(1, n)))
    return path


def p_value(observed, probabilities):
    """Of a chi-squared test, with the outcomes that are too rare for it in one bin."""
    expected = observed.sum() * probabilities
    rare = expected < 5
    bins = np.where(rare, 0, np.cumsum(~rare) - (not rare.any()))
    return stats.chisquare(np.bincount(bins, observed), np.bincount(bins, expected)).pvalue


@pytest.mark.parametrize("fidelity", [1, 0.4])
@pytest.mark.parametrize("method", ["exact", "rejection"])
def test_samples_pass_a_chi_squared_test(sample, tmp_path, method, fidelity):
    path = grid(tmp_path)
    answer, lines = sample(path, 100_000, "--method", method, "--fidelity", fidelity)
    state = state_vector(read_circuit(path))
    values = np.array([int(line, 2) for line in lines])
    observed = np.bincount(values, minlength=4096)
    assert (answer["method"], len(lines)) == (method, 100_000)
    assert (0 < answer["bias_bound"] < 0.01) == (method == "rejection")
    assert p_value(observed, noisy(state, fidelity)) > 1e-3
    assert p_value(observed, noisy(state, fidelity - 0.15)) < 1e-6  # the test has power
    # Batches weigh only a tenth more or less than each other, which the test above cannot see.
    opened = batches.neighbouring_qubits(read_circuit(path), batches.OPEN_QUBITS)
    by_batch = [
        a.reshape((2,) * 12).sum(opened).ravel() for a in (observed, noisy(state, fidelity))
    ]
    assert p_value(*by_batch) > 1e-3
    pairs = np.bincount(values[::2] >> 9 << 3 | values[1::2] >> 9, minlength=64)
    assert stats.chi2_contingency(pairs.reshape(8, 8)).pvalue > 1e-3  # successive shots


@pytest.mark.parametrize("method", ["exact", "rejection"])
def test_samples_depend_on_the_seed_and_not_on_the_chunks(sample, tmp_path, monkeypatch, method):
    job = grid(tmp_path, cycles=8), 50, "--method", method, "--dtype", "complex128"
    _, first = sample(*job)
    assert sample(*job, "--seed", 1)[1] != first
    monkeypatch.setattr(batches, "MOST_AMPLITUDES", 1500 if method == "exact" else 500_000)
    assert sample(*job)[1] == first


@pytest.mark.parametrize("n", [1, 5, 12])
def test_small_ghz_is_sampled_exactly(sample, tmp_path, n):
    answer, lines = sample(ghz(tmp_path, n), 1000)
    assert answer["method"] == "exact"
    assert set(lines) == {"0" * n, "1" * n}
    assert stats.binomtest(lines.count("0" * n), 1000).pvalue > 1e-3


@pytest.mark.parametrize(("n", "options"), [(12, ["--method", "rejection"]), (70, [])])
def test_ghz_is_refused_by_rejection(sample, tmp_path, n, options):
    assert "too peaked" in sample(ghz(tmp_path, n), 100, *options, status=2)


def test_a_peak_that_no_batch_hits_is_refused(sample, tmp_path):
    """All but 5 % of the probability is uniform, so every batch looks like every other."""
    gates = ["0 ry 0 2.69", *(f"{q} c 0 h {q}" for q in range(1, 40))]
    (tmp_path / "peak.qsim").write_text("\n".join(["40", *gates]))
    said = sample(tmp_path / "peak.qsim", 100, status=2)
    assert "too peaked" in said and "95.0% of the probability" in said


def test_the_bias_bound_holds_where_the_ceiling_cuts():
    weights = np.r_[np.full(9999, 0.98), 10_000 - 0.98 * 9999]
    for seed in range(50):
        cutoff = rejection.cutoff_of(np.random.default_rng(seed).choice(weights, 20_000))
        kept = np.minimum(weights, cutoff.ceiling)
        distance = np.abs(kept / kept.sum() - weights / weights.sum()).sum() / 2
        assert 0.01 < distance <= cutoff.missing + cutoff.margin(20_000)


def test_more_than_64_qubits_by_rejection(sample, tmp_path):
    gates = [f"0 h {q}" for q in range(69)] + ["1 cnot 68 69"]
    (tmp_path / "wide.qsim").write_text("\n".join(["70", *gates]))
    answer, lines = sample(tmp_path / "wide.qsim", 4000)
    bits = np.array([list(map(int, line)) for line in lines])
    assert answer["method"] == "rejection"
    assert (bits[:, 68] == bits[:, 69]).all()
    assert bits.mean(axis=0) == pytest.approx(0.5, abs=0.035)


def test_samples_follow_the_classical_bits(sample, tmp_path):
    (tmp_path / "c.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3]; x q[0];\n'
        "measure q[0] -> c[1]; measure q[1] -> c[2]; measure q[2] -> c[0];\n"
    )
    assert sample(tmp_path / "c.qasm", 2)[1] == ["010", "010"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fidelity", "1.5"], "0 to 1"),
        (["--fidelity", "nan"], "0 to 1"),
        (["--method", "exact"], "2^70"),
    ],
)
def test_bad_input(sample, tmp_path, options, cause):
    assert cause in sample(ghz(tmp_path, 70), 5, *options, status=2)


@pytest.mark.parametrize("method", ["exact", "rejection"])
def test_two_mpi_ranks_draw_what_one_does(sample, tmp_path, method):
    tools = Path(sys.executable).parent
    mpiexec = shutil.which("mpiexec", path=tools) or shutil.which("mpiexec")
    if mpiexec is None:
        pytest.skip("no mpiexec")
    path, options = grid(tmp_path), ["--method", method, "--dtype", "complex128"]
    command = [tools / "matnc", "sample", path, "--shots", "200", "-o", tmp_path / "two", *options]
    done = subprocess.run([mpiexec, "-n", "2", *command, "--json"], capture_output=True, text=True)
    assert '"ranks": 2' in done.stdout, done.stderr
    assert (tmp_path / "two").read_text().splitlines() == sample(path, 200, *options)[1]
