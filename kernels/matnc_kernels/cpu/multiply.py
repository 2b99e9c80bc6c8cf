"""The register block of a contraction step.

    x: 2^p vectors       y: 2^q scalars, broadcast      z: 2^p x 2^q vectors
    | re .. | im .. |    re, im                         | re .. | im .. |

The step does not touch the lanes, so no shuffle is needed. Where y differs from lane to lane, it is
read as vectors instead. Each turn of the inner loop may also prefetch some neighbouring lines that
a later op will need.

Gauss's kernel takes three multiply-adds for four. It sums x.re y.re, x.im y.im and
(x.re + x.im)(y.re + y.im), and takes the result's parts from those at the end. A turn of its
inner loop adds four terms. With 16 registers it is narrow: it loads operands again, and so often
that any other load slows it. So it needs the side table's lanes full and its unrolled indices
lowest, which makes their offsets constants.
"""

from collections.abc import Callable, Sequence

from llvmlite import ir

from matnc_kernels.cpu.emit import I64, Emitter, Value, X, Y, Z
from matnc_kernels.cpu.records import LINE_BYTES, MOST_AHEAD_BITS, Kernel

# With this few products in a block, each partial sum gets a register, or the multiply-adds would
# wait for one another.
FEW_PRODUCTS = 2

Parts = Sequence[Value]
Read = Callable[[int], Parts]  # loads one of a block's operands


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


def _add_narrow(emit: Emitter, columns: list[list[Product]], x: Read, y: Read) -> None:
    """A block of 2 x 2 in 16 registers, of which the sums take 12. This order needs 12 loads."""

    def add(turn: int, i: int, j: int, part: Value, factor: Value) -> Value:
        return columns[j][i].add(turn, [part] * 3, factor)

    fadd, both = emit.builder.fadd, (0, 1)
    reals = [y(j)[0] for j in both]
    made = [add(0, i, j, part, reals[j]) for i in both for part in x(i)[:1] for j in both]
    reals = [emit.after(made, real) for real in reals]
    imag = y(0)[1]
    made = [add(1, i, 0, x(i)[1], imag) for i in both]
    mixed = [emit.after(made, fadd(reals[0], imag))]
    imag = y(1)[1]
    mixed.append(emit.after([], fadd(reals[1], imag)))
    for i in both:
        part = x(i)[1]
        part = emit.after([add(1, i, 1, part, imag)], part)
        part = fadd(part, x(i)[0])
        first, last = (add(2, i, j, part, mixed[j]) for j in both)
        emit.builder.store(emit.after([first], last), columns[1][i].sums[2])


def _table_offsets(emit: Emitter, elements: int) -> tuple[list[Value], list[Value]]:
    """Of a narrow kernel's two operands in the side table, and of its four terms."""
    places = (divmod(number * elements, emit.lanes) for number in range(8))
    offsets = [I64(block * emit.block_bytes + lane * emit.real_bytes) for block, lane in places]
    return offsets[:2], offsets[::2]


def _prefetch_run(emit: Emitter, ahead: Value, count: Value, done: int = 0) -> None:
    """`count` lines, which is 0 or a power of two."""
    if done < 1 << MOST_AHEAD_BITS:
        with emit.builder.if_then(emit.builder.icmp_signed(">", count, I64(done))):
            for line in range(done, end := max(1, 2 * done)):
                emit.prefetch(ahead, I64(line * LINE_BYTES))
            _prefetch_run(emit, ahead, count, end)


def emit_multiply(emit: Emitter, kernel: Kernel) -> None:
    builder, gauss = emit.builder, kernel.kind.startswith("gauss")
    x_bits, y_bits = range(kernel.p), range(kernel.p, kernel.p + kernel.q)
    term_bits = range(y_bits.stop, y_bits.stop + kernel.term_bits)
    x_offsets, y_offsets = emit.corners(X, x_bits), emit.corners(Y, y_bits)
    x_terms, y_terms = emit.corners(X, term_bits), emit.corners(Y, term_bits)
    z_rows, z_columns = emit.corners(Z, x_bits), emit.corners(Z, y_bits)
    turns, lines = emit.field("sums"), emit.field("ahead_lines")
    few = len(x_offsets) * len(y_offsets) <= FEW_PRODUCTS
    lanewise = kernel.kind.endswith("lanewise")
    read_y = emit.block if lanewise else emit.scalars(emit.scalar_offsets("y_imag"))
    if kernel.is_narrow and kernel.kind.endswith("flipped"):
        x_offsets, x_terms = _table_offsets(emit, emit.lanes)
    elif kernel.is_narrow:
        y_offsets, y_terms = _table_offsets(emit, emit.lanes if lanewise else 1)
        read_y = emit.block if lanewise else emit.scalars(emit.part_offsets)

    def add_term(columns: list[list[Product]], x: Value, y: Value) -> None:
        """The operand with fewer values stays in registers, and the other goes by."""
        if kernel.is_narrow:
            reads = (lambda i: emit.block(x, x_offsets[i])), (lambda j: read_y(y, y_offsets[j]))
            return _add_narrow(emit, columns, *reads)
        xs = (emit.block(x, offset) for offset in x_offsets)
        ys = (read_y(y, offset) for offset in y_offsets)
        holds_y = gauss and kernel.p > kernel.q
        held: list[Parts] = list(ys if holds_y else xs)
        if gauss:
            held = [[emit.after([], re), im] for re, im in held]
            held = [[re, im, builder.fadd(re, im)] for re, im in held]
        lines_of_products = zip(*columns, strict=True) if holds_y else columns
        for products, other in zip(lines_of_products, xs if holds_y else ys, strict=True):
            if gauss:
                _add_gauss(emit, products, held, other)
                continue
            for turn, factor in enumerate(other):
                for product, parts in zip(products, held, strict=True):
                    product.add(turn, parts, factor)

    with emit.blocks() as (_, z):
        columns = [[Product(emit, gauss, few) for _ in x_offsets] for _ in y_offsets]
        with emit.sums(turns) as (x, y, ahead):
            _prefetch_run(emit, ahead, lines)
            for x_term, y_term in zip(x_terms, y_terms, strict=True):
                add_term(columns, builder.add(x, x_term), builder.add(y, y_term))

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
