"""The annealer keeps its own books on bitsets. They are checked against sets in plain Python."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.backends.cpu.prices.core import CACHED_BITS, SAMPLED_PRODUCT, sampled_share
from matnc_hpc.backends.cpu.prices.segments import SHARED_BITS
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan, expected_rows, first_fault, log_sizes, plan_cost, tree_of
from matnc_hpc.search import find_plan
from matnc_hpc.search.annealer import Problem, Schedule, anneal
from matnc_hpc.search.annealer.state import FORKING, HIDDEN, OUTER_CACHE_BITS, REREAD
from matnc_hpc.search.limits import NO_LIMITS, NO_TEAM, Limits, TeamWanted
from tests.search.networks import MACHINE, random_network, random_tree


def annealed(seed, timed, limits, wanted=NO_TEAM):
    rng = np.random.default_rng(seed)
    tensors = 200 if seed % 10 == 0 else int(rng.integers(3, 40))
    start = random_tree(rng, random_network(rng, tensors, most_holders=2 + 2 * (seed % 2)))
    k = int(rng.choice([1, 37, 10**6]))
    problem = Problem(start, k, MACHINE if timed else None, wanted.bits, wanted)
    state = problem.state_of(start.path, (), seed)
    cost, excess = anneal(state, problem.model, limits, Schedule(10, 1, 0.1, 0.1, 1e3))
    path, sliced, team = problem.read(state)
    return (
        replace(start, path=tuple(map(tuple, path.tolist())), sliced=sliced, team=team),
        k,
        cost,
        excess,
    )


@pytest.mark.parametrize("team_bits", [0, 4])
@pytest.mark.parametrize("seed", range(40))
def test_its_cost_and_excess_are_those_of_its_plan(seed, team_bits):
    wanted = TeamWanted(team_bits, seed % 3 > 0, 2.5)
    plan, k, cost, excess = annealed(seed, False, Limits(6, 9.5), wanted)
    counted = plan_cost(plan, k, 2.5)
    assert first_fault(plan) is None
    assert 2**cost == pytest.approx(counted.cost)
    made = max(map(len, tree_of(plan).legs[len(plan.inputs) :]))
    assert (excess == 0) == (made <= 6 and counted.table_width <= 9.5)


def recounted_time(plan, k, weights, met):
    """`met` collects the names of the terms that only large tensors pay."""
    tree, total = tree_of(plan), 0.0
    sizes, ranks = log_sizes(tree, k), [len(legs) for legs in tree.legs]
    rows = [expected_rows(len(bright), k) for bright in tree.bright]
    # The annealer takes rows from their logarithm, by a straight line between powers of two.
    rough = [2 ** (math.log2(count) // 1) * (1 + math.log2(count) % 1) for count in rows]
    for node, pair in enumerate(plan.path, len(plan.inputs)):
        side, stem = pair if sizes[pair[0]] < sizes[pair[1]] else pair[::-1]
        span, widest = len(tree.legs[side] | tree.legs[stem]), max(ranks[side], ranks[stem])
        spills = widest > SHARED_BITS
        forks = ranks[stem] > SHARED_BITS and rows[node] > FORKING * rough[stem]
        row = 2**span + weights.call + forks * REREAD * weights.stream * 2 ** ranks[stem]
        row += (weights.element + spills * weights.spill) * (2**widest + 2 ** ranks[node])
        ramp = [CACHED_BITS, CACHED_BITS + OUTER_CACHE_BITS]
        waiting = np.interp(sizes[side], ramp, [0, weights.stream]) * 2 ** ranks[side]
        shape = ranks[stem], ranks[side], span, ranks[node], rough[stem], rough[side], rows[node]
        share = sampled_share(*shape, weights.lane_bits, weights.slab_blocks)
        if sampled := sizes[side] > SHARED_BITS + 1 and share < 1:
            row, waiting = SAMPLED_PRODUCT * 2**span, share * waiting
        met.update(itertools.compress(("spill", "fork", "sampled"), (spills, forks, sampled)))
        total += (row + waiting - HIDDEN * min(row, waiting)) * rows[node]
    return total * plan.slices


def test_its_time_follows_the_step_model():
    met, summed = set(), tuple(range(24, 36))
    dot = Plan(((*range(12), *summed), (*range(12, 24), *summed)), (*range(24),), (), ((0, 1),))
    for plan, k in [
        (dot, 10**6),
        *(annealed(seed, True, NO_LIMITS)[:2] for seed in (0, 10)),
        *(annealed(seed, True, Limits(30, 30))[:2] for seed in range(11)),
    ]:
        problem = Problem(plan, k, replace(MACHINE, slab_bytes=8 << 20))
        state = problem.state_of(plan.path, plan.sliced, 0)
        cost, _ = anneal(state, problem.model, NO_LIMITS, Schedule(0, 1, 1, 1, 1))
        assert 2**cost == pytest.approx(recounted_time(plan, k, problem.model.weights, met), 1e-4)
    assert met == {"spill", "fork", "sampled"}


@pytest.mark.parametrize("seed", range(1, 10))
def test_its_moves_keep_the_time_of_their_plan(seed):
    plan, k, cost, _ = annealed(seed, True, Limits(12, 30))
    weights = Problem(plan, k, MACHINE).model.weights
    assert 2**cost == pytest.approx(recounted_time(plan, k, weights, set()), 1e-4)


def least_macs(network, k):
    """Over all trees, by dynamic programming on subsets."""
    fixed = set(network.outputs) - set(network.open)
    everything = frozenset(range(len(network.inputs)))

    @functools.cache
    def indices(part):
        return {index for tensor in part for index in network.inputs[tensor]}

    def legs(part):
        return (indices(part) & (indices(everything - part) | set(network.open))) - fixed

    @functools.cache
    def least(part):
        rows = expected_rows(len(indices(part) & fixed), k)
        sizes = range(1, len(part) // 2 + 1)
        halves = (frozenset(h) for size in sizes for h in itertools.combinations(part, size))
        costs = (
            least(a) + least(part - a) + rows * 2 ** len(legs(a) | legs(part - a)) for a in halves
        )
        return min(costs, default=0)

    return least(everything)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_optimum_of_a_small_network(seed):
    network = random_network(np.random.default_rng(seed), 8, most_holders=3)
    plan = find_plan(network, 50, Options(plan_trials=12, objective="macs"), MACHINE)
    assert math.isclose(plan_cost(plan, 50).macs, least_macs(network, 50), rel_tol=1e-3)
