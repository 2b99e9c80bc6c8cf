"""The plain data that the kernels carry out. Importing this module does not load Numba.

A tensor is a run of blocks. A block holds the real parts of its lanes, then the imaginary parts:

    block 0                         block 1
    | re 0 .. re L-1 | im 0 .. im L-1 | re 0 .. re L-1 | im 0 .. im L-1 | ...

In a vector layout L is the width of a register; with L = 1 it is NumPy's complex layout. The
blocks of a real network have no imaginary parts, and `packing.py` draws those of 16 bits. Every
index has size 2, so an index is one stride, and a loop over n indices is a counter of n bits. When
the counter steps to i, each address moves by the delta numbered by i's trailing zeros. All strides,
deltas and offsets are in bytes.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.host import has_spare_adders, vectors

NONE, NEXT_SOURCE, TARGET, NEXT_TARGETS = -1, -2, -3, -4
LINE_BYTES = 64
MOST_AHEAD_BITS = 4  # a turn prefetches up to 2^4 lines
PLAIN, ADDING, BYPASSING = 0, 1, 2  # how a kernel writes z; the last goes past the cache
LAST_OF_X, SAME_PAIR = 1, 2  # the flags of a sampled product's pick
PICKS_AHEAD = 12  # it prefetches the row that it will need this many leaves later


def _record(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in names], align=True)


# One pass over a tile: z = x * y, or z = x rearranged.
OP = _record(
    "kernel",  # its number in `kernels()`
    "turns",  # of the inner loop in all
    "sums",  # of those, for each turn of the outer loop
    "deltas",  # in `Code.strides`: (x, y, z, ahead) for each bit of the count of turns
    "unrolled",  # in `Code.strides`: (x, y, z) for each index that the kernel unrolls
    "x_imag",  # from a real part to its imaginary part, where the kernel reads scalars
    "y_imag",
    "z_imag",
    "level",  # the op's result is a function of the trie's node at this level
    "macs",
    "flipped",  # x is the table and y the stem, not the other way round
    "table",  # the buffer of the side operand, or NONE
    "row_bytes",
    "rows",  # in `Code.trie`: the operand's row for each leaf, or NONE where it has one row
    "tile_strides",  # in `Code.strides`: the operand's stride for each bit of a tile's number
    "packed_blocks",  # how many of them the op reads, where the operand is packed; or else 0
    "unpacked",  # the offset in the thread's scratch to which those are unpacked
    "ahead",  # what it prefetches: NONE or a name beside it, or the next side block of this op
    "ahead_offset",
    "ahead_lines",  # how many a turn of the inner loop prefetches
    "portion_bits",  # a node's children each prefetch one of 2^this portions,
    "portion_strides",  # in `Code.strides`: which lie so far apart
    "result",  # offset in the thread's scratch; a segment's last op writes to the target instead
    "kept_result",  # where the result goes instead while later nodes will restart from it
)

# Ops that run on one tile after another, from the nodes of one level to those of a later one.
SEGMENT = _record(
    "first_op",
    "end_op",
    "level",  # of the source
    "depths",  # in `Code.trie`: for each leaf, the level at which it leaves the leaf before it
    "parents",  # in `Code.trie`: the first leaf from each source node on, then the number of leaves
    "parent_count",
    "nodes",  # the same for the target's nodes
    "node_count",
    "source",  # a buffer, with a slot for each node of a batch
    "source_slot_bytes",
    "source_thread_bytes",  # from one thread's copy to the next; 0 where it is shared
    "target",
    "target_slot_bytes",
    "target_thread_bytes",
    "slots",  # nodes in one batch
    "tile_bits",  # bits of a tile's number
    "summed_bits",  # the lowest of those: such tiles add up in the same part of the target
    "source_strides",  # in `Code.strides`, for each bit of a tile's number
    "target_strides",
    "writes",  # PLAIN or BYPASSING, to the target
    "picks",  # in `Code.trie`, where the segment is a sampled product; or else NONE
)

# Nodes [first_node, end_node) of a segment and all their descendants in the segments after it.
TASK = _record(
    "first_segment",
    "end_segment",
    "first_node",
    "end_node",
    "source_origin",  # the node in slot 0 of the first segment's source
    "target_origin",  # the node in slot 0 of the last segment's target
    "node_cuts",  # threads claim node_cuts x tile_cuts pieces: the nodes are cut into node_cuts,
    "tile_cuts",  # and the tiles, where there is one segment only, into tile_cuts
    "slice",  # its row of `Code.addresses`
)

# Words of `Code.control`, a cache line apart.
STOP, CLAIMED, FINISHED, UNDERFLOWED, TIMED, CONTROL_WORDS = 0, 8, 16, 24, 32, 40
THREAD_WORDS = 8  # follow for each thread, and count the pieces taken from its run
# The last axis of `Code.counters`. A visit is one node on one tile.
MACS, VISITS, NANOSECONDS = 0, 1, 2


class Code(NamedTuple):
    """Everything that the compiled walk reads."""

    ops: NDArray[Any]
    segments: NDArray[Any]
    strides: NDArray[np.int64]
    trie: NDArray[np.int32]
    kernels: NDArray[np.int64]  # the address of each kernel
    addresses: NDArray[np.int64]  # of each buffer, with a row for each slice that is under way
    scratch: NDArray[np.int64]  # the address of each thread's scratch
    control: NDArray[np.int64]
    counters: NDArray[np.int64]  # (thread, segment, counter)


class Numbers(NamedTuple):
    """What the kernels compute with. Each kind has a table of kernels to itself."""

    real_bytes: int
    parts: int = 2  # 1 for real numbers

    @property
    def name(self) -> str:
        return f"{'complex' if self.parts == 2 else 'float'}{8 * self.real_bytes * self.parts}"

    @property
    def lane_bits(self) -> int:
        return (vectors().nbytes // self.real_bytes).bit_length() - 1

    @property
    def block_bits(self) -> int:
        """The largest p + q: the sums of a register block take half of the registers."""
        return (vectors().registers // self.parts).bit_length() - 2

    @property
    def gauss_blocks(self) -> tuple[tuple[int, int], ...]:
        """The p and q that have Gauss's kernel. In a block of 2 x 2 its additions must be free."""
        if self.parts == 1:
            return ()
        if vectors().nbytes < 64:
            return ((1, 1),) if has_spare_adders() else ()
        return ((1, 2), (2, 1), (0, 2), (1, 1)) if has_spare_adders() else ((1, 2), (2, 1))

    def register_block(self, vectors: int, scalars: int) -> tuple[int, int]:
        """p and q for a step with so many indices, outside the lanes, that only x or y has."""
        q = min(scalars, 2, self.block_bits - bool(vectors))
        return min(vectors, 2, self.block_bits - q), q


class Kernel(NamedTuple):
    """One compiled loop nest.

    broadcast    z += x * y, with 2^p vectors of x and 2^q scalars of y in registers
    lanewise     the same with vectors of y
    gauss_...    either of those, with three multiplications for four
    gauss_flipped  a narrow gauss_broadcast whose x is the side table
    sampled      a dot product for each of a list of pairs of rows
    closing      2^p x 2^q of those, summed with weights from a third table
    swap         exchange the lanes in the bit mask p with other indices; p = 0 copies
    fold         sum each vector's lanes into a scalar
    gather       move scalars one at a time, summing over the inner loop
    pack, unpack between blocks of 32 and of 16 bits
    unpack_run   the same for neighbouring blocks
    add_run      z += x, for neighbouring packed blocks
    """

    kind: str
    p: int = 0
    q: int = 0

    @property
    def term_bits(self) -> int:
        """How many summed indices a turn of the inner loop unrolls."""
        return GAUSS_SUM_BITS * self.kind.startswith("gauss")

    @property
    def is_narrow(self) -> bool:
        """Whether it is Gauss's in 16 registers, which asks more of the side table's layout."""
        return self.kind.startswith("gauss") and vectors().registers < 32


# These come first, so that compiled code can know them by number.
PACKING_KINDS = ("unpack_run", "add_run", "pack", "unpack")
UNPACK_RUN, ADD_RUN = 0, 1
GAUSS_SUM_BITS = 2  # a shorter sum does not repay the additions that end it (`bench kernels`)


@functools.cache
def kernels(numbers: Numbers) -> dict[Kernel, int]:
    """Every kernel for this CPU, numbered."""
    found = [Kernel(kind) for kind in PACKING_KINDS if numbers == Numbers(4)]
    shapes = [(p, q) for p in range(3) for q in range(3) if p + q <= numbers.block_bits]
    for kind in ("broadcast", "lanewise"):
        found += [Kernel(kind, p, q) for p, q in shapes]
    for kind in ("gauss_broadcast", "gauss_lanewise"):
        found += [Kernel(kind, p, q) for p, q in numbers.gauss_blocks]
    if found[-1].is_narrow:
        found.append(found[-1]._replace(kind="gauss_flipped"))
    found += [Kernel("sampled"), *(Kernel("closing", p, q) for p, q in shapes if q < 2)]
    found += [Kernel("swap", mask) for mask in range(1 << numbers.lane_bits)]
    found += [Kernel("fold"), Kernel("gather")]
    return {kernel: number for number, kernel in enumerate(found)}


def cut_before(trie: NDArray[np.int32], segment: Any, node: int, low: int, high: int) -> int:
    """The last place up to `node` where nodes [low, high) can be cut with no MAC done twice."""
    if node >= high:
        return high
    depths, nodes = segment["depths"], segment["nodes"]
    while node > low and trie[depths + trie[nodes + node]] > segment["level"] + 1:
        node -= 1
    return node


def deltas(strides: Sequence[Sequence[int]], operands: int) -> list[int]:
    """The deltas of a loop whose bits, lowest first, have these strides in each operand."""
    flat: list[int] = []
    wound = [0] * operands
    for bit in strides:
        flat += [stride - back for stride, back in zip(bit, wound, strict=True)]
        wound = [stride + back for stride, back in zip(bit, wound, strict=True)]
    return flat + [0] * operands  # the step past the end reads one more
