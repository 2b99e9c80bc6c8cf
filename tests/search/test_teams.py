"""The search for a team's indices, with the tree and for a tree that stays."""

from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.backends import forecast
from matnc_hpc.errors import InputError
from matnc_hpc.options import Options
from matnc_hpc.plan import first_fault, longest_share, plan_cost
from matnc_hpc.search import find_plan, slice_further, team_gain
from matnc_hpc.search.trials import MANY_SLICED
from tests.search.networks import MACHINE, bare, grid_circuit, ladder, random_network

K, PRICE = 10_000, 20
NARROW = Options(max_width=16, plan_trials=12, objective="macs", send_price=PRICE)


@pytest.fixture(scope="module")
def deep():
    return grid_circuit("5x5", 14)


@pytest.fixture(scope="module")
def alone(deep):
    return find_plan(deep, K, NARROW, MACHINE)


def cost_of(plan):
    return plan_cost(plan, K, PRICE).cost


def with_indices(plan, team):
    return replace(plan, sliced=(*team, *(i for i in plan.sliced if i not in team)), team=team)


@pytest.mark.parametrize("objective", ["macs", "time"])
def test_a_team_of_eight_halves_the_cost_of_a_narrow_plan(deep, alone, objective):
    plan = find_plan(deep, K, replace(NARROW, team=8, objective=objective), MACHINE)
    cost = plan_cost(plan, K, PRICE)
    assert first_fault(plan) is None and plan.team_size == 8
    assert cost.width <= 16 and cost.table_width <= 16
    assert cost.cost < cost_of(alone) / 2
    singles = [cost_of(with_indices(plan, (index,))) for index in plan.team]
    assert cost_of(plan.with_team(2)) == pytest.approx(min(singles))


def test_a_deeply_sliced_plan_keeps_its_limits_and_depends_on_the_seed_alone(deep):
    options = replace(NARROW, team=4, max_width=11, plan_trials=24)
    plans = [find_plan(deep, K, options, replace(MACHINE, threads=n)) for n in (1, 3)]
    assert plans[0] == plans[1] and len(plans[0].sliced) >= MANY_SLICED
    assert first_fault(plans[0]) is None and plans[0].width <= 11


@pytest.mark.parametrize(("ranks", "size"), [(None, 1), (7, 1), (12, 4)])
def test_auto_takes_a_size_that_divides_the_ranks(deep, ranks, size):
    options = replace(NARROW, team="auto", ranks=ranks, plan_trials=4)
    assert find_plan(deep, K, options, MACHINE).team_size == size


def test_auto_takes_no_team_for_one_amplitude(deep):
    options = replace(NARROW, team="auto", ranks=16, plan_trials=4)
    assert find_plan(deep, 1, options, MACHINE).team == ()


@pytest.mark.parametrize("trials", [None, 4])
@pytest.mark.parametrize("ranks", [None, 4, 12])
def test_every_team_gets_slices_of_a_job_that_needs_none(ranks, trials):
    plan = find_plan(
        grid_circuit("3x4", 8), 50, Options(team=4, ranks=ranks, plan_trials=trials), MACHINE
    )
    assert first_fault(plan) is None and plan.team_size == 4
    assert longest_share(plan, ranks or 4) * (ranks or 4) < 2 * plan.slices


def test_ranks_that_make_no_whole_teams_are_refused(deep):
    with pytest.raises(InputError, match="12 MPI ranks.*teams of 8; give --ranks 8"):
        find_plan(deep, K, Options(team=8, ranks=12), MACHINE)


@pytest.mark.parametrize("trials", [None, 4])
@pytest.mark.parametrize(("summed", "outcome"), [(0, "no team"), (2, "teams of 4")])
def test_a_team_too_large_for_the_network_shrinks_with_a_note(summed, outcome, trials):
    network = bare([(*range(summed), output) for output in (5, 6, 7)], (5, 6, 7))
    with pytest.warns(UserWarning, match=f"team of 1,024, so the plan has {outcome}"):
        plan = find_plan(network, 8, Options(team=1024, plan_trials=trials), MACHINE)
    assert first_fault(plan) is None and len(plan.team) == summed


@pytest.mark.parametrize("seed", range(4))
def test_hyperedges_and_open_indices_get_a_sound_team(seed):
    network = random_network(np.random.default_rng(seed), 30, most_holders=4)
    plan = find_plan(network, 100, Options(team=4, plan_trials=4, objective="macs"), MACHINE)
    assert first_fault(plan) is None and plan.team_size == 4


def test_a_network_that_is_annealed_in_windows_gets_its_team():
    plan = find_plan(ladder(400, 4), 100, Options(team=4, plan_trials=1, objective="macs"), MACHINE)
    assert first_fault(plan) is None and plan.team_size == 4


def test_memory_holds_for_each_member_and_further_slices_keep_the_team():
    memory = MACHINE.process_bytes + (130 << 20)
    options = Options(memory=memory, team=8, plan_trials=8)
    plan = find_plan(grid_circuit("5x6", 14), K, options, MACHINE)
    assert forecast(plan, K, MACHINE, memory).memory_bytes <= memory
    smaller = slice_further(plan, K, MACHINE)
    assert smaller.slices > plan.slices and smaller.team == plan.team
    assert first_fault(smaller) is None


def test_the_gain_that_is_hinted_at_is_that_of_the_best_team_on_the_same_tree(alone):
    size, factor = team_gain(alone, K, PRICE)
    team = ()
    for _ in range(size.bit_length() - 1):
        more = ((*team, index) for index in alone.sliced if index not in team)
        team = min(more, key=lambda indices: cost_of(with_indices(alone, indices)))
    assert factor == pytest.approx(cost_of(alone) / cost_of(with_indices(alone, team)))
    assert factor > 2
    assert team_gain(alone, 1, PRICE) is None
    assert team_gain(with_indices(alone, team), K, PRICE) is None
