"""The table of kernels.

Numba compiles a callee again into each caller. Behind a table of addresses the kernels are compiled
once, and only for the numbers in use.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from matnc_kernels.cache import note_compiled
from matnc_kernels.cpu.emit import I64, SIGNATURE, Emitter
from matnc_kernels.cpu.multiply import emit_multiply
from matnc_kernels.cpu.packing import emit_add_run, emit_pack, emit_unpack, emit_unpack_run
from matnc_kernels.cpu.rearrange import emit_fold, emit_gather, emit_swap
from matnc_kernels.cpu.records import Kernel, Numbers, kernels
from matnc_kernels.cpu.sampled import emit_sampled
from matnc_kernels.jit import entry, intrinsic

EMITTERS = {
    "broadcast": emit_multiply,
    "lanewise": emit_multiply,
    "gauss_broadcast": emit_multiply,
    "gauss_lanewise": emit_multiply,
    "gauss_flipped": emit_multiply,
    "sampled": emit_sampled,
    "closing": emit_sampled,
    "swap": emit_swap,
    "fold": emit_fold,
    "gather": emit_gather,
    "pack": emit_pack,
    "unpack": emit_unpack,
    "unpack_run": emit_unpack_run,
    "add_run": emit_add_run,
}


def _define(module: ir.Module, kernel: Kernel, numbers: Numbers) -> ir.Function:
    function = ir.Function(module, SIGNATURE, "_".join(map(str, ("matnc", numbers.name, *kernel))))
    function.linkage = "internal"
    emit = Emitter(function, numbers)
    EMITTERS[kernel.kind](emit, kernel)
    emit.builder.ret_void()
    return function


@intrinsic(prefer_literal=True)
def _list_kernels(typing: Any, table: Any, real_bytes: Any, parts: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        numbers = Numbers(real_bytes.literal_value, parts.literal_value)
        for kernel, number in kernels(numbers).items():
            address = builder.ptrtoint(_define(builder.module, kernel, numbers), I64)
            builder.store(address, builder.gep(data, [I64(number)]))
        return context.get_dummy_value()

    return types.void(table, real_bytes, parts), generate


@entry
def _list_complex64(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 4, 2)


@entry
def _list_complex128(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 8, 2)


@entry
def _list_float32(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 4, 1)


@entry
def _list_float64(table: NDArray[np.int64]) -> None:
    _list_kernels(table, 8, 1)


LISTS = {
    Numbers(4): _list_complex64,
    Numbers(8): _list_complex128,
    Numbers(4, 1): _list_float32,
    Numbers(8, 1): _list_float64,
}


def kernel_table(numbers: Numbers) -> NDArray[np.int64]:
    """The address of each kernel, by its number."""
    table = np.zeros(len(kernels(numbers)), np.int64)
    LISTS[numbers](table)
    note_compiled(numbers.name)
    return table
