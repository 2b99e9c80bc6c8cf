import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from matnc_hpc.backends import build_program, forecast, process_bytes
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import generate, read_circuit
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError
from matnc_hpc.network import build_network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan, Slicer, first_fault, plan_cost
from matnc_hpc.search import bisection, find_plan, rounds, slice_further, strategy, windows
from matnc_hpc.search.evaluator import Evaluator
from matnc_hpc.search.limits import Limits
from matnc_hpc.search.rough import chain_path, front_path, quick_trees
from matnc_hpc.search.slicing import slice_for_ranks, slice_to_fit
from tests.oracle import state_vector
from tests.search.networks import MACHINE, bare, grid_circuit, ladder, random_tree

ODD_NETWORKS = {
    "one tensor": bare([(0, 1)], (0, 1)),
    "one scalar": bare([()]),
    "two tensors": bare([(0, 1), (0, 2)], (1, 2)),
    "no edges": bare([(i,) for i in range(70)], range(70)),
    "scalars": bare([()] * 20),
    "islands": bare([(i, i // 4 * 4 + (i + 1) % 4, 100 + i) for i in range(40)], range(100, 140)),
    "one hyperedge": bare([(0, i) for i in range(1, 60)], range(1, 60), (1, 2)),
    "shared outputs only": bare([(i, i + 1) for i in range(30)], range(31)),
}


@pytest.mark.parametrize("trials", [None, 6])
@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks_plan_cheaply(name, trials):
    network = ODD_NETWORKS[name]
    plan = find_plan(network, 1000, Options(memory=1 << 30, plan_trials=trials, ranks=2), MACHINE)
    assert first_fault(plan) is None
    assert plan_cost(plan, 1000).macs <= 1000 * 16 * len(network.inputs)


@pytest.mark.parametrize("objective", ["macs", "time"])
def test_an_annealed_and_sliced_plan_gives_the_state_vectors_amplitudes(objective):
    circuit = generate("3x4", 8)
    network, bitstrings = build_network(circuit), random_bitstrings(40, 12, 0)
    plan = find_plan(network, 40, Options(max_width=7, plan_trials=8, objective=objective), MACHINE)
    cost = plan_cost(plan, 40)
    assert plan.sliced and cost.width <= 7 and cost.table_width <= 7
    with Engine(build_program(plan, bitstrings, MACHINE), network) as engine:
        found = engine.contract(range(plan.slices))
    wanted = state_vector(circuit)[bitstrings.to_bits() @ (1 << np.arange(12)[::-1])]
    assert np.linalg.norm(found - wanted) < 1e-5 * np.linalg.norm(wanted)


def test_a_short_search_beats_the_published_plan_at_depth_12(data):
    network = build_network(read_circuit(data / "google" / "circuit_n53_m12_s0_e0_pABCDCDAB.qsim"))
    plan = find_plan(
        network, 500_000, Options(max_width=28, plan_trials=80, objective="macs"), MACHINE
    )
    cost = plan_cost(plan, 500_000)
    assert cost.macs < 2.8e17 and cost.width <= 28 and cost.table_width <= 28


def test_a_deep_narrow_circuit_costs_no_more_than_its_state_vector(data):
    network = build_network(read_circuit(data / "qsim" / "circuit_q24"))
    plan = find_plan(network, 10**4, Options(plan_trials=1, objective="macs"), MACHINE)
    chain = replace(plan, path=chain_path(plan), sliced=())
    assert plan_cost(plan, 10**4).macs <= plan_cost(chain, 10**4).macs


@pytest.mark.slow
@pytest.mark.parametrize(("mebibytes", "threads"), [(130, 1), (280, 64)])
def test_the_forecast_is_within_the_memory_even_for_the_largest_process(mebibytes, threads):
    network, machine = grid_circuit("5x6", 14), Machine.detect(threads)
    memory = process_bytes() + (mebibytes << 20)
    largest = replace(machine, process_bytes=process_bytes())
    plan = find_plan(network, 10**4, Options(memory=memory, plan_trials=8), largest)
    assert plan.sliced
    assert forecast(plan, 10**4, largest, memory).memory_bytes <= memory


@pytest.mark.parametrize("objective", ["time", "macs"])
def test_a_large_table_is_sliced_only_where_its_pages_count(objective):
    # Two tables of 2^14 entries a row, which meet in one dot product for each bitstring.
    inputs = [(*range(7 * j, 7 * j + 7), *range(28 + j % 2, 42, 2)) for j in range(4)]
    whole = Plan(tuple(inputs), tuple(range(28)), (), ((0, 1), (2, 3), (4, 5)))
    evaluator = Evaluator(whole, 20_000, Options(memory=8 << 30, objective=objective), MACHINE)
    before, after = evaluator.evaluate(whole), evaluator.fit(whole)
    assert (after.memory_bytes < before.memory_bytes / 2) == (objective == "time")
    assert after.score <= before.score


@pytest.mark.parametrize("trials", [None, 4])
@pytest.mark.parametrize("ranks", [2, 3, 8, 100])
def test_every_rank_gets_slices(ranks, trials):
    network = grid_circuit("4x4", 12)
    plan = find_plan(
        network, 100, Options(plan_trials=trials, ranks=ranks, objective="macs"), MACHINE
    )
    alone = find_plan(network, 100, Options(plan_trials=trials, objective="macs"), MACHINE)
    assert not alone.sliced and plan.slices >= ranks
    if trials:
        assert longest_share(plan, 100, ranks) < 0.7 * plan_cost(alone, 100).macs


def longest_share(plan, k, ranks):
    return plan_cost(plan, k).macs / plan.slices * -(-plan.slices // ranks)


@pytest.mark.parametrize("ranks", [2, 3, 5, 12])
def test_more_ranks_never_slow_a_tree_that_slices_badly(ranks):
    network = grid_circuit("5x5", 40)
    chain = Plan(network.inputs, network.outputs, (), ())
    chain = replace(chain, path=chain_path(chain))
    sliced = slice_for_ranks(chain, 100, ranks)
    assert longest_share(sliced, 100, ranks) < longest_share(chain, 100, 1)


class ThreadWorld(Communicator):
    """Threads in the place of MPI ranks."""

    def __init__(self, rank, board, barrier):
        self.rank, self.size, self._board, self._barrier = rank, len(board), board, barrier

    def allgather(self, value):
        self._board[self.rank] = value
        self._barrier.wait()
        values = list(self._board)
        self._barrier.wait()
        return values


def as_a_world(size, search):
    board, barrier = [None] * size, threading.Barrier(size, timeout=120)
    with ThreadPoolExecutor(size) as ranks:
        return list(ranks.map(search, [ThreadWorld(rank, board, barrier) for rank in range(size)]))


def test_trials_give_one_plan_for_a_seed_on_any_threads_and_ranks():
    network, options = (
        grid_circuit("5x5", 10),
        Options(max_width=14, plan_trials=16, objective="macs"),
    )
    plan = find_plan(network, 500, options, Machine.detect(1))
    assert find_plan(network, 500, options, Machine.detect(3)) == plan
    assert (
        as_a_world(3, lambda world: find_plan(network, 500, options, MACHINE, world)) == [plan] * 3
    )
    assert find_plan(network, 500, replace(options, seed=1), MACHINE) != plan


def test_one_rank_can_end_the_search_for_all():
    network, options = grid_circuit("5x5", 10), Options(max_width=14, plan_trials=24 * 4)

    reports = []

    def search(world):
        observer = Observer(reports.append)
        observer.has_had_enough = lambda: world.rank == 1
        return find_plan(network, 500, options, MACHINE, world, observer)

    first, second = as_a_world(2, search)
    assert set(reports) == {0}  # there was no second round
    assert first == second and plan_cost(first, 500).width <= 14


def test_an_exception_from_the_report_ends_the_search_and_its_threads():
    def report(spent):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        find_plan(grid_circuit(), 500, Options(plan_time=3600), MACHINE, observer=Observer(report))
    assert not [thread for thread in threading.enumerate() if "search" in thread.name]


@pytest.mark.parametrize(("lack", "reason"), [("wheel", "cannot be loaded"), ("avx2", "AVX2")])
def test_without_kahypar_the_other_starts_give_a_plan_and_a_note(lack, reason, monkeypatch):
    monkeypatch.setitem(sys.modules, "kahypar", None)  # any use of it now raises
    monkeypatch.setattr(
        bisection,
        "host",
        SimpleNamespace(
            is_x86=lambda: lack == "avx2", target_features=lambda: "ivybridge,+avx,-avx2"
        ),
    )
    monkeypatch.setattr(rounds, "why_no_kahypar", bisection.why_no_kahypar.__wrapped__)
    monkeypatch.setattr(rounds, "PASSES_FOR_KAHYPAR", 0)
    monkeypatch.setitem(strategy.START_ODDS, "bisection", 100)
    options = Options(max_width=9, plan_trials=8)
    with pytest.warns(UserWarning, match=f"KaHyPar.*{reason}") as notes:
        plan = find_plan(grid_circuit(), 100, options, MACHINE)
    assert len(notes) == 1 and first_fault(plan) is None and plan.width <= 9


def test_no_time_at_all_still_gives_a_plan():
    plan = find_plan(
        grid_circuit("sycamore53", 14), 1000, Options(max_width=23, plan_time=0), MACHINE
    )
    assert plan_cost(plan, 1000).width <= 23


def test_a_small_circuit_loads_no_heavy_library():
    script = (
        "import sys; from tests.search.networks import *; from matnc_hpc.search import *;"
        "from matnc_hpc.options import Options;"
        "find_plan(grid_circuit('3x4', 14), 4096, Options(memory=1 << 30), MACHINE);"
        "print({'numba', 'scipy', 'kahypar'} & set(sys.modules))"
    )
    root = __file__.rpartition("tests")[0]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "set()\n"


def test_ten_thousand_tensors_plan_as_well_as_rung_by_rung():
    plan = find_plan(ladder(2500, 4), 100, Options(plan_trials=1, objective="macs"), MACHINE)
    assert first_fault(plan) is None
    assert plan_cost(plan, 100).macs <= 100 * 10_000 * 2**7  # 5 legs on the stem, and 2 new ones


def test_a_deep_tree_that_no_slicing_can_narrow_is_given_up_at_once(monkeypatch):
    shape = random_tree(np.random.default_rng(0), ladder(200, 12))
    chain = replace(shape, path=front_path(shape))
    monkeypatch.setattr(Slicer, "slice", lambda *_: pytest.fail("it began to slice"))
    assert slice_to_fit(chain, 1, Limits(4, 4)) is None


def test_a_huge_network_with_no_time_left_is_not_annealed(monkeypatch):
    monkeypatch.setattr(windows, "cut_windows", lambda *_: pytest.fail("it began to anneal"))
    plan = find_plan(ladder(400, 4), 1, Options(plan_time=0), MACHINE)
    assert first_fault(plan) is None


def test_slicing_further_lowers_the_memory():
    plan = find_plan(grid_circuit("5x6", 14), 10**4, Options(plan_trials=2), MACHINE)
    smaller = slice_further(plan, 10**4, MACHINE)
    before, after = (forecast(one, 10**4, MACHINE).memory_bytes for one in (plan, smaller))
    assert after < before and smaller.path == plan.path
    bare = find_plan(ODD_NETWORKS["no edges"], 5, Options(), MACHINE)
    assert slice_further(bare, 5, MACHINE) is None


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (grid_circuit(), Options(memory=1 << 20), "no plan fits in 1 MiB.*raise --memory"),
        (grid_circuit(open_qubits=(0, 1, 2)), Options(max_width=2), "3 open indices"),
        (
            grid_circuit("6x6", 72),
            Options(max_width=2, plan_trials=2),
            "no plan with up to 2.800 slices.*MACs at --max-width",
        ),
    ],
)
def test_impossible_goals_are_refused(network, options, message):
    with pytest.raises(InputError, match=message):
        find_plan(network, 100, options, MACHINE)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["macs", "time"])
def test_a_circuit_far_out_of_reach_gets_its_cost_sliced_or_whole(objective):
    network = grid_circuit("8x9", 36)
    sliced, whole = (
        find_plan(network, 1, Options(max_width=width, plan_time=0, objective=objective), MACHINE)
        for width in (20, 10**6)
    )
    assert sliced.width <= 20 and len(sliced.sliced) > 128
    assert whole.width > 60 and whole.macs(1) < 16 * len(network.inputs) * 2.0**72 < sliced.macs(1)


def test_a_short_run_is_polished_only_if_it_is_repeated():
    network, machine = build_network(generate("4x5", 10)), Machine.detect(1)
    once, often = (find_plan(network, 1, Options(), machine, repeats=n) for n in (1, 10**6))
    assert first_fault(often) is None and often.macs(1) < once.macs(1) / 2
    assert once.macs(1) == min(tree.figures.macs for tree in quick_trees(network, 1))
