"""A plan and its bitstrings as stems with their reuse trees."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.graph.levels import ExpectedLevels, Levels, expected_stems, likely_rows
from matnc_hpc.graph.owners import divide_rows, sections_of
from matnc_hpc.graph.stems import Stem, cut_stems, hoisted_tables
from matnc_hpc.graph.trie import Trie, grow_forest
from matnc_hpc.options import MAX_AMPLITUDES
from matnc_hpc.plan import Plan, Tree, tree_of

# For each leaf of a reuse tree: its owner, work and depth, and the most that halving takes at once.
OWNER_BYTES, HALVING_BYTES = 16, 80

RowCounts = Callable[[int, int], int]  # of a table's level


@dataclass(frozen=True, eq=False)
class Graph:
    """All that shapes a program. It is the same for every member of a team."""

    plan: Plan
    k: int
    tree: Tree
    stems: Mapping[int, Stem]  # each before those that it reads
    hoisted: frozenset[int]  # tables that all slices share
    levels: Mapping[int, Levels]
    input_rows: Mapping[int, int]

    @cached_property
    def rows(self) -> dict[int, int]:
        """Of each input and table. A lone input is also the root's table, with the same rows."""
        return {**self.input_rows, **{t: own.node_counts[-1] for t, own in self.levels.items()}}

    @cached_property
    def once(self) -> frozenset[int]:
        """The hoisted tables, and those that they are made from."""
        found = set(self.hoisted)
        for table, stem in self.stems.items():
            found.update(stem.sources if table in found else ())
        return frozenset(found.intersection(self.stems))

    def job_rows(self, table: int, level: int) -> int:
        """How many nodes of a level all members have, in all slices."""
        halvings = self.stems[table].picking[level].bit_count()
        return self.levels[table].team_counts[level] * self.plan.slices >> halvings

    def macs(self, tables: Iterable[int], rows: RowCounts) -> int:
        legs = self.tree.legs
        return sum(
            rows(table, level) << len(legs[self.stems[table].tensors[level - 1]] | legs[side])
            for table in tables
            for level, side in enumerate(self.stems[table].operands, 1)
            if side is not None
        )

    def sent(self, rows: RowCounts) -> float:
        """The entries that a member sends in a slice, if it has so many rows."""
        return sum(
            exchange.sent(rows(table, level - 1), len(self.tree.legs[stem.tensors[level]]))
            for table, stem in self.stems.items()
            for level, exchange in stem.exchanges.items()
        )

    @property
    def slice_sent(self) -> float:
        """By the busiest member."""
        return self.sent(lambda table, level: self.levels[table].node_counts[level])

    @property
    def dividing_bytes(self) -> int:
        """What it takes to divide the whole team's reuse trees, before any arena is made."""
        if not self.plan.team:
            return 0
        leaves = {table: own.team_counts[-1] for table, own in self.levels.items()}
        nbytes = HALVING_BYTES * max(leaves.values())
        for table, stem in self.stems.items():
            bright = sum(after > before for before, after in pairwise(stem.known))
            nbytes += leaves[table] * (4 + 4 * bright + OWNER_BYTES * any(stem.picking))
        return nbytes


@dataclass(frozen=True, eq=False, repr=False)
class Work:
    """What one MPI rank does. In a team, a slice is what one member does while all do theirs."""

    plan: Plan
    bitstrings: Bitstrings
    settings: dict[int, NDArray[np.uint8]]  # for each input, the output bits of each of its rows
    root_rows: NDArray[np.int32]  # each bitstring's place among the distinct ones
    distinct: int
    member: int
    # The distinct bitstrings whose amplitudes this member gives, where that is not all of them.
    owned: NDArray[np.intp] | None
    owners: str  # a hash of who owns what; empty where no index of a team is summed
    slice_macs: int  # executed in each slice
    hoisted_macs: int  # executed once
    # The plan's cost for these bitstrings, in all slices. It takes no credit for hoisting, nor for
    # the rows that a member leaves out because only others have a use for them.
    macs: int
    sent: float  # the entries that all members send, in all slices


class Grown(NamedTuple):
    graph: Graph
    sections: dict[int, list[Trie]]  # the member's own reuse tree at each level of each stem
    work: Work


def grow_graph(plan: Plan, bitstrings: Bitstrings, member: int, may_wait: bool) -> Grown:
    """A team that `may_wait` for even rows splits them later, which can take more memory."""
    k = len(bitstrings)
    if not 1 <= k <= MAX_AMPLITUDES:
        raise InputError(f"one run takes from 1 to {MAX_AMPLITUDES:,} bitstrings, not {k:,}")
    if bitstrings.num_bits != len(plan.outputs):
        raise InputError(
            f"the bitstrings have {bitstrings.num_bits} bits, "
            f"but the plan is for {len(plan.outputs)} qubits"
        )
    if not 0 <= member < plan.team_size:
        raise ValueError(f"a team of {plan.team_size} has no member {member}")
    tree = tree_of(plan)
    hoisted = hoisted_tables(plan, tree, k)
    stems = cut_stems(tree, k, hoisted)
    forest = grow_forest(plan, tree, stems, bitstrings)
    stems, divided = divide_rows(tree, stems, forest.tries, may_wait)
    rows = {node: len(settings) for node, settings in forest.settings.items()}
    graph = Graph(plan, k, tree, stems, hoisted, {**forest.tries, **divided}, rows)
    sections = {table: [trie] * len(trie.node_counts) for table, trie in forest.tries.items()}
    sections |= {table: sections_of(table, divided, member) for table in divided}

    def own_rows(table: int, level: int) -> int:
        return sections[table][level].node_counts[level]

    work = Work(
        plan,
        bitstrings,
        forest.settings,
        forest.root_rows,
        distinct=graph.levels[tree.root].team_counts[-1],
        member=member,
        owned=divided[tree.root].amplitudes_of(member) if divided else None,
        owners="".join(hashlib.sha256(trie.owners.data).hexdigest() for trie in divided.values()),
        slice_macs=graph.macs(stems.keys() - graph.once, own_rows),
        hoisted_macs=graph.macs(graph.once, own_rows),
        macs=graph.macs(stems, graph.job_rows),
        sent=graph.sent(graph.job_rows),
    )
    return Grown(graph, sections, work)


def expected_graph(plan: Plan, k: int) -> Graph:
    """The one that k uniform bitstrings are likely to give."""
    tree = tree_of(plan)
    hoisted = hoisted_tables(plan, tree, k)
    stems = expected_stems(tree, cut_stems(tree, k, hoisted), k)
    levels = {table: ExpectedLevels(stem, k) for table, stem in stems.items()}
    rows = {node: likely_rows(len(tree.bright[node]), k) for node in range(len(plan.inputs))}
    return Graph(plan, k, tree, stems, hoisted, levels, rows)
