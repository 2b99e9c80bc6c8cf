"""Timing a program: by segment, and from samples where a whole slice would take too long."""

import time

import numpy as np

from matnc_hpc.backends.cpu.runner import Runner
from matnc_hpc.backends.cpu.schedule.threads import SERIAL
from matnc_hpc.backends.cpu.tasks import WalkTasks, task_lists
from matnc_hpc.backends.protocol import SegmentProfile
from matnc_hpc.units import gflops
from matnc_kernels.cpu.records import MACS, NANOSECONDS, TIMED, VISITS

WHOLE_SLICES = 4  # time whole slices if this many are predicted to fit the budget
SHORTEST_SAMPLE = 0.02  # seconds


class MeasuredRunner(Runner):
    def profile(self) -> list[SegmentProfile]:
        return profile_segments(self)

    def time_slice(self, budget: float) -> float:
        return time_slice(self, budget)


class _OutOfTime(Exception):
    pass


def _visits_per_slice(runner: Runner) -> np.ndarray:
    segments = runner.program.records.segments
    return segments["node_count"] * 2.0 ** segments["tile_bits"]


def profile_segments(runner: Runner) -> list[SegmentProfile]:
    counters, visits = runner.code.counters.sum(axis=0), _visits_per_slice(runner)
    rows = []
    for number, (table, segment) in enumerate(runner.program.schedule.segments):
        is_alone = segment.mode == SERIAL or segment.exchange
        threads = 1 if is_alone else runner.program.machine.threads
        macs, seconds = int(counters[number, MACS]), int(counters[number, NANOSECONDS]) / 1e9
        row = SegmentProfile(
            name=f"{table}:{segment.level}-{segment.end_level}",
            mode="exchange" if segment.exchange else segment.mode,
            steps=sum(op.operand is not None for op in segment.ops),
            rank=max(max(len(op.before), len(op.after)) for op in segment.ops),
            macs=macs,
            nbytes=round(segment.nbytes * (counters[number, VISITS] / max(visits[number], 1))),
            seconds=seconds / threads,
            gflops=seconds and gflops(macs, seconds / threads),
        )
        rows.append(row)
    return rows


def time_slice(runner: Runner, budget: float) -> float:
    """Seconds per slice, from about `budget` seconds of the slice's own work."""
    began = time.perf_counter()
    runner.hoist(lambda: None)
    if WHOLE_SLICES * runner.program.forecast.slice_seconds < budget:
        return _time_whole_slices(runner, began + budget)
    _touch_pages(runner)
    budget = max(budget / 2, budget - (time.perf_counter() - began))
    work = [segment.seconds for _, segment in runner.program.schedule.segments]
    ranges = [(walk, numbers) for walk in runner.walks for numbers in walk.task_segments()]
    weights = [sum(work[numbers.start : numbers.stop]) for _, numbers in ranges]
    return sum(
        _time_segments(runner, walk, numbers, max(SHORTEST_SAMPLE, budget * weight / sum(weights)))
        for (walk, numbers), weight in zip(ranges, weights, strict=True)
    )


def _time_whole_slices(runner: Runner, deadline: float) -> float:
    total = np.zeros(runner.arena.roots[0].shape, np.complex128)
    runner.add_slices([0], total, lambda: None)  # the first pays for the pages
    slices = min(runner.program.plan.slices, 1 << 30)
    began, done = time.perf_counter(), 0
    while done == 0 or (time.perf_counter() < deadline and done < max(slices, WHOLE_SLICES)):
        some = range(done, done := done + runner.slices_at_once)
        runner.add_slices((number % slices for number in some), total, lambda: None)
    summed = time.perf_counter()
    # Into input order, once for all the slices. A member of a team has only some of the rows.
    total.take(runner.program.root_rows, axis=0, mode="clip")
    return (summed - began) / done + (time.perf_counter() - summed) / slices


def _touch_pages(runner: Runner) -> None:
    """Pages never written all share one page of zeros, which would be read from cache."""
    pages = runner.arena.bytes[::4096]
    runs = np.array_split(pages, runner.program.machine.threads)
    list(runner.pool.map(lambda run: np.bitwise_or(run, 0, out=run), runs))


def _time_segments(runner: Runner, walk: WalkTasks, numbers: range, budget: float) -> float:
    """Run some segments alone for a while, and scale each up by how much of it is left."""
    counters, control = runner.code.counters[:, numbers.start : numbers.stop], runner.code.control
    saved = counters.copy(), control[TIMED], runner.poll_seconds
    counters[:], control[TIMED], runner.poll_seconds = 0, True, SHORTEST_SAMPLE
    began = time.perf_counter()

    visits = _visits_per_slice(runner)[numbers.start : numbers.stop]

    def poll() -> None:
        sampled = counters[:, :, VISITS].any(axis=0) | (visits == 0)
        if time.perf_counter() - began > budget and sampled.all():
            raise _OutOfTime

    tasks = (task for task in walk.tasks(numbers.stop) if task.first_segment in numbers)
    try:
        runner.run(task_lists(tasks, runner.program.machine.threads), poll)
        return time.perf_counter() - began
    except _OutOfTime:
        seconds, done = time.perf_counter() - began, counters.sum(axis=0)
        scale = visits / np.maximum(done[:, VISITS], 1)
        return seconds * float(np.average(scale, weights=done[:, NANOSECONDS]))
    finally:
        counters[:], control[TIMED], runner.poll_seconds = saved
