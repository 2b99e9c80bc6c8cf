"""A plan as its main stem: where the reuse tree forks, and where the cost lies; and its plot."""

import itertools
from dataclasses import dataclass

from matnc_hpc.graph import stem_of
from matnc_hpc.plan import Plan, expected_rows, plan_cost, step_macs, tree_of
from matnc_hpc.plotting import figure_for
from matnc_hpc.textfile import FilePath
from matnc_hpc.units import counted

FORKED_OUT = 0.99  # with this share of its leaves, the reuse tree has all but stopped forking
PART_COLOURS = {"trunk": "#f3eadc", "branch": "#e2efe0", "twig": "#e3ebf6"}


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


def save_stem_plot(plan: Plan, k: int, path: FilePath) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    with figure_for(path, (8, 4.5)) as figure:
        steps = outline(plan, k)
        costs = figure.subplots()
        ranks = costs.twinx()
        start = -0.5
        for part, group in itertools.groupby(step.part for step in steps):
            end = start + len(list(group))
            costs.axvspan(start, end, color=PART_COLOURS[part], label=part)
            start = end
        shares = list(itertools.accumulate(step.share for step in steps))
        costs.plot(shares, color="#1f5fa8", linewidth=2, label="MACs so far")
        ranks.plot(
            [step.rank for step in steps], color="#b8620a", drawstyle="steps-mid", label="rank"
        )
        costs.set(
            xlabel="step along the stem", ylabel="MACs so far", xlim=(-0.5, start), ylim=(0, 1.02)
        )
        costs.yaxis.set_major_formatter(PercentFormatter(1))
        ranks.set(ylabel="rank", ylim=(0, None))
        ranks.yaxis.set_major_locator(MaxNLocator(integer=True))
        costs.set_title(
            f"{plan_cost(plan, k).macs:.3g} MACs for {counted(k, 'bitstring')}, "
            f"in {counted(plan.slices, 'slice')}"
        )
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
