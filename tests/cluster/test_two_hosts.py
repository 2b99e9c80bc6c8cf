"""launch/mpirun.sh over TCP, on two hosts with their own names and kernel caches."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from matnc_hpc.plan import load_plan, save_plan
from matnc_hpc.result import read_result
from tests.cluster.jobs import amplitudes_in, assert_close, make_job
from tests.cluster.processes import OPEN_MPI, PATIENCE, ROOT, require, wait_until
from tests.cluster.two_hosts import DEVICE, two_hosts

pytestmark = pytest.mark.slow
SCRIPT = ROOT / "launch" / "mpirun.sh"
ROWS = 20_000


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    with two_hosts(tmp_path_factory.mktemp("hosts")) as found:
        yield found


@pytest.fixture(params=["MPICH", "Open MPI"])
def first(request, hosts):
    """The host on which the script is started, set up for one rank there and one on the other."""
    if request.param == "MPICH":
        require("mpiexec")
        line = f"mpiexec -hosts first,second -launcher ssh -launcher-exec {hosts.remote_shell}"
        return hosts.first.with_variables(MPIRUN=line, UCX_TLS="tcp,self", UCX_NET_DEVICES=DEVICE)
    require("mpirun.openmpi")
    wanted = ("PATH", "PYTHONPATH", "MPI4PY_LIBMPI", "MATNC_CACHE")
    host = hosts.first.with_variables(
        **OPEN_MPI,
        OMPI_MCA_plm_rsh_agent=hosts.remote_shell,
        OMPI_MCA_btl="self,tcp",
        OMPI_MCA_btl_tcp_if_include=DEVICE,
        OMPI_MCA_oob_tcp_if_include=DEVICE,
    )
    passed = " ".join(f"-x {name}" for name in wanted if name in host.environment)
    return host.with_variables(MPIRUN=f"mpirun.openmpi --host first,second {passed}")


@pytest.fixture(scope="module", params=[1, 2], ids="team of {}".format)
def work(request, hosts, tmp_path_factory):
    """A job of hundreds of slices, so that a kill comes long before its last round."""
    job = make_job(tmp_path_factory.mktemp("job"), sliced=9, layers=12, rows=ROWS)
    if request.param > 1:
        search = ["--team", request.param, "--max-width", 4, "--send-price", 0, "--plan-trials", 4]
        hosts.first.run("matnc", "plan", *job.inputs, *search, "-o", job.plan_file)
        plan = load_plan(job.plan_file)
        sliced = tuple(dict.fromkeys(plan.sliced + job.plan.sliced))[: max(len(plan.sliced), 10)]
        save_plan(replace(plan, sliced=sliced), job.plan_file)
    arguments = [*job.planned, "--team", request.param]
    return SimpleNamespace(team=request.param, arguments=arguments, amplitudes=job.amplitudes)


def test_a_job_runs_on_both(hosts, first, work, out):
    before = hosts.bytes_received()
    done = first.run(SCRIPT, 2, *work.arguments, "-o", out, "--json", "--threads", 1)
    summary = json.loads(done.stdout)
    assert (summary["ranks"], summary["team"]) == (2, work.team)
    assert (summary["sent"] > 0) == (work.team > 1)
    assert_close(amplitudes_in(out), work.amplitudes)
    assert hosts.bytes_received() - before > 8 * len(set(work.amplitudes))
    assert all(any(hosts.cache_of(name).rglob("*.nbc")) for name in ("first", "second"))


def test_a_job_resumes_after_a_host_is_killed(hosts, first, work, out):
    line = [SCRIPT, 2, *work.arguments, "-o", out, "--threads", 1]
    with first.start(*line, "--checkpoint-every", 0) as process:

        def some_are_saved():
            assert process.poll() is None, process.communicate()
            return out.exists() and read_result(out).summed

        wait_until(some_are_saved, "a checkpoint")
        hosts.kill_second()
        process.communicate(timeout=PATIENCE)
    assert process.returncode != 0 and read_result(out).pending
    assert "resuming" in first.run(*line).stderr
    assert_close(amplitudes_in(out), work.amplitudes)
