"""Huge networks keep to the budget. The clock here moves only when work is done."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from matnc_hpc.backends import forecast, least_peak_bytes
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.errors import InputError
from matnc_hpc.options import Options
from matnc_hpc.plan import first_fault, plan_cost
from matnc_hpc.search import budget, evaluator, find_plan, rough, slicing, windows
from matnc_hpc.search.count import count_tree
from matnc_hpc.search.evaluator import Evaluator
from matnc_hpc.search.limits import Limits
from matnc_hpc.search.rough import quick_trees, shape_of
from tests.search.networks import MACHINE, bare, grid_circuit, ladder, random_network, random_tree

ONE_CORE = Machine.detect(1)


@pytest.fixture
def work(monkeypatch):
    """Counts calls, each of which takes the seconds in `prices`."""
    work = SimpleNamespace(calls=Counter(), prices=Counter(), now=0.0)
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: work.now))

    def charge(owner, name):
        function = getattr(owner, name)

        def charged(*args):
            work.calls[name] += 1
            work.now += work.prices[name]
            return function(*args)

        monkeypatch.setattr(owner, name, charged)

    charge(rough._Forest, "join")
    charge(windows, "cut_windows")
    charge(evaluator, "forecast")
    charge(slicing, "Slicer")
    return work


def deep_line(qubits, layers):
    """A brick wall of two-qubit gates, from a product state to output indices."""
    wires, inputs = list(range(qubits)), [(qubit,) for qubit in range(qubits)]
    for layer in range(layers):
        for qubit in range(layer % 2, qubits - 1, 2):
            fresh = [2 * len(inputs), 2 * len(inputs) + 1]
            inputs.append((*wires[qubit : qubit + 2], *fresh))
            wires[qubit : qubit + 2] = fresh
    return bare(inputs, wires)


@pytest.mark.parametrize("memory", [None, 4 << 30])
def test_a_slow_greedy_tree_is_given_up_and_ample_memory_needs_no_forecast(work, memory):
    work.prices.update(join=0.003, forecast=5, cut_windows=1)
    options = Options(memory=memory, plan_time=2.5)
    plan = find_plan(deep_line(12, 300), 100, options, ONE_CORE)
    assert 0 < work.calls["join"] < 1000 and work.now <= 3 and not work.calls["forecast"]
    assert first_fault(plan) is None and plan.width == 12


def test_no_turn_over_the_windows_begins_that_has_no_time_to_be_cut(work):
    work.prices.update(cut_windows=4)
    find_plan(ladder(400, 4), 1, Options(plan_time=10), ONE_CORE)
    assert work.calls["cut_windows"] == 2


def test_the_clock_does_not_refuse_a_network_that_only_the_greedy_tree_fits():
    nodes = range(2, 2048)  # a binary tree, each node with an index to its parent
    inputs = [(2, 3)] + [[i for i in (n, 2 * n, 2 * n + 1) if i in nodes] for n in nodes]
    assert find_plan(bare(inputs), 1, Options(max_width=8, plan_time=0), ONE_CORE).slices == 1


def test_a_circuit_too_deep_and_wide_is_refused_without_slicing_or_a_forecast(work):
    with pytest.raises(InputError, match="no plan with up to"):
        find_plan(deep_line(30, 200), 1, Options(max_width=10, plan_time=0), ONE_CORE)
    assert not work.calls["Slicer"] and not work.calls["forecast"]


def test_a_deep_circuit_that_just_misses_the_memory_is_not_forecast_slice_by_slice(monkeypatch):
    seen = []

    def too_large(self, plan):
        seen.append(plan)
        return evaluator.Evaluation(plan, 1.0, 1.0, 2 * self.options.memory - len(seen))

    monkeypatch.setattr(Evaluator, "evaluate", too_large)
    network = deep_line(8, 1500)
    memory = least_peak_bytes(shape_of(network), 1, ONE_CORE.process_bytes) + (1 << 20)
    with pytest.raises(InputError, match="no plan with up to"):
        find_plan(network, 1, Options(memory=memory, plan_time=0), ONE_CORE)
    assert 1 <= len(seen) <= 3  # one for each quick tree


@pytest.mark.slow
def test_a_huge_network_with_one_wide_place_is_sliced_into_the_memory():
    bonds = list(combinations(range(4), 2)) * 7  # any two of four tensors make one of rank 28
    wide = [[10**6 + at for at, bond in enumerate(bonds) if t in bond] for t in range(4)]
    strip = ladder(400, 4)
    network, memory = bare([*strip.inputs, *wide], strip.outputs), 1 << 29
    plan = find_plan(network, 10, Options(memory=memory, plan_time=0), ONE_CORE)
    assert plan.sliced and forecast(plan, 10, ONE_CORE, memory).memory_bytes <= memory


@pytest.mark.parametrize(
    ("network", "k", "machine"),
    [
        (ladder(100, 4), 1, ONE_CORE),
        (ladder(100, 4), 10**6, MACHINE),
        (deep_line(22, 20), 1000, Machine.detect(128)),
        (grid_circuit("5x5", 8), 10**5, MACHINE),
    ],
)
def test_what_surely_fits_does_so_by_its_forecast(network, k, machine):
    shape = shape_of(network)
    tree = min(quick_trees(network, k), key=lambda tree: tree.figures.macs)
    needed = forecast(tree.plan, k, machine).memory_bytes
    for memory, fits in (needed - 1, False), (1 << 45, True):
        evaluator = Evaluator(shape, k, Options(memory=memory), machine)
        assert evaluator.surely_fits(tree.figures.entries) == fits


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_count_agrees_with_the_plans_cost(seed):
    rng = np.random.default_rng(seed)
    plan = random_tree(rng, random_network(rng, 30, most_holders=2 + seed % 3))
    rank = max(2, plan.width - 3)
    fitted = slicing.slice_to_fit(plan, 50, Limits(rank, 100))
    assert count_tree(plan, 50, rank).fewest_sliced <= len(fitted.sliced)
    for one in plan, replace(plan, sliced=fitted.sliced):
        count, cost = count_tree(one, 50), plan_cost(one, 50)
        assert count.macs * one.slices == pytest.approx(cost.macs)
        assert count.width == cost.width
        assert np.log2(count.table) == pytest.approx(cost.table_width)
