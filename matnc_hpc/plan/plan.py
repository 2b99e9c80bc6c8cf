"""A contraction tree and the indices that are sliced."""

import hashlib
import json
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

    def digest(self) -> str:
        """A hash of everything that gives a slice's number its meaning."""
        content = [self.inputs, self.outputs, self.open, self.path, self.sliced, self.recipe]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
