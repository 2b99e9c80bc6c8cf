"""matnc estimate: time real work here, and project the cost of the whole job."""

import argparse
from dataclasses import asdict, replace
from typing import Any

from matnc_hpc.cli import console
from matnc_hpc.cli.job import add_job_arguments, options_of, read_job, seconds, whole_number
from matnc_hpc.cli.progress import Progress
from matnc_hpc.errors import InputError
from matnc_hpc.units import counted, format_bytes, format_seconds

# The time spent on real work: a share of the forecast for the whole job, within these bounds.
TIMED_SHARE = 0.5
SHORTEST_TIMING, LONGEST_TIMING = 8.0, 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("--plan", metavar="PLAN", help="a plan that 'matnc plan' saved")
    add(
        "--cores",
        metavar="N",
        type=whole_number(1),
        help="project the wall time on N cores like these (default: those in use)",
    )
    add("--fidelity", metavar="F", type=float, help="the device's, for the quantum speed-up")
    add(
        "--device-seconds",
        metavar="SECONDS",
        type=seconds,
        help="the time that the device took for this many shots, for the quantum speed-up",
    )


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc import job as road
    from matnc_hpc.job import estimate
    from matnc_hpc.plan import load_plan, plan_cost

    _check_device(args)
    team = args.team
    wanted = options_of(args)
    options = road.resolve(wanted, team, console.warn)
    assert options.threads is not None
    cores = args.cores or options.threads * team.size
    threads = min(options.threads, cores)
    options, ranks = replace(options, threads=threads), cores // threads

    def read() -> Any:
        job, plan = read_job(args), load_plan(args.plan) if args.plan else None
        return job.network(plan, args.plan), job.bitstrings(), plan

    network, bitstrings, plan = team.from_root(read)
    k = len(bitstrings)
    with Progress("planning") as bar:
        wanted = replace(wanted, threads=threads)
        plan = plan or road.make_plan(network, k, wanted, team, ranks, bar.update)
    plan, program = road.fit_program(plan, bitstrings, options, team, args.plan)
    guess = program.forecast
    budget = min(max(SHORTEST_TIMING, TIMED_SHARE * guess.seconds), LONGEST_TIMING)
    console.say(f"timing real work for up to about {format_seconds(budget)}")
    startup, slice_seconds = estimate.time_engine(program, network, budget, args.started)
    with args.alarm.defer():
        checkpoint = team.from_root(lambda: estimate.time_checkpoint(plan, bitstrings))
    timings = estimate.Timings(
        startup=team.largest(startup),
        slice=team.largest(slice_seconds),
        hop=estimate.time_hop(plan, k, team),
        checkpoint=checkpoint,
    )
    wall = estimate.project(timings, plan.slices, ranks)
    answer = {
        "macs": program.macs,
        "width": plan_cost(plan, k).width,
        "slices": plan.slices,
        "memory_bytes": program.memory_bytes,
        "seconds_per_slice": timings.slice,
        "threads": threads,
        "core_hours": plan.slices * timings.slice * threads / 3600,
        "cores": ranks * threads,
        "ranks": ranks,
        "wall_seconds": wall.total,
        "wall_seconds_by_phase": asdict(wall),
    }
    if args.fidelity:
        speedup = estimate.quantum_speedup(wall.total, args.device_seconds, args.fidelity)
        answer["quantum_speedup"] = speedup
    if ranks > plan.slices:
        console.warn(
            f"the plan has {counted(plan.slices, 'slice')} for {ranks:,} MPI ranks, so the rest "
            f"would idle; make one with 'matnc plan --ranks {ranks}'"
        )
    print(_report(answer))
    return answer


def _check_device(args: argparse.Namespace) -> None:
    if (args.fidelity is None) != (args.device_seconds is None):
        raise InputError("the quantum speed-up needs both --fidelity and --device-seconds")
    if args.fidelity is not None and not (0 < args.fidelity <= 1 and args.device_seconds > 0):
        raise InputError("give a --fidelity above 0 and at most 1, and --device-seconds above 0")


def _report(answer: dict[str, Any]) -> str:
    phases = answer["wall_seconds_by_phase"]
    hours = answer["core_hours"]
    lines = [
        f"MACs        {answer['macs']:.3g} in {counted(answer['slices'], 'slice')} of width "
        f"{answer['width']}",
        f"one slice   {format_seconds(answer['seconds_per_slice'])} on "
        f"{counted(answer['threads'], 'thread')}, measured here",
        f"core-hours  {hours:{',.0f' if 100 <= hours < 1e12 else '.3g'}} for all slices",
        f"memory      {format_bytes(answer['memory_bytes'])} for each MPI rank",
        f"wall time   {format_seconds(answer['wall_seconds'])} on "
        f"{counted(answer['cores'], 'core')} ({counted(answer['ranks'], 'MPI rank')}), projected",
        "            " + ", ".join(f"{name} {format_seconds(phases[name])}" for name in phases),
    ]
    if "quantum_speedup" in answer:
        lines.append(f"quantum speed-up over those cores: {answer['quantum_speedup']:.3g}")
    return "\n".join(lines)
