"""Where the members of a team add their partial sums, and where they divide their rows.

Once a team's index is summed, its bit of a member's number is free to pick rows. Partners across
that bit split the rows between them as they add. With too few rows they add everything, and the bit
stays idle until the reuse tree has forked enough. Each exchange becomes a level of the stem.
"""

from collections.abc import Callable, Mapping
from typing import Protocol

from matnc_hpc.graph.stems import Exchange, Stem
from matnc_hpc.plan import Tree


class Divider(Protocol):
    """Hands out the nodes of one stem's reuse tree, from its first level to its last."""

    def join(self, level: int) -> None:
        """The level's side table is divided, so its nodes go to those who hold their rows."""

    def halve(self, level: int, bit: int, adding: bool) -> bool:
        """Let `bit` pick between a member's nodes, before the level's step or while `adding` after
        it. False, and nothing is changed, where that does not pay."""


def add_exchanges(
    tree: Tree, stems: Mapping[int, Stem], divider_for: Callable[[int], Divider]
) -> dict[int, Stem]:
    """The stems as a team runs them. A table's divider is asked for after its side tables'."""
    done: dict[int, Stem] = {}
    idle_in: dict[int, list[int]] = {}
    for table, stem in reversed(list(stems.items())):
        if not tree.dead[table]:
            done[table] = stem
            continue
        divider, exchanges, picking = divider_for(table), {}, 0
        idle = idle_in[table] = []
        # For each level: the step that it is or follows, its side table, the bits that pick rows.
        levels: list[tuple[int, int | None, int]] = [(0, None, 0)]
        for step, operand in enumerate(stem.operands, 1):
            if operand in idle_in:
                idle += idle_in[operand]
                if done[operand].picking[-1]:
                    picking |= done[operand].picking[-1]
                    divider.join(step)
            while idle and divider.halve(step, idle[0], adding=False):
                picking |= 1 << idle.pop(0)
            levels.append((step, operand, picking))
            summed = list(tree.summed[stem.tensors[step]])
            while summed:
                splits = divider.halve(step, summed[0], adding=True)
                if splits:
                    picking |= 1 << summed[0]
                    exchanges[len(levels)] = Exchange((summed.pop(0),), splits)
                else:
                    exchanges[len(levels)] = Exchange(tuple(summed), splits)
                    idle += summed
                    summed = []
                levels.append((step, None, picking))
        steps, operands, masks = zip(*levels, strict=True)
        tensors, known = (tuple(old[step] for step in steps) for old in (stem.tensors, stem.known))
        done[table] = Stem(tensors, operands[1:], stem.bits, known, masks, exchanges)
    return {table: done[table] for table in stems}
