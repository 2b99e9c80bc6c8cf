"""The table of kernels, and the call through it.

Numba compiles a callee again into each caller. Behind a table of addresses the kernels are compiled
once, and only for the precision in use.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from matnc_kernels.cache import note_compiled
from matnc_kernels.emit import I64, SIGNATURE, Emitter
from matnc_kernels.jit import entry, intrinsic
from matnc_kernels.multiply import emit_multiply
from matnc_kernels.rearrange import emit_fold, emit_gather, emit_swap
from matnc_kernels.records import Kernel, kernels

EMITTERS = {
    "broadcast": emit_multiply,
    "lanewise": emit_multiply,
    "streaming": emit_multiply,
    "swap": emit_swap,
    "fold": emit_fold,
    "gather": emit_gather,
}


def _define(module: ir.Module, kernel: Kernel) -> ir.Function:
    function = ir.Function(module, SIGNATURE, "_".join(map(str, ("matnc", *kernel))))
    function.linkage = "internal"
    emit = Emitter(function, kernel)
    EMITTERS[kernel.kind](emit, kernel)
    emit.builder.ret_void()
    return function


@intrinsic(prefer_literal=True)
def _list_kernels(typing: Any, table: Any, real_bytes: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        for kernel, number in kernels().items():
            if kernel.real_bytes == real_bytes.literal_value:
                address = builder.ptrtoint(_define(builder.module, kernel), I64)
                builder.store(address, builder.gep(data, [I64(number)]))
        return context.get_dummy_value()

    return types.void(table, real_bytes), generate


@entry
def _list_single(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 4)


@entry
def _list_double(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 8)


def kernel_table(real_bytes: int) -> NDArray[np.int64]:
    """The address of each kernel of one precision, by its number."""
    table = np.zeros(len(kernels()), np.int64)
    (_list_single if real_bytes == 4 else _list_double)(table)
    note_compiled(real_bytes)
    return table


@intrinsic
def run_kernel(
    typing: Any, kernel: Any, op: Any, strides: Any, x: Any, y: Any, z: Any, ahead: Any, adding: Any
) -> Any:
    """`adding` adds to z instead of overwriting it. All other arguments are addresses."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], SIGNATURE.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 8), generate
