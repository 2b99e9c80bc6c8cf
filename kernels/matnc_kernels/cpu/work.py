"""What each thread does: claim pieces of a list of tasks, in order.

A piece starts once all pieces of the tasks before its own have finished. Those were claimed
earlier, so a thread only ever waits for work that is under way, and threads may join late or never.

A claim is a right to some piece of a task. Each thread has a run of neighbouring pieces, which it
takes before any of another's. So it mostly finds its data in its own cache, or has prefetched it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.cpu.records import (
    ADD_RUN,
    CLAIMED,
    CONTROL_WORDS,
    FINISHED,
    STOP,
    THREAD_WORDS,
    UNDERFLOWED,
    Code,
)
from matnc_kernels.cpu.system import (
    begin_arithmetic,
    claim,
    end_arithmetic,
    give_way,
    nap,
    peek,
    run_kernel,
)
from matnc_kernels.cpu.walk import run_piece
from matnc_kernels.jit import borrowing, entry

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


@borrowing
def choose_piece(code: Code, pieces: int, thread: int, turn: int, is_first: bool) -> int:
    """Tasks of several pieces use two sets of counters in turn, and each clears the other's."""
    threads, piece = len(code.scratch), 0
    for owner in range(threads if is_first else 0):
        code.control[CONTROL_WORDS + THREAD_WORDS * owner + (turn + 1) % 2] = 0
    for step in range(threads):
        owner = (thread + step) % threads
        piece = pieces * owner // threads
        piece += claim(code.control, CONTROL_WORDS + THREAD_WORDS * owner + turn % 2)
        if piece < pieces * (owner + 1) // threads:
            break
    return piece


@entry
def work(code: Code, tasks: NDArray[Any], thread: int, stack: NDArray[np.int64]) -> None:
    """Return when no piece is left to claim, or the stop flag is up."""
    mode = begin_arithmetic()
    piece = claim(code.control, CLAIMED)
    before = first = turn = 0
    while first < len(tasks) and not peek(code.control, STOP):
        pieces, end = pieces_of(tasks[first]), first + 1
        # Tasks of one piece in a row count as one, so that their data stays in one core's cache.
        while pieces == 1 and end < len(tasks) and pieces_of(tasks[end]) == 1:
            end += 1
        while piece < before + pieces:
            await_pieces(code.control, before)
            if peek(code.control, STOP):
                break
            chosen = choose_piece(code, pieces, thread, turn, piece == before) if pieces > 1 else 0
            for index in range(first, end):
                run_piece(code, tasks[index], chosen, thread, stack)
            claim(code.control, FINISHED)
            piece = claim(code.control, CLAIMED)
        before, first, turn = before + pieces, end, turn + (pieces > 1)
    if end_arithmetic(mode):
        code.control[UNDERFLOWED] = 1


@entry
def add_packed(kernels: NDArray[np.int64], total: int, term: int, blocks: int) -> bool:
    """Add the packed blocks at one address to those at another. Tells whether any underflowed."""
    mode = begin_arithmetic()
    run_kernel(kernels[ADD_RUN], (0, 0, term, 0, total, 0, 0, blocks))
    return end_arithmetic(mode)
