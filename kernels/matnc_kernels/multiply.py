"""The register block of a contraction step.

    x: 2^p vectors       y: 2^q scalars, broadcast      z: 2^p x 2^q vectors
    | re .. | im .. |    re, im                         | re .. | im .. |

The step does not touch the lanes, so no shuffle is needed. Where y differs from lane to lane, it is
read as vectors instead. Each turn of the inner loop also prefetches a line that a later op will
need, or two where the segment has too few turns. A streaming kernel is bound by memory anyway, and
prefetches as many lines as it reads.

Gauss's kernel takes three multiply-adds for four. It sums x.re y.re, x.im y.im and
(x.re + x.im)(y.re + y.im), and takes the result's parts from those at the end.
"""

from collections.abc import Sequence

from llvmlite import ir

from matnc_kernels.emit import I64, Emitter, Value, X, Y, Z
from matnc_kernels.records import LINE_BYTES, Kernel

# With this few products in a block, each partial sum gets a register, or the multiply-adds would
# wait for one another.
FEW_PRODUCTS = 2

Parts = Sequence[Value]


class Product:
    """The registers that sum one product."""

    def __init__(self, emit: Emitter, gauss: bool, few: bool) -> None:
        self.emit, self.gauss = emit, gauss
        count = 1 if emit.parts == 1 else 3 if gauss else 4 if few else 2
        self.sums = [emit.variable(ir.Constant(emit.vector, None)) for _ in range(count)]

    def clear(self) -> None:
        for slot in self.sums:
            self.emit.builder.store(ir.Constant(self.emit.vector, None), slot)

    def add(self, turn: int, x: Parts, factor: Value) -> Value:
        """Multiply by the real part of y, its imaginary part, or their sum. Returns a new sum."""
        builder = self.emit.builder
        terms = [(turn, x[turn])]
        if not self.gauss and len(x) == 2:
            terms = [(2, builder.fneg(x[1])), (3, x[0])] if turn else [(0, x[0]), (1, x[1])]
        for place, part in terms:
            slot = self.sums[place % len(self.sums)]
            total = self.emit.multiply_add(part, factor, builder.load(slot))
            builder.store(total, slot)
        return total

    def parts(self) -> Parts:
        builder = self.emit.builder
        sums = [builder.load(slot) for slot in self.sums]
        if self.gauss:
            reals, imags, mixed = sums
            return builder.fsub(reals, imags), builder.fsub(builder.fsub(mixed, reals), imags)
        return [builder.fadd(*sums[part::2]) for part in (0, 1)] if len(sums) == 4 else sums


def _add_gauss(emit: Emitter, products: Sequence[Product], held: list[Parts], other: Parts) -> None:
    """Every register is taken. Left alone, LLVM loads early, spills, and adds y as scalars."""

    def add(turn: int, factor: Value) -> list[Value]:
        return [one.add(turn, parts, factor) for one, parts in zip(products, held, strict=True)]

    made = [*add(0, other[0]), *add(1, other[1])]
    *earlier, last = add(2, emit.builder.fadd(emit.after(made, other[0]), other[1]))
    emit.builder.store(emit.after(earlier, last), products[-1].sums[2])


def emit_multiply(emit: Emitter, kernel: Kernel) -> None:
    builder, gauss = emit.builder, kernel.kind.startswith("gauss")
    x_bits, y_bits = range(kernel.p), range(kernel.p, kernel.p + kernel.q)
    x_offsets, y_offsets = emit.corners(X, x_bits), emit.corners(Y, y_bits)
    z_rows, z_columns = emit.corners(Z, x_bits), emit.corners(Z, y_bits)
    turns, deltas = emit.field("sums"), emit.table("sum_deltas")
    few = len(x_offsets) * len(y_offsets) <= FEW_PRODUCTS
    wanted: list[tuple[Value, ...]] = [(), (emit.field("ahead_second"),)]
    if kernel.kind == "streaming":
        lines = range(0, emit.block_bytes, LINE_BYTES)
        wanted = [(offset, I64(line)) for offset in y_offsets for line in lines]
    read_y = emit.scalars("y_imag") if kernel.kind.endswith("broadcast") else emit.block

    with emit.blocks() as (x_block, y_block, z, ahead_block):
        columns = [[Product(emit, gauss, few) for _ in x_offsets] for _ in y_offsets]
        with emit.loop(turns, deltas, [x_block, y_block, ahead_block]) as (x, y, ahead):
            for offsets in wanted:
                emit.prefetch(ahead, *offsets)
            # The operand with fewer values stays in registers, and the other goes by.
            xs = (emit.block(x, offset) for offset in x_offsets)
            ys = (read_y(y, offset) for offset in y_offsets)
            holds_y = gauss and kernel.p > kernel.q
            held: list[Parts] = list(ys if holds_y else xs)
            if gauss:
                held = [[re, im, builder.fadd(emit.after([], re), im)] for re, im in held]
            lines_of_products = zip(*columns, strict=True) if holds_y else columns
            for products, other in zip(lines_of_products, xs if holds_y else ys, strict=True):
                if gauss:
                    _add_gauss(emit, products, held, other)
                    continue
                for turn, factor in enumerate(other):
                    for product, parts in zip(products, held, strict=True):
                        product.add(turn, parts, factor)

        def write(add: bool) -> None:
            for column, z_column in zip(columns, z_columns, strict=True):
                for product, z_row in zip(column, z_rows, strict=True):
                    parts = product.parts()
                    if add:
                        parts = list(map(builder.fadd, parts, emit.block(z, z_row, z_column)))
                    for part, offset in zip(parts, emit.part_offsets, strict=True):
                        emit.store(part, z, z_row, z_column, offset)

        with builder.if_else(emit.adding()) as (later_tile, first_tile):
            with later_tile:
                write(add=True)
            with first_tile:
                for _ in emit.ways_to_write():
                    write(add=False)
