"""What each thread does: claim pieces of a list of tasks, in order.

A piece starts once all pieces of the tasks before its own have finished. Those were claimed
earlier, so a thread only ever waits for work that is under way, and threads may join late or never.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.dispatch import run_kernel
from matnc_kernels.jit import borrowing, entry
from matnc_kernels.records import ADD_RUN, CLAIMED, FINISHED, STOP, UNDERFLOWED, Code
from matnc_kernels.system import begin_arithmetic, claim, end_arithmetic, give_way, nap, peek
from matnc_kernels.walk import run_piece

# Most waits are for one tile, which is over before a sleeping thread would have woken.
PATIENCE = 2000
NAP_MICROSECONDS = 100


@borrowing
def await_pieces(control: NDArray[np.int64], count: int) -> None:
    turns = 0
    while peek(control, FINISHED) < count and not peek(control, STOP):
        turns += 1
        if turns < PATIENCE:
            give_way()
        else:
            nap(NAP_MICROSECONDS)


@borrowing
def pieces_of(task: Any) -> int:
    return task.node_cuts * task.tile_cuts


@entry
def work(code: Code, tasks: NDArray[Any], thread: int, stack: NDArray[np.int64]) -> None:
    """Return when no piece is left to claim, or the stop flag is up."""
    mode = begin_arithmetic()
    piece = claim(code.control, CLAIMED)
    before = first = 0
    while first < len(tasks) and not peek(code.control, STOP):
        pieces, end = pieces_of(tasks[first]), first + 1
        # Tasks of one piece in a row count as one, so that their data stays in one core's cache.
        while pieces == 1 and end < len(tasks) and pieces_of(tasks[end]) == 1:
            end += 1
        while piece < before + pieces:
            await_pieces(code.control, before)
            for index in range(first, end):
                run_piece(code, tasks[index], piece - before, thread, stack)
            claim(code.control, FINISHED)
            piece = claim(code.control, CLAIMED)
        before, first = before + pieces, end
    if end_arithmetic(mode):
        code.control[UNDERFLOWED] = 1


@entry
def add_packed(kernels: NDArray[np.int64], total: int, term: int, blocks: int) -> bool:
    """Add the packed blocks at one address to those at another. Tells whether any underflowed."""
    mode = begin_arithmetic()
    run_kernel(kernels[ADD_RUN], (0, 0, term, 0, total, 0, 0, blocks))
    return end_arithmetic(mode)
