"""The multi-amplitude cost S_k."""

import math
from dataclasses import dataclass, replace

from matnc_hpc.plan.plan import Plan
from matnc_hpc.plan.tree import Tree, tree_of


def expected_rows(bits: int, k: int) -> float:
    """The expected number of distinct settings of `bits` bits among k uniform bitstrings."""
    if bits == 0 or k == 1:
        return 1.0
    if bits > 200:  # repeats are too rare to show in a float, and 2^bits may not be one
        return float(k)
    return -math.expm1(k * math.log1p(-(2.0**-bits))) * 2.0**bits


@dataclass(frozen=True)
class Cost:
    """What a plan costs for k uniform bitstrings, summed over its slices."""

    macs: float  # S_k
    single_macs: float  # the same plan for one bitstring
    unsliced_macs: float  # S_k of the same tree with nothing sliced
    width: int  # the largest rank
    table_width: float  # log2 of the entries of the largest table but the root's, rows counted


def plan_cost(plan: Plan, k: int) -> Cost:
    tree = tree_of(plan)
    whole = tree_of(replace(plan, sliced=())) if plan.sliced else tree
    sizes = log_sizes(tree, k)
    return Cost(
        macs=_scaled(sum(step_macs(tree, k)), len(plan.sliced)),
        single_macs=_scaled(sum(step_macs(tree, 1)), len(plan.sliced)),
        unsliced_macs=sum(step_macs(whole, k)),
        width=max(map(len, tree.legs)),
        # The stem follows the larger operand of a step, so the smaller one is kept as a table.
        table_width=max((min(sizes[a], sizes[b]) for a, b in plan.path), default=0.0),
    )


def step_macs(tree: Tree, k: int) -> list[float]:
    """The MACs in one slice of the step that makes each tensor; zero for an input."""
    return [
        _scaled(expected_rows(len(bright), k), len(tree.legs[pair[0]] | tree.legs[pair[1]]))
        if pair
        else 0.0
        for pair, bright in zip(tree.children, tree.bright, strict=True)
    ]


def log_sizes(tree: Tree, k: int) -> list[float]:
    """log2 of rows × 2^rank, for each tensor."""
    return [
        len(legs) + math.log2(expected_rows(len(bright), k))
        for legs, bright in zip(tree.legs, tree.bright, strict=True)
    ]


def _scaled(value: float, exponent: int) -> float:
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.inf
