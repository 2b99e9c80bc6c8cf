"""The stems of one slice as walks over levels, whose ops each back end encodes in its own way."""

import itertools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from matnc_hpc.backends.placement import Joined
from matnc_hpc.backends.reverse.arrangement import Arrangement, Chain, Limits
from matnc_hpc.backends.reverse.layouts import Level, Order
from matnc_hpc.graph import Stem, Trie
from matnc_kernels.walks import LEVEL, NONE, OWN, PARENT, SIDE, WALK


class Operand(NamedTuple):
    address: int
    role: int
    order: Order


class Rows(NamedTuple):
    """Of a level."""

    total: int
    batch: int
    targets: int  # the rows of an op's result that they go to


class Walks(ABC):
    """`matnc_kernels/walks.py` explains the fields of `walks` and `levels`."""

    page_seconds = 0.0  # for the system to hand over the arena
    nbytes = 0  # that they take in a card's memory

    def __init__(self, arrangement: Arrangement, stems: dict[int, Stem]) -> None:
        self.arena = arrangement
        self._levels: list[tuple[int, ...]] = []
        self._maps = Joined(np.int32)
        self._work: list[tuple[int, float]] = []  # the MACs and seconds of each op, for all rows
        self.longest_sum = 1  # the most terms that are added into one entry, one after another
        out, back = [], []
        for table, chain in arrangement.chains.items():
            first = len(self._levels)
            self._add_levels(stems[table], chain)
            last, varies = len(self._levels) - 1, arrangement.varies[table]
            if table == arrangement.root:
                back.append((first, last, last, True))
            else:
                out.append((first, last, last, False))
                back += [(first, last, last - 1 if chain.kept_at is None else NONE, True)] * varies
        self.walks = np.array(out[::-1] + back, WALK)
        self.levels = np.array(self._levels, LEVEL)
        self.maps = self._maps.whole()
        self.macs, self.seconds = self._total_work()
        del self._maps, self._levels, self._work

    @staticmethod
    @abstractmethod
    def limits(machine: Any) -> Limits: ...

    @abstractmethod
    def _encode(
        self, a: Operand, b: Operand | None, c: Operand, lanes: Order, rows: Rows
    ) -> tuple[int, float, int]:
        """Note c = a × b, or a move, for each row, as the next op.

        Gives a row's MACs, the seconds for all rows, and the parts in which a row's sum is added.
        """

    def _op(self, a: Operand, b: Operand | None, c: Operand, lanes: Order, rows: Rows) -> int:
        macs, seconds, parts = self._encode(a, b, c, lanes, rows)
        self._work.append((rows.total * macs, seconds))
        self.longest_sum = max(self.longest_sum, rows.total // rows.targets * parts)
        return len(self._work) - 1

    def _total_work(self) -> tuple[int, float]:
        numbers: list[int] = []
        forward, to_side, to_stem, redo = (
            self.levels[name].tolist() for name in ("forward", "to_side", "to_stem", "redo")
        )
        for first, last, made, back in self.walks.tolist():
            numbers += forward[first + 1 : max(first, made) + 1]
            for at in range(first + 1, last + 1) if back else ():
                numbers += [*forward[at - redo[at] : at], to_side[at], to_stem[at]]
        work = [self._work[number] for number in numbers if number != NONE]
        return sum(macs for macs, _ in work), sum(seconds for _, seconds in work)

    def _add_levels(self, stem: Stem, chain: Chain) -> None:
        arena, levels, places, trie = self.arena, chain.levels, chain.places, chain.trie
        start = arena.passing_start if chain.kept_at is None else chain.kept_at
        ends = {0: stem.tensors[0], len(levels) - 1: stem.table}
        tensors = {at: start + offset for at, offset in places.tensors.items()}
        slopes = tensors | {at: start + offset for at, offset in places.slopes.items()}
        tensors |= {at: arena.tables[node] for at, node in ends.items()}
        slopes |= {at: arena.slopes.get(node, NONE) for at, node in ends.items()}
        self._levels.append((trie.node_counts[0], 0, True, *(NONE,) * 6, 0))
        for at, (above, level) in enumerate(itertools.pairwise(levels), 1):
            x, dx = (Operand(one[at - 1], PARENT, above.order) for one in (tensors, slopes))
            z, dz = (Operand(one[at], OWN, level.order) for one in (tensors, slopes))
            parents, rows = trie.node_counts[above.depth], trie.node_counts[level.depth]
            batch, side, to_side = chain.batches[at], level.side, NONE
            y = None if side is None else Operand(arena.tables[side], SIDE, arena.orders[side])
            forward = self._op(x, y, z, level.lanes, Rows(rows, batch, rows))
            to_stem = NONE
            if arena.varies[stem.tensors[above.depth]]:
                to_stem = self._op(dz, y, dx, level.lanes, Rows(rows, batch, parents))
            if side is not None and arena.varies[side]:
                dy = Operand(arena.slopes[side], SIDE, arena.orders[side])
                to_side = self._op(x, dz, dy, level.lanes, Rows(rows, batch, arena.rows[side]))
            maps = self._add_maps(trie, above.depth, level)
            redo = places.redo.get(at, 0) if (to_side, to_stem) != (NONE, NONE) else 0
            self._levels.append((rows, batch, at in ends, *maps, forward, to_side, to_stem, redo))

    def _add_maps(self, trie: Trie, above: int, level: Level) -> tuple[int, int, int]:
        parents = children = sides = NONE
        forks = trie.node_counts[above] < trie.node_counts[level.depth]
        if forks:
            is_eldest = trie.depths[trie.depths <= level.depth] <= above
            parents = self._maps.add(np.cumsum(is_eldest, dtype=np.int32) - np.int32(1))
            children = self._maps.add(np.flatnonzero(np.append(is_eldest, True)))
        if level.side in trie.rows:
            sides = self._maps.add(trie.rows[level.side][trie.depths <= level.depth])
        return parents, children, sides
