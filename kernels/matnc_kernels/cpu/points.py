"""A circuit's tensors from the values of its parameters, and a whole contraction for each point.

All numbers that the tensors are made of have a slot in one pool:

    | constants | given for each point | waves, exp(i phase) | sums of products of earlier slots |
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.cpu.records import CLAIMED, FINISHED, STOP, UNDERFLOWED, Code
from matnc_kernels.cpu.system import claim, peek
from matnc_kernels.cpu.work import work
from matnc_kernels.jit import borrowing, entry

NOISE = 2 * float(np.finfo(np.float64).eps)  # a result this much below its terms is an exact zero
SMALL_PHASE = 1e-6  # below this a tiny sine is real
TINY_32, TINY_64 = float(np.finfo(np.float32).tiny), float(np.finfo(np.float64).tiny)


class Steps(NamedTuple):
    """Wave w has the terms from wave_ends[w] to wave_ends[w + 1], and so have the sums."""

    first_given: int
    wave_ends: NDArray[np.int32]
    offsets: NDArray[np.float64]  # of each wave's phase
    columns: NDArray[np.int32]  # a term of a phase is one of the point's values, times a weight
    weights: NDArray[np.float64]
    sum_ends: NDArray[np.int32]
    lefts: NDArray[np.int32]  # a term of a sum is the product of two slots
    rights: NDArray[np.int32]


class Places(NamedTuple):
    """Where a program's arena takes its tensors and leaves its result, counted in reals."""

    real_bytes: int
    sources: NDArray[np.int64]  # in the pool
    targets: NDArray[np.int64]
    roots: NDArray[np.int64]  # the first real of each bitstring's amplitudes
    underflowed: bool  # some constant tensor did
    trusted: float  # a smaller amplitude may have suffered from an underflow


class Worker(NamedTuple):
    """One thread's own memory. `singles` and `doubles` are the same arena."""

    code: Code
    stack: NDArray[np.int64]
    pool: NDArray[np.float64]
    singles: NDArray[np.float32]
    doubles: NDArray[np.float64]


@borrowing
def _fill(steps: Steps, values: Any, given: Any, pool: NDArray[np.float64]) -> None:
    at = 2 * steps.first_given
    for real in given:
        pool[at] = real
        at += 1
    for wave in range(len(steps.offsets)):
        phase = steps.offsets[wave]
        for term in range(steps.wave_ends[wave], steps.wave_ends[wave + 1]):
            phase += steps.weights[term] * values[steps.columns[term]]
        cos, sin = math.cos(phase), math.sin(phase)
        pool[at] = 0.0 if abs(cos) < NOISE else cos
        pool[at + 1] = 0.0 if abs(sin) < NOISE and abs(phase) > SMALL_PHASE else sin
        at += 2
    for number in range(len(steps.sum_ends) - 1):
        real = imag = real_size = imag_size = 0.0
        for term in range(np.uint64(steps.sum_ends[number]), np.uint64(steps.sum_ends[number + 1])):
            left, right = np.uint32(2 * steps.lefts[term]), np.uint32(2 * steps.rights[term])
            x = pool[left] * pool[right] - pool[left + 1] * pool[right + 1]
            y = pool[left] * pool[right + 1] + pool[left + 1] * pool[right]
            real, real_size = real + x, real_size + abs(x)
            imag, imag_size = imag + y, imag_size + abs(y)
        pool[at] = 0.0 if abs(real) < NOISE * real_size else real
        pool[at + 1] = 0.0 if abs(imag) < NOISE * imag_size else imag
        at += 2


@entry
def fill(
    steps: Steps, values: NDArray[np.float64], given: NDArray[np.float64], pool: NDArray[np.float64]
) -> None:
    """Work out all that follows the constants in the pool, for one point."""
    _fill(steps, values, given, pool)


@borrowing
def _load(places: Places, pool: NDArray[np.float64], arena: Any, tiny: float) -> bool:
    """Tells whether a value was too small for the arena."""
    underflowed = places.underflowed
    for number in range(len(places.sources)):
        value = pool[np.uint64(places.sources[number])]
        underflowed |= (value != 0) & (abs(value) < tiny)
        arena[np.uint64(places.targets[number])] = value
    return underflowed


@borrowing
def _store(places: Places, arena: Any, underflowed: bool, rows: NDArray[np.float64]) -> bool:
    """Tells whether an amplitude is in doubt."""
    least, doubtful = places.trusted if underflowed else 0.0, False
    for row in range(len(rows)):
        for column in range(0, rows.shape[1], 2):
            real, imag = arena[places.roots[row] + column], arena[places.roots[row] + column + 1]
            rows[row, column], rows[row, column + 1] = real, imag
            doubtful |= not least <= (abs(real) + abs(imag)) / 2 < math.inf
    return doubtful


@entry
def contract_points(
    steps: Steps,
    places: Places,
    tasks: NDArray[Any],
    worker: Worker,
    values: NDArray[np.float64],
    given: NDArray[np.float64],
    marks: NDArray[np.int64],
    amplitudes: NDArray[np.float64],
) -> int:
    """Claim points until none is left, and count those with amplitudes in doubt.

    marks[0] is the next point, shared by all threads; marks[1 + p] is set if point p is in doubt.
    """
    control, single, doubts = worker.code.control, places.real_bytes == 4, 0
    thread: Any = np.int64(0)  # a literal would have Numba compile `work` a second time
    point = claim(marks, 0)
    while point < len(values) and not peek(control, STOP):
        _fill(steps, values[point], given[point], worker.pool)
        if single:
            underflowed = _load(places, worker.pool, worker.singles, TINY_32)
        else:
            underflowed = _load(places, worker.pool, worker.doubles, TINY_64)
        control[CLAIMED] = control[FINISHED] = control[UNDERFLOWED] = 0
        work(worker.code, tasks, thread, worker.stack)
        underflowed |= control[UNDERFLOWED] != 0
        if single:
            marks[1 + point] = _store(places, worker.singles, underflowed, amplitudes[point])
        else:
            marks[1 + point] = _store(places, worker.doubles, underflowed, amplitudes[point])
        doubts += marks[1 + point]
        point = claim(marks, 0)
    return doubts
