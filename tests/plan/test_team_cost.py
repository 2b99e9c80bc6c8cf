"""A team's cost, against its members played one by one on plain sets of rows."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.plan import Plan, longest_share, plan_cost
from tests.search.networks import bare, random_tree


def played(plan):
    """Every member's MACs and entries sent in one slice, and its largest table, for all bitstrings.

    A tensor is its indices, the bit of a member's number that picks each of some outputs, and the
    bits that are summed but pick nothing yet.
    """
    outputs, members = set(plan.outputs), range(plan.team_size)
    tensors = {at: (set(indices), {}, []) for at, indices in enumerate(plan.inputs)}
    macs, sent, table = Counter(), Counter(), 0

    def rows(member, indices, picks):
        bits = sorted(indices & outputs)
        every = (dict(zip(bits, row, strict=True)) for row in np.ndindex(*[2] * len(bits)))
        return sum(all(row[x] == member >> j & 1 for x, j in picks.items()) for row in every)

    def entries(indices):
        return 2 ** len(indices - outputs - set(plan.sliced))

    def spend(bits, indices, picks):
        free = sorted(indices & outputs - picks.keys())
        return picks | dict(zip(free, bits, strict=False)), bits[len(free) :]

    for made, pair in enumerate(plan.path, len(tensors)):
        a, b = map(tensors.pop, pair)
        table = max(table, min(rows(0, x[0], x[1]) * entries(x[0]) for x in (a, b)))
        both = a[0] | b[0]
        picks, idle = spend(a[2] + b[2], both, a[1] | b[1])
        left = both & outputs.union(*(other[0] for other in tensors.values()))
        summed = [j for j, index in enumerate(plan.team) if index in both - left]
        after, unspent = spend(summed, both, picks)
        for member in members:
            held = rows(member, both, picks)
            macs[member] += held * entries(both)
            held *= entries(left)
            for j in summed:  # give half away; of a lone row, its sum goes back later
                held /= 2
                sent[member] += held * (2 if j in unspent else 1)
        tensors[made] = (left, after, idle + unspent)
    return macs, sent, table


@pytest.mark.parametrize("seed", range(40))
def test_the_formula_is_what_each_member_does(seed):
    rng = np.random.default_rng(seed)
    inputs = [[] for _ in range(9)]
    outputs = range(14, 14 + seed % 6)
    for index in range(outputs.stop):
        for tensor in rng.choice(9, 1 if index in outputs else rng.integers(2, 5), replace=False):
            inputs[tensor].append(index)
    sliced = tuple(rng.permutation(14)[:5].tolist())
    plan = replace(random_tree(rng, bare(inputs, outputs)), sliced=sliced, team=sliced[: seed % 5])
    macs, sent, table = played(plan)
    cost, rounds = plan_cost(plan, 10**6, 7), plan.slices // plan.team_size
    assert cost.macs == plan.macs(10**6) == rounds * macs.total()
    assert cost.sent == rounds * sent.total()
    assert cost.cost == cost.macs + 7 * cost.sent
    assert 2**cost.table_width == table


@pytest.mark.parametrize("ranks", [4, 12, 20, 64])
@pytest.mark.parametrize("team", [1, 2, 4])
def test_the_longest_share_is_that_of_slices_dealt_out_in_turn(ranks, team):
    plan = Plan((), (), (), (), tuple(range(5)), team=(0, 1)).with_team(team)
    dealt = Counter(number % ranks for number in range(32))
    assert longest_share(plan, ranks) == max(dealt.values())
