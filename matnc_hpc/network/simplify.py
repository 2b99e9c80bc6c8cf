"""Chooses which tensors to merge before planning. It looks at indices only, never at values."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

MAX_MERGE_INDICES = 18  # of both operands together; a larger product is left to the engine
# Beside a wide state or diagonal, which would else absorb all later gates, one by one in NumPy.
MAX_INDICES_IF_WIDE = 10

Merge = tuple[int, int]  # the first tensor absorbs the second and keeps its number


class Graph:
    """Which tensors hold which indices, as merges go on."""

    def __init__(
        self, inputs: Iterable[Sequence[int]], outputs: Iterable[int], most: int = MAX_MERGE_INDICES
    ) -> None:
        self.most = most
        self.legs = {tensor: tuple(indices) for tensor, indices in enumerate(inputs)}
        self.outputs = frozenset(outputs)
        self.holders: dict[int, set[int]] = defaultdict(set)
        for tensor, indices in self.legs.items():
            for index in indices:
                self.holders[index].add(tensor)

    def is_small(self, first: int, second: int) -> bool:
        left, right = self.legs[first], self.legs[second]
        return len(left) + len(right) <= self.most or len({*left, *right}) <= self.most

    def merge(self, first: int, second: int) -> None:
        """The indices that both hold are summed, if no other tensor or output has them."""
        legs = list(self.legs[first])
        for index in self.legs.pop(second):
            holders = self.holders[index]
            holders.remove(second)
            if first not in holders:
                holders.add(first)
                legs.append(index)
            elif len(holders) == 1 and index not in self.outputs:
                holders.clear()
                legs.remove(index)
        self.legs[first] = tuple(legs)


def choose_merges(
    inputs: Iterable[Sequence[int]], outputs: Iterable[int], has_wide: bool = False
) -> list[Merge]:
    """Let each tensor absorb every neighbour that does not add to its indices, outputs counted."""
    graph = Graph(inputs, outputs, MAX_INDICES_IF_WIDE if has_wide else MAX_MERGE_INDICES)
    merges = _merge_twins(graph)
    # Smallest first, so that one-qubit gates are gone before larger ones are compared.
    waiting = deque(sorted(graph.legs, key=lambda tensor: len(graph.legs[tensor])))
    while waiting:
        tensor = waiting.popleft()
        partner = _partner(graph, tensor) if tensor in graph.legs else None
        if partner is not None:
            graph.merge(partner, tensor)
            merges.append((partner, tensor))
            waiting.append(partner)
            waiting.extend(_newly_mergeable(graph, partner))
    return merges


def _merge_twins(graph: Graph) -> list[Merge]:
    """Merge tensors on the same indices, which takes a long diagonal run in one pass."""
    merges = []
    first_on: dict[frozenset[int], int] = {}
    for tensor, indices in list(graph.legs.items()):
        twin = first_on.setdefault(frozenset(indices), tensor)
        if twin != tensor and graph.is_small(twin, tensor):
            graph.merge(twin, tensor)
            merges.append((twin, tensor))
    return merges


def _partner(graph: Graph, tensor: int) -> int | None:
    """A tensor that can be merged with this one at no gain in rank."""
    legs = graph.legs[tensor]
    holders, bonded = [], []
    for index in legs:
        holders.append(on := graph.holders[index])
        if len(on) == 2 and index not in graph.outputs:
            bonded.append(sum(on) - tensor)
    for other in bonded:
        theirs = graph.legs[other]
        rank = len({*legs, *theirs}) - bonded.count(other)
        if rank <= max(len(legs), len(theirs)) and graph.is_small(other, tensor):
            return other
    # With nothing to sum, the partner must hold every index of this tensor.
    covers = set.intersection(*sorted(holders, key=len)) if holders else graph.legs
    if len(covers) == 1:
        return None
    return min([t for t in covers if t != tensor and graph.is_small(t, tensor)], default=None)


def _newly_mergeable(graph: Graph, tensor: int) -> list[int]:
    """Neighbours that the tensor may now cover. Wide hyperedges are skipped, to stay linear."""
    legs, others = graph.legs[tensor], set[int]()
    for index in legs:
        if 2 < len(holders := graph.holders[index]) <= 8:
            others |= holders
    return sorted([one for one in others if one != tensor and len(graph.legs[one]) <= len(legs)])
