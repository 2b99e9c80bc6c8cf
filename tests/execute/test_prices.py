"""Prices that are measured once, kept, and left out of all that has to be repeatable."""

from dataclasses import replace

import pytest

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine, Prices, calibrate, reference_prices
from matnc_hpc.backends.cpu.prices.forecast import forecast_of
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import generate
from matnc_hpc.execute import prices as measuring
from matnc_hpc.execute.context import resolve
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.search import find_plan
from matnc_kernels import cache

ODD = Prices(
    *(price * factor for price, factor in zip(reference_prices(), (3, 5, 0.5, 4, 6), strict=True))
)


def test_the_fit_finds_the_prices_of_a_machine_that_keeps_to_the_model(monkeypatch):
    def timed(probes):
        """Two of the runs fall into a slow moment."""
        guesses = [forecast_of(program.schedule, 1, ODD) for program, _ in probes]
        return [
            [
                g.slice_seconds + g.page_seconds,
                *(g.slice_seconds * slow for slow in (3, 3, 1, 1, 1)),
            ]
            for g in guesses
        ]

    monkeypatch.setattr(calibrate, "_timed", timed)
    assert list(calibrate.measure_prices(Machine.detect(2))) == pytest.approx(list(ODD), 0.1, 0)


@pytest.fixture
def measurements(monkeypatch, tmp_path):
    """A cache with no prices in it, and a list that grows with each measurement."""
    made = []
    monkeypatch.setattr(measuring, "threads_for", lambda *_: 2)
    monkeypatch.setattr(cache, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(calibrate, "measure_prices", lambda machine: made.append(machine) or ODD)
    return made


def priced(steps, **options):
    plan = calibrate.stem(30, 3, steps)[1] if steps > 1 else calibrate.stem(8, 1, 1)[1]
    return measuring.with_measured_prices(plan, 1, resolve(Options(**options))).prices


def test_prices_are_measured_once_for_each_number_of_cores(measurements):
    assert [priced(100, threads=threads) for threads in (1, 1, 2, 1)] == [ODD] * 4
    assert [machine.threads for machine in measurements] == [1, 2]
    assert resolve(Options(threads=2)).machine().prices == ODD


@pytest.mark.parametrize(
    ("steps", "threads", "memory"), [(1, 1, 4 << 30), (100, 1, 100 << 20), (100, 3, 1 << 40)]
)
def test_nothing_is_measured_for_a_short_job_or_without_room(measurements, steps, threads, memory):
    assert priced(steps, threads=threads, memory=memory) == reference_prices()
    assert not measurements


@pytest.mark.parametrize("text", ["", "1 2 3", "1 2 3 4 nan", "1 2 3 4 -5", "\0\0"])
def test_damaged_prices_are_measured_again(measurements, tmp_path, text):
    (tmp_path / "prices-1").write_text(text)
    assert priced(100, threads=1) == ODD and len(measurements) == 1


def test_prices_change_a_forecast_but_neither_a_program_nor_a_plan_by_trials():
    network, usual = build_network(generate("4x5", 8)), Machine.detect(2)
    machines = usual, replace(usual, prices=ODD)
    plans = [find_plan(network, 5000, Options(plan_trials=16), machine) for machine in machines]
    assert plans[0].digest() == plans[1].digest()
    one, other = (build_program(plans[0], random_bitstrings(5000, 20, 0), m) for m in machines)
    assert one.records.ops.tobytes() == other.records.ops.tobytes()
    assert one.records.segments.tobytes() == other.records.segments.tobytes()
    assert forecast(plans[0], 5000, machines[1]).seconds > 1.5 * one.forecast.seconds
