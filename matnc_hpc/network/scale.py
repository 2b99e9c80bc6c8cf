"""Moves powers of two out of a general network's tensors, which changes no digit."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from matnc_hpc.network.tensor import Array, Tensor


class Scaler:
    """Rescales arrays, and keeps in `exponent` the sum of the powers taken out of them."""

    def __init__(self) -> None:
        self.exponent = 0

    def normalised(self, array: Array) -> Array:
        """The array with its largest part between 1/2 and 1."""
        largest = max(np.abs(array.real).max(), np.abs(array.imag).max())
        return self._divided(array, math.frexp(largest)[1])

    def balanced(
        self, tensors: Sequence[Tensor], outputs: Collection[int], bits: Mapping[int, float]
    ) -> list[Tensor]:
        """Tensors scaled so that any partial contraction of them should come out near 1.

        `bits` is log2 of each index's size before it was padded. What rounding to a whole power
        leaves over is passed on to the next tensor, or it would add up over thousands of them.
        """
        holders = Counter(index for tensor in tensors for index in tensor.indices)
        scaled, owed = [], 0.0
        for indices, array in tensors:
            summed = sum(bits[index] / holders[index] for index in indices if index not in outputs)
            owed += _log2_factor(array, sum(bits[index] for index in indices), summed)
            power = round(owed)
            owed -= power
            scaled.append(Tensor(indices, self._divided(array, power)))
        return scaled

    def _divided(self, array: Array, power: int) -> Array:
        self.exponent += power
        return np.asarray(np.ldexp(array.real, -power) + 1j * np.ldexp(array.imag, -power))


def _log2_factor(array: Array, size_bits: float, summed_bits: float) -> float:
    """What a tensor multiplies a contraction by, were its entries unrelated to its neighbours'.

    Terms of one sign add up in proportion to their number, and others as its square root.
    """
    if not array.any():
        return 0.0
    total = abs(array.sum())
    coherent = math.log2(total) - size_bits + summed_bits if total else -math.inf
    if math.isclose(total, np.abs(array).sum()):
        return coherent
    return max(coherent, math.log2(np.linalg.norm(array)) + (summed_bits - size_bits) / 2)
