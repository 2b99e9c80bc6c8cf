"""How many nodes a reuse tree has at each level, and how fast it spreads."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

from matnc_hpc.graph.stems import Stem
from matnc_hpc.graph.team import add_exchanges
from matnc_hpc.plan import Tree, expected_rows

# A fork that is expected less often than this in a whole trie is taken not to occur.
RARE = 0.02


class Levels(Protocol):
    """All that the shape of a program needs to know about the bitstrings."""

    @property
    def node_counts(self) -> Sequence[int]:
        """The number of nodes at each level. In a team, the most that any member has."""

    @property
    def team_counts(self) -> Sequence[int]:
        """The number of distinct nodes at each level, whoever has them."""

    def fanout(self, upper: int, lower: int) -> int:
        """The most nodes of level `lower` that one node of level `upper` leads to."""


def likely_rows(bits: int, k: int) -> int:
    """A number of distinct settings that k uniform bitstrings will hardly exceed."""
    mean = expected_rows(bits, k)
    most = min(k, 1 << min(bits, 62))
    return min(most, math.ceil(mean + 4 * math.sqrt(max(0.0, min(mean, most - mean)))))


class ExpectedLevels:
    """The reuse tree that k uniform bitstrings are likely to give."""

    def __init__(self, stem: Stem, k: int) -> None:
        self._known, self._k = stem.known, k
        self._halvings = [mask.bit_count() for mask in stem.picking]
        self._means = [expected_rows(bits, k) for bits in stem.known]
        self.team_counts = [likely_rows(bits, k) for bits in stem.known]
        self.node_counts = list(self.team_counts)
        for level, halvings in enumerate(self._halvings):
            if halvings:
                # Halving is even, but which rows occur is a matter of chance until nearly all do.
                due = self.team_counts[level] / 2**halvings
                absent = 1 - self.team_counts[level] / 2 ** min(stem.known[level], 62)
                likely = math.ceil(due + 4 * math.sqrt(due * absent))
                most = self.node_counts[level - 1] * self._most_children(level - 1, level)
                if level in stem.exchanges and stem.exchanges[level].splits:
                    most = -(-most // 2)
                self.node_counts[level] = min(likely, most, self.team_counts[level])

    def _most_children(self, upper: int, lower: int) -> int:
        bits = self._known[lower] - self._known[upper]
        return 1 << min(max(bits - (self._halvings[lower] - self._halvings[upper]), 0), 62)

    def fanout(self, upper: int, lower: int) -> int:
        parents, nodes = self._means[upper], self._means[lower]
        if nodes - parents < RARE:
            return 1
        # A node's children beyond the first are about Poisson distributed.
        extra = (nodes / parents - 1) / 2 ** (self._halvings[lower] - self._halvings[upper])
        if extra > 30:
            most = extra + math.sqrt(2 * extra * math.log(parents / RARE))
        else:
            most, chance = 0, math.exp(-extra)
            while most < extra or parents * chance * extra / (most + 1) > RARE:
                most += 1
                chance *= extra / most
        held = self.node_counts[lower] if self._halvings[lower] else self._k
        return min(1 + math.ceil(most), self._most_children(upper, lower), held)


class _ExpectedDivider:
    """Halves a member's rows for as long as it has more than one."""

    def __init__(self, stem: Stem, k: int, others: Mapping[int, "_ExpectedDivider"]) -> None:
        self.stem, self.k, self.others, self.halvings = stem, k, others, 0

    def join(self, level: int) -> None:
        self.halvings += self.others[self.stem.sources[level]].halvings

    def halve(self, level: int, bit: int, adding: bool) -> bool:
        pays = likely_rows(self.stem.known[level], self.k) > 1 << self.halvings
        self.halvings += pays
        return pays


def expected_stems(tree: Tree, stems: Mapping[int, Stem], k: int) -> dict[int, Stem]:
    """The stems with the exchanges that k uniform bitstrings are likely to give them."""
    dividers: dict[int, _ExpectedDivider] = {}
    dividers.update({table: _ExpectedDivider(stem, k, dividers) for table, stem in stems.items()})
    return add_exchanges(tree, stems, dividers.__getitem__)
