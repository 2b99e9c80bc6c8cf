"""The shape of a program: its walks in order, and the place of every buffer."""

from dataclasses import dataclass
from typing import NamedTuple

from matnc_hpc.backends.gpu.batches import Batched, walks_of
from matnc_hpc.backends.gpu.machine import Machine
from matnc_hpc.backends.gpu.ops import Form, Op, Ops
from matnc_hpc.backends.gpu.prices import blocks_factor
from matnc_hpc.backends.gpu.tiles import Tiled
from matnc_hpc.backends.placement import Span, aligned, place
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
        spans = [[Span(one.first, one.last, one.nbytes)] for one in self._passing]
        offsets, nbytes = place(spans) if spans else ([], 0)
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
        walks = []
        for table in tables:
            source = self._tables[self._stems[table].tensors[0]]
            for batched in walks_of(ops.of_stem[table], self.machine):
                walks.append(self._walk(batched, source))
                source = walks[-1][-1].target
            self._tables[table] = source
        return walks

    def _walk(self, batched: list[Batched], source: Buffer) -> Walk:
        """What a walk that loops takes from outside, or leaves there, is alive all the while."""
        blocks = [self._blocks(one.op) for one in batched]
        start, end = self._moment + 1, self._moment + len(batched)
        loops, walk = any(one.loops for one in batched), Walk()
        for one, own_blocks in zip(batched, blocks, strict=True):
            op, self._moment = one.op, self._moment + 1
            source.last = end if one.loops else self._moment
            side = self._tables[op.side] if op.product else walk[-1].received
            assert side is not None
            last_use = end if loops and op.product else self._moment
            if own_blocks:
                own_blocks.last = last_use
            if self.machine.is_scaled or not own_blocks:  # blocks have no scales of their own
                side.last = last_use
            rows, outgoing, received = one.half if op.splits else one.batch, None, None
            born = start if one.is_whole and loops else self._moment
            target = self._alive(self._buffer(rows, op.form), born)
            if op.splits:
                outgoing = self._alive(self._buffer(rows, op.form), self._moment)
                received = self._alive(self._buffer(rows, op.form), self._moment)
            elif op.exchange:
                # Half of what may be an odd number of pieces, and the scales of all rows.
                half = min(target.reals, target.reals // 2 + SUM_PIECE)
                received = self._alive(Buffer(half, target.real_bytes, target.scales), self._moment)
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
        return self._alive(Buffer(reals * blocks_factor(self.machine), side.real_bytes), side.last)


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
