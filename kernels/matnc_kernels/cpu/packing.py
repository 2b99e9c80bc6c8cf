"""Blocks of float32 packed into half of their bytes, for `--dtype complex32`.

The bits of a positive float are an integer that grows with its logarithm. A packed real is a sign
and a code of 15 bits: that integer's distance below the first power of two above its whole block.

    factor below that power   codes             significant bits
    1 to 2^8                  0 to 0x3fff       12
    2^8 to 2^72               0x4000 to 0x7ffd  9
    more, or zero             0x7ffe            none

The power's exponent takes the lowest bit of the block's first eight codes. So there is no scale to
choose, and a block has the range of float32. To lose a real that is not zero counts as underflow.
"""

from llvmlite import ir

from matnc_kernels.cpu.emit import I1, I32, I64, Emitter, Value
from matnc_kernels.cpu.records import Kernel
from matnc_kernels.jit import call

I8, I16 = ir.IntType(8), ir.IntType(16)
MANTISSA_BITS, CARRIERS = 23, 8
NEAR_SHIFT, FAR_SHIFT = 12, 15  # the bits of a distance that its code drops
FAR_OFFSET = 0x4000 - (0x4000 << NEAR_SHIFT >> FAR_SHIFT)
ZERO_CODE, SIGN = 0x7FFE, -(1 << 31)
TINY = 1e-30  # its square underflows


class _Blocks:
    """Arithmetic on the bits of a whole block: real parts, then imaginary parts."""

    def __init__(self, emit: Emitter) -> None:
        self.emit, self.builder, self.count = emit, emit.builder, 2 * emit.lanes
        self.floats, self.words, self.codes = (
            ir.VectorType(kind, self.count) for kind in (emit.real, I32, I16)
        )
        self.lost = emit.variable(ir.Constant(ir.VectorType(I1, self.count), None))

    def each(self, value: int, in_carriers: int | None = None) -> Value:
        first = [value if in_carriers is None else in_carriers] * CARRIERS
        return ir.Constant(self.words, first + [value] * (self.count - CARRIERS))

    def pick(self, relation: str, a: Value, b: Value) -> Value:
        return self.builder.select(self.builder.icmp_signed(relation, a, b), a, b)

    def top(self, exponent: Value) -> Value:
        power = self.builder.shl(self.builder.add(exponent, I32(1)), I32(MANTISSA_BITS))
        return self.emit.broadcast(power, self.count)

    def read(self, address: Value) -> Value:
        b, each = self.builder, self.each
        packed = self.emit.load(self.codes, address)
        carriers = self.emit.shuffle(packed, packed, range(CARRIERS))
        exponent = b.zext(b.bitcast(b.trunc(carriers, ir.VectorType(I1, CARRIERS)), I8), I32)
        signed = b.sext(packed, self.words)
        code = b.and_(signed, each(0x7FFF, 0x7FFE))
        near = b.shl(code, each(NEAR_SHIFT))
        far = b.shl(b.sub(code, each(FAR_OFFSET)), each(FAR_SHIFT))
        size = b.sub(self.top(exponent), self.pick(">", near, far))
        size = b.select(b.icmp_signed("<", code, each(ZERO_CODE)), size, each(0))
        return b.bitcast(b.or_(size, b.and_(signed, each(SIGN))), self.floats)

    def write(self, values: Value, address: Value) -> None:
        b, each = self.builder, self.each
        bits = b.bitcast(values, self.words)
        size = b.and_(bits, each(~SIGN))
        largest = call(b, f"llvm.vector.reduce.umax.v{self.count}i32", I32, size)
        exponent = b.lshr(largest, I32(MANTISSA_BITS))
        distance = b.sub(self.top(exponent), size)
        near, far = (
            b.lshr(b.add(distance, each(1 << shift - 1, 1 << shift)), each(shift))
            for shift in (NEAR_SHIFT, FAR_SHIFT)
        )
        code = self.pick("<", self.pick("<", near, b.add(far, each(FAR_OFFSET))), each(ZERO_CODE))
        zeroed = b.icmp_signed("==", code, each(ZERO_CODE))
        lost = b.and_(zeroed, b.icmp_signed("!=", size, each(0)))
        b.store(b.or_(b.load(self.lost), lost), self.lost)
        carried = b.bitcast(b.trunc(exponent, I8), ir.VectorType(I1, CARRIERS))
        places = [min(place, CARRIERS) for place in range(self.count)]
        carried = self.emit.shuffle(carried, ir.Constant(carried.type, None), places)
        sign = b.and_(b.lshr(bits, each(16)), each(0x8000))
        code = b.or_(b.or_(b.and_(code, each(-1, -2)), sign), b.zext(carried, self.words))
        for _ in self.emit.ways_to_write():
            self.emit.store(b.trunc(code, self.codes), address)

    def report_losses(self) -> None:
        """Raise the CPU's underflow flag. Empty assembly keeps LLVM from folding the product."""
        b, real = self.builder, self.emit.real
        lost = b.bitcast(b.load(self.lost), ir.IntType(self.count))
        slot = self.emit.variable(real(TINY))
        with b.if_then(b.icmp_signed("!=", lost, lost.type(0)), likely=False):
            opaque = ir.FunctionType(ir.VoidType(), [slot.type])
            b.asm(opaque, "", "r,~{memory}", [slot], side_effect=True)
            b.store(b.fmul(b.load(slot), b.load(slot)), slot)
            b.asm(opaque, "", "r,~{memory}", [slot], side_effect=True)


def emit_unpack(emit: Emitter, kernel: Kernel) -> None:
    blocks = _Blocks(emit)
    with emit.blocks() as (x, z):
        emit.store(blocks.read(x), z)


def emit_pack(emit: Emitter, kernel: Kernel) -> None:
    blocks = _Blocks(emit)
    with emit.blocks() as (x, z):
        blocks.write(emit.load(blocks.floats, x), z)
    blocks.report_losses()


def emit_unpack_run(emit: Emitter, kernel: Kernel) -> None:
    blocks, (x, _, z, _) = _Blocks(emit), emit.operands
    with emit.counted() as turn:
        packed, plain = (emit.builder.mul(turn, I64(n * emit.vector_bytes)) for n in (1, 2))
        emit.store(blocks.read(emit.builder.add(x, packed)), z, plain)


def emit_add_run(emit: Emitter, kernel: Kernel) -> None:
    blocks, (x, _, z, _), builder = _Blocks(emit), emit.operands, emit.builder
    with emit.counted() as turn:
        offset = builder.mul(turn, I64(emit.vector_bytes))
        term, total = builder.add(x, offset), builder.add(z, offset)
        blocks.write(builder.fadd(blocks.read(term), blocks.read(total)), total)
    blocks.report_losses()
