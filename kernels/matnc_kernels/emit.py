"""A thin layer over LLVM IR for writing loop nests on explicit vectors."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from matnc_kernels.records import OP, Kernel, lane_bits

Value = Any  # an LLVM value
I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
# (op record, stride pool, x, y, z, ahead, accumulate), all but the last being addresses
SIGNATURE = ir.FunctionType(ir.VoidType(), [I64] * 7)
X, Y, Z = 0, 1, 2


class Emitter:
    """The body of one kernel, as it is written."""

    def __init__(self, function: ir.Function, kernel: Kernel) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.op, self.pool, *self.operands, self.accumulate = function.args
        self.real_bytes = kernel.real_bytes
        self.lanes = 1 << lane_bits(kernel.real_bytes)
        self.vector_bytes = I64(self.lanes * kernel.real_bytes)
        self.real = ir.FloatType() if kernel.real_bytes == 4 else ir.DoubleType()
        self.vector = ir.VectorType(self.real, self.lanes)

    def pointer(self, kind: ir.Type, address: Value, *offsets: Value) -> Value:
        pointer = self.builder.inttoptr(address, ir.IntType(8).as_pointer())
        for offset in offsets:
            pointer = self.builder.gep(pointer, [offset])
        return self.builder.bitcast(pointer, kind.as_pointer())

    def load(self, kind: ir.Type, address: Value, *offsets: Value) -> Value:
        return self.builder.load(self.pointer(kind, address, *offsets), align=self.real_bytes)

    def store(self, value: Value, address: Value, *offsets: Value) -> None:
        self.builder.store(value, self.pointer(value.type, address, *offsets), self.real_bytes)

    def field(self, name: str) -> Value:
        return self.load(I64, self.op, I64(8 * (OP.names or ()).index(name)))

    def table(self, name: str) -> Value:
        """The address in the stride pool that a field points to."""
        return self.builder.add(self.pool, self.builder.mul(self.field(name), I64(8)))

    def corners(self, operand: int, bits: range) -> list[Value]:
        """An operand's offset for every setting of some unrolled indices."""
        offsets = [I64(0)]
        for bit in bits:
            stride = self.load(I64, self.table("unrolled"), I64(8 * (3 * bit + operand)))
            offsets += [self.builder.add(offset, stride) for offset in offsets]
        return offsets

    def variable(self, value: Value) -> Value:
        slot = cgutils.alloca_once(self.builder, value.type)
        self.builder.store(value, slot)
        return slot

    def call(self, name: str, returns: ir.Type, *args: Value, **options: Any) -> Value:
        kind = ir.FunctionType(returns, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, args, **options)

    def suffix(self) -> str:
        return f"v{self.lanes}f{8 * self.real_bytes}"

    def multiply_add(self, a: Value, b: Value, c: Value) -> Value:
        return self.call(f"llvm.fmuladd.{self.suffix()}", self.vector, a, b, c)

    def prefetch(self, address: Value, *offsets: Value) -> None:
        """Ask for a line in the second-level cache."""
        read, second_level, data = I32(0), I32(2), I32(1)
        line = self.pointer(ir.IntType(8), address, *offsets)
        self.call("llvm.prefetch.p0", ir.VoidType(), line, read, second_level, data)

    def shuffle(self, a: Value, b: Value, picks: Sequence[int]) -> Value:
        mask = ir.Constant(ir.VectorType(I32, self.lanes), list(picks))
        return self.builder.shuffle_vector(a, b, mask)

    def broadcast(self, scalar: Value) -> Value:
        blank = ir.Constant(self.vector, ir.Undefined)
        first = self.builder.insert_element(blank, scalar, I32(0))
        return self.shuffle(first, blank, [0] * self.lanes)

    @contextmanager
    def loop(self, turns: Value, deltas: Value, starts: Sequence[Value]) -> Iterator[list[Value]]:
        """Repeat the body, at least once, moving each address by its delta."""
        builder = self.builder
        counter = self.variable(I64(0))
        slots = [self.variable(start) for start in starts]
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        addresses = [builder.load(slot) for slot in slots]
        yield addresses
        count = builder.add(builder.load(counter), I64(1))
        builder.store(count, counter)
        row = builder.mul(builder.cttz(count, I1(1)), I64(8 * len(slots)))
        for column, (slot, address) in enumerate(zip(slots, addresses, strict=True)):
            builder.store(builder.add(address, self.load(I64, deltas, row, I64(8 * column))), slot)
        builder.cbranch(builder.icmp_signed("<", count, turns), body, after)
        builder.position_at_end(after)

    def blocks(self) -> Any:
        """The outer loop. It yields the addresses of x, y, z and what to prefetch."""
        return self.loop(self.field("blocks"), self.table("block_deltas"), self.operands)
