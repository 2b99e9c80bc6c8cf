"""Which member of a team owns each row, for the actual bitstrings.

Every member works this out for the whole team, and gets the same answer with no message.
"""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.graph.halves import halves
from matnc_hpc.graph.stems import Stem
from matnc_hpc.graph.team import add_exchanges
from matnc_hpc.graph.trie import Trie
from matnc_hpc.options import DEFAULT_SEND_PRICE
from matnc_hpc.plan import Tree

# A split is taken as even if its larger half is over by no more than the share UNEVEN, plus
# DEVIATIONS standard deviations of uniform rows. Any other is weighed against a later split.
UNEVEN, DEVIATIONS = 0.01, 4
WORK_BITS = 48  # all work is scaled to whole numbers below this, which add up exactly

Work = NDArray[np.float64]


class TeamTrie:
    """A stem's reuse tree with the owner of each leaf. As `Levels`, it is the busiest member's."""

    def __init__(self, stem: Stem, trie: Trie, owners: NDArray[np.int32]) -> None:
        steps = np.flatnonzero([level not in stem.exchanges for level in range(len(stem.tensors))])
        depths = steps.astype(np.int32)[trie.depths]
        self.team_counts = np.bincount(depths, minlength=len(stem.tensors)).cumsum().tolist()
        self.stem, self.whole, self.owners = stem, Trie(depths, self.team_counts, trie.rows), owners
        self._states = list(zip(self.team_counts, stem.picking, strict=True))
        levels = {state: level for level, state in enumerate(self._states)}
        busiest = {state: int(np.bincount(self._owners(at)).max()) for state, at in levels.items()}
        self.node_counts = [busiest[state] for state in self._states]
        self._fanouts: dict[tuple[tuple[int, int], ...], int] = {}

    def _owners(self, level: int) -> NDArray[np.int32]:
        return self.owners[self.whole.depths <= level] & self.stem.picking[level]

    def fanout(self, upper: int, lower: int) -> int:
        key = self._states[upper], self._states[lower]
        if any(above == below for above, below in zip(*key, strict=True)):
            return min(self.whole.fanout(upper, lower), self.node_counts[lower])
        if key not in self._fanouts:
            depths = self.whole.depths[self.whole.depths <= lower]
            families = np.cumsum(depths <= upper, dtype=np.int64) << 32 | self._owners(lower)
            self._fanouts[key] = int(np.unique(families, return_counts=True)[1].max())
        return self._fanouts[key]

    def nodes_of(self, member: int, level: int) -> NDArray[np.intp]:
        """The first leaf of each node that a member has at a level."""
        others = (self.owners ^ member) & self.stem.picking[level]
        return np.flatnonzero((self.whole.depths <= level) & (others == 0))

    def amplitudes_of(self, member: int) -> NDArray[np.intp]:
        """The leaves that a member answers for. Of those that have the same, the first does."""
        return np.flatnonzero(self.owners == member)


def divide_rows(
    tree: Tree, stems: Mapping[int, Stem], tries: Mapping[int, Trie], may_wait: bool
) -> tuple[dict[int, Stem], dict[int, TeamTrie]]:
    """The stems with their exchanges, and the reuse trees of those that have a summed index."""
    dividers: dict[int, _Divider] = {}
    if not tree.dead[tree.root]:
        return dict(stems), {}
    costs = {table: _costs(tree, stem) for table, stem in stems.items() if tree.dead[table]}
    total = sum(
        cost * count
        for table, own in costs.items()
        for cost, count in zip(own, tries[table].node_counts, strict=True)
    )
    unit = 1 << max(0, total.bit_length() - WORK_BITS)
    above: dict[int, NDArray[Any]] = {tree.root: np.zeros(len(tries[tree.root].depths))}
    for table, own in costs.items():
        divider = _Divider(tree, stems[table], tries[table], own, unit, above.pop(table), dividers)
        dividers[table], divider.may_wait = divider, may_wait
        for level, operand in enumerate(stems[table].operands, 1):
            if operand in costs:
                above[operand] = np.bincount(divider.side_rows(level), divider.leaf_work(level))
    divided = add_exchanges(tree, stems, dividers.__getitem__)
    return divided, {t: TeamTrie(divided[t], tries[t], dividers[t].owners) for t in dividers}


def _costs(tree: Tree, stem: Stem) -> list[int]:
    """What one node of each level costs the whole team, in MACs, its messages included."""
    costs = [0]
    for before, side, after in zip(stem.tensors, stem.sources[1:], stem.tensors[1:], strict=False):
        summed = len(tree.summed[after])
        macs = 1 << len(tree.legs[before] | tree.legs[side]) + summed
        sending = int(DEFAULT_SEND_PRICE) * ((1 << summed) - 1) << len(tree.legs[after])
        costs.append(macs + sending << tree.dead[tree.root] - tree.dead[after])
    return costs


class _Divider:
    may_wait = True

    def __init__(
        self,
        tree: Tree,
        stem: Stem,
        trie: Trie,
        costs: list[int],
        unit: int,
        above: Work,
        others: Mapping[int, "_Divider"],
    ) -> None:
        """`above` is the work that the table's reader does with each leaf."""
        self.tree, self.stem, self.trie, self.above, self.others = tree, stem, trie, above, others
        self.unit, self.costs = unit, [-(-cost // unit) for cost in costs]
        # For each level, the cost of a leaf that is alone from there on.
        self.onward = np.array([*accumulate(self.costs[::-1])][::-1] + [0], np.float64)
        self.owners = np.zeros(len(trie.depths), np.int32)
        self.refused: set[tuple[int, bool]] = set()

    def leaf_work(self, level: int) -> Work:
        """The work from a level on. That of a node is put down to its first leaf."""
        return self.onward[np.maximum(self.trie.depths, level)] + self.above

    def side_rows(self, level: int) -> NDArray[np.int32]:
        operand = self.stem.operands[level - 1]
        return self.trie.rows[operand] if operand in self.trie.rows else np.zeros_like(self.owners)

    def join(self, level: int) -> None:
        self.owners |= self.others[self.stem.sources[level]].owners[self.side_rows(level)]

    def halve(self, level: int, bit: int, adding: bool) -> bool:
        counts = self.trie.node_counts
        if counts[level] == 1 or (counts[level], adding) in self.refused:
            return False
        first = self.trie.first_leaves(level)
        owners = self.owners[first[:-1]]
        sizes = np.bincount(owners)
        if sizes.max() > 1:
            work = np.add.reduceat(self.leaf_work(level + adding), first[:-1])
            side, most = halves(owners, work, seed=bit)
            due = float(np.bincount(owners, work).max()) / 2
            # Waiting repeats the steps up to the next fork, and sends all rows in place of half.
            # It is counted twice, since the rows further down will not halve perfectly either.
            same = [at for at in range(level + adding, len(counts)) if counts[at] == counts[level]]
            rank = len(self.tree.legs[self.stem.tensors[level]])
            spare = self.tree.dead[self.tree.root] - self.tree.dead[self.stem.tensors[level]]
            resent = (int(DEFAULT_SEND_PRICE) << rank + spare) / self.unit * adding
            waiting = (sum(self.costs[at] for at in same) + resent) * int(sizes.max()) / 2
            noise = DEVIATIONS / math.sqrt(counts[-1] / np.count_nonzero(sizes) / 2)
            if not self.may_wait or most <= due + max(2 * waiting, due * (UNEVEN + noise)):
                self.owners |= np.repeat(side.astype(np.int32) << bit, np.diff(first))
                return True
        self.refused.add((counts[level], adding))
        return False


def sections_of(table: int, tries: Mapping[int, TeamTrie], member: int) -> list[Trie]:
    """The member's own tree at each level.

    Partners must make the same rows before they add them, so each exchange starts a new tree:

        level    3     4 (exchange)   5          6
                 o-----o              .          .     no row of the side table at 5 is its own
                 o     .                               given to the partner
                 o-----o--------------o----------o
                 o     .                         '---o

    Between two exchanges a node is made only if one of the member's rows needs it.
    """
    team, sections = tries[table], []
    stem, whole = team.stem, team.whole
    tops = [0, *stem.exchanges]
    for top, end in zip(tops, [*tops[1:], len(stem.tensors)], strict=True):
        leaves = team.nodes_of(member, end - 1)
        depths = np.zeros(len(leaves), np.int32)
        if len(leaves) > 1:
            depths[1:] = np.minimum.reduceat(whole.depths[: leaves[-1] + 1], leaves[:-1] + 1)
        rows = {}
        for operand in stem.operands[top : end - 1]:
            if operand in whole.rows:
                rows[operand] = whole.rows[operand][leaves]
                if operand in tries:
                    held = tries[operand].nodes_of(member, len(tries[operand].node_counts) - 1)
                    rows[operand] = held.searchsorted(rows[operand]).astype(np.int32)
        counts = np.bincount(depths, minlength=end).cumsum().tolist()
        starts = np.append(leaves.searchsorted(team.nodes_of(member, top)), len(leaves))
        kept = None
        if end in stem.exchanges:
            kept = (team.owners[leaves] ^ member) & stem.picking[end] == 0
        section = Trie(depths, counts, rows, starts.astype(np.int32), kept)
        sections += [section] * (end - top)
    return sections
