"""The kernels of each stem, worked out from its end: a tensor's reader says how it is stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from matnc_hpc.backends.gpu.layouts import Order, Product, for_writer, product_of
from matnc_hpc.backends.gpu.machine import THIN_BITS, Machine
from matnc_hpc.backends.gpu.prices import Counts, product_seconds
from matnc_hpc.backends.gpu.tiles import Tile, Tiled, streamed, tiled
from matnc_hpc.graph import Exchange, Graph, Stem

BLOCK_BITS = 10  # 2^10 blocks keep a card busy
# A thread adds up to 2^6 times `sum_bits` terms in turn, unless the parts would be a large tensor.
LONGER_SUM_BITS, SMALLER_PARTS_BITS = 6, 4


class Form(NamedTuple):
    """How the rows of a tensor are stored."""

    order: Order
    real_bytes: int


@dataclass(frozen=True, eq=False)
class Op:
    """Makes the rows of a level: by a product, or else by adding a partner's to one's own."""

    table: int
    level: int
    form: Form
    counts: Counts  # of the busiest member
    is_direct: bool  # its rows are those of its source, one for one
    exchange: Exchange | None  # that follows
    product: Product | None = None
    tile: Tile | None = None
    side: int = 0  # a table or an input; below 0, a vector of 2^-side ones

    @property
    def splits(self) -> bool:
        """It makes the partner's rows first, which travel while it makes its own."""
        return self.exchange is not None and self.exchange.splits

    @property
    def kernel(self) -> str:
        return "sum" if not self.tile else "tiled" if isinstance(self.tile, Tiled) else "streamed"


class Ops:
    def __init__(self, graph: Graph, machine: Machine) -> None:
        self._graph, self._machine = graph, machine
        root = Form(graph.plan.open[::-1], machine.real_bytes(False))
        self.forms: dict[int, Form] = {graph.tree.root: root}  # of the tables and the inputs
        self.of_stem = {table: list(self._stem(stem))[::-1] for table, stem in graph.stems.items()}

    def _stem(self, stem: Stem) -> Iterator[Op]:
        """From the last to the first."""
        graph, table, form = self._graph, stem.table, self.forms[stem.table]
        legs, counts = graph.tree.legs, graph.levels[table].node_counts
        for level in reversed(range(1, len(stem.tensors))):
            rows, following = counts[level], stem.exchanges.get(level + 1)
            if (side := stem.operands[level - 1]) is None:
                if stem.exchanges[level].splits:
                    yield Op(table, level, form, Counts(rows, rows, rows), True, following)
                continue
            before, own = stem.tensors[level - 1], Counts(counts[level - 1], graph.rows[side], rows)
            summed = self._summed(stem, level, (legs[before] & legs[side]).difference(form.order))
            product = product_of(legs[before], legs[side], summed, form.order)
            if cut := self._cut(product, rows):
                kept, parts = summed[:-cut], summed[-cut:]
                last = product_of({*parts, *form.order}, parts, parts, form.order)
                whole = Counts(rows, 1, rows)
                plain = streamed(last, rows, self._machine)
                yield Op(table, level, form, whole, True, following, last, plain, -cut)
                form, following = Form(last.stem, self._machine.real_bytes(False)), None
                self.forms[-cut] = Form(tuple(range(cut)), form.real_bytes)
                product = product_of(legs[before], legs[side], kept, form.order)
            tile = self._tile(product, own, form)
            direct = _is_direct(graph, stem, level)
            yield Op(table, level, form, own, direct, following, product, tile, side)
            self.forms[side] = self._form(product.side, side, own.sides, tile)
            form = self._form(product.stem, before, own.parents, tile)
        self.forms[stem.tensors[0]] = form

    def _summed(self, stem: Stem, level: int, indices: frozenset[int]) -> Order:
        """In the order that suits the step before."""
        legs = self._graph.tree.legs
        for earlier in reversed(range(level - 1)):
            if (side := stem.operands[earlier]) is not None:
                return for_writer(indices, legs[stem.tensors[earlier]], legs[side])
        return tuple(sorted(indices))

    def _cut(self, product: Product, rows: int) -> int:
        """How many of the summed indices a second op sums, to give all blocks work."""
        m, n, k, least = len(product.m), len(product.n), len(product.k), self._machine.sum_bits
        each = min(m, 7) + min(n, 5) if m >= THIN_BITS and n else 2
        blocks = max(0, rows.bit_length() - 1 + len(product.result) - each)
        too_long = min(k - least - LONGER_SUM_BITS, k - min(m, n) - SMALLER_PARTS_BITS)
        return max(0, min(k - least, max(BLOCK_BITS - blocks, too_long)))

    def _tile(self, product: Product, counts: Counts, form: Form) -> Tile:
        machine = self._machine
        plain = streamed(product, counts.rows, machine)
        is_large = counts.rows * product.macs >= machine.least_tiled_macs
        if not (is_large and (other := tiled(product, machine, form.real_bytes))):
            return plain
        tiles: list[Tile] = [other, plain]
        return min(tiles, key=lambda tile: product_seconds(product, tile, counts, machine))

    def _form(self, order: Order, node: int, rows: int, reader: Tile) -> Form:
        machine, is_made = self._machine, self._graph.tree.children[node] is not None
        is_large = is_made and rows << len(order) > 1 << machine.packed_bits
        return Form(order, machine.real_bytes(is_large or isinstance(reader, Tiled)))


def _is_direct(graph: Graph, stem: Stem, level: int) -> bool:
    counts = graph.levels[stem.table].team_counts
    may_skip = stem.leaves_rows_unused(level - 1) or (level == 1 and stem.picking[-1])
    return counts[level] == counts[level - 1] and not may_skip
