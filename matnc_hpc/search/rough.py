"""The quick trees, which take no search, and what they say of a job's cost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.search.count import Count, count_tree
from matnc_hpc.search.greedy import Path, chain_path, front_path, greedy_path


class Counted(NamedTuple):
    plan: Plan
    figures: Count


def shape_of(network: Network) -> Plan:
    """A plan that has no path yet."""
    return Plan(network.inputs, network.outputs, network.open, (), (), network.recipe)


def quick_trees(
    shape: Plan, k: int, rank: float = math.inf, is_late: Callable[[], bool] | None = None
) -> Iterator[Counted]:
    """The state vector, a breadth-first chain and a greedy tree, each made when it is asked for.

    The greedy tree takes longest. It is given up once it cannot be the cheapest; and once
    `is_late`, provided that a chain is within `rank`.
    """

    def counted(path: Path) -> Counted:
        plan = replace(shape, path=path)
        return Counted(plan, count_tree(plan, k, rank))

    yield (chain := counted(chain_path(shape)))
    yield (front := counted(front_path(shape)))
    if min(chain.figures.width, front.figures.width) > rank:
        is_late = None
    widest = math.log2(min(chain.figures.macs, front.figures.macs) + 1)
    if (path := greedy_path(shape, k, widest, is_late)) is not None:
        yield counted(path)


def rough_macs(network: Network, k: int, cheap: float) -> float:
    """Those of the best quick tree, or of the first that is `cheap`.

    A search can gain orders of magnitude on them, and slicing can lose as much.
    """
    macs = math.inf
    for tree in quick_trees(shape_of(network), k):
        if (macs := min(macs, tree.figures.macs)) <= cheap:
            break
    return macs
