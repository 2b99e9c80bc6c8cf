"""The indices of every tensor that a plan makes."""

from collections import Counter
from dataclasses import dataclass

from matnc_hpc.plan.plan import Plan


@dataclass(frozen=True)
class Tree:
    """A plan's tensors in SSA numbering: the inputs, then one for each step, the root last."""

    children: tuple[tuple[int, int] | None, ...]  # None for an input
    legs: tuple[frozenset[int], ...]  # indices other than output and sliced ones; open ones count
    bright: tuple[frozenset[int], ...]  # the output indices under the tensor that bitstrings fix

    @property
    def root(self) -> int:
        return len(self.legs) - 1


def tree_of(plan: Plan) -> Tree:
    kept = frozenset(plan.open)
    fixed = frozenset(plan.outputs) - kept
    hidden = fixed | frozenset(plan.sliced)
    legs = [frozenset(indices) - hidden for indices in plan.inputs]
    bright = [fixed.intersection(indices) for indices in plan.inputs]
    holders = Counter(index for indices in legs for index in indices)
    for left, right in plan.path:
        shared = legs[left] & legs[right]
        holders.subtract(shared)
        summed = {index for index in shared if holders[index] == 1} - kept
        legs.append((legs[left] | legs[right]) - summed)
        # Most operands are dark, and sharing the other's set keeps a long stem linear in size.
        bright.append(
            bright[left] | bright[right]
            if bright[left] and bright[right]
            else bright[left] or bright[right]
        )
    return Tree((None,) * len(plan.inputs) + plan.path, tuple(legs), tuple(bright))
