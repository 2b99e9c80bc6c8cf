"""The loop nest that carries out an op on one tile."""

from dataclasses import dataclass
from functools import partial

from matnc_hpc.backends.cpu.layouts.lanes import ANY_LAYOUT_RANK
from matnc_hpc.backends.cpu.layouts.layout import Indices, Layout, Request
from matnc_hpc.backends.cpu.layouts.ops import EXCHANGE, Op
from matnc_hpc.backends.cpu.machine import Machine
from matnc_kernels.cpu.records import GAUSS_SUM_BITS, Kernel


@dataclass(frozen=True, kw_only=True)
class TiledOp(Op):
    source: Layout
    result: Layout
    kernel: Kernel
    unrolled: Indices = ()  # held in registers
    sums: Indices = ()  # the inner loop, lowest bit first
    blocks: Indices  # the outer loop

    @property
    def macs(self) -> int:
        """What the loops do on one tile, not counting padded lanes."""
        if self.operand is None:
            return 0
        lanes = sum(index >= 0 for index in self.result.lanes)
        return 1 << lanes + len(self.unrolled) + len(self.sums) + len(self.blocks)


def tile_op(op: Op, source: Layout, result: Layout, outer: Indices, machine: Machine) -> TiledOp:
    """`outer` are the indices that number the tiles."""
    read = [i for i in (*source.lanes, *source.order) if i in op.before and i not in outer]
    written = [index for index in result.order if index not in outer]
    sums = tuple(index for index in read if index not in op.after)
    kernel = Kernel(op.kind)
    tiled = partial(TiledOp, **vars(op), source=source, result=result)
    if op.kind == EXCHANGE:
        return tiled(kernel=kernel, blocks=())
    if op.kind in ("gather", "fold"):
        sums = sums if op.kind == "gather" else ()
        return tiled(kernel=kernel, sums=sums, blocks=(*result.lanes, *written))
    if op.kind in ("swap", "pack", "unpack"):
        lanes = [lane for lane, index in enumerate(result.lanes) if index != source.lanes[lane]]
        kernel = kernel._replace(p=sum(1 << lane for lane in lanes))
        blocks = tuple(i for i in source.order if i not in outer and i not in result.lanes)
        return tiled(kernel=kernel, unrolled=tuple(result.lanes[j] for j in lanes), blocks=blocks)

    kept = [index for index in read if index in op.after and index not in result.lanes]
    alone = [index for index in kept if index not in op.side]
    new = [index for index in written if index not in op.before]
    vectors, scalars = (new, alone) if op.flipped else (alone, new)
    p, q = machine.numbers.register_block(len(vectors), len(scalars))
    unrolled = (*vectors[:p], *scalars[:q])
    # New indices run fastest, so that the stem's part is used up while it is in the first cache.
    blocks = tuple(index for index in (*new, *kept) if index not in unrolled)
    gauss = (p, q) in machine.numbers.gauss_blocks and len(sums) >= GAUSS_SUM_BITS
    kernel = Kernel("gauss_" * (gauss and op.side.issuperset(sums)) + op.kind, p, q)
    if kernel.is_narrow and op.flipped:
        kernel = kernel._replace(kind="gauss_flipped")
    return tiled(kernel=kernel, unrolled=unrolled, sums=sums, blocks=blocks)


def side_request(op: TiledOp, outer: Indices, machine: Machine, packs: bool = False) -> Request:
    """The layout in which a step reads its side table from beginning to end.

    A tile's part of a packed table is unpacked as one run, so it has to be made of whole blocks.
    """
    side, count = op.side, machine.lane_bits
    order = tuple(i for i in (*op.unrolled, *op.sums, *op.blocks, *outer) if i in side)
    if op.flipped or op.kind == "lanewise":
        return Request(order, op.result.lanes, packs)
    fills_lanes = count <= len(side.difference(outer))
    # With a tile's index among the lanes, each tile would fetch every cache line of the row.
    needs_lanes = op.kernel.is_narrow or len(side) > ANY_LAYOUT_RANK
    if needs_lanes or fills_lanes and (packs or not side.isdisjoint(outer)):
        return Request(order, order[:count], packs and fills_lanes)
    return Request(order, None)
