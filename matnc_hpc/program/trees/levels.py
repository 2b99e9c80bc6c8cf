"""How many nodes a reuse tree has at each level, and how fast it spreads."""

import math
from collections.abc import Sequence
from typing import Protocol

from matnc_hpc.plan import expected_rows

# A fork that is expected less often than this in a whole trie is taken not to occur.
RARE = 0.02


class Levels(Protocol):
    """All that the shape of a program needs to know about the bitstrings."""

    @property
    def node_counts(self) -> Sequence[int]:
        """The number of nodes at each level."""

    def fanout(self, upper: int, lower: int) -> int:
        """The most nodes of level `lower` that one node of level `upper` leads to."""


def likely_rows(bits: int, k: int) -> int:
    """A number of distinct settings that k uniform bitstrings will hardly exceed."""
    mean = expected_rows(bits, k)
    most = min(k, 1 << min(bits, 62))
    return min(most, math.ceil(mean + 4 * math.sqrt(max(0.0, min(mean, most - mean)))))


class ExpectedLevels:
    """The reuse tree that k uniform bitstrings are likely to give."""

    def __init__(self, known: Sequence[int], k: int) -> None:
        self._known, self._k = known, k
        self._means = [expected_rows(bits, k) for bits in known]
        self.node_counts = [likely_rows(bits, k) for bits in known]

    def fanout(self, upper: int, lower: int) -> int:
        parents, nodes = self._means[upper], self._means[lower]
        if nodes - parents < RARE:
            return 1
        # A node's children beyond the first are about Poisson distributed.
        extra = nodes / parents - 1
        if extra > 30:
            most = extra + math.sqrt(2 * extra * math.log(parents / RARE))
        else:
            most, chance = 0, math.exp(-extra)
            while most < extra or parents * chance * extra / (most + 1) > RARE:
                most += 1
                chance *= extra / most
        new_bits = min(self._known[lower] - self._known[upper], 62)
        return min(1 + math.ceil(most), 1 << new_bits, self._k)
