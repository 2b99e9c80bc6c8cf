import json
from types import SimpleNamespace

import pytest

from matnc_hpc.cli.main import main
from tests.cluster.jobs import make_job
from tests.cluster.processes import OPEN_MPI, isolated_host, require
from tests.cluster.slurm import running_slurm


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left to make test-slow")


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
    from matnc_hpc.engine import warm_up

    warm_up()  # once here, and not by every rank of the first test
    with isolated_host() as found:
        yield found


@pytest.fixture(scope="session")
def open_mpi(host):
    """A host whose mpi4py loads Debian's Open MPI. All other tests keep the usual library."""
    require("mpirun.openmpi")
    return host.with_variables(
        **OPEN_MPI, OMPI_MCA_btl="self,vader", OMPI_MCA_oob_tcp_if_include="lo"
    )


@pytest.fixture(scope="session")
def slurm_daemons(host, tmp_path_factory):
    with running_slurm(host, tmp_path_factory.mktemp("slurm")) as running:
        yield running


@pytest.fixture
def slurm(slurm_daemons):
    yield slurm_daemons
    slurm_daemons.cancel_all()
