"""Plans and programs for a card, which need neither one nor torch."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import matnc_hpc
from matnc_hpc.backends import build_program, forecast, gpu
from matnc_hpc.backends.gpu.packing import pack
from matnc_hpc.backends.placement import Span
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import generate, write_qsim
from matnc_hpc.plan import load_plan
from matnc_hpc.search.annealer import Problem, Schedule, anneal, footprint
from matnc_hpc.search.limits import NO_LIMITS, TeamWanted
from tests.cluster.jobs import amplitudes_in, assert_close
from tests.cluster.processes import ROOT
from tests.engine import cases, test_teams

H100 = gpu.Machine.on(gpu.Card(80 << 30), dtype="complex32")


def test_a_plan_for_a_card_needs_no_torch_and_runs_on_the_cpu(job, tmp_path, out, matnc):
    line = ["plan", *job.inputs, "--backend", "gpu", "--gpu-memory", "80GiB", "-o", tmp_path / "p"]
    script = (
        "import sys; sys.modules.update(torch=None, triton=None)\n"
        "from matnc_hpc.cli.main import main; sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True)
    assert done.returncode == 0 and "of a GPU" in done.stdout, done.stderr
    assert matnc("run", *job.inputs, "--plan", tmp_path / "p", "-o", out).json["backend"] == "cpu"
    assert_close(amplitudes_in(out), job.amplitudes)


def test_the_cards_memory_bounds_a_plan_and_the_hosts_does_not(tmp_path, matnc):
    write_qsim(generate("6x6", 12), circuit := tmp_path / "c.qsim")
    line = "plan", circuit, "--amplitudes", 1000, "--backend", "gpu", "--plan-trials", 8, "-o"
    small, large = (
        matnc(*line, tmp_path / "p", "--memory", "3GiB", "--gpu-memory", f"{size}MiB").json
        for size in (1100, 80_000)
    )
    assert small["backend"] == "gpu" and small["slices"] > large["slices"]
    assert small["gpu_memory_bytes"] <= 1100 << 20 < large["gpu_memory_bytes"]
    refused = matnc(*line, tmp_path / "p", "--gpu-memory", "1GiB", status=2)
    assert "raise --gpu-memory" in refused.stderr


def test_a_card_trades_macs_for_traffic():
    circuit, k = generate("5x6", 12), 10_000
    options = {"plan_trials": 16, "dtype": "complex32"}
    for_cores = matnc_hpc.make_plan(circuit, k, objective="macs", **options)
    for_card = matnc_hpc.make_plan(circuit, k, backend="gpu", gpu_memory="80GiB", **options)
    assert for_card.macs(k) > for_cores.macs(k)
    assert forecast(for_card, k, H100).seconds < forecast(for_cores, k, H100).seconds


@pytest.mark.parametrize("name", ["sycamore20_gpu", "sycamore20_gpu_team8"])
def test_the_forecast_is_the_programs(name):
    plan, k = load_plan(ROOT / "bench" / "plans" / f"{name}.json"), 200_000
    program = build_program(plan, random_bitstrings(k, 53, 0), H100, 1 << 40)
    guess = forecast(plan, k, H100, 1 << 40)
    assert program.forecast.gpu_bytes <= H100.gpu_memory
    assert program.forecast.gpu_bytes == pytest.approx(guess.gpu_bytes, rel=0.05)
    assert program.forecast.slice_seconds == pytest.approx(guess.slice_seconds, rel=0.05)


@pytest.mark.parametrize("name", ["", "_complex64", "_team8", "_team64"])
def test_the_kept_plans_fit_what_an_h100_has_free(name):
    path = ROOT / "bench" / "plans" / f"sycamore20_gpu{name}.json"
    dtype = "complex64" if "complex64" in name else "complex32"
    card, roomy = (gpu.Machine.on(gpu.Card(size << 30), dtype=dtype) for size in (77, 160))
    lean, usual = (forecast(load_plan(path), 3_000_000, one, 1 << 40) for one in (card, roomy))
    assert lean.gpu_bytes <= 77 << 30 and lean.seconds < 1.25 * usual.seconds


@pytest.mark.parametrize("name", ["", "_team8", "_team64"])
def test_the_search_knows_a_plans_memory_and_its_time(name):
    plan, k = load_plan(ROOT / "bench" / "plans" / f"sycamore20_gpu{name}.json"), 3_000_000
    problem = Problem(plan, k, H100, 0, TeamWanted(len(plan.team), True, 0.0))
    state = problem.state_of(plan.path, plan.sliced, 0, plan.team)
    cost, _ = anneal(state, problem.model, NO_LIMITS, Schedule(0, 1, 1, 1, 1))
    guess = forecast(plan, k, replace(H100, batch_bits=problem.model.weights.batch_bits))
    arena = guess.gpu_bytes - H100.bytes_beside_arena(plan)
    assert 4 * 2 ** footprint(state, problem.model.weights).total == pytest.approx(arena, rel=0.1)
    assert H100.mac_seconds * 2**cost == pytest.approx(forecast(plan, k, H100).seconds, rel=0.35)


@pytest.mark.parametrize("seed", range(20))
def test_buffers_that_are_alive_together_never_overlap(seed):
    rng = np.random.default_rng(seed)
    lives, bits = rng.choice([1, 1, 1, 1, 9], 60), rng.choice([8, 20, 28, 29, 30], 60)
    spans = [Span(at, at + int(lives[at]), 1 << int(bits[at])) for at in range(60)]
    offsets, nbytes = pack(spans)
    placed = [
        (offset, offset + span.nbytes, span) for offset, span in zip(offsets, spans, strict=True)
    ]
    for (_, end, one), (start, _, other) in itertools.combinations(sorted(placed), 2):
        assert end <= start or one.last < other.first or other.last < one.first
    fullest = max(sum(s.nbytes for s in spans if s.first <= at <= s.last) for at in range(60))
    assert min(offsets) >= 0 and max(end for _, end, _ in placed) <= nbytes <= 1.3 * fullest


@pytest.mark.parametrize("seed", range(40))
def test_every_members_lists_and_batches_fit_their_room(seed):
    rng = np.random.default_rng(seed)
    network, _ = cases.long_stem(rng, rng.integers(5, 14), rng.integers(4, 14), 7, 6)
    path = test_teams.bushy_path(rng, len(network.inputs))
    plan = test_teams.with_team(cases.plan_for(rng, network, path, 3), seed % 4)
    bits = cases.packed(cases.random_bits(rng, rng.choice(["all", "shared", "random"]), 7))
    machine = replace(H100, batch_bits=int(rng.integers(6, 16)), least_tiled_macs=1, sum_bits=3)
    for member in range(plan.team_size):
        program = build_program(plan, bits, machine, member=member)
        assert len(program.lists) <= program.schedule.lists.reals
        assert len(program.offsets) <= program.schedule.offsets.reals
        for step in itertools.chain(*program.slice_walks):
            placed = step.placed
            for selection in filter(None, [step.own, step.partners]):
                before = np.arange(step.rows + 1) if selection.before is None else selection.before
                batch = min(placed.batch, step.rows)
                assert (
                    before[batch:] - before[: len(before) - batch]
                ).max() <= placed.target.scales


def test_without_the_extra_the_message_says_what_to_install(job, out, matnc, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    refused = matnc("run", *job.inputs, "-o", out, "--backend", "gpu", status=2).stderr
    assert "matnc-hpc[gpu]" in refused and refused.count("\n") == 1 and not out.exists()
    planned = matnc("plan", *job.inputs, "-o", out, "--backend", "gpu", status=2).stderr
    assert "--gpu-memory 80GiB" in planned
    assert matnc("run", *job.inputs, "-o", out).json["backend"] == "cpu"


def test_the_job_for_gpu_nodes_hides_no_card(tmp_path):
    (tmp_path / "sbatch").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "sbatch").chmod(0o755)
    line = [ROOT / "launch" / "gpu.sh", "8", "c d.qsim", "b.txt", "-o", "o.h5"]
    variables = {"PATH": f"{tmp_path}:/usr/bin:/bin", "SBATCH_FLAGS": "--nodes=2"}
    words = subprocess.check_output(line, env=variables, text=True).splitlines()
    flags = ["--gpus-per-node=8", "--ntasks-per-node=8", "--nodes=2"]
    assert words == [*flags, str(ROOT / "launch" / "slurm.sbatch"), *line[2:], "--backend", "gpu"]
