"""The loops of one product or move, and how threads divide them."""

import functools
from typing import NamedTuple

from matnc_hpc.backends.reverse.layouts import Order
from matnc_kernels.cpu.reverse.records import (
    A_BITS,
    B_BITS,
    COPIES,
    DOT,
    LANEWISE,
    MOVE,
    SERIAL,
    SPREAD,
    TARGETS,
    Kernel,
    kernels,
    most_lane_bits,
)

TERM_BITS = 7  # of a sum in one call, which keeps its operands in the cache for the next block
CALL_BITS = 9  # of all turns in one call
DIVIDED_MACS = 1 << 16  # fewer do not repay a meeting of the threads
PARTS_A_THREAD = 4
MOST_COPY_BYTES = 1 << 16

Strides = tuple[int, int, int]


class Nest(NamedTuple):
    """An op, but for its addresses."""

    kernel: int
    swaps: bool  # the kernel's a is the op's b
    turns: int
    terms: int
    pieces: int
    chunks: int
    table: tuple[int, ...]  # the kernel's own, then the strides of the pieces and of the chunks
    macs: int


def product_nest(a: Order, b: Order, c: Order, lanes: Order, real_bytes: int) -> Nest:
    """Steps of one shape recur, under other names for their indices."""
    place = (*c, *[index for index in a if index not in c]).index
    a, b, lanes = tuple(map(place, a)), tuple(map(place, b)), tuple(map(place, lanes))
    return _product_nest(a, b, tuple(range(len(c))), lanes, real_bytes)


@functools.lru_cache(maxsize=4096)
def _product_nest(a: Order, b: Order, c: Order, lanes: Order, real_bytes: int) -> Nest:
    if lanes and (lanes[0] in a) != (lanes[0] in b):
        kind, swaps = SPREAD, lanes[0] in b
    else:
        kind, swaps = (LANEWISE if lanes[0] in c else DOT) if lanes else SPREAD, len(a) > len(b)
    a, b = (b, a) if swaps else (a, b)
    strides = _strides(a, b, c, real_bytes)
    largest = max(a, b, c, key=len)
    # In the order of the largest tensor, which is then read or written straight through.
    rest = sorted(
        (index for index in strides if index not in lanes),
        key=lambda i: largest.index(i) if i in largest else -1 / max(strides[i]),
    )
    of_a = [index for index in rest if index not in b][:A_BITS]
    of_b = [index for index in rest if index not in a][:B_BITS]
    outer = [strides[i] for i in rest if i in c and i not in of_a + of_b]
    summed = [strides[i] for i in rest if i not in c]
    table = [0] * 2 * (A_BITS + B_BITS)
    for first, unrolled, column in (0, of_a, 0), (2 * A_BITS, of_b, 1):
        for place, index in enumerate(unrolled):
            at = first + 2 * place
            table[at : at + 2] = strides[index][column], strides[index][2]
    number = kernels(real_bytes)[Kernel(kind, len(lanes), len(of_a), len(of_b))]
    return _nest(number, swaps, table, outer, summed, 1 << len(strides))


def move_nest(a: Order, c: Order, real_bytes: int) -> Nest:
    strides, width = _strides(a, (), c, real_bytes), min(len(c), most_lane_bits(real_bytes))
    table = [strides[index][0] for index in c[:width]] + [0] * (2 * (A_BITS + B_BITS) - width)
    outer = sorted((strides[index] for index in c[width:]), key=lambda row: min(row[0], row[2]))
    return _nest(kernels(real_bytes)[Kernel(MOVE, width)], False, table, outer, [], 0)


def _strides(a: Order, b: Order, c: Order, real_bytes: int) -> dict[int, Strides]:
    x, y, z = ({i: 2 * real_bytes << bit for bit, i in enumerate(order)} for order in (a, b, c))
    return {index: (x.get(index, 0), y.get(index, 0), z.get(index, 0)) for index in x | y}


def _nest(
    kernel: int,
    swaps: bool,
    table: list[int],
    outer: list[Strides],
    summed: list[Strides],
    macs: int,
) -> Nest:
    terms = min(len(summed), TERM_BITS)
    turns = min(len(outer), CALL_BITS - terms)
    rows = [*_deltas(outer[:turns]), *_deltas(summed[:terms]), *outer[turns:], *summed[terms:]]
    pieces, chunks = 1 << len(outer) - turns, 1 << len(summed) - terms
    whole = (*table, *(stride for row in rows for stride in row))
    return Nest(kernel, swaps, 1 << turns, 1 << terms, pieces, chunks, whole, macs)


def _deltas(strides: list[Strides]) -> list[Strides]:
    """What a counter's carry into each bit adds, as it clears those below; and its last."""
    deltas, a, b, c = [], 0, 0, 0
    for x, y, z in strides:
        deltas.append((x - a, y - b, z - c))
        a, b, c = a + x, b + y, c + z
    return [*deltas, (0, 0, 0)]


def division(
    nest: Nest, nodes: int, targets: int, copy_bytes: int, threads: int
) -> tuple[int, int]:
    """An op's `split` and `grain`, for a batch of nodes that has so many rows of the target.

    `copy_bytes` is the size of a target that threads may have copies of, and else 0.
    """
    work = nest.macs or 16 * nest.turns * nest.pieces
    if threads == 1 or nodes * work < DIVIDED_MACS:
        return SERIAL, 0
    split, parts = TARGETS, targets * nest.pieces
    if 0 < copy_bytes <= MOST_COPY_BYTES and nodes * nest.chunks > parts:
        split, parts = COPIES, nodes * nest.chunks
    is_even = parts.bit_count() == threads.bit_count() == 1
    grain = (parts // (threads if is_even else PARTS_A_THREAD * threads)).bit_length() - 1
    return (split, max(0, grain)) if parts > 1 else (SERIAL, 0)
