"""Where a tensor's indices sit in memory."""

from dataclasses import dataclass
from functools import cached_property

Indices = tuple[int, ...]


def pad(lane: int) -> int:
    """A stand-in index for a lane that no real index fills."""
    return -1 - lane


@dataclass(frozen=True)
class Layout:
    """Address bits, lowest first: the lanes, then real or imaginary, then `order`.

    Along a lane that is no index of the tensor, its values are repeated.
    """

    lanes: Indices
    order: Indices

    @property
    def rank(self) -> int:
        return len(self.lanes) + len(self.order)

    @property
    def imag(self) -> int:
        """The distance from a real part to its imaginary part, in reals."""
        return 1 << len(self.lanes)

    @cached_property
    def strides(self) -> dict[int, int]:
        """In reals."""
        strides = {index: 1 << bit for bit, index in enumerate(self.lanes)}
        return strides | {index: 2 * self.imag << bit for bit, index in enumerate(self.order)}


@dataclass(frozen=True)
class Request:
    """The layout in which a table's reader wants it."""

    order: Indices
    lanes: Indices | None  # None leaves them to the table's maker

    def layout(self, offered: Indices = ()) -> Layout:
        lanes = offered if self.lanes is None else self.lanes
        return Layout(lanes, tuple(index for index in self.order if index not in lanes))
