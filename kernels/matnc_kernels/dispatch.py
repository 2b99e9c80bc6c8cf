"""The one intrinsic through which Numba code reaches every kernel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from matnc_kernels.emit import I64, SIGNATURE, Emitter
from matnc_kernels.multiply import emit_multiply
from matnc_kernels.rearrange import emit_fold, emit_gather, emit_swap
from matnc_kernels.records import Kernel, kernels

EMITTERS = {
    "broadcast": emit_multiply,
    "lanewise": emit_multiply,
    "swap": emit_swap,
    "fold": emit_fold,
    "gather": emit_gather,
}


def _define(module: ir.Module, kernel: Kernel) -> ir.Function:
    function = ir.Function(module, SIGNATURE, "_".join(map(str, ("matnc", *kernel))))
    function.linkage = "internal"
    # Alone, a kernel has all the registers, and its own line in `perf`.
    function.attributes.add("noinline")
    emit = Emitter(function, kernel)
    EMITTERS[kernel.kind](emit, kernel)
    emit.builder.ret_void()
    return function


@intrinsic
def run_kernel(
    typing: Any, number: Any, op: Any, strides: Any, x: Any, y: Any, z: Any, accumulate: Any
) -> Any:
    """Run kernel `number`. `accumulate` adds to z; the arguments between are addresses."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        done = builder.append_basic_block()
        switch = builder.switch(args[0], done)
        for kernel, case in kernels().items():
            block = builder.append_basic_block()
            switch.add_case(I64(case), block)
            builder.position_at_end(block)
            builder.call(_define(builder.module, kernel), args[1:])
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 7), generate
