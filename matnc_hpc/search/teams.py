"""Choosing the team's indices for a tree that is not to change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.errors import InputError
from matnc_hpc.options import DEFAULT_SEND_PRICE, MAX_RANKS, Options
from matnc_hpc.plan import Plan, expected_rows, tree_of
from matnc_hpc.search.limits import DEAREST_SENDING, LEAST_TEAM_GAIN, TeamWanted

# A hint names the team past which twice the members would gain less than the first factor, and is
# given only if that team gains the second.
HINTED_DOUBLING, HINTED_GAIN = 1.3, 1.5


def team_gain(
    plan: Plan, k: int, send_price: float = DEFAULT_SEND_PRICE
) -> tuple[int, float] | None:
    """A team, and the factor that it gains on this very tree and slices; a search gains more.

    None where the plan has a team, or would gain little. It takes milliseconds.

    >>> inputs = ((0, 3), (0, 4), tuple(range(5, 25)))
    >>> plan = Plan(inputs, tuple(range(3, 25)), (), ((0, 1), (3, 2)), sliced=(0,))
    >>> size, factor = team_gain(plan, 10**6)
    >>> size, round(factor, 1)
    (2, 2.0)
    """
    if plan.team or not plan.sliced:
        return None
    bits, factor = 0, 1.0
    for _, gain in _best_first(plan, k, send_price, [plan.sliced]):
        if gain < HINTED_DOUBLING or 2 << bits > MAX_RANKS:
            break
        bits, factor = bits + 1, factor * gain
    return (1 << bits, factor) if factor >= HINTED_GAIN else None


def team_wanted(options: Options) -> TeamWanted:
    """`team="auto"` may take any power of two that divides the MPI ranks."""
    ranks, price = options.ranks or 1, min(float(options.entry_price), DEAREST_SENDING)
    if options.team == "auto":
        return TeamWanted(int(ranks & -ranks).bit_length() - 1, False, price)
    size = int(options.team or 1)
    if ranks > size and ranks % size:
        raise InputError(
            f"{ranks:,} MPI ranks do not make whole teams of {size:,}; give --ranks "
            f"{ranks // size * size}, or --team auto"
        )
    return TeamWanted(size.bit_length() - 1, True, price)


def complete_team(plan: Plan, k: int, wanted: TeamWanted) -> Plan:
    """Order the plan's team, the most valuable first, and add sliced indices as far as wanted."""
    bits, whole, send_price = wanted
    if not bits or not plan.sliced:
        return plan
    team: list[int] = []
    groups = [plan.team, plan.sliced[len(plan.team) :]]
    for index, gain in _best_first(plan, k, send_price, groups):
        if len(team) == bits or not (whole or index in plan.team or gain >= LEAST_TEAM_GAIN):
            break
        team.append(index)
    others = (index for index in plan.sliced if index not in team)
    return replace(plan, sliced=(*team, *others), team=tuple(team))


def _best_first(
    plan: Plan, k: int, send_price: float, groups: Sequence[Sequence[int]]
) -> Iterator[tuple[int, float]]:
    """Each group's indices as they would join an empty team, and the factor that each gains."""
    tree = tree_of(replace(plan, team=plan.sliced))
    first, count = len(plan.inputs), len(plan.sliced)
    here, below = np.zeros((2, tree.root + 1, count), np.int16)
    for node, (a, b) in enumerate(plan.path, first):
        here[node, list(tree.summed[node])] = 1
        below[node] = below[a] + below[b] + here[a] + here[b]
    here, below = here[first:], below[first:]
    rows = np.array([[expected_rows(len(bright), k)] for bright in tree.bright[first:]])
    spans = np.exp2([[min(len(tree.legs[a] | tree.legs[b]), 900)] for a, b in plan.path])
    entries = np.exp2([[min(len(legs), 900)] for legs in tree.legs[first:]])

    def costs(dead: NDArray[np.int16], summed: NDArray[np.int16]) -> NDArray[np.float64]:
        """The formula of `plan.cost`, for a team in each column."""
        made = np.maximum(1.0, np.ldexp(rows, -dead))
        own = np.ldexp(made, -summed)
        sent = entries * (made + np.maximum(1.0, own) - 2 * own)
        return np.asarray((made * spans + min(send_price, DEAREST_SENDING) * sent).sum(axis=0))

    dead, summed = np.zeros((2, len(plan.path), 1), np.int16)
    for group in groups:
        left = [plan.sliced.index(index) for index in group]
        while left:
            after = costs(dead + below[:, left], summed + here[:, left])
            j = left.pop(int(after.argmin()))
            yield plan.sliced[j], float(costs(dead, summed)[0] / after.min())
            dead, summed = dead + below[:, [j]], summed + here[:, [j]]
