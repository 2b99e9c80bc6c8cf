"""The move on the tree: ((a·b)·c) becomes ((a·c)·b), which changes two steps only."""

import numpy as np

from matnc_hpc.search.annealer.bits import (
    count_ones,
    count_union,
    inlined,
    join_legs,
    next_draw,
    tolerance,
)
from matnc_hpc.search.annealer.state import (
    Model,
    Operand,
    State,
    count_bright,
    divided,
    excess_of,
    first_step,
    larger,
    operand,
    send_cost,
    step_cost,
)
from matnc_hpc.search.limits import Limits
from matnc_kernels.jit import borrowing


@borrowing
def rotate_all(
    state: State, model: Model, limits: Limits, temperature: float, fine: float, floor: float
) -> None:
    """One pass: try a rotation at every step. Each bit of excess costs `fine` MACs, and a change
    that is small beside `floor` MACs counts for little."""
    draw = state.draw[0]
    for at in range(first_step(state), len(state.nodes) - 1):
        draw = next_draw(draw)
        _try_rotation(state, model, limits, np.uint32(at), draw, temperature, fine, floor)
    state.draw[0] = draw


@inlined
def _try_rotation(
    state: State,
    model: Model,
    limits: Limits,
    at: np.uint32,
    draw: int,
    temperature: float,
    fine: float,
    floor: float,
) -> None:
    nodes, legs = state.nodes, state.legs
    low = nodes[at]
    up = low.parent
    top = nodes[up]
    flip = (low.left ^ low.right) & (draw >> 63)
    a, b = np.uint32(low.left ^ flip), np.uint32(low.right ^ flip)
    c = np.uint32(top.left ^ top.right ^ at)
    first, second, third = operand(nodes[a]), operand(nodes[b]), operand(nodes[c])

    low_span = count_union(legs, a, c, state.live)
    if model.plain:
        rank = 2 * low_span - first.rank - third.rank
        top_span = (rank + second.rank + top.rank) >> 1
    else:
        # Either way round, the two steps' indices together are those of a, b and c, and the
        # indices that they share are the legs of the tensor between them.
        top_span = count_union(legs, b, up, state.live)
        rank = low_span + top_span - (low.span + top.span - low.rank)
    bright = np.uint32(count_bright(state, a, c))
    low_rows, top_rows, log_rows = state.rows[bright], top.rows, state.log_rows[bright]
    low_cost = top_cost = 0.0
    held = dead = np.int64(0)
    if model.team_bits:
        both = np.int64(nodes[a].held | nodes[c].held)
        held = both & np.int64(nodes[b].held | top.held)
        below = nodes[a].dead + nodes[c].dead
        dead = below + count_ones(both ^ held)
        low_rows, top_rows = divided(low_rows, below), divided(top_rows, dead + nodes[b].dead)
        log_rows = larger(log_rows - dead, 0.0)
        low_cost = send_cost(model, rank, low_rows, dead - below)
        top_cost = send_cost(model, top.rank, top_rows, top.dead - dead - nodes[b].dead)
    middle = Operand(rank, np.float64(np.float32(rank + log_rows)))
    low_cost += step_cost(model, low_rows, low_span, rank, first, third)
    top_cost += step_cost(model, top_rows, top_span, np.int64(top.rank), middle, second)
    # The rule weighs the two steps against themselves, not against the whole tree, so that cheap
    # subtrees stay as tidy as costly ones and can be moved in one piece.
    allowed = (low.cost + top.cost + floor) * tolerance(draw, temperature)
    spare = allowed + fine * (low.excess + top.excess) - (low_cost + top_cost + floor)
    if spare < 0:
        return
    low_excess = excess_of(limits, rank, first, third)
    top_excess = excess_of(limits, np.int64(top.rank), middle, second)
    if spare < fine * (low_excess + top_excess):
        return

    low.left, low.right, top.left, top.right = a, c, at, b
    nodes[c].parent, nodes[b].parent = at, up
    low.rank, low.size, low.rows = rank, middle.size, state.rows[bright]
    low.span, low.cost, low.excess = low_span, low_cost, low_excess
    top.span, top.cost, top.excess = top_span, top_cost, top_excess
    low.held, low.dead = held, dead
    join_legs(legs, at, a, c, b, up)
    state.bright[at, 0] = state.bright[a, 0] | state.bright[c, 0]
    for word in range(1, state.bright.shape[1]):
        state.bright[at, word] = state.bright[a, word] | state.bright[c, word]
