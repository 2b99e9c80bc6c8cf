"""A thin layer over LLVM IR for writing loop nests on explicit vectors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from matnc_kernels.cpu.records import ADDING, BYPASSING, OP, Numbers
from matnc_kernels.jit import call

Value = Any  # an LLVM value
I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
# The addresses of the op's record, the stride pool, x, y, z and what to prefetch; how to
# write z, as an op's `writes`; and the turns of a kernel that has no record.
SIGNATURE = ir.FunctionType(ir.VoidType(), [I64] * 8)
X, Y, Z, AHEAD = 0, 1, 2, 3


class Emitter:
    """The body of one kernel, as it is written."""

    def __init__(self, function: ir.Function, numbers: Numbers) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.op, self.pool, *self.operands, self._writes, self._count = function.args
        self.real_bytes, self.parts = numbers
        self._bypassing = False
        self.lanes = 1 << numbers.lane_bits
        self.vector_bytes = self.lanes * self.real_bytes
        self.block_bytes = self.parts * self.vector_bytes
        self.part_offsets = [I64(part * self.vector_bytes) for part in range(self.parts)]
        self.real = ir.FloatType() if self.real_bytes == 4 else ir.DoubleType()
        self.vector = ir.VectorType(self.real, self.lanes)

    def adding(self) -> Value:
        return self.builder.icmp_signed("==", self._writes, I64(ADDING))

    def ways_to_write(self) -> Iterator[None]:
        """Emits the body of a `for` twice: with stores that bypass the cache, and without."""
        bypasses = self.builder.icmp_signed("==", self._writes, I64(BYPASSING))
        with self.builder.if_else(bypasses) as branches:
            for branch in branches:
                self._bypassing = not self._bypassing
                with branch:
                    yield

    def pointer(self, kind: ir.Type, address: Value, *offsets: Value) -> Value:
        pointer = self.builder.inttoptr(address, ir.IntType(8).as_pointer())
        for offset in offsets:
            pointer = self.builder.gep(pointer, [offset])
        return self.builder.bitcast(pointer, kind.as_pointer())

    def load(self, kind: ir.Type, address: Value, *offsets: Value) -> Value:
        return self.builder.load(self.pointer(kind, address, *offsets), align=4)

    def store(self, value: Value, address: Value, *offsets: Value) -> None:
        store = self.builder.store(value, self.pointer(value.type, address, *offsets), 4)
        if self._bypassing:
            store.align = self.vector_bytes
            store.set_metadata("nontemporal", self.builder.module.add_metadata([I32(1)]))

    def block(self, address: Value, *offsets: Value) -> list[Value]:
        return [self.load(self.vector, address, *offsets, part) for part in self.part_offsets]

    def scalar_offsets(self, imag: str) -> list[Value]:
        """Of a scalar's parts, where that field of the op leads from one to the other."""
        return [I64(0), self.field(imag)][: self.parts]

    def scalars(self, parts: list[Value]) -> Callable[[Value, Value], list[Value]]:
        """A function that reads a scalar, with parts at these offsets, into all lanes."""
        return lambda address, offset: [
            self.broadcast(self.load(self.real, address, part, offset), self.lanes)
            for part in parts
        ]

    def field(self, name: str, later: int = 0) -> Value:
        """Of this op's record, or of one so many after it."""
        return self.load(I64, self.op, I64(8 * (OP.names or ()).index(name) + later * OP.itemsize))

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

    def multiply_add(self, a: Value, b: Value, c: Value) -> Value:
        name = f"llvm.fmuladd.v{self.lanes}f{8 * self.real_bytes}"
        return call(self.builder, name, self.vector, a, b, c)

    def after(self, earlier: Sequence[Value], vector: Value) -> Value:
        """The same vector, but no use of it and no later load comes before these are made (x86)."""
        kind = ir.FunctionType(vector.type, [value.type for value in (vector, *earlier)])
        constraints = "=v,0," + "v," * len(earlier) + "~{memory}"
        return self.builder.asm(kind, "", constraints, [vector, *earlier], side_effect=True)

    def prefetch(self, address: Value, *offsets: Value) -> None:
        """Ask for a line in the second-level cache."""
        read, second_level, data = I32(0), I32(2), I32(1)
        line = self.pointer(ir.IntType(8), address, *offsets)
        call(self.builder, "llvm.prefetch.p0", ir.VoidType(), line, read, second_level, data)

    def shuffle(self, a: Value, b: Value, picks: Iterable[int]) -> Value:
        chosen = list(picks)
        mask = ir.Constant(ir.VectorType(I32, len(chosen)), chosen)
        return self.builder.shuffle_vector(a, b, mask)

    def broadcast(self, scalar: Value, lanes: int) -> Value:
        blank = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
        first = self.builder.insert_element(blank, scalar, I32(0))
        return self.shuffle(first, blank, [0] * lanes)

    def fold(self, block: Sequence[Value]) -> Value:
        """The sum over the lanes of each part, as one short vector."""
        lanes = self.lanes
        mixed = [part * lanes + lane for lane in range(lanes) for part in range(self.parts)]
        total = self.shuffle(block[0], block[-1], mixed)
        while (half := total.type.count // 2) >= self.parts:
            halves = (self.shuffle(total, total, range(at, at + half)) for at in (0, half))
            total = self.builder.fadd(*halves)
        return total

    @contextmanager
    def counted(self) -> Iterator[Value]:
        """The loop of a kernel that has no record. It yields the number of the turn."""
        with cgutils.for_range(self.builder, self._count) as loop:
            yield loop.index

    @contextmanager
    def blocks(self) -> Iterator[list[Value]]:
        """The outer loop. It yields the addresses of x and z."""
        turns, self._deltas = self.field("turns"), self.table("deltas")
        self._counter, self._slots = self.variable(I64(0)), [*map(self.variable, self.operands)]
        self._row: Value = None
        with self._while(lambda count: self.builder.icmp_signed("!=", count, turns)):
            yield [self.builder.load(self._slots[operand]) for operand in (X, Z)]
            if self._row is None:
                self._next_turn()
            self._move(Z)

    @contextmanager
    def sums(self, turns: Value) -> Iterator[list[Value]]:
        """The inner loop, on the outer one's counter. It yields x, y and what to prefetch."""
        builder = self.builder
        mask = builder.sub(turns, I64(1))
        with self._while(
            lambda count: builder.icmp_signed("!=", builder.and_(count, mask), I64(0))
        ):
            yield [builder.load(self._slots[operand]) for operand in (X, Y, AHEAD)]
            self._next_turn()

    @contextmanager
    def _while(self, goes_on: Callable[[Value], Value]) -> Iterator[None]:
        builder = self.builder
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        yield
        builder.cbranch(goes_on(builder.load(self._counter)), body, after)
        builder.position_at_end(after)

    def _next_turn(self) -> None:
        builder = self.builder
        count = builder.add(builder.load(self._counter), I64(1))
        builder.store(count, self._counter)
        self._row = builder.mul(builder.cttz(count, I1(1)), I64(8 * len(self._slots)))
        for operand in X, Y, AHEAD:
            self._move(operand)

    def _move(self, operand: int) -> None:
        slot = self._slots[operand]
        delta = self.load(I64, self._deltas, self._row, I64(8 * operand))
        self.builder.store(self.builder.add(self.builder.load(slot), delta), slot)
