"""Trees that take no search: good enough for cheap jobs, and the fallback for all others."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from matnc_hpc.plan import Plan, expected_rows

Path = tuple[tuple[int, int], ...]

# An index on many tensors would pair each with all the others; this many of them are tried.
PARTNERS_PER_INDEX = 6


class PathBuilder:
    """Collects steps in SSA numbering."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self.steps: list[tuple[int, int]] = []

    def join(self, a: int, b: int) -> int:
        self.steps.append((a, b))
        return self._inputs + len(self.steps) - 1

    def chain(self, tensors: Sequence[int]) -> int:
        top = tensors[0]
        for tensor in tensors[1:]:
            top = self.join(top, tensor)
        return top


def chain_path(shape: Plan) -> Path:
    """The tensors one by one, in order: for a circuit, a state vector. No table holds a step."""
    builder = PathBuilder(len(shape.inputs))
    builder.chain(range(len(shape.inputs)))
    return tuple(builder.steps)


def chain_width(shape: Plan, chain: Path) -> int:
    """The most summed indices that a chain holds at once, without building its tensors."""
    inputs = [shape.inputs[node] for pair in chain for node in pair if node < len(shape.inputs)]
    outputs = frozenset(shape.outputs)
    last = {index: at for at, indices in enumerate(inputs) for index in indices}
    held: set[int] = set()
    width = 0
    for at, indices in enumerate(inputs):
        held.update(index for index in indices if index not in outputs)
        held.difference_update(index for index in indices if last[index] == at)
        width = max(width, len(held))
    return width


def front_path(shape: Plan) -> Path:
    """A chain in breadth-first order from one end: the way through a long, thin network."""
    outputs = frozenset(shape.outputs)
    holders = defaultdict(list)
    for tensor, indices in enumerate(shape.inputs):
        for index in indices:
            if index not in outputs:
                holders[index].append(tensor)

    def spread(start: int) -> list[int]:
        order, seen, crossed = [start], {start}, set()
        for tensor in order:
            for index in shape.inputs[tensor]:
                if index not in crossed:
                    crossed.add(index)
                    order += (other for other in holders[index] if other not in seen)
                    seen.update(holders[index])
        return order

    builder = PathBuilder(len(shape.inputs))
    reached: set[int] = set()
    islands = []
    for tensor in range(len(shape.inputs)):
        if tensor not in reached:
            order = spread(spread(tensor)[-1])
            reached.update(order)
            islands.append(builder.chain(order))
    builder.chain(islands)
    return tuple(builder.steps)


def greedy_path(shape: Plan, k: int, widest: float = math.inf) -> Path | None:
    """Always join the two neighbours whose result is smallest beside what it replaces.

    None as soon as a result is wider than `widest`.
    """
    forest = _Forest(shape, k)
    heap = [(forest.growth(a, b), a, b) for a in forest.legs for b in forest.partners(a)]
    heapq.heapify(heap)
    while heap:
        _, a, b = heapq.heappop(heap)
        if a in forest.legs and b in forest.legs:
            made = forest.join(a, b)
            if len(forest.legs[made]) > widest:
                return None
            for other in forest.partners(made):
                heapq.heappush(heap, (forest.growth(made, other), made, other))
    forest.builder.chain(sorted(forest.legs, key=forest.sizes.__getitem__))  # the islands
    return tuple(forest.builder.steps)


class _Forest:
    """The tensors that are not yet used up."""

    def __init__(self, shape: Plan, k: int) -> None:
        self._k = k
        self._open = frozenset(shape.open)
        fixed = frozenset(shape.outputs) - self._open
        self.builder = PathBuilder(len(shape.inputs))
        self.legs: dict[int, frozenset[int]] = {}
        self.sizes: dict[int, float] = {}
        self._bright: dict[int, frozenset[int]] = {}
        self._holders: dict[int, dict[int, None]] = defaultdict(dict)  # sets that keep order
        for tensor, indices in enumerate(shape.inputs):
            self._add(tensor, frozenset(indices) - fixed, fixed.intersection(indices))

    def partners(self, tensor: int) -> Iterable[int]:
        found: set[int] = set()
        for index in self.legs[tensor]:
            found.update(
                b for b, _ in zip(self._holders[index], range(PARTNERS_PER_INDEX), strict=False)
            )
        return found - {tensor}

    def growth(self, a: int, b: int) -> float:
        size = self._size(self._joined_legs(a, b), self._bright[a] | self._bright[b])
        return size - self.sizes[a] - self.sizes[b]

    def join(self, a: int, b: int) -> int:
        legs, bright = self._joined_legs(a, b), self._bright.pop(a) | self._bright.pop(b)
        for tensor in (a, b):
            for index in self.legs.pop(tensor):
                del self._holders[index][tensor]
        made = self.builder.join(a, b)
        self._add(made, legs, bright)
        return made

    def _add(self, tensor: int, legs: frozenset[int], bright: frozenset[int]) -> None:
        self.legs[tensor], self._bright[tensor], self.sizes[tensor] = (
            legs,
            bright,
            self._size(legs, bright),
        )
        for index in legs:
            self._holders[index][tensor] = None

    def _joined_legs(self, a: int, b: int) -> frozenset[int]:
        shared = (self.legs[a] & self.legs[b]) - self._open
        return (self.legs[a] | self.legs[b]) - {i for i in shared if len(self._holders[i]) == 2}

    def _size(self, legs: frozenset[int], bright: frozenset[int]) -> float:
        return math.ldexp(expected_rows(len(bright), self._k), min(len(legs), 900))
