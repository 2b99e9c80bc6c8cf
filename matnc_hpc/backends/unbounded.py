"""Contraction in NumPy with a power of two for each entry, so that nothing leaves the range.

It is tens of times slower than the kernels, and serves the rows that complex128 could not hold.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.network import Network
from matnc_hpc.network.scale import BAND_BITS, times_power_of_two
from matnc_hpc.plan import Plan, tree_of

ENTRY_BYTES = 256  # with the copies that a step makes
# A sum this much smaller than its terms is rounding. Left in, the product of twenty of them would
# turn an exact zero into a number that is refused as too small.
CANCELLED = 2.0**-46
_OF_ZERO = -(1 << 40)


class Unbounded(NamedTuple):
    """values * 2^powers, entry by entry. The first axis is for the rows."""

    values: NDArray[np.complex128]
    powers: NDArray[np.int64]

    def each(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Unbounded":
        return Unbounded(change(self.values), change(self.powers))

    def by_row(self) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
        """A matrix with one power for each row, which is that of the row's largest entry."""
        top = self.powers.max(axis=1)
        return times_power_of_two(self.values, self.powers - top[:, None]), top * (top > _OF_ZERO)


def row_bytes(plan: Plan) -> int:
    """The most that `contract_unbounded` holds for each row."""
    sizes = [1 << len(legs) for legs in tree_of(plan).legs]
    count, held, most = len(plan.inputs), 0, max(sizes)
    for node, children in enumerate(plan.path, count):
        held += sizes[node]
        most = max(most, held)
        held -= sum(sizes[child] for child in children if child >= count)
    return ENTRY_BYTES * most


def contract_unbounded(
    network: Network, plan: Plan, bits: NDArray[np.uint8], slices: range, poll: Callable[[], None]
) -> Unbounded:
    """The sum over some slices, of shape (rows, 2^open). The network's exponent is left out."""
    legs, shape = tree_of(plan).legs, (len(bits), 1 << len(plan.open))
    closed = {
        i: column for i, column in zip(plan.outputs, bits.T, strict=True) if i not in plan.open
    }
    total = _normalised(np.zeros(shape, np.complex128), 0)
    for number in slices:
        fixed = closed | {i: np.array([number >> bit & 1]) for bit, i in enumerate(plan.sliced)}
        made: dict[int, tuple[list[int], Unbounded]] = {}
        for node, children in enumerate(plan.path, len(plan.inputs)):
            left, right = (
                made.pop(n) if n in made else _input(network, n, fixed) for n in children
            )
            made[node] = _step(*left, *right, legs[node])
            poll()
        indices, root = made.popitem()[1] if made else _input(network, 0, fixed)
        root = _matrices(indices, root, (), (), plan.open).each(lambda part: part[:, 0, 0])
        total = _sum([(term, np.abs(term.values)) for term in (total, root)])
    return total


def _input(
    network: Network, node: int, fixed: dict[int, NDArray[Any]]
) -> tuple[list[int], Unbounded]:
    indices = network.inputs[node]
    picked, free = [i for i in indices if i in fixed], [i for i in indices if i not in fixed]
    array = network.arrays[node].transpose([indices.index(i) for i in picked + free])
    return free, _normalised(array[tuple(fixed[i] for i in picked)] if picked else array[None], 0)


def _step(
    first: list[int], left: Unbounded, second: list[int], right: Unbounded, kept: frozenset[int]
) -> tuple[list[int], Unbounded]:
    stacked = [index for index in first if index in second and index in kept]
    summed = [index for index in first if index not in kept]
    down = [index for index in first if index not in second]
    across = [index for index in second if index not in first]
    lefts = _bands(_matrices(first, left, stacked, down, summed), -1)
    rights = list(_bands(_matrices(second, right, stacked, summed, across), -2))
    product = _sum(
        [
            (Unbounded(a.values @ b.values, a.powers + b.powers), abs(a.values) @ abs(b.values))
            for a in lefts
            for b in rights
        ]
    )
    indices = stacked + down + across
    return indices, product.each(lambda part: part.reshape(-1, *(2,) * len(indices)))


def _matrices(indices: list[int], tensor: Unbounded, *groups: Sequence[int]) -> Unbounded:
    """With one axis for each group of indices."""
    axes = [1 + indices.index(index) for group in groups for index in group]
    shape = [1 << len(group) for group in groups]
    return tensor.each(lambda part: part.transpose(0, *axes).reshape(-1, *shape))


def _bands(matrices: Unbounded, axis: int) -> Iterator[Unbounded]:
    """Terms that add up to the matrices, each with one power all along the summed axis."""
    values, powers = matrices
    while True:
        top = powers.max(axis=axis, keepdims=True)
        inside = powers > top - BAND_BITS
        yield Unbounded(times_power_of_two(values * inside, powers - top), top)
        values, powers = values * ~inside, np.where(inside, _OF_ZERO, powers)
        if not values.any():
            return


def _sum(terms: Sequence[tuple[Unbounded, NDArray[np.float64]]]) -> Unbounded:
    """Each term comes with what it would be if nothing in it had cancelled."""
    top: Any = _OF_ZERO
    for term, size in terms:
        top = np.maximum(top, np.where(size > 0, term.powers + np.frexp(size)[1], _OF_ZERO))
    total: Any = sum(times_power_of_two(term.values, term.powers - top) for term, _ in terms)
    sizes = sum(np.ldexp(size, term.powers - top) for term, size in terms)
    return _normalised(total * (np.abs(total) >= CANCELLED * sizes), top)


def _normalised(values: NDArray[np.complex128], powers: Any) -> Unbounded:
    own = np.frexp(np.maximum(abs(values.real), abs(values.imag)))[1].astype(np.int64)
    return Unbounded(times_power_of_two(values, -own), np.where(values, powers + own, _OF_ZERO))
