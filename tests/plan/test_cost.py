import json
import math

import numpy as np
import pytest

from matnc_hpc.plan import Plan, expected_rows, plan_cost, plan_from_json


@pytest.mark.parametrize(("k", "macs"), [(1, 5.519e18), (10**6, 4.396e21), (3 * 10**6, 7.804e21)])
def test_the_papers_plan_costs_what_was_published(data, k, macs):
    content = json.loads((data / "paper" / "plan_n53_m20.json").read_text())
    plan = plan_from_json(json.dumps({**content, "format_version": 1, "open": []}))
    cost = plan_cost(plan, k)
    assert cost.macs == pytest.approx(macs, rel=2e-4)
    assert cost.single_macs == pytest.approx(5.519e18, rel=2e-4)
    assert (len(plan.inputs), cost.width, plan.slices) == (402, 31, 2**22)


def test_a_hyperedge_an_open_index_and_a_slice_counted_by_hand():
    # Index 0 is on three tensors, 5 and 6 are fixed outputs, and 7 is open.
    plan = Plan(((0, 1, 5), (0, 1, 2), (0, 2, 6, 7)), (5, 6, 7), (7,), ((0, 1), (3, 2)), (1,))
    cost = plan_cost(plan, 10**6)
    assert cost.macs == 2 * (2 * 2**2 + 4 * 2**3)
    assert cost.single_macs == 2 * (2**2 + 2**3)
    assert cost.unsliced_macs == 2 * 2**3 + 4 * 2**3
    assert (cost.width, cost.table_width) == (3, 3)


@pytest.mark.parametrize(("bits", "k"), [(1, 3), (10, 1000), (16, 50_000), (40, 50_000)])
def test_expected_rows_are_those_of_drawn_bitstrings(bits, k):
    rng = np.random.default_rng(0)
    counts = [len(np.unique(rng.integers(1 << bits, size=k))) for _ in range(500_000 // (k + 99))]
    assert expected_rows(bits, k) == pytest.approx(np.mean(counts), rel=0.01)


def test_a_cost_past_the_range_of_a_float_is_infinite():
    indices = tuple(range(1100))
    assert plan_cost(Plan((indices, indices), (), (), ((0, 1),)), 1).macs == math.inf
