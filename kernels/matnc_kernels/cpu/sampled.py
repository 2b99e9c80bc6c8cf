"""A sampled matrix product: short dot products of chosen pairs of rows, on one slab of two tables.

A slab holds the same piece of every row. That of y stays in the last-level cache while the leaves,
which are sorted by their row of x, pick from it. A piece of x is 2^p vectors with their blocks in
turn, and one of y is 2^q. The closing kernel weighs those 2^(p + q) products by scalars from a
third table. Either way the lanes are summed too, and a leaf gets one number.

    picks   | 4 x row of y + 2 (same pair as before) + 1 (last with its row of x) | third row | ...
    x       | row 0 | row 1 | ...           z   | leaf 0 | leaf 1 | ...
    y       | row 0 | row 1 | ...
"""

from collections.abc import Sequence

from numba.core import cgutils

from matnc_kernels.cpu.emit import I32, I64, Emitter, Value
from matnc_kernels.cpu.multiply import FEW_PRODUCTS, Product
from matnc_kernels.cpu.records import LAST_OF_X, LINE_BYTES, PICKS_AHEAD, SAME_PAIR, Kernel


def emit_sampled(emit: Emitter, kernel: Kernel) -> None:
    """The third table's slab comes in place of the stride pool, and its op follows this one."""
    builder, (first_x, slab, z, picks) = emit.builder, emit.operands
    x_offsets, y_offsets = (range(0, emit.block_bytes << n, emit.block_bytes) for n in kernel[1:])
    turns, adding, x_slot = emit.field("sums"), emit.adding(), emit.variable(first_x)
    x_bytes, y_bytes = (builder.mul(turns, I64(run.stop)) for run in (x_offsets, y_offsets))
    count, scalar_bytes = len(x_offsets) * len(y_offsets), emit.parts * emit.real_bytes
    products = [Product(emit, False, count <= FEW_PRODUCTS) for _ in range(count)]
    third_bytes = emit.field("row_bytes", later=1) if kernel.kind == "closing" else None

    def at(address: Value, number: Value, nbytes: Value) -> Value:
        return builder.add(address, builder.mul(number, nbytes))

    def multiply(x: Value, y: Value, later_y: Value) -> None:
        for product in products:
            product.clear()
        with cgutils.for_range(builder, turns) as loop:
            x_turn, y_turn = (builder.mul(loop.index, I64(r.stop)) for r in (x_offsets, y_offsets))
            for line in range(0, y_offsets.stop, LINE_BYTES):
                emit.prefetch(later_y, y_turn, I64(line))
            xs = [emit.block(x, x_turn, I64(offset)) for offset in x_offsets]
            for j, offset in enumerate(y_offsets):
                for turn, factor in enumerate(emit.block(y, y_turn, I64(offset))):
                    for i, parts in enumerate(xs):
                        products[j * len(xs) + i].add(turn, parts, factor)

    def weighed(third: Value) -> Sequence[Value]:
        total = Product(emit, False, True)
        for number, product in enumerate(products):
            for turn in range(emit.parts):
                factor = emit.load(
                    emit.real, third, I64(number * scalar_bytes + turn * emit.real_bytes)
                )
                total.add(turn, product.parts(), emit.broadcast(factor, emit.lanes))
        return total.parts()

    with emit.counted() as leaf:
        pick, third_row, later = (
            builder.zext(emit.load(I32, at(picks, leaf, I64(8)), I64(offset)), I64)
            for offset in (0, 4, 8 * PICKS_AHEAD)
        )
        x = builder.load(x_slot)
        builder.store(at(x, builder.and_(pick, I64(LAST_OF_X)), x_bytes), x_slot)
        with builder.if_then(
            builder.icmp_signed("==", builder.and_(pick, I64(SAME_PAIR)), I64(0)), True
        ):
            multiply(x, *(at(slab, builder.lshr(one, I64(2)), y_bytes) for one in (pick, later)))
        parts = (
            weighed(at(emit.pool, third_row, third_bytes)) if third_bytes else products[0].parts()
        )
        total, target = emit.fold(parts), at(z, leaf, I64(scalar_bytes))
        added = builder.fadd(total, emit.load(total.type, target))
        emit.store(builder.select(adding, added, total), target)
