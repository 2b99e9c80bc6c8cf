"""The shape of a program: its walks in order, and the place of every buffer."""

from dataclasses import dataclass
from typing import NamedTuple

from matnc_hpc.backends.gpu.batches import Batched, Level, walks_of
from matnc_hpc.backends.gpu.machine import Machine
from matnc_hpc.backends.gpu.ops import Form, Op, Ops
from matnc_hpc.backends.gpu.packing import pack
from matnc_hpc.backends.gpu.tiles import Tiled
from matnc_hpc.backends.placement import Span, aligned
from matnc_hpc.graph import Graph
from matnc_kernels.gpu.records import DIGIT_BITS, DIGITS, FIELDS

SUM_PIECE = 1 << 10  # the reals that a block adds


@dataclass(eq=False)
class Buffer:
    """Its reals, and then the scales of its rows if it has any."""

    reals: int
    real_bytes: int
    scales: int = 0
    first: int = 0  # the moments between which it is alive
    last: int = 0
    offset: int = 0

    @property
    def scales_offset(self) -> int:
        return self.offset + aligned(self.reals * self.real_bytes)

    @property
    def nbytes(self) -> int:
        return aligned(self.reals * self.real_bytes) + aligned(4 * FIELDS * self.scales)


class Placed(NamedTuple):
    op: Op
    batch: int
    is_whole: bool
    source: Buffer
    side: Buffer  # of a sum, the partner's rows
    target: Buffer
    blocks: Buffer | None  # the side table as tensor cores take it
    outgoing: Buffer | None
    received: Buffer | None


Walk = list[Placed]


class Schedule:
    """The arena begins with all that the host writes: the lists, the offsets and the inputs."""

    def __init__(self, graph: Graph, machine: Machine) -> None:
        self.plan, self.machine, self.rows = graph.plan, machine, {**graph.rows}
        self._stems, ops, sliced = graph.stems, Ops(graph, machine), frozenset(graph.plan.sliced)
        self.forms, self._moment = ops.forms, 0
        self.rows |= {node: 1 for node in self.forms if node < 0}
        self._passing: list[Buffer] = []
        self.inputs: dict[int, Buffer] = {}  # with a copy for each setting of its sliced indices
        for node in sorted(node for node in self.forms if node < len(self.plan.inputs)):
            copies = 1 << len(sliced.intersection(self.plan.inputs[node])) if node >= 0 else 1
            self.inputs[node] = self._buffer(copies * self.rows[node], self.forms[node])
        self._tables = dict(self.inputs)
        order = _order_of(graph)
        self.hoisted_walks = self._walks([table for table in order if table in graph.once], ops)
        self.slice_walks = self._walks([table for table in order if table not in graph.once], ops)
        self.root = self._tables[graph.tree.root]
        for table in (*graph.hoisted, graph.tree.root):
            self._tables[table].last = self._moment + 1

        every = [op for own in ops.of_stem.values() for op in own]
        self.lists = Buffer(1 + sum(map(_list_entries, every)), 4)
        self.offsets = Buffer(1 + sum(map(_offset_entries, every)), 8)
        self.flag, self.sums = Buffer(1, 4), Buffer(self.root.reals, 8)
        self.lost = Buffer(max(1, self.root.scales), 8)
        end = 0
        for one in self.lists, self.offsets, *self.inputs.values(), self.flag, self.sums, self.lost:
            one.offset, end = end, end + one.nbytes
        offsets, nbytes = pack([Span(one.first, one.last, one.nbytes) for one in self._passing])
        for one, offset in zip(self._passing, offsets, strict=True):
            one.offset = end + offset
        self.arena_bytes = end + nbytes

    def _buffer(self, rows: int, form: Form) -> Buffer:
        reals = rows * self.machine.parts << len(form.order)
        return Buffer(reals, form.real_bytes, rows * self.machine.is_scaled)

    def _alive(self, buffer: Buffer, first: int) -> Buffer:
        buffer.first, buffer.last = first, self._moment
        self._passing.append(buffer)
        return buffer

    def _walks(self, tables: list[int], ops: Ops) -> list[Walk]:
        walks, machine = [], self.machine
        for table in tables:
            source, left = self._tables[self._stems[table].tensors[0]], iter(ops.of_stem[table])
            levels = list(map(_level_of, ops.of_stem[table]))
            for batched in walks_of(levels, machine.batch_bits, machine.makes_siblings):
                walks.append(self._walk([next(left) for _ in batched], batched, source))
                source = walks[-1][-1].target
            self._tables[table] = source
        return walks

    def _walk(self, ops: list[Op], batched: list[Batched], source: Buffer) -> Walk:
        """What a walk that loops takes from outside, or leaves there, is alive all the while."""
        blocks = list(map(self._blocks, ops))
        start, end = self._moment + 1, self._moment + len(batched)
        loops, walk = any(one.loops for one in batched), Walk()
        for op, one, own_blocks in zip(ops, batched, blocks, strict=True):
            self._moment += 1
            source.last = end if one.loops else self._moment
            side = self._tables[op.side] if op.product else walk[-1].received
            assert side is not None
            last_use = end if loops and op.product else self._moment
            if own_blocks:
                own_blocks.last = last_use
            if self.machine.is_scaled or not own_blocks:  # blocks have no scales of their own
                side.last = last_use
            rows, outgoing, received = one.kept, None, None
            born = start if one.is_whole and loops else self._moment
            target = self._alive(self._buffer(rows, op.form), born)
            if op.splits:
                outgoing = self._alive(self._buffer(rows, op.form), self._moment)
                received = self._alive(self._buffer(rows, op.form), self._moment)
            elif op.exchange:
                # Whole pieces, a batch of them at a time, and the scales of all rows.
                batch = max(self.machine.parts << self.machine.batch_bits, SUM_PIECE)
                some = min(target.reals, batch)
                received = self._alive(Buffer(some, target.real_bytes, target.scales), self._moment)
            buffers = source, side, target, own_blocks, outgoing, received
            walk.append(Placed(op, one.batch, one.is_whole, *buffers))
            source = target
        return walk

    def _blocks(self, op: Op) -> Buffer | None:
        if not isinstance(op.tile, Tiled):
            return None
        side, self._moment = self._tables[op.side], self._moment + 1
        side.last = self._moment
        reals = self._buffer(op.counts.sides, self.forms[op.side]).reals
        return self._alive(Buffer(reals * self.machine.spread, side.real_bytes), side.last)


def _level_of(op: Op) -> Level:
    parent = op.product.stem if op.product else op.form.order
    return Level(op.counts.rows, len(op.form.order), len(parent), op.is_direct, op.splits)


def _order_of(graph: Graph) -> list[int]:
    """Each table after those that it reads. Of these, one that needs much room comes early."""
    widest: dict[int, int] = {}
    for table, stem in reversed(list(graph.stems.items())):
        ranks = [len(graph.tree.legs[node]) for node in stem.tensors]
        widest[table] = max(ranks + [widest.get(node, 0) for node in stem.sources])
    order, pending = [], [graph.tree.root]
    while pending:
        order.append(table := pending.pop())
        sources = [node for node in graph.stems[table].sources if node in widest and node != table]
        pending += sorted(sources, key=lambda node: (-widest[node], node))
    return order[::-1]


def _list_entries(op: Op) -> int:
    """No more than these: each row's parent and side row, and each parent's first child."""
    parents, sides, rows = op.counts
    if op.is_direct and not op.splits:
        return rows * (sides > 1 and op.product is not None)
    return rows * (1 + (sides > 1)) + (parents + 1) * (1 + op.splits) * isinstance(op.tile, Tiled)


def _offset_entries(op: Op) -> int:
    return min(4 << len(op.form.order), 2 * DIGITS + 2 << DIGIT_BITS) + 4 if op.product else 0
