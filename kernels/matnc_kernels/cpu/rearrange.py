"""Kernels that change a tensor's layout, or sum over its lanes."""

from matnc_kernels.cpu.emit import I32, I64, Emitter, X, Z
from matnc_kernels.cpu.records import Kernel


def emit_swap(emit: Emitter, kernel: Kernel) -> None:
    """Exchange lanes with indices, one round of shuffles for each.

        index = 0   | a0 a1 a2 a3 |   lane bit 0 <-> index   | a0 b0 a2 b2 |
        index = 1   | b0 b1 b2 b3 |                          | a1 b1 a3 b3 |

    Real and imaginary vectors move alike, so the outer loop counts them as one more index.
    """
    masks = [1 << bit for bit in range(kernel.p.bit_length()) if kernel.p >> bit & 1]
    sources, targets = emit.corners(X, range(len(masks))), emit.corners(Z, range(len(masks)))
    lanes = range(emit.lanes)
    with emit.blocks() as (x, z):
        values = [emit.load(emit.vector, x, offset) for offset in sources]
        for bit, mask in enumerate(masks):
            lower = [emit.lanes + lane - mask if lane & mask else lane for lane in lanes]
            upper = [emit.lanes + lane if lane & mask else lane + mask for lane in lanes]
            for low in range(len(values)):
                if not low >> bit & 1:
                    high = low | 1 << bit
                    pair = values[low], values[high]
                    values[low], values[high] = (emit.shuffle(*pair, p) for p in (lower, upper))
        for _ in emit.ways_to_write():
            for value, offset in zip(values, targets, strict=True):
                emit.store(value, z, offset)


def emit_fold(emit: Emitter, kernel: Kernel) -> None:
    """| re .. | im .. |  ->  the sum of the re, the sum of the im"""
    targets = emit.scalar_offsets("z_imag")
    with emit.blocks() as (x, z):
        totals = emit.fold(emit.block(x))
        for part, target in enumerate(targets):
            emit.store(emit.builder.extract_element(totals, I32(part)), z, target)


def emit_gather(emit: Emitter, kernel: Kernel) -> None:
    """Any layout to any other. A stride of 0 in x repeats a value."""
    builder = emit.builder
    sources, targets = emit.scalar_offsets("x_imag"), emit.scalar_offsets("z_imag")
    turns = emit.field("sums")
    with builder.if_else(builder.icmp_signed("==", turns, I64(1))) as (moving, summing):
        with moving, emit.blocks() as (x, z):
            for source, target in zip(sources, targets, strict=True):
                emit.store(emit.load(emit.real, x, source), z, target)
        with summing, emit.blocks() as (_, z):
            totals = [emit.variable(emit.real(0.0)) for _ in sources]
            with emit.sums(turns) as (x, _, _):
                for total, source in zip(totals, sources, strict=True):
                    value = emit.load(emit.real, x, source)
                    builder.store(builder.fadd(builder.load(total), value), total)
            for total, target in zip(totals, targets, strict=True):
                emit.store(builder.load(total), z, target)
