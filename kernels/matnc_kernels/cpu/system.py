"""Intrinsics for what Numba lacks: atomics, waiting, a clock and the floating-point mode."""

import ctypes
import functools
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from matnc_kernels.cpu.emit import I32, I64
from matnc_kernels.host import is_x86
from matnc_kernels.jit import call, intrinsic

# Bits of x86's MXCSR register.
FLUSH_TO_ZERO, UNDERFLOW_FLAG = 1 << 15, 1 << 4
ALL_FLAGS = -1  # the C library ignores the bits that are no flags


def _word(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, args[1:]
    )


@intrinsic
def claim(typing: Any, words: Any, index: Any) -> Any:
    """Add one to words[index] atomically, and return what it held."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        word = _word(context, builder, signature, args)
        return builder.atomic_rmw("add", word, I64(1), "acq_rel")

    return types.int64(words, types.int64), generate


@intrinsic
def peek(typing: Any, words: Any, index: Any) -> Any:
    """words[index], read anew each time, since another thread writes it."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, args), "acquire", 8)

    return types.int64(words, types.int64), generate


@intrinsic
def run_kernel(typing: Any, kernel: Any, arguments: Any) -> Any:
    """Call the function at that address with a tuple of integers."""
    count = len(arguments)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [I64] * count).as_pointer()
        builder.call(builder.inttoptr(args[0], kind), cgutils.unpack_tuple(builder, args[1]))
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, count)), generate


@intrinsic
def give_way(typing: Any) -> Any:
    """Let another thread have this core, if one is waiting for it."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        return call(builder, "sched_yield", I32)

    return types.int32(), generate


@intrinsic
def nap(typing: Any, microseconds: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        return call(builder, "usleep", I32, builder.trunc(args[0], I32))

    return types.int32(types.int64), generate


@intrinsic
def nanoseconds(typing: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        now = cgutils.alloca_once(builder, I64, size=2)
        call(builder, "clock_gettime", I32, I32(time.CLOCK_MONOTONIC), now)
        whole, part = (builder.load(builder.gep(now, [I64(i)])) for i in (0, 1))
        return builder.add(builder.mul(whole, I64(10**9)), part)

    return types.int64(), generate


@functools.cache
def underflow_bit() -> int:
    """C's FE_UNDERFLOW: the flag in this CPU's status register, such as 8 in AArch64's FPSR.

    It is a macro that differs from CPU to CPU, so it is found as the flag that a tiny product
    raises and a merely inexact one does not. 0 means that there is none to be read.
    """
    library = ctypes.CDLL(None)
    if not hasattr(library, "fetestexcept"):
        return 0

    def raised_by_square(number: float) -> int:
        library.feclearexcept(ALL_FLAGS)
        number *= number
        return library.fetestexcept(ALL_FLAGS)

    return raised_by_square(sys.float_info.min) & ~raised_by_square(0.1)


def _float_mode(builder: ir.IRBuilder, name: str, value: Any) -> Any:
    slot = cgutils.alloca_once(builder, I32)
    builder.store(value, slot)
    call(builder, f"llvm.x86.sse.{name}", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
    return builder.load(slot)


@intrinsic
def begin_arithmetic(typing: Any) -> Any:
    """Clear this thread's underflow flag, and return the old mode.

    On x86, which is very slow on subnormal results, they are flushed to zero as well.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        if not is_x86():
            if underflow_bit():
                call(builder, "feclearexcept", I32, I32(underflow_bit()))
            return I32(0)
        old = _float_mode(builder, "stmxcsr", I32(0))
        cleared = builder.and_(old, I32(~UNDERFLOW_FLAG))
        _float_mode(builder, "ldmxcsr", builder.or_(cleared, I32(FLUSH_TO_ZERO)))
        return old

    return types.int32(), generate


@intrinsic
def end_arithmetic(typing: Any, old: Any) -> Any:
    """Restore the mode, and tell whether anything may have underflowed since it was set."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        if not is_x86():
            if not underflow_bit():
                return cgutils.true_bit
            raised = call(builder, "fetestexcept", I32, I32(underflow_bit()))
            return builder.icmp_signed("!=", raised, I32(0))
        flags = _float_mode(builder, "stmxcsr", I32(0))
        _float_mode(builder, "ldmxcsr", args[0])
        return builder.icmp_signed("!=", builder.and_(flags, I32(UNDERFLOW_FLAG)), I32(0))

    return types.boolean(types.int32), generate
