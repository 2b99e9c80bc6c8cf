"""The order in which each tensor of a stem keeps its indices, the lowest first.

A step and its two derivatives multiply the same three tensors: the stem's x, the side table y and
the result z. So they share their lanes, which are the lowest indices of two of those or of all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from matnc_hpc.graph import Stem
from matnc_hpc.plan import Tree

Order = tuple[int, ...]

# In the time of one multiply-add of vectors, for each of the step's three products.
MOVE_PRICE = 0.5  # of an entry, there and back
MOVE_START = 30.0
FOLD_PRICE = 2.0  # to add up the lanes of one entry


@dataclass(frozen=True)
class Level:
    """A step, or with no `side` the stem's first tensor or a change of its order."""

    depth: int  # the level of the reuse tree
    order: Order
    side: int | None = None
    lanes: Order = ()


class Layouts:
    """The `levels` of each stem, and the `orders` of all tables and inputs."""

    def __init__(self, tree: Tree, stems: dict[int, Stem], lane_bits: int) -> None:
        self._tree, self._lane_bits = tree, lane_bits
        self._wanted: dict[int, Order] = {}  # the lanes that a table's reader needs
        self.levels = {table: self._lay_out(stem) for table, stem in stems.items()}
        self.orders = {
            node: _with_lanes(lanes, sorted(tree.legs[node]))
            for node, lanes in self._wanted.items()
        }
        for table, stem in stems.items():
            self.orders[stem.tensors[0]] = self.levels[table][0].order
            self.orders[table] = self.levels[table][-1].order

    def _lay_out(self, stem: Stem) -> list[Level]:
        wanted = self._wanted.get(stem.table, ())
        sides = stem.sources[1:]
        rankings = self._rankings(stem, wanted)
        levels = [Level(0, rankings[0])]
        for depth, side in enumerate(sides, 1):
            before, after = levels[-1].order, rankings[depth]
            lanes = self._lanes(before, rankings[depth - 1], side, after, is_free=depth == 1)
            if lanes and lanes[0] in before and before[: len(lanes)] != lanes:
                moved = Level(depth - 1, _with_lanes(lanes, rankings[depth - 1]))
                levels[-1:] = [moved] if depth == 1 else [levels[-1], moved]
            self._wanted[side] = lanes if self._tree.legs[side].issuperset(lanes) else ()
            order = _with_lanes(lanes, after) if set(after).issuperset(lanes) else after
            levels.append(Level(depth, order, side, lanes))
        if levels[-1].order[: len(wanted)] != wanted:
            levels.append(Level(len(sides), rankings[-1]))
        return levels

    def _rankings(self, stem: Stem, wanted: Order) -> list[Order]:
        """The indices at each level, first those that no side table touches for longest."""
        legs, last = self._tree.legs, len(stem.tensors)
        touched = dict.fromkeys(legs[stem.table], last)
        touched |= {index: last + len(wanted) - place for place, index in enumerate(wanted)}
        rankings = []
        for depth in reversed(range(last)):
            indices = sorted(legs[stem.tensors[depth]])
            rankings.append(tuple(sorted(indices, key=touched.__getitem__, reverse=True)))
            if (side := stem.operands[depth - 1] if depth else None) is not None:
                touched |= dict.fromkeys(legs[side], depth)
        return rankings[::-1]

    def _lanes(
        self, before: Order, ranking: Order, side: int, after: Order, is_free: bool
    ) -> Order:
        """The cheapest. `is_free` says that x is an input, which can have any order."""
        x, y, z = set(before), self._tree.legs[side], set(after)
        macs, most = 2.0 ** len(x | y), self._lane_bits
        moving_x = 0 if is_free else MOVE_START + MOVE_PRICE * 2.0 ** len(x)
        moving_y = MOVE_START + MOVE_PRICE * 2.0 ** len(y) if self._tree.children[side] else 0
        choices: list[tuple[float, Order]] = [(macs, ())]
        for shared, lacking in (x - y, y), (y - x, x), (x & y - z, z), (x & y & z, ()):
            if not shared:
                continue
            price = FOLD_PRICE / 3 * 2.0 ** len(lacking) + (moving_y if shared <= y else 0)
            best = tuple([i for i in (after if shared <= z else ranking) if i in shared][:most])
            choices.append((price + macs / 2 ** len(best) + moving_x * (shared <= x), best))
            kept = next((n for n, index in enumerate(before) if index not in shared), len(before))
            if kept := min(kept, most):
                choices.append((price + macs / 2**kept, before[:kept]))
        return min(choices)[1]


def _with_lanes(lanes: Sequence[int], indices: Iterable[int]) -> Order:
    return (*lanes, *(index for index in indices if index not in lanes))
