"""A tree as the annealer holds it, and the price of one step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.prices.core import CACHED_BITS, SAMPLED_PRODUCT, sampled_share
from matnc_hpc.backends.cpu.prices.segments import SHARED_BITS
from matnc_hpc.backends.protocol import Weights
from matnc_hpc.search.annealer.bits import count_ones, count_union, inlined, two_to
from matnc_hpc.search.limits import Limits
from matnc_kernels.jit import borrowing

# Over so many doublings a table goes from all in cache to all in main memory. A sudden step in its
# price would have tables split to just fit, which gains nothing.
OUTER_CACHE_BITS = 5
FORKING = 1.2  # a step that multiplies the rows by this much is a fork
REREAD = 0.5  # how often a large node comes from main memory again, for each of its children
HIDDEN = 0.6  # of a step's arithmetic or of its wait for a table, whichever is shorter

# Unsigned numbers of nodes spare every look-up Numba's test for a negative index.
NODE = np.dtype(
    [
        ("cost", np.float64),  # of the step that makes this tensor, in one slice
        ("rows", np.float64),  # of a whole team
        ("size", np.float32),  # log2(one member's rows × 2^rank)
        ("excess", np.float32),  # bits by which the step's result or its table is too large
        ("left", np.uint32),
        ("right", np.uint32),
        ("parent", np.uint32),
        ("rank", np.int16),
        ("span", np.int16),  # the indices of both operands
        ("held", np.uint32),  # bit j: the tensor has the index in place j of the team
        ("dead", np.int32),  # how many of the team's indices are summed by this step or below it
    ],
    align=True,
)
# What the steps and tables above a tensor would lose, if one more index were dead in it.
ABOVE = np.dtype([("saving", np.float64), ("division", np.float64)])
VACANT = -1


class State(NamedTuple):
    """n inputs, then n - 1 steps in any order but for the root, which is last.

    A bitset holds index i as bit i % 64 of word i // 64.
    """

    nodes: NDArray[Any]  # (2n - 1,) of NODE
    legs: NDArray[np.int64]  # (2n - 1, words): each tensor's indices, sliced ones too
    bright: NDArray[np.int64]  # (2n - 1, other words): the fixed outputs under it
    live: NDArray[np.int64]  # (words,): the indices that are not sliced
    rows: NDArray[np.float64]  # by the number of outputs under a step
    log_rows: NDArray[np.float64]
    gain: NDArray[np.float64]  # (64 words,): scratch, the cost of the steps that hold an index
    relief: NDArray[np.float64]  # (64 words,): scratch, the excess that slicing it would remove
    team: NDArray[np.int64]  # (team_bits,): sliced indices, or VACANT
    order: NDArray[np.uint32]  # (n - 1,): with a team, the steps at the last recount, root first
    above: NDArray[Any]  # (2n - 1,) of ABOVE: scratch
    saving: NDArray[np.float64]  # (64 words,): scratch, the cost that it would save in the team
    division: NDArray[np.float64]  # (64 words,): scratch, the excess that it would remove there
    draw: NDArray[np.int64]  # (1,): the random generator
    halt: NDArray[np.bool_]  # (1,): set by another thread to cut the annealing short


class Model(NamedTuple):
    """What a step costs, in MACs."""

    plain: bool  # no index is on more than two tensors, the result counted
    timed: bool  # whether the weights count
    weights: Weights
    fewest_sliced: int  # to feed the MPI ranks
    most_sliced: int
    team_bits: int  # log2 of the members
    whole_team: bool  # or else that is only the most
    send_price: float


class Operand(NamedTuple):
    rank: Any  # np.int64
    size: float


@inlined
def operand(node: Any) -> Operand:
    return Operand(np.int64(node.rank), np.float64(node.size))


@inlined
def larger(a: float, b: float) -> float:
    return a if a > b else b


_sampled_share = inlined(sampled_share)


@inlined
def _rows(tensor: Operand) -> float:
    bits = tensor.size - tensor.rank
    return two_to(np.int64(bits)) * (1 + bits - np.int64(bits))


@inlined
def _entries(tensor: Operand) -> float:
    return _rows(tensor) * two_to(tensor.rank)


@inlined
def step_cost(model: Model, rows: float, span: int, rank: Any, a: Operand, b: Operand) -> float:
    macs = two_to(span)
    if not model.timed:
        return rows * macs
    weights = model.weights
    stem, table = (b, a) if a.size < b.size else (a, b)
    if weights.cached:
        work = rows * macs * (weights.thin if span - table.rank < weights.thin_bits else 1.0)
        read = weights.spread * rows if table.size > weights.table_bits else _rows(table)
        moved = weights.stream * (_entries(stem) + read * two_to(table.rank) + rows * two_to(rank))
        cached = weights.cached * rows * (two_to(a.rank) + two_to(b.rank) + two_to(rank))
        return larger(work, larger(moved, cached))
    widest = a.rank if a.rank > b.rank else b.rank
    element = weights.element + (weights.spill if widest > SHARED_BITS else 0.0)
    cost = macs + weights.call + element * (two_to(widest) + two_to(rank))
    if stem.rank > SHARED_BITS and rows > FORKING * _rows(stem):
        cost += REREAD * weights.stream * two_to(stem.rank)
    if table.size > CACHED_BITS:
        uncached = min((table.size - CACHED_BITS) / OUTER_CACHE_BITS, 1.0)
        streamed = weights.stream * uncached * two_to(table.rank)
        if table.size > SHARED_BITS + 1:
            ranks, counts = (stem.rank, table.rank, span, rank), (_rows(stem), _rows(table), rows)
            share = _sampled_share(*ranks, *counts, weights.lane_bits, weights.slab_blocks)
            if share < 1:
                cost, streamed = SAMPLED_PRODUCT * macs, share * streamed
        cost = larger(cost, streamed) + (1 - HIDDEN) * min(cost, streamed)
    return rows * cost


@inlined
def divided(rows: float, dead: Any) -> float:
    return larger(rows * two_to(-np.int64(dead)), 1.0)


@inlined
def send_cost(model: Model, rank: Any, made: float, summed: Any) -> float:
    """Of a step that makes so many rows, and sums so many of the team's indices (`plan.cost`)."""
    own = made * two_to(-np.int64(summed))
    return model.send_price * two_to(np.int64(rank)) * (made + larger(own, 1.0) - 2 * own)


@inlined
def excess_of(limits: Limits, rank: Any, a: Operand, b: Operand) -> float:
    table = a.size if a.size < b.size else b.size
    return larger(rank - limits.rank, 0.0) + larger(table - limits.table, 0.0)


@inlined
def count_bright(state: State, a: Any, b: Any) -> int:
    count = count_ones(state.bright[a, 0] | state.bright[b, 0])
    for word in range(1, state.bright.shape[1]):
        count += count_ones(state.bright[a, word] | state.bright[b, word])
    return count


@inlined
def first_step(state: State) -> int:
    return (len(state.nodes) + 1) // 2


@borrowing
def recount(state: State, model: Model, limits: Limits) -> None:
    """Work out every node's figures from the bitsets."""
    nodes = state.nodes
    if model.team_bits:
        _count_dead(state, model)
    for at in range(len(nodes)):
        node = nodes[at]
        bright = count_bright(state, at, at)
        node.rank = count_union(state.legs, at, at, state.live)
        node.rows = state.rows[bright]
        node.size = node.rank + larger(state.log_rows[bright] - node.dead, 0.0)
    for at in range(first_step(state), len(nodes)):
        node = nodes[at]
        a, b = operand(nodes[node.left]), operand(nodes[node.right])
        span, rank = count_union(state.legs, node.left, node.right, state.live), np.int64(node.rank)
        node.span = span
        made, node.cost = node.rows, 0.0
        if model.team_bits:
            below = nodes[node.left].dead + nodes[node.right].dead
            made = divided(node.rows, below)
            node.cost = send_cost(model, rank, made, node.dead - below)
        node.cost += step_cost(model, made, span, rank, a, b)
        node.excess = excess_of(limits, rank, a, b)


@borrowing
def _count_dead(state: State, model: Model) -> None:
    nodes, order, first = state.nodes, state.order, first_step(state)
    for at in range(len(nodes)):
        held = 0
        for place in range(model.team_bits):
            index = state.team[place]
            if index != VACANT:
                held |= (state.legs[at, index >> 6] >> (index & 63) & 1) << place
        nodes[at].held = held
    order[0], listed = len(nodes) - 1, 1
    for turn in range(len(order)):
        node = nodes[order[turn]]
        for child in (node.left, node.right):
            if child >= first:
                order[listed] = child
                listed += 1
    for turn in range(len(order) - 1, -1, -1):
        node = nodes[order[turn]]
        left, right = nodes[node.left], nodes[node.right]
        node.dead = left.dead + right.dead + count_ones(np.int64(left.held & ~node.held))


@borrowing
def totals(state: State) -> tuple[float, float]:
    """The cost of one slice, and the excess of all steps."""
    cost = excess = 0.0
    for at in range(first_step(state), len(state.nodes)):
        cost += state.nodes[at].cost
        excess += state.nodes[at].excess
    return cost, excess


@borrowing
def grow(state: State, path: NDArray[np.int64]) -> None:
    """Build the tree of a path over the inputs' bitsets. The root's legs stay as they are."""
    nodes, legs, first = state.nodes, state.legs, first_step(state)
    root = len(nodes) - 1
    for at in range(first, root + 1):
        a, b = path[at - first, 0], path[at - first, 1]
        nodes[at].left, nodes[at].right = a, b
        nodes[a].parent = nodes[b].parent = at
        for word in range(state.bright.shape[1]):
            state.bright[at, word] = state.bright[a, word] | state.bright[b, word]
        for word in range(legs.shape[1] if at < root else 0):
            legs[at, word] = legs[a, word] | legs[b, word]
    # Of all the indices under a tensor, it keeps those that something outside it needs.
    for at in range(root, first - 1, -1):
        a, b = path[at - first, 0], path[at - first, 1]
        for word in range(legs.shape[1]):
            needed = legs[at, word] | (legs[a, word] & legs[b, word])
            legs[a, word] &= needed
            legs[b, word] &= needed
