"""The tensors of one slice, in one arena:

| inputs | tables | derivatives of both | stems that are kept | the stem under way |
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from matnc_hpc.backends.protocol import Machine
from matnc_hpc.backends.reverse.buffers import Places, batches_of, padded, place_levels
from matnc_hpc.backends.reverse.layouts import Layouts, Level
from matnc_hpc.graph import Forest, Trie
from matnc_hpc.plan import Tree

KEPT_BYTES = 1 << 26  # of side stems, whose tensors then need not be made again on the way back


class Limits(NamedTuple):
    """What a back end asks of the arena."""

    batch_bytes: int  # of a level's nodes that are made at once, where they are small
    lane_bits: int = 0
    copy_bytes: int = 0  # each thread has a copy of a derivative that is no larger


@dataclass(frozen=True)
class Chain:
    """A stem with its levels in their places."""

    levels: list[Level]
    trie: Trie
    batches: list[int]
    places: Places
    kept_at: int | None  # where it is kept between the two passes


class Arrangement:
    """The arena, for a stem's pool of so many bytes. It is quick to make, unlike its `Walks`."""

    def __init__(
        self,
        tree: Tree,
        forest: Forest,
        layouts: Layouts,
        varying: Collection[int],
        machine: Machine,
        limits: Limits,
        pool_bytes: float,
    ) -> None:
        self.machine, self.orders, self.root = machine, layouts.orders, tree.root
        self._limits = limits
        self.varies = [node in varying for node in range(len(tree.children))]
        for node, pair in enumerate(tree.children):
            self.varies[node] |= any(self.varies[child] for child in pair or ())
        self.rows = {node: len(settings) for node, settings in sorted(forest.settings.items())}
        self.inputs = list(self.rows)
        self.rows |= {table: trie.node_counts[-1] for table, trie in forest.tries.items()}
        self.nbytes = 0
        self.tables = {node: self._take(self.table_bytes(node)) for node in self.rows}
        self.slopes_start = self.nbytes
        self.slopes = {
            node: self._take(self.table_bytes(node) * self._copies(node))
            for node in self.rows
            if self.varies[node] or node == tree.root
        }
        self.slopes_end = self.nbytes
        self.chains = {
            table: self._chain(table, levels, forest.tries[table], pool_bytes)
            for table, levels in layouts.levels.items()
        }
        passing = [chain.places.nbytes for chain in self.chains.values() if chain.kept_at is None]
        self.passing_start = self._take(max(passing))

    def table_bytes(self, node: int) -> int:
        return padded(self.rows[node] * self.machine.nbytes(len(self.orders[node])))

    def _copies(self, node: int) -> int:
        return self.machine.threads if self.table_bytes(node) <= self._limits.copy_bytes else 1

    def _take(self, nbytes: int) -> int:
        self.nbytes += nbytes
        return self.nbytes - nbytes

    def _chain(self, table: int, levels: list[Level], trie: Trie, pool_bytes: float) -> Chain:
        machine, counts = self.machine, [trie.node_counts[level.depth] for level in levels]

        def sizes(batches: list[int]) -> list[int]:
            pairs = zip(batches, levels, strict=True)
            return [padded(batch * machine.nbytes(len(level.order))) for batch, level in pairs]

        if self.varies[table] and table != self.root:
            whole = place_levels(sizes(counts), set(), math.inf)
            if self.nbytes - self.slopes_end + whole.nbytes <= min(KEPT_BYTES, pool_bytes):
                return Chain(levels, trie, counts, whole, self._take(whole.nbytes))
        batches = batches_of(levels, trie, self._limits.batch_bytes // machine.nbytes(0))
        revisited = {
            at
            for at, (upper, lower) in enumerate(itertools.pairwise(levels))
            if counts[at] < counts[at + 1] > batches[at + 1]
            and batches[at] * trie.fanout(upper.depth, lower.depth) > batches[at + 1]
        }
        return Chain(
            levels, trie, batches, place_levels(sizes(batches), revisited, pool_bytes), None
        )
