"""Depth first through each reuse tree, in batches of nodes: forward going down, back coming up.

Every thread takes the same way, and does its own part of each op. They meet around the ops that
they divide.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.cpu.reverse.records import ARRIVED, COPIES, DONE, SERIAL, STOP, TARGETS, Code
from matnc_kernels.cpu.system import (
    begin_arithmetic,
    claim,
    end_arithmetic,
    give_way,
    nap,
    peek,
    run_kernel,
)
from matnc_kernels.jit import borrowing, entry
from matnc_kernels.walks import NONE, PARENT, SIDE

# A call would copy all of `Code`, which takes longer than a small op.
_inlined = partial(borrowing, forceinline=True)

PATIENCE, NAP_MICROSECONDS = 2000, 100
# A thread's state: each level's batch of nodes, and then these.
LOW, HIGH, NOTES = range(3)
THREAD, MEETINGS, WAS_DIVIDED = range(3)


@_inlined
def _meet(code: Code, state: NDArray[np.int64], is_divided: bool) -> None:
    if is_divided or state[NOTES, WAS_DIVIDED]:
        state[NOTES, MEETINGS] += 1
        claim(code.control, ARRIVED)
        everyone, turns = state[NOTES, MEETINGS] * code.threads, 0
        while peek(code.control, ARRIVED) < everyone and not peek(code.control, STOP):
            turns += 1
            if turns < PATIENCE:
                give_way()
            else:
                nap(NAP_MICROSECONDS)
    state[NOTES, WAS_DIVIDED] = is_divided


@_inlined
def _mapped(code: Code, place: int, row: int) -> int:
    return row if place == NONE else code.maps[place + row]


@_inlined
def _offsets(code: Code, place: int, number: int) -> tuple[int, int, int]:
    """Of a, b and c, from the strides of each bit that is set."""
    a = b = c = 0
    while number:
        if number & 1:
            a, b = a + code.strides[place], b + code.strides[place + 1]
            c += code.strides[place + 2]
        number, place = number >> 1, place + 3
    return a, b, c


@_inlined
def _run_row(code: Code, op: Any, rows: Any, node: int, adding: bool, thread: int) -> None:
    arena = np.int64(code.singles.ctypes.data)
    table = np.int64(code.strides.ctypes.data) + 8 * op.table
    a = arena + op.a + op.a_bytes * rows[op.a_role]
    b = arena + op.b + op.b_bytes * rows[op.b_role]
    c = arena + op.c + op.c_bytes * rows[op.c_role] + op.copy_bytes * thread
    for piece in range(op.pieces):
        number = rows[op.c_role] * op.pieces + piece
        if op.split == TARGETS and (number >> op.grain) % code.threads != thread:
            continue
        if peek(code.control, STOP):
            return
        a_piece, b_piece, c_piece = _offsets(code, op.piece_strides, piece)
        for chunk in range(op.chunks):
            if (
                op.split == COPIES
                and (node * op.chunks + chunk >> op.grain) % code.threads != thread
            ):
                continue
            a_chunk, b_chunk, _ = _offsets(code, op.chunk_strides, chunk)
            places = a + a_piece + a_chunk, b + b_piece + b_chunk, c + c_piece
            adds = np.int64(adding or chunk > 0)
            run_kernel(code.kernels[op.kernel], (table, *places, op.turns, op.terms, adds))


@_inlined
def _run(code: Code, number: int, at: int, state: NDArray[np.int64]) -> None:
    """An op, on the batch of the level `at`."""
    if number == NONE:
        return
    op, level, thread = code.ops[number], code.levels[at], state[NOTES, THREAD]
    _meet(code, state, op.split != SERIAL)
    if thread and op.split == SERIAL:
        return
    low, high = state[LOW, at], state[HIGH, at]
    first = 0 if level.is_whole else low
    first_parent = 0 if code.levels[at - 1].is_whole else state[LOW, at - 1]
    for node in range(low, high):
        parent = _mapped(code, level.parents, node)
        side = 0 if level.sides == NONE else code.maps[level.sides + node]
        adding = op.c_role == SIDE
        if op.c_role == PARENT and node:
            adding = parent == _mapped(code, level.parents, node - 1)
        rows = np.int64(parent - first_parent), np.int64(side), np.int64(node - first)
        _run_row(code, op, rows, node, adding, thread)
    if not thread:
        code.control[DONE] += op.macs * (high - low)


@_inlined
def _add_copies(arena: Any, start: int, size: int, threads: int) -> None:
    for copy in range(start + size, start + threads * size, size):
        for place in range(size):
            arena[start + place] += arena[copy + place]


@_inlined
def _gather(code: Code, number: int, state: NDArray[np.int64]) -> None:
    """The sum of the threads' copies of an op's target, if it has them."""
    if number != NONE and code.ops[number].split == COPIES:
        _meet(code, state, False)
        op, real = code.ops[number], code.real_bytes
        if not state[NOTES, THREAD] and real == 4:
            _add_copies(code.singles, op.c // real, op.copy_bytes // real, code.threads)
        elif not state[NOTES, THREAD]:
            _add_copies(code.doubles, op.c // real, op.copy_bytes // real, code.threads)


@_inlined
def _walk(code: Code, walk: Any, state: NDArray[np.int64]) -> None:
    levels, at = code.levels, walk.first + 1
    state[LOW, walk.first], state[HIGH, walk.first] = 0, levels[walk.first].rows
    state[HIGH, at] = 0
    while at > walk.first and not peek(code.control, STOP):
        end = _mapped(code, levels[at].children, state[HIGH, at - 1]) if at <= walk.last else 0
        if state[HIGH, at] < end:
            state[LOW, at] = state[HIGH, at]
            state[HIGH, at] = min(end, state[LOW, at] + levels[at].batch)
            if at <= walk.forward:
                _run(code, levels[at].forward, at, state)
            at += 1
            if at <= walk.last:
                state[HIGH, at] = _mapped(code, levels[at].children, state[LOW, at - 1])
            continue
        at -= 1
        if at > walk.first and walk.back:
            for earlier in range(at - levels[at].redo, at):
                _run(code, levels[earlier].forward, earlier, state)
            # In this order, since a tensor's derivative may overwrite it.
            _run(code, levels[at].to_side, at, state)
            _run(code, levels[at].to_stem, at, state)
    for at in range(walk.first + 1, walk.last + 1 if walk.back else 0):
        _gather(code, levels[at].to_side, state)


@entry
def run_walks(code: Code, thread: int, state: NDArray[np.int64]) -> None:
    """All of the code's threads have to call this. `state` has two more columns than levels."""
    mode = begin_arithmetic()
    state[NOTES, THREAD], state[NOTES, MEETINGS], state[NOTES, WAS_DIVIDED] = thread, 0, 0
    for walk in code.walks:
        _walk(code, walk, state)
    end_arithmetic(mode)
