import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from matnc_hpc.cli.main import main
from matnc_kernels.cache import KERNELS, cache_folder
from tests.cluster.jobs import make_job
from tests.cluster.processes import isolated_host

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The workers of a parallel run have a core each. These are read by OpenBLAS, Aer and Qiskit.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Runs once, before the workers start."""
    os.environ.update(ONE_THREAD)
    # Prices that a test measures beside busy workers must not be left for real jobs.
    if folder := cache_folder(KERNELS):
        known = set(folder.glob("prices-*"))

        @config.add_cleanup
        def forget_prices():
            for path in set(folder.glob("prices-*")) - known:
                path.unlink(missing_ok=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cluster's tests share one Slurm and take gigabytes, so `make test-slow` queues them."""
    for item in items:
        if item.path.parent.name == "cluster":
            item.add_marker(pytest.mark.xdist_group("cluster"))


def pytest_collection_finish():
    """Or the garbage collector walks all the toolkits' objects again and again."""
    gc.freeze()
    gc.set_threshold(5000)


@pytest.fixture(scope="session")
def data():
    """The folder of public circuits and their right answers."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MATNC_DATA", default))
    if not folder.is_dir():
        reason = f"no public data at {folder}: set MATNC_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """Eight qubits, 24 bitstrings and a plan of 16 slices."""
    return make_job(tmp_path_factory.mktemp("job"))


@pytest.fixture(scope="session")
def long_job(tmp_path_factory):
    """From the outputs backwards each bitstring costs a state vector: 8 slices of 2e12 MACs."""
    return make_job(tmp_path_factory.mktemp("long"), 3, 18, 20, rows=20_000, backwards=True)


@pytest.fixture
def out(tmp_path):
    """An output in a folder that holds nothing else."""
    (tmp_path / "out").mkdir()
    return tmp_path / "out" / "out.h5"


@pytest.fixture
def matnc(capsys):
    """Run the command in this process, with --json, and check its exit status."""

    def run(*arguments, status=0):
        capsys.readouterr()
        found = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        assert status == 0 or not printed.out
        return SimpleNamespace(json=json.loads(printed.out or "null"), stderr=printed.err)

    return run


@pytest.fixture(scope="session")
def host():
    from matnc_hpc.backends import warm_up
    from matnc_hpc.backends.cpu import Machine

    warm_up(Machine.detect(1))  # once here, and not by every rank of the first test
    with isolated_host() as found:
        yield found


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request, monkeypatch):
    from tests.engine import cases

    monkeypatch.setattr(cases, "BACKEND", request.param)
    return request.param


@pytest.fixture(scope="session")
def _adapted_interpreter():
    from tests.gpu.interpreter import run_one_kernel_at_a_time

    run_one_kernel_at_a_time()


@pytest.fixture(autouse=True)
def _gpu(request, monkeypatch):
    if request.node.get_closest_marker("gpu"):
        # So that small buffers take each other's places, as large ones do.
        monkeypatch.setattr("matnc_hpc.backends.placement.SMALL_BYTES", 0)
        request.getfixturevalue("_adapted_interpreter")
