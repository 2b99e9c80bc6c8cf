"""Fitting the tree of a huge network to the options, where a single forecast takes seconds."""

import math

from matnc_hpc.plan import Plan, longest_share
from matnc_hpc.search.count import Count, count_tree
from matnc_hpc.search.evaluator import Evaluation, Evaluator
from matnc_hpc.search.limits import MAX_SLICED, Limits
from matnc_hpc.search.rough import Counted
from matnc_hpc.search.slicing import slice_for_ranks, slice_to_fit
from matnc_hpc.search.teams import complete_team

COUNTING_SECONDS = 1e-5  # for each tensor: to join the windows, and to count their tree


def fit_huge(tree: Counted, evaluator: Evaluator) -> Evaluation | None:
    """`Evaluator.fit`, with forecasts only where the memory is in doubt. The score is in MACs."""
    (plan, count), k = tree, evaluator.k
    limits, needed = evaluator.widest, math.inf
    while count.fewest_sliced <= MAX_SLICED:
        if count.width > limits.rank or count.table > 2**limits.table:
            if (sliced := slice_to_fit(plan, k, limits)) is None:
                return None
            plan, count = sliced, count_tree(sliced, k)
        if evaluator.surely_fits(count.entries):
            dealt = complete_team(slice_for_ranks(plan, k, evaluator.ranks), k, evaluator.team)
            return _evaluation(dealt, count if dealt is plan else count_tree(dealt, k), evaluator)
        evaluation = evaluator.evaluate(plan)
        if evaluator.fits(evaluation):
            return _evaluation(evaluation.plan, count_tree(evaluation.plan, k), evaluator)
        if evaluation.memory_bytes >= needed:
            return None
        # Thousands of tensors may be as large as the largest, so all have to shrink at once.
        needed = evaluation.memory_bytes
        excess = evaluator.bits_of(needed) - evaluator.bits_of(evaluator.memory)
        bits = max(count.width, math.log2(count.table)) - max(1, int(excess))
        limits = Limits(min(limits.rank, math.floor(bits)), min(limits.table, bits))
        count = count_tree(plan, k, limits.rank)
    return None


def fitting_seconds(tree: Counted, evaluator: Evaluator) -> float:
    """How long `fit_huge` may take, on this tree or one like it."""
    forecast = 0.0 if evaluator.surely_fits(tree.figures.entries) else evaluator.forecast_seconds
    return COUNTING_SECONDS * len(tree.plan.inputs) + forecast


def _evaluation(plan: Plan, count: Count, evaluator: Evaluator) -> Evaluation:
    macs = count.macs * longest_share(plan, evaluator.ranks)
    return Evaluation(plan, macs, evaluator.rough_seconds(macs * evaluator.ranks), 0)
