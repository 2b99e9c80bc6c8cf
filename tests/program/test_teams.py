"""How a team divides real bitstrings, judged from its members' programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.bitstrings import Bitstrings, random_bitstrings
from matnc_hpc.graph.halves import halves
from matnc_hpc.plan import load_plan, plan_cost
from tests.test_layout import ROOT

K = 20_000


@pytest.fixture(scope="module")
def plan():
    """Sycamore at depth 20, width 24, for teams of 8."""
    return load_plan(ROOT / "tests" / "program" / "team8.json")


def members(plan, bitstrings):
    machine = Machine.detect(1)
    return [build_program(plan, bitstrings, machine, member=m) for m in range(plan.team_size)]


@given(st.integers(0, 2**32), st.integers(1, 3000), st.integers(1, 5))
def test_each_pair_of_rows_is_parted_and_the_work_is_even(seed, rows, count):
    rng = np.random.default_rng(seed)
    sets, work = rng.integers(0, count, rows, np.int32), rng.integers(0, 100, rows).astype(float)
    side, most = halves(sets, work, seed)
    loads = []
    for own in (sets == number for number in range(count)):
        assert (side[own][:-1:2] != side[own][1::2]).all()
        loads += [work[own & side].sum(), work[own & ~side].sum()]
        assert abs(loads[-1] - loads[-2]) < 100
    assert most == max(loads)


@pytest.mark.parametrize("size", [2, 8])
def test_the_busiest_member_does_what_the_plan_says(plan, size):
    plan = plan.with_team(size)
    programs, cost = members(plan, random_bitstrings(K, 53, 0)), plan_cost(plan, K)
    busiest = max(program.slice_macs + program.hoisted_macs for program in programs)
    assert busiest * plan.slices == pytest.approx(cost.macs, rel=0.05)
    assert programs[0].forecast.slice_sent * plan.slices == pytest.approx(cost.sent, rel=0.05)
    assert (programs[0].macs, programs[0].sent) == pytest.approx((cost.macs, cost.sent), rel=0.01)
    guess = forecast(plan, K, Machine.detect(1))
    assert guess.slice_sent * plan.slices == pytest.approx(cost.sent, rel=0.05)
    assert guess.memory_bytes == pytest.approx(programs[0].memory_bytes, rel=0.1)


@pytest.mark.parametrize("kind", ["peaked", "two peaks", "repeats"])
def test_skewed_bitstrings_keep_all_members_busy(plan, kind):
    rng = np.random.default_rng(0)
    bits = {
        "peaked": rng.random((K, 53)) < 0.1,
        "two peaks": (rng.random((K, 53)) < 0.05) ^ (rng.random((K, 1)) < 0.5),
        "repeats": (rng.random((K, 53)) < 0.5)[rng.zipf(1.2, K) % K],
    }[kind]
    programs = members(plan, Bitstrings.from_bits(bits.astype(np.uint8)))
    macs = [program.slice_macs for program in programs]
    assert max(macs) < 1.2 * np.mean(macs)
    owned = np.concatenate([program.owned for program in programs])
    assert sorted(owned) == list(range(len(np.unique(bits, axis=0))))


def test_rows_are_split_unevenly_where_waiting_would_not_fit(plan):
    bits = np.random.default_rng(0).random((K, 53)) < 0.1
    bitstrings, machine = Bitstrings.from_bits(bits.astype(np.uint8)), Machine.detect(1)
    memory = forecast(plan, K, machine).memory_bytes
    assert build_program(plan, bitstrings, machine).memory_bytes > memory
    assert build_program(plan, bitstrings, machine, memory).memory_bytes <= memory


def test_the_members_of_a_huge_team_agree_with_no_message(plan):
    large = replace(plan, team=plan.sliced[:16])
    bitstrings, machine = random_bitstrings(K, 53, 0), Machine.detect(1)
    first, last = (build_program(large, bitstrings, machine, member=m) for m in (0, 65_535))
    assert (first.shape, first.owners) == (last.shape, last.owners)
    assert first.macs == pytest.approx(plan_cost(large, K).macs, rel=0.05)
