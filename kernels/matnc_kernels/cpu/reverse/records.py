"""The arrays that describe a pass forward and back. Importing this module does not load Numba."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.host import vectors
from matnc_kernels.walks import record

# An op is c = a × b. Which of them have the lanes, their lowest indices, gives its kind.
SPREAD, DOT, LANEWISE, MOVE = "spread", "dot", "lanewise", "move"  # ac, ab, abc, and c = a
A_BITS, B_BITS = 1, 2  # the most indices that a register block unrolls, of a and of b

# Threads divide nothing, the target's entries, or a sum for which each has a copy of the target.
SERIAL, TARGETS, COPIES = range(3)
STOP, ARRIVED, DONE, CONTROL_WORDS = 0, 16, 32, 48  # each on cache lines of its own


# Addresses are bytes from the arena's start. Each loop has 2^bits turns: one call of the kernel
# does the lowest, and `pieces` and `chunks` count its calls for the others, outer and summed.
OP = record(
    *("a", "a_role", "a_bytes", "b", "b_role", "b_bytes", "c", "c_role", "c_bytes"),
    *("kernel", "table", "turns", "terms", "pieces", "piece_strides", "chunks", "chunk_strides"),
    *("macs", "split", "grain", "copy_bytes"),
)


class Code(NamedTuple):
    walks: NDArray[Any]
    levels: NDArray[Any]
    ops: NDArray[Any]
    strides: NDArray[np.int64]
    maps: NDArray[np.int32]
    kernels: NDArray[np.int64]
    control: NDArray[np.int64]
    singles: NDArray[np.float32]  # the arena
    doubles: NDArray[np.float64]  # the same one
    real_bytes: int
    threads: int


class Kernel(NamedTuple):
    kind: str
    lane_bits: int
    a_bits: int = 0
    b_bits: int = 0


def most_lane_bits(real_bytes: int) -> int:
    return (vectors().nbytes // (2 * real_bytes)).bit_length() - 1


@functools.cache
def kernels(real_bytes: int) -> dict[Kernel, int]:
    """Each with its number. With one lane, the three kinds of product are the same."""
    widths = range(most_lane_bits(real_bytes) + 1)
    kinds = [(SPREAD, 0), *itertools.product((SPREAD, DOT, LANEWISE), widths[1:])]
    blocks = list(itertools.product(range(A_BITS + 1), range(B_BITS + 1)))
    found = [Kernel(*kind, *block) for kind in kinds for block in blocks]
    found += [Kernel(MOVE, width) for width in widths]
    return {kernel: number for number, kernel in enumerate(found)}
