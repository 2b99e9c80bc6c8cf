"""The order of each tensor's indices, which is the one that its reader wants. All lists of indices
have the lowest bit first."""

from collections.abc import Collection
from dataclasses import dataclass

Order = tuple[int, ...]


@dataclass(frozen=True)
class Product:
    """result[h, m, n] = the sum over k of stem[h, m, k] side[h, n, k]."""

    k: Order
    m: Order
    n: Order
    h: Order
    result: Order

    @property
    def stem(self) -> Order:
        return self.k + self.m + self.h

    @property
    def side(self) -> Order:
        return self.k + self.n + self.h

    @property
    def macs(self) -> int:
        """Of one row."""
        return 1 << len(self.k) + len(self.result)


def product_of(
    stem: Collection[int], side: Collection[int], summed: Order, result: Order
) -> Product:
    """
    >>> product_of({1, 2, 3, 4}, {3, 4, 5}, (3,), (5, 2, 4, 1))
    Product(k=(3,), m=(2, 1), n=(5,), h=(4,), result=(5, 2, 4, 1))
    """
    m = tuple([index for index in result if index not in side])
    n = tuple([index for index in result if index not in stem])
    h = tuple([index for index in result if index in stem and index in side])
    return Product(summed, m, n, h, result)


def for_writer(summed: Collection[int], stem: Collection[int], side: Collection[int]) -> Order:
    """The summed indices, in an order that lets the step of these operands store long runs."""
    return tuple(sorted(summed, key=lambda index: (index in stem, index in side, index)))
