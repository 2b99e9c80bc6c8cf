"""Cutting a contraction tree into stems."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from matnc_hpc.plan import Plan, Tree, member_rows

# Between operands this small, size does not matter, and staying on the chain saves a table.
SMALL_ELEMENTS = 1 << 8
# Hoisted tables never leave the arena, so together they get this fraction of the largest tensor,
HOISTED_FRACTION = 1 / 32
# or this many elements if that is more.
HOISTED_ELEMENTS = 1 << 21


class Exchange(NamedTuple):
    """Partners add their partial sums."""

    bits: tuple[int, ...]  # of a member's number, in which the partners differ
    splits: bool  # each keeps half of the rows; there is then one bit. Otherwise all keep all

    def sent(self, rows: int, rank: int) -> float:
        """The entries that a member sends, on average, if it has made so many rows."""
        fraction = 0.5 if self.splits else 2 - 2.0 ** (1 - len(self.bits))
        return rows * fraction * 2.0 ** min(rank, 500)


@dataclass(frozen=True)
class Stem:
    """The chain of steps that makes one table. Level 0 is the table that it starts from."""

    tensors: tuple[int, ...]  # the stem's tensor at each level
    operands: tuple[int | None, ...]  # operands[l - 1] is the side table of level l, if a step
    bits: tuple[int, ...]  # output indices, in the order in which the stem meets them
    known: tuple[int, ...]  # how many of them each level has met
    picking: tuple[int, ...]  # at each level, the bits of a member's number that pick rows
    exchanges: Mapping[int, Exchange] = field(default_factory=dict)  # the levels that are no step

    @property
    def table(self) -> int:
        return self.tensors[-1]

    @property
    def sources(self) -> tuple[int, ...]:
        """The tables that it reads."""
        return (self.tensors[0], *(node for node in self.operands if node is not None))

    def leaves_rows_unused(self, level: int) -> bool:
        """Whether a member may have no use for some rows that an exchange at this level left it."""
        if level not in self.exchanges:
            return False
        end = min((later for later in self.exchanges if later > level), default=len(self.tensors))
        return self.picking[end - 1] != self.picking[level]


def elements(tree: Tree, k: int, node: int) -> float:
    return member_rows(tree, k, node) * 2.0 ** min(len(tree.legs[node]), 500)


def stem_of(tree: Tree, k: int, node: int, ends: Collection[int] = ()) -> list[int]:
    """The tensors on the stem that leads to `node`, from an input or one of `ends` upward."""

    def weight(child: int) -> tuple[float, int]:
        return max(elements(tree, k, child), SMALL_ELEMENTS), child

    chain = [node]
    while (pair := tree.children[chain[-1]]) and (len(chain) == 1 or chain[-1] not in ends):
        chain.append(max(pair, key=weight))
    return chain[::-1]


def hoisted_tables(plan: Plan, tree: Tree, k: int) -> frozenset[int]:
    """The highest subtrees that no sliced index touches, where they are small enough to keep."""
    if not plan.sliced:
        return frozenset()
    sliced = frozenset(plan.sliced)
    varies = [not sliced.isdisjoint(indices) for indices in plan.inputs]
    for left, right in plan.path:
        varies.append(varies[left] or varies[right])
    sizes = [elements(tree, k, node) for node in range(tree.root + 1)]
    room = max(HOISTED_ELEMENTS, HOISTED_FRACTION * max(sizes[:-1], default=0))
    hoisted = set()
    pending = list(tree.children[tree.root] or ())
    while pending:
        node = pending.pop()
        if pair := tree.children[node]:
            # Half of the room at most, so that one table does not crowd out all the others.
            if varies[node] or sizes[node] > room / 2:
                pending += pair
            else:
                hoisted.add(node)
                room -= sizes[node]
    return frozenset(hoisted)


def cut_stems(tree: Tree, k: int, hoisted: frozenset[int]) -> dict[int, Stem]:
    """The stem of each table that is computed, every one before those that it reads.

    Two pairs are contracted, and then with each other, so the first pair is a side table:

    >>> from matnc_hpc.plan import tree_of
    >>> plan = Plan(((0, 3), (0, 1), (1, 2), (2, 4)), (3, 4), (), ((0, 1), (2, 3), (4, 5)))
    >>> for table, stem in cut_stems(tree_of(plan), 4, frozenset()).items():
    ...     print(table, stem.tensors, stem.operands, stem.bits)
    6 (3, 5, 6) (2, 4) (4, 3)
    4 (1, 4) (0,) (3,)
    """
    chains = {}
    pending = [tree.root]
    while pending:
        table = pending.pop()
        chain = stem_of(tree, k, table, hoisted)
        operands = [sum(tree.children[upper] or ()) - lower for lower, upper in pairwise(chain)]
        chains[table] = (chain, operands)
        pending += [node for node in (chain[0], *operands) if tree.children[node]]
    stems: dict[int, Stem] = {}
    for table, (chain, operands) in reversed(chains.items()):
        met: dict[int, None] = {}
        known = []
        for source in (chain[0], *operands):
            met.update(dict.fromkeys(key_bits(tree, stems, source)))
            known.append(len(met))
        stems[table] = Stem(
            tuple(chain), tuple(operands), tuple(met), tuple(known), (0,) * len(chain)
        )
    return dict(reversed(stems.items()))


def key_bits(tree: Tree, stems: dict[int, Stem], table: int) -> tuple[int, ...]:
    """The output indices by which a table's rows are sorted, the most significant first."""
    return stems[table].bits if tree.children[table] else tuple(sorted(tree.bright[table]))
