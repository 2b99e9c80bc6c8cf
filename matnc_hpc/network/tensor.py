"""An array with an index on each axis."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.complex128]


class Tensor(NamedTuple):
    indices: tuple[int, ...]
    array: Array


def zero_state(index: int) -> Tensor:
    return Tensor((index,), np.array([1, 0], np.complex128))


def aligned(indices: Sequence[int], array: NDArray[Any], order: Sequence[int]) -> NDArray[Any]:
    """A view with its axes in this order, and one of length 1 for each index that it lacks."""
    axes = [indices.index(index) for index in order if index in indices]
    return array.transpose(axes).reshape([2 if index in indices else 1 for index in order])


def einsum(result: Sequence[Hashable], *operands: tuple[Sequence[Hashable], Array]) -> Array:
    """`np.einsum` for labels of any kind, where NumPy takes only the numbers below 52."""
    number: dict[Hashable, int] = {}
    arguments: list[Any] = []
    for labels, array in operands:
        arguments += array, [number.setdefault(label, len(number)) for label in labels]
    arguments.append([number[label] for label in result])
    return np.asarray(np.einsum(*arguments), order="C")
