"""An op is a move on one tile, with its layouts and its loops."""

from dataclasses import dataclass

from matnc_hpc.program.lanes import ANY_LAYOUT_RANK
from matnc_hpc.program.layout import Indices, Layout, Request
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.moves import Move
from matnc_kernels.records import Kernel, register_block


@dataclass(frozen=True)
class Op:
    move: Move
    source: Layout
    result: Layout
    kernel: Kernel
    unrolled: Indices  # held in registers
    sums: Indices  # the inner loop, lowest bit first
    blocks: Indices  # the outer loop

    @property
    def macs(self) -> int:
        """What the loops do on one tile, not counting padded lanes."""
        if self.move.operand is None:
            return 0
        lanes = sum(index >= 0 for index in self.result.lanes)
        return 1 << lanes + len(self.unrolled) + len(self.sums) + len(self.blocks)


def make_op(move: Move, source: Layout, result: Layout, outer: Indices, machine: Machine) -> Op:
    """`outer` are the indices that number the tiles."""
    read = [i for i in (*source.lanes, *source.order) if i in move.before and i not in outer]
    written = [index for index in result.order if index not in outer]
    sums = tuple(index for index in read if index not in move.after)
    kernel = Kernel(move.kind, machine.real_bytes)
    if move.kind in ("gather", "fold"):
        sums = sums if move.kind == "gather" else ()
        return Op(move, source, result, kernel, (), sums, (*result.lanes, *written))
    if move.kind == "swap":
        lanes = [lane for lane, index in enumerate(result.lanes) if index != source.lanes[lane]]
        kernel = kernel._replace(p=sum(1 << lane for lane in lanes))
        blocks = tuple(i for i in source.order if i not in outer and i not in result.lanes)
        return Op(move, source, result, kernel, tuple(result.lanes[j] for j in lanes), (), blocks)

    kept = [index for index in read if index in move.after and index not in result.lanes]
    alone = [index for index in kept if index not in move.side]
    new = [index for index in written if index not in move.before]
    vectors, scalars = (new, alone) if move.flipped else (alone, new)
    p, q = register_block(len(vectors), len(scalars))
    unrolled = (*vectors[:p], *scalars[:q])
    # New indices run fastest, so that the stem's part is used up while it is in the first cache.
    blocks = tuple(index for index in (*new, *kept) if index not in unrolled)
    return Op(move, source, result, kernel._replace(p=p, q=q), unrolled, sums, blocks)


def side_request(op: Op, outer: Indices, machine: Machine) -> Request:
    """The layout in which a step reads its side table from beginning to end."""
    side = op.move.side
    order = tuple(i for i in (*op.unrolled, *op.sums, *op.blocks, *outer) if i in side)
    if op.move.flipped or op.move.kind == "lanewise":
        return Request(order, op.result.lanes)
    # With a tile's index among the lanes, each tile would fetch every cache line of the row.
    tiled = machine.lane_bits <= len(side.difference(outer)) < len(side)
    if tiled or len(side) > ANY_LAYOUT_RANK:
        return Request(order, order[: machine.lane_bits])
    return Request(order, None)
