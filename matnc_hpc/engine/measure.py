"""Timing a program: by segment, and from samples where a whole slice would take too long."""

import time
from dataclasses import dataclass

import numpy as np

from matnc_hpc.engine.runner import Runner
from matnc_hpc.engine.stages import Stage, jobs_of
from matnc_hpc.program import SERIAL, Share
from matnc_kernels.records import MACS, NANOSECONDS, TIMED, VISITS

WHOLE_SLICES = 4  # time whole slices if this many are predicted to fit the budget
SHORTEST_SAMPLE = 0.02  # seconds


@dataclass(frozen=True)
class SegmentProfile:
    """What one segment has done, over all slices so far."""

    name: str  # its table, and the levels that it spans
    mode: str
    steps: int
    rank: int  # of its largest tensor
    macs: int
    nbytes: int  # moved to and from main memory, by the program's own reckoning
    seconds: float  # of the wall clock, not counting idle threads


class _OutOfTime(Exception):
    pass


def _shares(runner: Runner) -> list[tuple[int, Share]]:
    walks = runner.program.blueprint.walks
    return [(walk.stem.table, share) for walk in walks for share in walk.shares]


def _visits_per_slice(runner: Runner) -> np.ndarray:
    segments = runner.program.records.segments
    return segments["node_count"] * 2.0 ** segments["tile_bits"]


def profile_segments(runner: Runner) -> list[SegmentProfile]:
    counters, visits = runner.code.counters.sum(axis=0), _visits_per_slice(runner)
    rows = []
    for number, (table, share) in enumerate(_shares(runner)):
        segment = share.segment
        threads = 1 if share.mode == SERIAL else runner.program.machine.threads
        rows.append(
            SegmentProfile(
                name=f"{table}:{segment.level}-{segment.end_level}",
                mode=share.mode,
                steps=segment.end_level - segment.level,
                rank=max(max(len(op.move.before), len(op.move.after)) for op in segment.ops),
                macs=int(counters[number, MACS]),
                nbytes=round(share.nbytes * (counters[number, VISITS] / visits[number])),
                seconds=int(counters[number, NANOSECONDS]) * 1e-9 / threads,
            )
        )
    return rows


def time_slice(runner: Runner, budget: float) -> float:
    """Seconds per slice, from about `budget` seconds of the slice's own work."""
    began = time.perf_counter()
    runner.hoist(lambda: None)
    blueprint = runner.program.blueprint
    predicted = sum(walk.seconds for walk in blueprint.slice_walks)
    if WHOLE_SLICES * predicted < budget:
        return _time_whole_slices(runner, began + budget)
    _touch_pages(runner)
    budget = max(budget / 2, budget - (time.perf_counter() - began))
    work = [share.seconds for _, share in _shares(runner)]
    parts = [(stage, part) for stage in runner.stages for part in stage.parts()]
    weights = [sum(work[part.start : part.stop]) for _, part in parts]
    return sum(
        _time_part(runner, stage, part, max(SHORTEST_SAMPLE, budget * weight / sum(weights)))
        for (stage, part), weight in zip(parts, weights, strict=True)
    )


def _time_whole_slices(runner: Runner, deadline: float) -> float:
    total = runner.run_slice(0, lambda: None).astype(np.complex128)  # the first pays for the pages
    slices = min(runner.program.plan.slices, 1 << 30)
    began, done = time.perf_counter(), 0
    while done == 0 or (time.perf_counter() < deadline and done < max(slices, WHOLE_SLICES)):
        total += runner.run_slice(done % slices, lambda: None)
        done += 1
    return (time.perf_counter() - began) / done


def _touch_pages(runner: Runner) -> None:
    """Pages never written all share one page of zeros, which would be read from cache."""
    pages = runner.arena.bytes[::4096]
    shares = np.array_split(pages, runner.program.machine.threads)
    list(runner.pool.map(lambda share: np.bitwise_or(share, 0, out=share), shares))


def _time_part(runner: Runner, stage: Stage, part: range, budget: float) -> float:
    """Run some segments alone for a while, and scale each up by how much of it is left."""
    counters, control = runner.code.counters[:, part.start : part.stop], runner.code.control
    saved = counters.copy(), control[TIMED], runner.poll_seconds
    counters[:], control[TIMED], runner.poll_seconds = 0, True, SHORTEST_SAMPLE
    began = time.perf_counter()

    def poll() -> None:
        if time.perf_counter() - began > budget and counters[:, :, VISITS].any(axis=0).all():
            raise _OutOfTime

    tasks = (task for task in stage.tasks(part.stop) if task.first_segment in part)
    try:
        runner.run(jobs_of(tasks, runner.program.machine.threads), poll)
        return time.perf_counter() - began
    except _OutOfTime:
        seconds, done = time.perf_counter() - began, counters.sum(axis=0)
        scale = _visits_per_slice(runner)[part.start : part.stop] / done[:, VISITS]
        return seconds * float(np.average(scale, weights=done[:, NANOSECONDS]))
    finally:
        counters[:], control[TIMED], runner.poll_seconds = saved
