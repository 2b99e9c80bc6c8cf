"""Real launchers: MPICH's, Open MPI's and Slurm, and the scripts of launch/ as they ship."""

import json
import sys

import pytest

from matnc_hpc.result import read_result
from tests.cluster import faulty
from tests.cluster.jobs import amplitudes_in, assert_close, make_job
from tests.cluster.processes import ROOT, launcher, require, wait_until
from tests.cluster.slurm import Slurm, logs, with_matnc_as

LAUNCH = ROOT / "launch"
# The command, with an MPI rank that outlives the others and heeds SIGTERM, as at a time limit.
SLOW_TO_EXIT = """
import signal, sys, time
from matnc_hpc.cli.main import main
status = main()
signal.signal(signal.SIGTERM, signal.SIG_DFL)
from mpi4py import MPI
first = MPI.COMM_WORLD.rank == 0
MPI.Finalize()
time.sleep(2 * first)
sys.exit(status)
"""


@pytest.mark.parametrize(("ranks", "sliced"), [(1, 4), (2, 4), (3, 4), (3, 1), (2, 0)])
def test_any_number_of_ranks_gives_the_same_amplitudes(host, tmp_path, out, ranks, sliced):
    job = make_job(tmp_path / "job", sliced)
    line = ["matnc", "run", *job.planned, "--dtype", "complex128", "-o", out, "--json"]
    require("mpiexec")
    done = host.run("mpiexec", "-n", ranks, *line)
    assert json.loads(done.stdout)["ranks"] == ranks
    assert ("will idle" in done.stderr) == (ranks > 2**sliced)
    assert_close(amplitudes_in(out), job.amplitudes, 1e-12)


def test_only_rank_0_reads_and_writes_files(host, tmp_path):
    job, empty = make_job(tmp_path / "job"), tmp_path / "empty"
    empty.mkdir()
    line = ["matnc", "run", job.circuit.name, job.bitstrings.name, "-o", "out.h5"]
    programs = ["-n", 1, "-wdir", job.circuit.parent, *line, ":", "-n", 2, "-wdir", empty, *line]
    require("mpiexec")
    host.run("mpiexec", *programs)
    assert_close(amplitudes_in(job.circuit.parent / "out.h5"), job.amplitudes)
    assert not list(empty.iterdir())


def test_mpirun_script_with_mpich(host, job, out):
    require("mpirun")
    done = host.run(LAUNCH / "mpirun.sh", 2, *job.planned, "-o", out)
    assert "2 MPI ranks" in done.stderr
    assert_close(amplitudes_in(out), job.amplitudes)


def test_mpirun_script_with_open_mpi(open_mpi, job, out):
    host = open_mpi.with_variables(MPIRUN="mpirun.openmpi")
    done = host.run(LAUNCH / "mpirun.sh", 3, *job.inputs, "-o", out, "--json")
    assert json.loads(done.stdout)["ranks"] == 3
    assert_close(amplitudes_in(out), job.amplitudes)


@pytest.mark.slow
def test_the_launcher_of_another_mpi_is_refused(host, open_mpi, job, out):
    mpich_inside = open_mpi.with_variables(MPI4PY_LIBMPI=f"{sys.prefix}/lib/libmpi.so.12")
    for where, start in [(open_mpi, launcher(2)), (mpich_inside, ["mpirun.openmpi", "-n", 2])]:
        done = where.run(*start, "matnc", "run", *job.planned, "-o", out, status=2)
        assert "cannot join into one job" in done.stderr
        assert not out.exists()


def test_a_launcher_with_no_mpi_library_is_refused(host, job, out):
    without = host.with_variables(MPI4PY_LIBMPI="/no/libmpi.so")
    done = without.run(*launcher(2), "matnc", "run", *job.planned, "-o", out, status=2)
    assert "no MPI library for rank 0" in done.stderr


def lacking_mpi_on_rank_1(job, out):
    script = '[ "${PMI_RANK:-$PMIX_RANK}" = 1 ] && export MPI4PY_LIBMPI=/no/libmpi.so; exec "$@"'
    return ["sh", "-c", script, "sh", "matnc", "run", *job.planned, "-o", out]


@pytest.mark.slow
def test_one_rank_with_no_mpi_library_ends_the_job(host, job, out):
    done = host.run(*launcher(2), *lacking_mpi_on_rank_1(job, out), status=None)
    assert done.returncode and "no MPI library for rank 1" in done.stderr


@pytest.mark.parametrize(
    ("library", "plugin"),
    [("host", "pmi2"), pytest.param("open_mpi", "pmix", marks=pytest.mark.slow)],
)
def test_one_rank_with_no_mpi_library_ends_the_step(request, slurm, job, out, library, plugin):
    host = slurm.host.with_variables(**request.getfixturevalue(library).environment)
    done = host.run("srun", f"--mpi={plugin}", "-n2", *lacking_mpi_on_rank_1(job, out), status=None)
    assert done.returncode and "no MPI library for rank 1" in done.stderr


@pytest.mark.parametrize(
    ("library", "plugin"),
    [("host", "none"), ("open_mpi", "none"), pytest.param("host", "pmix", marks=pytest.mark.slow)],
)
def test_a_plugin_that_cannot_join_the_ranks_is_refused(request, slurm, job, out, library, plugin):
    host = slurm.host.with_variables(**request.getfixturevalue(library).environment)
    line = ["srun", f"--mpi={plugin}", "-n", 2, "matnc", "run", *job.planned, "-o", out]
    # Under a plugin the first rank to give up has a slower one ended, and srun reports that.
    done = host.run(*line, status=2 if plugin == "none" else None)
    assert done.returncode and "--mpi=pmi2" in done.stderr and "pmix" in done.stderr
    assert not out.exists()


def test_one_process_in_a_batch_script_is_no_mistake(slurm, job, out, tmp_path):
    line = " ".join(map(str, ["matnc run", *job.planned, "-o", out]))
    slurm.submit("--ntasks=2", f"--wrap={line}", cwd=tmp_path)
    slurm.wait_for_all()
    assert "1 MPI rank " in logs(tmp_path)
    assert_close(amplitudes_in(out), job.amplitudes)


def test_sbatch_script_requeues_after_a_signal_and_finishes(slurm, tmp_path, out):
    slurm = with_matnc_as(slurm, tmp_path, f'exec {sys.executable} -c "{SLOW_TO_EXIT}" "$@"')
    job = make_job(tmp_path / "job", sliced=9, layers=12)
    options = ["--checkpoint-every", 0, "-o", out]
    number = slurm.submit("-n2", LAUNCH / "slurm.sbatch", *job.planned, *options, cwd=tmp_path)
    wait_until(lambda: out.exists() or not slurm.jobs(), "the first checkpoint")
    slurm.host.run("scancel", "--signal=USR1", number)
    assert slurm.wait_for_stop(number)["Restarts"] == "1", logs(tmp_path)
    assert read_result(out).pending
    slurm.release(number)
    slurm.wait_for_all()
    assert "resuming" in logs(tmp_path) and "2 MPI ranks" in logs(tmp_path)
    assert_close(amplitudes_in(out), job.amplitudes)


def test_sbatch_script_ends_for_good_when_a_rank_is_killed(slurm, long_job, tmp_path, out):
    killed = f'exec {sys.executable} {faulty.__file__} 1 contract 1 SIGKILL "$@"'
    slurm = with_matnc_as(slurm, tmp_path, killed, SLURM_WAIT=1)
    line = ["-n2", LAUNCH / "slurm.sbatch", *long_job.planned, "-o", out]
    number = slurm.submit(*line, cwd=tmp_path)
    slurm.wait_for_all()
    assert "task 1: Killed" in logs(tmp_path)
    assert (slurm.show(number)["JobState"], slurm.show(number)["Restarts"]) == ("FAILED", "0")


def test_a_signal_to_one_task_ends_all_with_the_status_for_requeueing(slurm, long_job, out):
    start = ["srun", "--mpi=pmi2", "--wait=30", "-n", 4]
    fault = [sys.executable, faulty.__file__, 3, "contract", 1, "SIGTERM"]
    done = slurm.host.run(*start, *fault, "run", *long_job.planned, "-o", out, status=None)
    assert "stopped by a signal to another MPI rank" in done.stderr
    assert done.returncode == 75 and read_result(out).pending.count == 8


@pytest.mark.parametrize(("rank", "point"), [*zip((1, 0, 0, 1), faulty.SET_UP_POINTS, strict=True)])
def test_a_signal_before_the_first_round_gives_that_status_too(slurm, long_job, out, rank, point):
    start = ["srun", "--mpi=pmi2", "--wait=30", "-n", 2]
    fault = [sys.executable, faulty.__file__, rank, point, 1, "SIGUSR1"]
    planned = point in ("prepare", "compile")
    inputs = long_job.planned if planned else [*long_job.inputs, "--plan-time", 1000]
    done = slurm.host.run(*start, *fault, "run", *inputs, "-o", out, status=75)
    assert done.stderr.count("stopped by") == 1 and "Abort" not in done.stderr
    assert out.exists() == planned


def test_the_time_limit_is_read_from_slurm(slurm):
    program = "import time, matnc_hpc.cluster as c; print(c.job_deadline() - time.monotonic())"
    done = slurm.host.run("srun", "--time=1-02:00", sys.executable, "-c", program)
    assert float(done.stdout) == pytest.approx(26 * 3600, abs=300)


def test_array_script_merges_its_parts_whatever_their_name(slurm, job, tmp_path):
    out = tmp_path / "größe's 5%j.h5"
    slurm = Slurm(slurm.host.with_variables(LC_ALL="C"))
    slurm.host.run(LAUNCH / "array.sh", 3, job.plan_file, out, *job.inputs, cwd=tmp_path)
    slurm.wait_for_all()
    assert "merged 3 parts" in logs(tmp_path)
    assert_close(amplitudes_in(out), job.amplitudes)


def test_scaling_script_runs_each_number_of_ranks(slurm, job, tmp_path):
    line = ["--ntasks=3", LAUNCH / "scaling.sbatch", "sweep", job.plan_file, *job.inputs]
    slurm.submit(*line, cwd=tmp_path)
    slurm.wait_for_all()
    for ranks in (1, 2, 3):
        assert json.loads((tmp_path / f"sweep/ranks-{ranks}.json").read_text())["ranks"] == ranks
        assert_close(amplitudes_in(tmp_path / f"sweep/ranks-{ranks}.h5"), job.amplitudes)
