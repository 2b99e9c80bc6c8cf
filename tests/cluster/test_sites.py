"""The scripts under a real Slurm: what they ask for, a site's defaults, teams, the time limit."""

import json
import sys
from dataclasses import replace

import psutil
import pytest

from matnc_hpc.plan import save_plan
from matnc_hpc.result import read_result
from tests.cluster.jobs import amplitudes_in, assert_close, make_job
from tests.cluster.processes import ROOT, isolated_host, wait_until
from tests.cluster.slurm import Slurm, logs, running_slurm, with_matnc_as

SCRIPT = ROOT / "launch" / "slurm.sbatch"
GRANT = "from matnc_hpc.cluster.slurm import *; print('MiB:', node_memory() >> 20)"


@pytest.mark.parametrize("script", ["slurm.sbatch", "scaling.sbatch"])
def test_the_users_own_geometry_holds_and_counts_whole_cores(slurm, tmp_path, script):
    flags = ["--hold", "--nodes=1", "--ntasks-per-node=3"]
    number = slurm.submit(*flags, SCRIPT.with_name(script), cwd=tmp_path)
    asked = slurm.show(number)
    assert asked["NumTasks"] == "3" and asked["ReqB:S:C:T"].endswith(":1")


def test_the_memory_grant_is_slurms_own_on_cores_of_two_threads(slurm, tmp_path):
    slurm = with_matnc_as(slurm, tmp_path, f'exec {sys.executable} -c "{GRANT}"')
    flags = ["-n1", "--cpus-per-task=3", "--mem-per-cpu=100", "--hint=nomultithread"]
    number = slurm.submit(*flags, SCRIPT, cwd=tmp_path)
    slurm.wait_for_all()
    assert "cpu=6,mem=300M" in str(slurm.show(number)) and "MiB: 300" in logs(tmp_path)


def test_scancel_ends_the_job_for_good(slurm, tmp_path):
    stops_with_75 = "trap 'exit 75' TERM; touch started; sleep 300 & wait"
    slurm = with_matnc_as(slurm, tmp_path, stops_with_75)
    number = slurm.submit(SCRIPT, cwd=tmp_path)
    wait_until((tmp_path / "started").exists, "the start")
    slurm.host.run("scancel", number)
    ended = slurm.wait_for_stop(number)
    assert (ended["JobState"], ended["Restarts"]) == ("CANCELLED", "0")


@pytest.mark.slow
def test_the_sites_default_plugin_is_used(open_mpi, job, out, tmp_path):
    (tmp_path / "site").mkdir()
    with isolated_host() as host, running_slurm(host, tmp_path / "site", mpi="pmix") as slurm:
        slurm = Slurm(slurm.host.with_variables(**open_mpi.environment))
        slurm.submit("-n2", SCRIPT, *job.planned, "-o", out, cwd=tmp_path)
        slurm.wait_for_all()
    assert "2 MPI ranks" in logs(tmp_path)
    assert_close(amplitudes_in(out), job.amplitudes)


@pytest.mark.slow
def test_the_scripts_run_a_plan_with_teams(slurm, tmp_path):
    job = make_job(tmp_path / "job")
    save_plan(replace(job.plan, team=job.plan.sliced[:1]), job.plan_file)
    slurm.submit("-n4", SCRIPT, *job.planned, "-o", "whole.h5", cwd=tmp_path)
    array = [SCRIPT.with_name("array.sh"), 3, job.plan_file, "merged.h5", *job.inputs]
    slurm.host.with_variables(SBATCH_FLAGS="-n2").run(*array, cwd=tmp_path)
    scaling = [SCRIPT.with_name("scaling.sbatch"), ".", job.plan_file, *job.inputs]
    slurm.submit("-n3", *scaling, cwd=tmp_path)
    slurm.wait_for_all()
    for name in ("whole.h5", "merged.h5", "ranks-3.h5"):
        assert (tmp_path / name).exists(), logs(tmp_path)
        assert_close(amplitudes_in(tmp_path / name), job.amplitudes)
    parts = [read_result(tmp_path / f"merged.h5.parts/part-{n}.h5") for n in range(3)]
    assert [part.summed.spans for part in parts] == [((0, 4),), ((4, 10),), ((10, 16),)]
    runs = [json.loads((tmp_path / f"ranks-{n}.json").read_text()) for n in (1, 2, 3)]
    assert [run["team"] for run in runs] == [1, 2, 1]


@pytest.mark.slow
def test_a_job_that_passes_its_time_limit_is_requeued_and_finishes(slurm, tmp_path, out):
    """Beside it runs one that has passed its limit twice before, and is not given a fourth try."""
    slurm = with_matnc_as(slurm, tmp_path, f'echo $$ >>ranks; exec {sys.prefix}/bin/matnc "$@"')
    job = make_job(tmp_path / "job", sliced=9, layers=12)
    (tmp_path / "other").mkdir()
    stuck = with_matnc_as(slurm, tmp_path / "other", "exec sleep 300")
    hopeless = stuck.submit("--time=1", SCRIPT, cwd=tmp_path / "other")
    (tmp_path / "other" / f".matnc-overruns-{hopeless}").write_text("\n\n")

    options = [*job.planned, "--checkpoint-every", 0, "-o", out]
    number = slurm.submit("-n2", "--time=1", SCRIPT, *options, cwd=tmp_path)
    wait_until(out.exists, "the first checkpoint")
    for rank in (tmp_path / "ranks").read_text().split():
        psutil.Process(int(rank)).suspend()  # as a node that stalls; Slurm wakes them to end them
    assert slurm.wait_for_stop(number)["Restarts"] == "1", logs(tmp_path)
    assert "DUE TO TIME LIMIT" in logs(tmp_path) and read_result(out).pending
    slurm.host.run("scontrol", "update", f"JobId={number}", "TimeLimit=5")
    slurm.release(number)
    slurm.wait_for_all()
    assert "resuming" in logs(tmp_path)
    assert_close(amplitudes_in(out), job.amplitudes)

    assert (slurm.show(hopeless)["JobState"], slurm.show(hopeless)["Restarts"]) == ("TIMEOUT", "0")
    assert "not requeued" in logs(tmp_path / "other")
    assert not list(tmp_path.rglob(".matnc-overruns-*"))
