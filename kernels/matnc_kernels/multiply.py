"""The register block of a contraction step.

    x: 2^p vectors       y: 2^q scalars, broadcast      z: 2^p x 2^q vectors
    | re .. | im .. |    re, im                         | re .. | im .. |

The step does not touch the lanes, so no shuffle is needed. Where y differs from lane to lane, it is
read as vectors instead. Each turn of the inner loop also prefetches one line that a later op will
need, which is about the rate at which one core can draw on main memory. A streaming kernel
is bound by memory anyway, and prefetches as many lines as it reads.
"""

from llvmlite import ir

from matnc_kernels.emit import I64, Emitter, Value, X, Y, Z
from matnc_kernels.records import LINE_BYTES, Kernel

# With this few products in a block, each partial sum gets a register, or the multiply-adds would
# wait for one another.
FEW_PRODUCTS = 2


def emit_multiply(emit: Emitter, kernel: Kernel) -> None:
    builder = emit.builder
    x_bits, y_bits = range(kernel.p), range(kernel.p, kernel.p + kernel.q)
    x_offsets, y_offsets = emit.corners(X, x_bits), emit.corners(Y, y_bits)
    z_rows, z_columns = emit.corners(Z, x_bits), emit.corners(Z, y_bits)
    turns, deltas, y_imag = emit.field("sums"), emit.table("sum_deltas"), emit.field("y_imag")
    adding = builder.icmp_signed("!=", emit.accumulate, I64(0))
    chains = 2 if len(x_offsets) * len(y_offsets) <= FEW_PRODUCTS else 1
    parts = (I64(0), emit.vector_bytes)
    wanted: list[tuple[Value, ...]] = [()]
    if kernel.kind == "streaming":
        lines = range(0, 2 * emit.lanes * kernel.real_bytes, LINE_BYTES)
        wanted = [(offset, I64(line)) for offset in y_offsets for line in lines]
    zero = ir.Constant(emit.vector, None)

    def read_y(address: Value, offset: Value) -> list[Value]:
        if kernel.kind != "broadcast":
            return [emit.load(emit.vector, address, offset, part) for part in parts]
        return [
            emit.broadcast(emit.load(emit.real, address, at, offset)) for at in (I64(0), y_imag)
        ]

    def add_product(slot: Value, a: Value, b: Value) -> None:
        builder.store(emit.multiply_add(a, b, builder.load(slot)), slot)

    with emit.blocks() as (x_block, y_block, z, ahead_block):
        sums = {
            (i, j, part): [emit.variable(zero) for _ in range(chains)]
            for j in range(len(y_offsets))
            for i in range(len(x_offsets))
            for part in (0, 1)
        }
        with emit.loop(turns, deltas, [x_block, y_block, ahead_block]) as (x, y, ahead):
            for offsets in wanted:
                emit.prefetch(ahead, *offsets)
            xs = [[emit.load(emit.vector, x, at, part) for part in parts] for at in x_offsets]
            for j, offset in enumerate(y_offsets):
                y_re, y_im = read_y(y, offset)
                for i, (x_re, x_im) in enumerate(xs):
                    add_product(sums[i, j, 0][0], x_re, y_re)
                    add_product(sums[i, j, 1][0], x_im, y_re)
                for i, (x_re, x_im) in enumerate(xs):
                    add_product(sums[i, j, 0][-1], builder.fneg(x_im), y_im)
                    add_product(sums[i, j, 1][-1], x_re, y_im)

        def write(add: bool) -> None:
            for (i, j, part), slots in sums.items():
                place = (z, z_rows[i], z_columns[j], parts[part])
                value, *others = [builder.load(slot) for slot in slots]
                for other in others + ([emit.load(emit.vector, *place)] if add else []):
                    value = builder.fadd(value, other)
                emit.store(value, *place)

        with builder.if_else(adding) as (later_tile, first_tile):
            with later_tile:
                write(add=True)
            with first_tile:
                write(add=False)
