"""Schedules for 128 threads, judged from the Program alone."""

import math

import pytest

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.tasks import tasks_of
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.plan import load_plan
from tests.test_layout import ROOT

THREADS = 128


@pytest.fixture(scope="module")
def plan():
    return load_plan(ROOT / "bench" / "plans" / "sycamore20_96GiB.json")


def test_the_tasks_of_a_slice_keep_128_threads_busy(plan):
    program = build_program(plan, random_bitstrings(300_000, 53, 0), Machine.detect(THREADS))
    schedule = program.schedule
    first = sum(len(walk.segments) for walk in schedule.hoisted_walks)
    work = wall = 0
    for walk in tasks_of(program, schedule.slice_walks, first):
        for task in walk.tasks():
            work += task.seconds
            wall += task.seconds * math.ceil(task.pieces / THREADS) / task.pieces
    assert work / wall > 0.9 * THREADS


def test_work_is_cut_little_finer_than_it_can_be_shared(plan):
    program = build_program(plan, random_bitstrings(300_000, 53, 0), Machine.detect(2))
    first = sum(len(walk.segments) for walk in program.schedule.hoisted_walks)
    walk = tasks_of(program, program.schedule.slice_walks, first)[-1]
    private = walk.task_segments()[-1].start
    families = walk.node_counts[walk.scheduled[private - walk.segments.start].first_step]
    node_cuts = [task.node_cuts for task in walk.tasks() if task.first_segment == private]
    assert families / 2 < sum(node_cuts) <= 4 * (families + len(node_cuts))


def test_each_further_thread_takes_little_memory(plan):
    one, many = (forecast(plan, 3_000_000, Machine.detect(n)).memory_bytes for n in (1, THREADS))
    assert many - one < THREADS * (256 << 20)


def test_a_program_that_does_not_fit_is_made_leaner(plan):
    bitstrings, machine = random_bitstrings(30_000, 53, 0), Machine.detect(THREADS)
    usual = build_program(plan, bitstrings, machine)
    lean = build_program(plan, bitstrings, machine, usual.memory_bytes - 1)
    assert lean.memory_bytes < usual.memory_bytes
    assert lean.macs == usual.macs
