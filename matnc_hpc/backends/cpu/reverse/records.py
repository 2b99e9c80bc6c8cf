"""The stems of one slice as the kernel's records, in one arena:

| inputs | tables | derivatives of both | stems that are kept | the stem under way |
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.reverse.buffers import Places, batches_of, padded, place_levels
from matnc_hpc.backends.cpu.reverse.layouts import Layouts, Level, Order
from matnc_hpc.backends.cpu.reverse.ops import (
    MOST_COPY_BYTES,
    Nest,
    division,
    move_nest,
    product_nest,
)
from matnc_hpc.graph import Forest, Stem, Trie
from matnc_hpc.plan import Tree
from matnc_kernels.cpu.reverse.records import COPIES, LEVEL, NONE, OP, OWN, PARENT, SIDE, WALK

KEPT_BYTES = 1 << 26  # of side stems, whose tensors then need not be made again on the way back


class Operand(NamedTuple):
    address: int
    role: int
    order: Order


@dataclass(frozen=True)
class Chain:
    """A stem with its levels in their places."""

    levels: list[Level]
    trie: Trie
    batches: list[int]
    places: Places
    kept_at: int | None  # where it is kept between the two passes


class Arrangement:
    """The arena, for a stem's pool of so many bytes. It is quick to make, unlike its `Records`."""

    def __init__(
        self,
        tree: Tree,
        forest: Forest,
        layouts: Layouts,
        varying: Collection[int],
        machine: Machine,
        pool_bytes: float,
    ) -> None:
        self.machine, self.orders, self.root = machine, layouts.orders, tree.root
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
        return self.machine.threads if self.table_bytes(node) <= MOST_COPY_BYTES else 1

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
        batches = batches_of(levels, trie, machine.nbytes(0), machine.threads)
        revisited = {
            at
            for at, (upper, lower) in enumerate(itertools.pairwise(levels))
            if counts[at] < counts[at + 1] > batches[at + 1]
            and batches[at] * trie.fanout(upper.depth, lower.depth) > batches[at + 1]
        }
        return Chain(
            levels, trie, batches, place_levels(sizes(batches), revisited, pool_bytes), None
        )


class Records:
    def __init__(self, arrangement: Arrangement, stems: dict[int, Stem]) -> None:
        self._arena, self._real_bytes = arrangement, arrangement.machine.numbers.real_bytes
        self._ops: list[tuple[int, ...]] = []
        self._levels: list[tuple[int, ...]] = []
        self._tables: dict[tuple[int, ...], int] = {}
        self._maps: list[NDArray[Any]] = [np.zeros(0, np.int32)]
        self._map_size = self._table_size = 0
        self._work: list[tuple[int, int]] = []  # the MACs and the calls of each op, for all rows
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
        self.ops = np.array(self._ops, OP)
        self.strides = np.fromiter(itertools.chain(*self._tables), np.int64)
        self.maps = np.concatenate(self._maps, dtype=np.int32)
        self.macs, self.calls = self._total_work()
        del self._maps, self._ops, self._levels, self._tables

    def _total_work(self) -> tuple[int, int]:
        numbers: list[int] = []
        forward, to_side, to_stem, redo = (
            self.levels[name].tolist() for name in ("forward", "to_side", "to_stem", "redo")
        )
        for first, last, made, back in self.walks.tolist():
            numbers += forward[first + 1 : max(first, made) + 1]
            for at in range(first + 1, last + 1) if back else ():
                numbers += [*forward[at - redo[at] : at], to_side[at], to_stem[at]]
        work = [self._work[number] for number in numbers if number != NONE]
        return sum(macs for macs, _ in work), sum(calls for _, calls in work)

    def _add_levels(self, stem: Stem, chain: Chain) -> None:
        arena, levels, places, trie = self._arena, chain.levels, chain.places, chain.trie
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
            forward = self._op(x, y, z, level.lanes, rows, batch, rows)
            to_stem = NONE
            if arena.varies[stem.tensors[above.depth]]:
                to_stem = self._op(dz, y, dx, level.lanes, rows, batch, parents)
            if side is not None and arena.varies[side]:
                dy = Operand(arena.slopes[side], SIDE, arena.orders[side])
                to_side = self._op(x, dz, dy, level.lanes, rows, batch, arena.rows[side], side)
            maps = self._add_maps(trie, above.depth, level)
            redo = places.redo.get(at, 0) if (to_side, to_stem) != (NONE, NONE) else 0
            self._levels.append((rows, batch, at in ends, *maps, forward, to_side, to_stem, redo))

    def _add_maps(self, trie: Trie, above: int, level: Level) -> tuple[int, int, int]:
        parents = children = sides = NONE
        forks = trie.node_counts[above] < trie.node_counts[level.depth]
        if forks:
            is_eldest = trie.depths[trie.depths <= level.depth] <= above
            parents = self._map(np.cumsum(is_eldest, dtype=np.int32) - np.int32(1))
            children = self._map(np.flatnonzero(np.append(is_eldest, True)).astype(np.int32))
        if level.side in trie.rows:
            sides = self._map(trie.rows[level.side][trie.depths <= level.depth])
        return parents, children, sides

    def _map(self, values: NDArray[Any]) -> int:
        self._maps.append(values)
        self._map_size += len(values)
        return self._map_size - len(values)

    def _op(
        self,
        a: Operand,
        b: Operand | None,
        c: Operand,
        lanes: Order,
        rows: int,
        batch: int,
        targets: int,
        side: int | None = None,
    ) -> int:
        """c = a × b, or a move, for each of a level's rows. Those have so many `targets` in c."""
        machine = self._arena.machine
        if b is None:
            b, nest = a, move_nest(a.order, c.order, self._real_bytes)
        else:
            nest = product_nest(a.order, b.order, c.order, lanes, self._real_bytes)
        copy_bytes = 0 if side is None else self._arena.table_bytes(side)
        in_batch = min(batch, targets) if side is not None else max(1, batch * targets // rows)
        split, grain = division(nest, batch, in_batch, copy_bytes, machine.threads)
        fields = [
            field
            for one in ((b, a, c) if nest.swaps else (a, b, c))
            for field in (one.address, one.role, machine.nbytes(len(one.order)))
        ]
        division_fields = split, grain, copy_bytes * (split == COPIES)
        self._ops.append((*fields, *self._loop_fields(nest), *division_fields))
        self._work.append((rows * nest.macs, rows * nest.pieces * nest.chunks))
        self.longest_sum = max(self.longest_sum, rows // targets * nest.chunks)
        return len(self._ops) - 1

    def _loop_fields(self, nest: Nest) -> tuple[int, ...]:
        if (table := self._tables.get(nest.table)) is None:
            table = self._tables[nest.table] = self._table_size
            self._table_size += len(nest.table)
        chunks = table + len(nest.table) - 3 * (nest.chunks.bit_length() - 1)
        pieces = chunks - 3 * (nest.pieces.bit_length() - 1)
        loops = nest.turns, nest.terms, nest.pieces, pieces, nest.chunks, chunks
        return nest.kernel, table, *loops, nest.macs
