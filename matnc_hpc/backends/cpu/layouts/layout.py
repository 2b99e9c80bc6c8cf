"""Where a tensor's indices sit in memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from matnc_kernels.cpu.records import Numbers

Indices = tuple[int, ...]


def pad(lane: int) -> int:
    """A stand-in index for a lane that no real index fills."""
    return -1 - lane


class Slabs(NamedTuple):
    """A table that keeps the same piece of all its rows together."""

    rank: int  # of a piece; the number of the row comes above its address bits
    rows: int


@dataclass(frozen=True)
class Layout:
    """Address bits, lowest first: the lanes, then real or imaginary, then `order`.

    Along a lane that is no index of the tensor, its values are repeated.

    >>> Layout(lanes=(7,), order=(8, 9)).strides(Numbers(real_bytes=4))
    {7: 4, 8: 16, 9: 32}
    >>> Layout((7,), (8, 9), slabs=Slabs(rank=2, rows=5)).strides(Numbers(4))
    {7: 4, 8: 16, 9: 160}
    """

    lanes: Indices
    order: Indices
    packed: bool = False  # in 16 bits for each real
    slabs: Slabs | None = None

    @property
    def rank(self) -> int:
        return len(self.lanes) + len(self.order)

    @property
    def stored_rank(self) -> int:
        """That of a plain tensor of as many bytes."""
        return self.rank - self.packed

    @cached_property
    def places(self) -> dict[int, int]:
        return {index: place for place, index in enumerate(self.lanes + self.order)}

    def tile_rank(self, outer: Indices) -> int:
        return self.rank - sum(index in self.places for index in outer)

    def imag(self, numbers: Numbers) -> int:
        """The bytes from a real part to its imaginary part."""
        return numbers.real_bytes << len(self.lanes) >> self.packed

    def strides(self, numbers: Numbers) -> dict[int, int]:
        """In bytes."""
        real, block = numbers.real_bytes >> self.packed, numbers.parts * self.imag(numbers)
        strides = {index: real << bit for bit, index in enumerate(self.lanes)}
        strides |= {index: block << bit for bit, index in enumerate(self.order)}
        if self.slabs:
            for index in self.order[self.slabs.rank - len(self.lanes) :]:
                strides[index] *= self.slabs.rows
        return strides


@dataclass(frozen=True)
class Request:
    """The layout in which a table's reader wants it."""

    order: Indices
    lanes: Indices | None  # None leaves them to the table's maker
    packed: bool = False
    slabs: Slabs | None = None

    def layout(self, offered: Indices = ()) -> Layout:
        lanes = offered if self.lanes is None else self.lanes
        order = tuple(index for index in self.order if index not in lanes)
        return Layout(lanes, order, self.packed, self.slabs)
