"""The default budget's rule, and the final choice among close candidates."""

import numpy as np
import pytest

from matnc_hpc.backends import forecast
from matnc_hpc.circuit import generate
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.search import find_plan
from matnc_hpc.search.budget import Budget
from matnc_hpc.search.evaluator import Evaluator
from tests.search.networks import MACHINE


def seconds_for(run_seconds, costs, options=None, tensors=1500):
    budget = Budget(options or Options(), tensors)
    budget.run_seconds = run_seconds
    budget.compare(np.log2(costs).tolist())
    return budget.seconds


@pytest.mark.parametrize(
    ("run_seconds", "costs", "expected"),
    [
        pytest.param(100, [1, 2, 3, 4, 5, 6, 7, 8], 20, id="far apart: a fifth of the run"),
        pytest.param(100, [8] + [10] * 7 + [50], 10, id="close: half of the best one's lead"),
        pytest.param(100, [1] * 8, 4, id="alike"),
        pytest.param(100, [1] * 3, 20, id="too few to tell"),
        pytest.param(30, [1] * 8, 3, id="too early to tell"),
        pytest.param(5, [1] * 8, 1, id="a short run"),
        pytest.param(1e6, [1] * 8, 60, id="a long run"),
    ],
)
def test_the_default_follows_what_more_search_could_save(run_seconds, costs, expected):
    assert seconds_for(run_seconds, costs) == pytest.approx(expected)


def test_plans_of_a_small_network_are_soon_believed_to_agree():
    assert seconds_for(5, [1] * 8, tensors=200) == pytest.approx(0.5)


def test_a_given_time_is_not_cut_short():
    assert seconds_for(100, [1] * 8, Options(plan_time=50)) == 50


@pytest.mark.parametrize(("reserved", "spent"), [(100, 0.1), (5000, 0.5)])
def test_a_last_forecast_takes_up_to_half_of_a_given_time(reserved, spent):
    budget = Budget(Options(plan_time=1000), 100)
    budget.reserve(reserved)
    assert budget.spent == pytest.approx(spent, abs=0.01)


def test_a_search_for_time_forecasts_close_rivals_and_takes_the_fastest(monkeypatch):
    weighed, weigh = [], Evaluator.evaluate
    monkeypatch.setattr(
        Evaluator, "evaluate", lambda *args: weighed.append(args[1]) or weigh(*args)
    )
    plan = find_plan(build_network(generate("5x5", 6)), 10_000, Options(plan_trials=96), MACHINE)
    # Leaders and finalists alone would be 12 at most.
    assert len(weighed) > 12
    fastest = min(forecast(one, 10_000, MACHINE).seconds for one in weighed)
    assert forecast(plan, 10_000, MACHINE).seconds == pytest.approx(fastest)
