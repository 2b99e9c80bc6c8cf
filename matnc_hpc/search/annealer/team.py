"""The move on the team: one index leaves it, and the one that saves most above its sum joins."""

from typing import Any

import numpy as np

from matnc_hpc.search.annealer.bits import inlined, lowest_one, next_draw
from matnc_hpc.search.annealer.state import (
    VACANT,
    Model,
    State,
    divided,
    larger,
    send_cost,
)
from matnc_hpc.search.limits import Limits
from matnc_kernels.jit import borrowing


@borrowing
def place_of(state: State, model: Model, index: int) -> int:
    """Where the team has this index, or a vacancy for VACANT; -1 if nowhere."""
    for place in range(model.team_bits):
        if state.team[place] == index:
            return place
    return -1


@borrowing
def vacate(state: State, model: Model, freed: int) -> None:
    """Drop an index that is no longer sliced; or else the one in a random place."""
    place = place_of(state, model, freed)
    if place < 0:
        state.draw[0] = next_draw(state.draw[0])
        place = (((state.draw[0] >> 33) & 0x7FFFFFFF) * model.team_bits) >> 31
    if place >= 0:
        state.team[place] = VACANT


@borrowing
def weigh_for_team(state: State, model: Model, limits: Limits) -> None:
    """For each index, the cost and the excess that one slice would lose if it joined the team.

    It would halve the rows of every step above the one that sums it, and of the tables there.
    """
    nodes, above, root = state.nodes, state.above, len(state.nodes) - 1
    above[root].saving = above[root].division = 0.0
    for turn in range(len(state.order)):
        at = state.order[turn]
        node = nodes[at]
        left, right = nodes[node.left], nodes[node.right]
        summed = node.dead - left.dead - right.dead
        made = divided(node.rows, node.dead - summed)
        sending = send_cost(model, node.rank, made, summed + 1)
        sending -= send_cost(model, node.rank, made, summed)
        _credit_summed(state, at, above[at].saving - sending, above[at].division)
        saving = above[at].saving + node.cost * (1 - divided(made, 1) / made)
        above[node.left].saving = above[node.right].saving = saving
        above[node.left].division = above[node.right].division = above[at].division
        table = node.left if left.size < right.size else node.right
        size = nodes[table].size
        relief = larger(min(1.0, size - limits.table, size - nodes[table].rank), 0.0)
        above[table].division = above[at].division + relief


@inlined
def _credit_summed(state: State, at: Any, saving: float, division: float) -> None:
    legs, node = state.legs, state.nodes[at]
    for word in range(legs.shape[1]):
        bits = legs[node.left, word] & ~legs[at, word]
        while bits:
            index = np.uint64(64 * word + lowest_one(bits))
            state.saving[index], state.division[index] = saving, division
            bits &= bits - 1
