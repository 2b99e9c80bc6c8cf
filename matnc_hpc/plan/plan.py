"""A contraction tree and the indices that are sliced."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Plan:
    """How to contract a `Network` with these `inputs`, `outputs` and `open` indices."""

    inputs: tuple[tuple[int, ...], ...]
    outputs: tuple[int, ...]
    open: tuple[int, ...]
    path: tuple[tuple[int, int], ...]  # step i makes tensor len(inputs) + i
    sliced: tuple[int, ...] = ()  # bit j of a slice's number is the value of sliced[j]
    recipe: dict[str, Any] = field(default_factory=dict)  # the network's recipe

    @property
    def slices(self) -> int:
        return 1 << len(self.sliced)
