"""Progress, stopping and timing, inside one long slice."""

import numpy as np
import pytest

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.observer import Observer
from tests.engine import cases


class Interrupted(Exception):
    pass


@pytest.fixture(params=[1, 2])
def engine(request, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.cpu.runner.POLL_SECONDS", 0.001)
    monkeypatch.setattr("matnc_hpc.backends.cpu.runner.SHORT_LIST_SECONDS", 0)
    network, plan = cases.wide_trunk(np.random.default_rng(0), rank=22, steps=60)
    bits = cases.packed(np.zeros((1, 1), np.uint8))
    with Engine(build_program(plan, bits, Machine.detect(request.param)), network) as opened:
        yield opened


def test_progress_rises_inside_a_slice(engine):
    seen = []
    engine.contract(range(1), Observer(seen.append))
    assert seen == sorted(seen) and seen[-1] <= 1
    assert len({done for done in seen if 0 < done < 1}) > 2


def test_an_exception_stops_the_slice_and_leaves_the_engine_usable(engine):
    whole = engine.contract(range(1))

    def poll(done):
        if done > 0:
            raise Interrupted

    with pytest.raises(Interrupted):
        engine.contract(range(1), Observer(poll))
    assert engine._runner.macs < 2 * engine.program.slice_macs
    assert np.array_equal(engine.contract(range(1)), whole)


def test_sampling_a_slice_disturbs_neither_results_nor_counts(engine):
    whole = engine.contract(range(1))
    assert engine.time_slice(0.01) > 0
    assert np.array_equal(engine.contract(range(1)), whole)
    assert engine._runner.macs == 2 * engine.program.slice_macs
