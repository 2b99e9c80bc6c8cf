"""A plan as its main stem: where the reuse tree forks, and where the cost lies."""

from dataclasses import dataclass

from matnc_hpc.plan import Plan, expected_rows, step_macs, tree_of
from matnc_hpc.program import stem_of

FORKED_OUT = 0.99  # with this share of its leaves, the reuse tree has all but stopped forking


@dataclass(frozen=True)
class StemStep:
    part: str  # trunk, branch or twig
    outputs: int  # l, the output indices met so far
    rows: float  # w_l, for uniform bitstrings
    rank: int
    share: float  # of the plan's MACs, with those of the side table that the step reads


def outline(plan: Plan, k: int) -> list[StemStep]:
    """One entry for each tensor on the stem, from an input to the root.

    >>> plan = Plan(((0,), (0, 1, 2), (1, 3)), (2, 3), (), ((0, 1), (2, 3)))
    >>> [(step.part, step.rows, step.rank) for step in outline(plan, 1000)]
    [('branch', 2.0, 2), ('branch', 2.0, 1), ('branch', 4.0, 0)]
    """
    tree = tree_of(plan)
    under = step_macs(tree, k)
    for node, (a, b) in enumerate(plan.path, len(plan.inputs)):
        under[node] += under[a] + under[b]
    leaves = expected_rows(len(tree.bright[tree.root]), k)
    steps = []
    rows_before, macs_before = 1.0, 0.0
    for node in stem_of(tree, k, tree.root):
        rows = expected_rows(len(tree.bright[node]), k)
        part = "trunk" if rows == 1 else "branch" if rows_before < FORKED_OUT * leaves else "twig"
        share = (under[node] - macs_before) / (under[tree.root] or 1.0)
        steps.append(StemStep(part, len(tree.bright[node]), rows, len(tree.legs[node]), share))
        rows_before, macs_before = rows, under[node]
    return steps
