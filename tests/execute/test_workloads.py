"""What the one executor promises for every workload."""

import itertools
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import matnc_hpc
from matnc_hpc.backends.engine import Engine
from matnc_hpc.backends.reverse.runner import ReverseRunner
from matnc_hpc.execute import context, journal
from matnc_kernels.cpu.reverse.records import DONE
from tests.cluster.jobs import brickwork
from tests.cluster.processes import ROOT, launcher
from tests.helpers import squeue_says
from tests.observables.cases import string_values

FAULTY = sys.executable, ROOT / "tests" / "cluster" / "faulty.py"
EVERY_ROUND = "--checkpoint-every", 0


@pytest.fixture
def kernels(monkeypatch):
    """The slices and the MACs that this process contracts."""
    done, contract = {"slices": 0, "macs": 0}, Engine.contract

    def counted(engine, slices, observer=None):
        done["slices"] += len(slices)
        done["macs"] += engine.program.macs * len(slices) / engine.program.plan.slices
        return contract(engine, slices, observer)

    def counted_back(runner, entries, cotangent, slices, poll):
        found = run(runner, entries, cotangent, slices, poll)
        done["slices"] += len(slices)
        done["macs"] += int(runner._code.control[DONE]) * len(slices)
        return found

    run = ReverseRunner.run
    monkeypatch.setattr(Engine, "contract", counted)
    monkeypatch.setattr(ReverseRunner, "run", counted_back)
    return done


def test_killed_in_mid_run_it_resumes_on_other_ranks(workload, host):
    line = *workload.line, *EVERY_ROUND
    killed = host.run(*launcher(2), *FAULTY, 0, "add", 4, "SIGKILL", *line, status=None)
    assert killed.returncode not in (0, 75)
    resumed = host.run(*launcher(3), "matnc", *line)
    assert "resuming" in resumed.stderr or "finished already" in resumed.stderr
    workload.check()
    assert not [*Path().glob("*.npz"), *Path().glob("*.resume")]


@pytest.mark.slow
def test_networks_that_were_dealt_out_are_not_contracted_again(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c.qsim").write_text(brickwork(16, 1, 0))
    Path("terms.txt").write_text("\n".join(terms := [f"X{qubit}" for qubit in range(16)]))
    line = "expect", "c.qsim", "terms.txt", "--terms", "-o", "out.csv", "--threads", 1, *EVERY_ROUND
    host.run(*launcher(2), *FAULTY, 1, "contract", 3, "SIGTERM", *line, status=75)
    resumed = host.run(*launcher(3), "matnc", *line).stderr
    assert re.search("[46] of 8 networks are done", resumed)  # the third round may have ended
    found = np.loadtxt("out.csv", delimiter=",", skiprows=1)[1:]
    assert found == pytest.approx(string_values(matnc_hpc.read_circuit("c.qsim"), terms), abs=1e-5)


def test_a_time_limit_stops_it_and_no_slice_is_done_twice(workload, matnc, monkeypatch, tmp_path):
    added, add = [], journal.Journal.add

    def noted(self, slices, sums):
        task = str(self.path), self.begun
        added.extend((task, number) for span in slices.spans for number in range(*span))
        add(self, slices, sums)

    monkeypatch.setattr(journal.Journal, "add", noted)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    squeue_says(monkeypatch, tmp_path, "7 0:05")
    for _ in range(3):
        before = len(added)
        said = matnc(*workload.line, *EVERY_ROUND, status=75).stderr
        assert "time limit" in said and "again to resume" in said and len(added) > before
    squeue_says(monkeypatch, tmp_path, "7 5:00:00")
    matnc(*workload.line)
    workload.check()
    assert len(set(added)) == len(added) > 3


def test_a_limit_that_is_extended_meanwhile_stops_nothing(workload, matnc, monkeypatch):
    ends = itertools.chain([5.0], itertools.repeat(1e6))
    monkeypatch.setattr(
        context.Context, "shared_deadline", lambda _: context.time.monotonic() + next(ends)
    )
    matnc(*workload.line, *EVERY_ROUND)
    workload.check()


def test_estimate_counts_the_macs_that_the_run_does(workload, matnc, kernels, monkeypatch):
    monkeypatch.setattr("matnc_hpc.execute.estimate.LONGEST_TIMING", 0.01)
    flags = "--plan-trials", 1, "--objective", "macs"
    guess = matnc("estimate", *workload.job, *flags).json
    kernels.update(slices=0, macs=0)
    matnc(*workload.line, *flags)
    assert guess["slices"] == kernels["slices"] > 1
    # Shots that are equal so far are one row, which no estimate can know.
    slack = 0.5 if workload.name == "sampling" else 0
    assert guess["macs"] == pytest.approx(kernels["macs"], rel=slack)


def test_out_of_reach_it_is_refused_and_still_priced(workload, matnc, monkeypatch):
    monkeypatch.setattr("matnc_hpc.execute.reach.REACH_SECONDS", 1e-13)
    monkeypatch.setattr("matnc_hpc.execute.reach.GLANCE_SECONDS", 0.01)
    monkeypatch.setattr("matnc_hpc.execute.estimate.LONGEST_TIMING", 0.01)
    said = matnc(*workload.line, status=2).stderr
    assert "out of reach" in said and "MACs" in said and not list(Path().glob("out*"))
    assert matnc("estimate", *workload.job).json["wall_seconds"] > 1e-13


def test_a_saved_plan_needs_no_search_and_is_run_at_any_cost(workload, matnc, monkeypatch):
    job, line = workload.job, workload.line
    if workload.name == "trajectories":
        assert "with no --plan" in matnc(*line, "--plan", "plan.json", status=2).stderr
        return
    if workload.name == "gradients":
        job = [word for word in job if word != "--gradient"]
    if workload.name == "expectations":
        Path("terms.txt").write_text("X4 Y5")
        workload.check = lambda: None  # against the run with no plan, below
    if workload.name in ("experiments", "sampling"):
        job = ["c0.qsim", "bits.txt", *job[-6:]]
    if workload.name == "sampling":
        line[line.index("gates")] = "exact"
        job, line = job[:2], [*line[:-6], *line[-4:]]
        workload.check = lambda: None
    searched = matnc(*line).json
    for path in Path().glob("out*"):
        path.unlink()
    matnc("plan", *job, "-o", "plan.json")
    monkeypatch.delattr("matnc_hpc.execute.planner.search_for")
    monkeypatch.setattr("matnc_hpc.execute.reach.REACH_SECONDS", 1e-13)
    planned = matnc(*line, "--plan", "plan.json").json
    workload.check()
    assert planned.get("most_frequent") == searched.get("most_frequent")
    assert np.allclose(planned.get("gradients", 0), searched.get("gradients", 0), atol=1e-12)
    assert planned.get("values", 0) == pytest.approx(searched.get("values", 0), abs=1e-12)


def test_progress_rises_once_from_0_to_1(workload):
    heard = []
    options = {"max_width": 4, "threads": 1, "progress": heard.append}
    noise = {"depolarize": (0.01, 0.01), "trajectories": 20}
    {
        "amplitudes": lambda: matnc_hpc.amplitudes("c0.qsim", "bits.txt", **options),
        "marginals": lambda: matnc_hpc.probabilities("c0.qsim", qubits=[1, 4], **options),
        "expectations": lambda: matnc_hpc.expectation("c0.qsim", "terms.txt", **options),
        "gradients": lambda: matnc_hpc.gradient("c.qasm", "term.txt", parameters=[1, 2], **options),
        "trajectories": lambda: matnc_hpc.probabilities("c0.qsim", "bits.txt", **options, **noise),
        "experiments": lambda: matnc_hpc.run("c{r}.qsim", "bits.txt", "out{r}.h5", **options),
        "sampling": lambda: matnc_hpc.sample("c0.qsim", 50, method="gates", **options),
    }[workload.name]()
    assert heard == sorted(heard) and (heard[0], heard[-1]) == (0, 1)
