"""The loop nests, as LLVM IR on vectors of interleaved parts: | re im | re im | ...

A kernel's table holds bytes:

    | a and c, for a's unrolled index | b and c, for each of b's | a row for each bit of the loops |

The rows are the outer loop's and then the inner one's, each with a, b and c. After turn n a loop
moves on by the row of n + 1's lowest bit that is set. A move has the strides of c's lanes in a in
place of the unrolled ones.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from matnc_kernels.cpu.reverse.records import A_BITS, B_BITS, DOT, MOVE, SPREAD, Kernel, kernels
from matnc_kernels.jit import call, entry, intrinsic

Value = Any
I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
# The addresses of the table, a, b and c; the turns of both loops; and whether c is added to.
SIGNATURE = ir.FunctionType(ir.VoidType(), [I64] * 7)
FIRST_ROW, ROW_BYTES = 16 * (A_BITS + B_BITS), 24


class _Body:
    def __init__(self, function: ir.Function, kernel: Kernel, real_bytes: int) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.table, *self.operands, self.turns, self.terms, self.adding = function.args
        self.kernel, self.real_bytes, self.lanes = kernel, real_bytes, 1 << kernel.lane_bits
        self.real = ir.FloatType() if real_bytes == 4 else ir.DoubleType()
        self.vector, self.pair = (ir.VectorType(self.real, 2 * n) for n in (self.lanes, 1))

    def pointer(self, kind: ir.Type, address: Value, offset: Value) -> Value:
        return self.builder.inttoptr(self.builder.add(address, offset), kind.as_pointer())

    def load(self, kind: ir.Type, address: Value, offset: Value) -> Value:
        return self.builder.load(self.pointer(kind, address, offset), align=4)

    def shuffle(self, vector: Value, picks: Sequence[int], other: Value = None) -> Value:
        mask = ir.Constant(ir.VectorType(I32, len(picks)), list(picks))
        return self.builder.shuffle_vector(vector, other or vector, mask)

    def corners(self, places: Sequence[int]) -> list[Value]:
        """Every sum of the strides at these places of the table."""
        offsets = [I64(0)]
        for place in places:
            stride = self.load(I64, self.table, I64(8 * place))
            offsets += [self.builder.add(offset, stride) for offset in offsets]
        return offsets

    @contextmanager
    def loop(self, turns: Value, rows: Value, starts: Sequence[Value]) -> Iterator[list[Value]]:
        builder = self.builder
        slots = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, turns) as loop:
            yield (addresses := [builder.load(slot) for slot in slots])
            bit = builder.cttz(builder.add(loop.index, I64(1)), I1(1))
            row = builder.add(rows, builder.mul(bit, I64(ROW_BYTES)))
            for column, (slot, address) in enumerate(zip(slots, addresses, strict=True)):
                builder.store(builder.add(address, self.load(I64, row, I64(8 * column))), slot)

    def write(self, c: Value, values: Sequence[tuple[Value, Value]]) -> None:
        builder = self.builder
        with builder.if_else(builder.icmp_signed("!=", self.adding, I64(0))) as branches:
            for adds, branch in zip((True, False), branches, strict=True):
                with branch:
                    for offset, value in values:
                        if adds:
                            value = builder.fadd(value, self.load(value.type, c, offset))
                        builder.store(value, self.pointer(value.type, c, offset), 4)

    def move(self) -> None:
        lanes = self.corners(range(self.kernel.lane_bits))
        rows = self.builder.add(self.table, I64(FIRST_ROW))
        with self.loop(self.turns, rows, self.operands) as (a, _, c):
            parts = [self.load(self.pair, a, offset) for offset in lanes]
            while len(parts) > 1:
                both = range(2 * parts[0].type.count)
                parts = [
                    self.shuffle(x, both, y) for x, y in zip(parts[::2], parts[1::2], strict=True)
                ]
            self.write(c, [(I64(0), parts[0])])

    def multiply(self) -> None:
        """a b = a Re b + (i a) Im b, which is two multiply-adds."""
        builder, kernel = self.builder, self.kernel
        a_offsets, c_rows = (self.corners(range(at, 2 * kernel.a_bits, 2)) for at in (0, 1))
        b_offsets, c_columns = (
            self.corners(range(2 * A_BITS + at, 2 * (A_BITS + kernel.b_bits), 2)) for at in (0, 1)
        )
        c_offsets = [builder.add(row, column) for column in c_columns for row in c_rows]
        outer = builder.add(self.table, I64(FIRST_ROW))
        outer_rows = builder.add(builder.cttz(self.turns, I1(1)), I64(1))
        inner = builder.add(outer, builder.mul(outer_rows, I64(ROW_BYTES)))
        name = f"llvm.fmuladd.v{2 * self.lanes}f{8 * self.real_bytes}"
        with self.loop(self.turns, outer, self.operands) as (*starts, c):
            zero = ir.Constant(self.vector, None)
            sums = [cgutils.alloca_once_value(builder, zero) for _ in c_offsets]
            with self.loop(self.terms, inner, starts) as (a, b):
                lefts = [self.with_turned(self.load(self.vector, a, at)) for at in a_offsets]
                slots = iter(sums)
                for right in (self.parts(b, offset) for offset in b_offsets):
                    for left, slot in zip(lefts, slots, strict=False):
                        total = builder.load(slot)
                        for factors in zip(left, right, strict=True):
                            total = call(builder, name, self.vector, *factors, total)
                        builder.store(total, slot)
            totals = [builder.load(slot) for slot in sums]
            totals = list(map(self.folded, totals)) if kernel.kind == DOT else totals
            self.write(c, list(zip(c_offsets, totals, strict=True)))

    def with_turned(self, vector: Value) -> tuple[Value, Value]:
        """It, and it times i."""
        swapped = self.shuffle(vector, [place ^ 1 for place in range(2 * self.lanes)])
        signs = ir.Constant(self.vector, [-1.0, 1.0] * self.lanes)
        return vector, self.builder.fmul(swapped, signs)

    def parts(self, b: Value, offset: Value) -> list[Value]:
        """Its real and its imaginary part, in both places of each lane."""
        places = range(2 * self.lanes)
        if self.kernel.kind != SPREAD:
            vector = self.load(self.vector, b, offset)
            return [self.shuffle(vector, [at & ~1 | part for at in places]) for part in (0, 1)]
        one, addresses = ir.VectorType(self.real, 1), (b, self.builder.add(b, I64(self.real_bytes)))
        return [self.shuffle(self.load(one, at, offset), [0] * len(places)) for at in addresses]

    def folded(self, total: Value) -> Value:
        while (half := total.type.count // 2) > 1:
            halves = (self.shuffle(total, range(at, at + half)) for at in (0, half))
            total = self.builder.fadd(*halves)
        return total


@intrinsic(prefer_literal=True)
def _list_kernels(typing: Any, table: Any, real_bytes: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        size = real_bytes.literal_value
        for kernel, number in kernels(size).items():
            function = ir.Function(builder.module, SIGNATURE, f"matnc_reverse_{size}_{number}")
            function.linkage = "internal"
            body = _Body(function, kernel, size)
            body.move() if kernel.kind == MOVE else body.multiply()
            body.builder.ret_void()
            builder.store(builder.ptrtoint(function, I64), builder.gep(data, [I64(number)]))
        return context.get_dummy_value()

    return types.void(table, real_bytes), generate


@entry
def _list_singles(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 4)


@entry
def _list_doubles(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 8)


def kernel_table(real_bytes: int) -> NDArray[np.int64]:
    """The address of each kernel, by its number."""
    table = np.zeros(len(kernels(real_bytes)), np.int64)
    (_list_singles if real_bytes == 4 else _list_doubles)(table)
    return table
