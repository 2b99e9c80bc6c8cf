"""What a job costs at a glance, before any search."""

import math
from dataclasses import replace

from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, step_macs, tree_of
from matnc_hpc.search.greedy import Path, chain_path, chain_width, front_path, greedy_path

WIDEST_CHAIN = 40  # a wider one is slow to count, and too dear to matter


def rough_macs(network: Network, k: int, cheap: float) -> float:
    """Those of the best tree that takes no search, or of the first that is `cheap`.

    A search can gain orders of magnitude on them, and slicing can lose as much.
    """
    shape = Plan(network.inputs, network.outputs, network.open, (), ())
    chain = replace(shape, path=chain_path(shape))

    def macs_of(path: Path) -> float:
        return sum(step_macs(tree_of(replace(shape, path=path)), k))

    macs = macs_of(chain.path) if chain_width(shape, chain.path) <= WIDEST_CHAIN else math.inf
    if macs <= cheap:
        return macs
    paths = front_path(chain), greedy_path(chain, k, math.inf)
    return min(macs, *(macs_of(path) for path in paths if path is not None))
