"""The cost of a whole job, from a little of its real work."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from matnc_hpc.errors import InputError
from matnc_hpc.job import timing
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import Inputs, Request, is_experiment
from matnc_hpc.job.planning import whole_teams
from matnc_hpc.job.prepared import Prepared, plan_for, prepare, read_everywhere
from matnc_hpc.observer import Observer
from matnc_hpc.options import check_number
from matnc_hpc.plan import in_all_slices
from matnc_hpc.units import counted, format_bytes, format_seconds

# The time spent on real work: a fraction of the forecast for the whole job, within these bounds.
TIMED_FRACTION = 0.5
SHORTEST_TIMING, LONGEST_TIMING = 8.0, 60.0


@dataclass(frozen=True, repr=False)
class Estimate:
    """The fields are the keys of `matnc estimate --json`."""

    macs: int
    width: int
    slices: int
    team: int
    sent: float
    send_price: float
    send_price_measured: bool
    memory_bytes: int
    seconds_per_slice: float
    threads: int
    core_hours: float
    cores: int
    ranks: int
    wall_seconds: float
    wall_seconds_by_phase: dict[str, float]
    quantum_speedup: float | None = None

    def figures(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def __repr__(self) -> str:
        hours, phases = self.core_hours, self.wall_seconds_by_phase
        lines = [
            f"MACs        {self.macs:.3g} in {counted(self.slices, 'slice')} of width {self.width}",
            f"one slice   {format_seconds(self.seconds_per_slice)} on "
            f"{counted(self.threads, 'thread')}, measured here",
        ]
        if self.team > 1 or self.send_price_measured:
            teams = f"; teams of {self.team:,} send {self.sent:.3g} entries" * (self.team > 1)
            how = "measured here" if self.send_price_measured else "assumed"
            lines.append(f"send price  {self.send_price:.3g} MACs for an entry, {how}{teams}")
        lines += [
            f"core-hours  {hours:{',.0f' if 100 <= hours < 1e12 else '.3g'}} for all slices",
            f"memory      {format_bytes(self.memory_bytes)} for each MPI rank",
            f"wall time   {format_seconds(self.wall_seconds)} on {counted(self.cores, 'core')} "
            f"({counted(self.ranks, 'MPI rank')}), projected",
            "            "
            + ", ".join(f"{name} {format_seconds(part)}" for name, part in phases.items() if part),
        ]
        if self.quantum_speedup is not None:
            lines.append(f"quantum speed-up over those cores: {self.quantum_speedup:.3g}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Target:
    """What an estimate is for: so many cores like these, and a device to compare them with."""

    cores: int | None = None  # by default those in use, or as many as one team needs
    fidelity: float | None = None
    device_seconds: float | None = None

    def __post_init__(self) -> None:
        fidelity, seconds = self.fidelity, self.device_seconds
        check_number("cores", self.cores, Integral, 1)
        if (fidelity is None) != (seconds is None):
            raise InputError("the quantum speed-up needs both --fidelity and --device-seconds")
        check_number("device_seconds", seconds, Real, 0)
        if fidelity is not None and not (
            isinstance(fidelity, Real) and 0 < fidelity <= 1 and seconds
        ):
            raise InputError(
                "give a --fidelity above 0 and at most 1, and --device-seconds above 0"
            )

    def narrowed(self, context: Context) -> Context:
        return replace(context, threads=min(context.threads, self.cores or context.threads))

    def ranks(self, context: Context, team: int | str | None) -> int:
        return (
            self.cores // context.threads if self.cores else whole_teams(context.world.size, team)
        )

    def speedup(self, seconds: float) -> float | None:
        if self.fidelity is None or self.device_seconds is None:
            return None
        return timing.quantum_speedup(seconds, self.device_seconds, self.fidelity)


def estimate_any(
    request: Request, context: Context, target: Target, output: Path | None = None
) -> Estimate:
    """Of an expectation value, an experiment with this `output`, or a single job."""
    if request.observable is not None:
        from matnc_hpc.job.expect.estimate import estimate_expect

        return estimate_expect(request, context, target)
    if is_experiment(request, context.world):
        from matnc_hpc.job.experiment.estimate import estimate_experiment

        return estimate_experiment(request, output, context, target)
    return estimate(request, context, target)


def estimate(
    request: Request,
    context: Context,
    target: Target,
    adapt: Callable[[Inputs], Inputs] = lambda inputs: inputs,
) -> Estimate:
    context = target.narrowed(context)
    inputs, context = read_everywhere(request, context)
    inputs = adapt(inputs)  # as an experiment's run does
    team = context.options.team or (inputs.saved.plan.team_size if inputs.saved else None)
    ranks = target.ranks(context, team)
    with prepare(inputs, plan_for(inputs, context, ranks), context) as prepared:
        timings, price = _measure(prepared, inputs)
    plan, program = prepared.plan, prepared.program
    points = inputs.num_points
    slices = plan.slices * points
    if ranks > slices:
        context.observer.hint(
            f"the plan has {counted(slices, 'slice')} for {ranks:,} MPI ranks, so the rest "
            f"would idle; make one with 'matnc plan --ranks {ranks}'",
            serious=True,
        )
    wall = timing.project(timings, slices, ranks)
    seconds = in_all_slices(plan, timings.slice + timings.sending)
    return Estimate(
        macs=program.macs * points,
        width=plan.width,
        slices=slices,
        team=plan.team_size,
        sent=program.sent * points,
        send_price=price,
        send_price_measured=context.world.size > 1,
        memory_bytes=program.memory_bytes,
        seconds_per_slice=timings.slice,
        threads=context.threads,
        core_hours=points * seconds * context.threads / 3600,
        cores=ranks * context.threads,
        ranks=ranks,
        wall_seconds=sum(wall),
        wall_seconds_by_phase=wall._asdict(),
        quantum_speedup=target.speedup(sum(wall)),
    )


def _measure(prepared: Prepared, inputs: Inputs) -> tuple[timing.Timings, float]:
    """Every rank times one member with its messages left out. Also the price of those."""
    context, program, plan = prepared.context, prepared.program, prepared.plan
    world = context.world
    budget = min(max(SHORTEST_TIMING, TIMED_FRACTION * program.forecast.seconds), LONGEST_TIMING)
    context.observer.say(f"timing real work for up to about {format_seconds(budget)}")

    startup, each = map(world.largest, world.together(lambda: time_work(prepared, inputs, budget)))
    prepared.close()  # what follows takes memory too
    mac_seconds = world.largest(each / max(1, program.slice_macs))
    price = context.options.send_price
    if world.size > 1:
        price = timing.time_entry(world, plan.team_size, program.machine.numbers.name) / mac_seconds
    with context.alarm.defer():
        checkpoint = world.from_root(
            lambda: timing.time_checkpoint(plan, program.bitstrings, inputs.num_points)
        )
    timings = timing.Timings(
        # What is hoisted out of the slices is taken to run at their rate.
        startup=world.largest(startup + mac_seconds * program.hoisted_macs),
        slice=each,
        hop=timing.time_hop(plan, inputs.k * inputs.num_points, world),
        checkpoint=checkpoint,
        sending=world.largest(program.slice_sent) * price * mac_seconds,
    )
    return timings, price


def time_work(prepared: Prepared, inputs: Inputs, budget: float) -> tuple[float, float]:
    """On this rank: the seconds from the job's start until it could begin, and for each slice."""
    context, program, plan = prepared.context, prepared.program, prepared.plan
    network, points = inputs.network, inputs.points
    prepared.load_kernels()
    if points is not None and prepared.spreads:
        prepared.contract(network, points[:1], range(1), Observer())
        return time.monotonic() - context.started, _time_point(prepared, inputs, budget)
    engine = prepared.engine(network if points is None else network.at(points), alone=True)
    startup, each = time.monotonic() - context.started, engine.time_slice(budget)
    if points is None or len(points) == 1:
        return startup, each
    began = time.monotonic()
    prepared.engine(network.at(points[1:]))
    once = time.monotonic() - began + each * program.hoisted_macs / max(1, program.slice_macs)
    return startup, each + once / in_all_slices(plan, 1.0)


def _time_point(prepared: Prepared, inputs: Inputs, budget: float) -> float:
    """Seconds for each point while every thread has one, from ever more of them."""
    assert inputs.points is not None
    count = prepared.points_at_once
    while True:
        some, began = inputs.points[:count], time.monotonic()
        prepared.contract(inputs.network, some, range(len(some)), Observer())
        seconds = time.monotonic() - began
        if len(some) == len(inputs.points) or seconds > budget / 8:
            return seconds / len(some)
        count *= 4
