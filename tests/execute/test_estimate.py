"""matnc estimate: its arithmetic and its report. bench estimate measures how close it comes."""

from types import SimpleNamespace

import pytest

import matnc_hpc
from matnc_hpc.backends.cpu.runner import Runner
from matnc_hpc.execute.timing import project


def test_projection_counts_whole_slices_rounds_and_levels():
    timings = {"startup": 7, "each": 250, "hop": 1, "save": 10}
    wall = project(**timings, slices=1024, ranks=100)  # 11 slices a rank, 2 a round, 7 levels
    assert (wall.contraction, wall.reduction, wall.checkpoints) == (2750, 42, 60)
    assert sum(wall) == 2859
    assert project(**timings, slices=4, ranks=1).reduction == 0
    assert project(**timings, slices=4, ranks=64).contraction == 250


def test_hours_of_work_are_estimated_without_doing_them(matnc, long_job, tmp_path, monkeypatch):
    monkeypatch.setattr("matnc_hpc.execute.estimate.LONGEST_TIMING", 1.0)
    monkeypatch.chdir(tmp_path)
    device = ["--fidelity", 0.01, "--device-seconds", 6]
    answer = matnc("estimate", *long_job.planned, "--threads", 2, "--cores", 8, *device).json
    seconds = answer["seconds_per_slice"]
    assert (answer["slices"], answer["threads"], answer["ranks"]) == (8, 2, 4)
    assert answer["core_hours"] == pytest.approx(8 * 2 * seconds / 3600)
    assert answer["wall_seconds_by_phase"]["contraction"] == pytest.approx(2 * seconds)
    assert answer["quantum_speedup"] == pytest.approx(answer["wall_seconds"] / 600)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("device", ["--fidelity 0.1", "--fidelity 2 --device-seconds 1"])
def test_a_device_needs_a_fidelity_and_a_time(matnc, job, device):
    assert "--device-seconds" in matnc("estimate", *job.planned, *device.split(), status=2).stderr


@pytest.fixture
def steady_clock(monkeypatch):
    """A clock that moves a nanosecond for each MAC that the kernels count, and not otherwise."""
    run, spent = Runner.run, SimpleNamespace(macs=0, now=None)

    def counted(runner, *arguments):
        spent.now = (runner, runner.macs)
        try:
            return run(runner, *arguments)
        finally:
            spent.macs, spent.now = macs(), None

    def macs():
        return spent.macs + (spent.now[0].macs - spent.now[1] if spent.now else 0)

    monkeypatch.setattr(Runner, "run", counted)
    clock = SimpleNamespace(perf_counter=lambda: 1e-9 * macs(), monotonic=lambda: 1e-9 * macs())
    for module in "backends.cpu.measure", "execute.timing":
        monkeypatch.setattr(f"matnc_hpc.{module}.time", clock)


@pytest.mark.parametrize("name", ["job", "long_job"])
def test_the_estimate_is_the_time_of_the_whole_job_on_a_steady_clock(
    request, steady_clock, monkeypatch, tmp_path, name
):
    """Short slices are timed whole, and long ones from samples."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matnc_hpc.execute.estimate.LONGEST_TIMING", 1.0)
    job = request.getfixturevalue(name)
    found = matnc_hpc.estimate(*job.inputs, plan=job.plan, threads=2, cores=4)
    seconds = 1e-9 * job.plan.macs(len(job.bits))
    assert found.wall_seconds_by_phase["contraction"] == pytest.approx(seconds / 2, rel=0.25)
    assert found.core_hours == pytest.approx(2 * seconds / 3600, rel=0.25)
