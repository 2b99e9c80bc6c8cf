"""The reuse trees of the actual bitstrings, one for each stem."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.graph.keys import Keys, distinct, first_differences, select_bits
from matnc_hpc.graph.stems import Stem, key_bits
from matnc_hpc.plan import Plan, Tree


@dataclass(frozen=True, eq=False)
class Trie:
    """A stem's reuse tree. Its leaves, in sorted order, are the rows of the stem's table."""

    depths: NDArray[np.int32]  # the level at which each leaf parts from the one before it
    node_counts: list[int]
    rows: dict[int, NDArray[np.int32]]  # for each operand of several rows, the row of each leaf
    # Of a section of a member's tree: the first leaf under each row that it starts from, where some
    # may have none; and which leaves the member keeps in the next exchange.
    starts: NDArray[np.int32] | None = None
    kept: NDArray[np.bool_] | None = None

    @property
    def team_counts(self) -> list[int]:
        return self.node_counts

    def first_leaves(self, level: int) -> NDArray[np.int32]:
        """The first leaf of each node of a level, then the number of leaves."""
        return np.flatnonzero(np.append(self.depths <= level, True)).astype(np.int32)

    def fanout(self, upper: int, lower: int) -> int:
        if self.node_counts[upper] in (1, self.node_counts[lower]):
            return self.node_counts[lower] // self.node_counts[upper]
        eldest = np.flatnonzero(self.depths[self.depths <= lower] <= upper)
        return int(np.diff(eldest, append=self.node_counts[lower]).max())


@dataclass(frozen=True, eq=False)
class Forest:
    tries: dict[int, Trie]  # by table
    settings: dict[int, NDArray[np.uint8]]  # for each input, the output bits of each of its rows
    root_rows: NDArray[np.int32]  # the root table's row for each bitstring


def grow_forest(plan: Plan, tree: Tree, stems: dict[int, Stem], bitstrings: Bitstrings) -> Forest:
    """The reuse tree of each stem. This one meets qubit 1 first, where all the bitstrings agree:

    >>> from matnc_hpc.plan import tree_of
    >>> from matnc_hpc.graph.stems import cut_stems
    >>> plan = Plan(((0, 1), (0, 2)), (1, 2), (), ((0, 1),))
    >>> tree, bitstrings = tree_of(plan), Bitstrings.from_ascii(np.array([b"11", b"01", b"11"]))
    >>> forest = grow_forest(plan, tree, cut_stems(tree, 3, frozenset()), bitstrings)
    >>> forest.tries[tree.root].node_counts, forest.root_rows.tolist()
    ([1, 2], [1, 0, 1])
    """
    qubits = {index: qubit for qubit, index in enumerate(plan.outputs)}
    bits = stems[tree.root].bits
    keys, root_rows = distinct(select_bits(bitstrings.words, [qubits[i] for i in bits]), len(bits))
    pending = {tree.root: keys}
    tries, settings = {}, {}
    for table, stem in stems.items():
        keys = pending.pop(table)
        places = {index: place for place, index in enumerate(stem.bits)}
        rows = {}
        for source in stem.sources:
            bits = key_bits(tree, stems, source)
            own = keys[:1]
            if bits:
                own, found = distinct(select_bits(keys, [places[i] for i in bits]), len(bits))
                if len(own) > 1 and source != stem.tensors[0]:
                    rows[source] = found
            if tree.children[source]:
                pending[source] = own
            else:
                settings[source] = Bitstrings(own, len(bits)).to_bits()
        depths = _depths(keys, stem)
        node_counts = np.bincount(depths, minlength=len(stem.known)).cumsum().tolist()
        tries[table] = Trie(depths, node_counts, rows)
    return Forest(tries, settings, root_rows)


def _depths(keys: Keys, stem: Stem) -> NDArray[np.int32]:
    depths = np.zeros(len(keys), np.int32)
    if len(keys) > 1:
        level_of_bit = np.searchsorted(stem.known, np.arange(len(stem.bits)), side="right")
        depths[1:] = level_of_bit.astype(np.int32)[first_differences(keys)]
    return depths
