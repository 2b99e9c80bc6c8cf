"""Trees that take no search: good enough for cheap jobs, and the fallback for all others."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.search.count import MOST_RANK, POWERS, Count, count_tree, leaves_of

Path = tuple[tuple[int, int], ...]

# An index on many tensors would pair each with all the others; this many of them are tried.
PARTNERS_PER_INDEX = 6
STEPS_PER_LOOK = 256  # at the clock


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


class Graph:
    """A network's tensors, linked by the indices that no bitstring fixes."""

    def __init__(self, shape: Plan) -> None:
        self._inputs, self.fixed = shape.inputs, set(shape.outputs).difference(shape.open)
        self.holders: dict[int, list[int]] = defaultdict(list)
        for tensor, indices in enumerate(shape.inputs):
            for index in indices:
                self.holders[index].append(tensor)

    def hops(self, sources: Iterable[int]) -> dict[int, int]:
        """The distance of each tensor that can be reached, the nearest first."""
        hops, crossed = dict.fromkeys(sources, 0), set()
        for tensor in (order := list(hops)):
            for index in self._inputs[tensor]:
                if index not in crossed and index not in self.fixed:
                    crossed.add(index)
                    for other in self.holders[index]:
                        if other not in hops:
                            hops[other] = hops[tensor] + 1
                            order.append(other)
        return hops

    def islands(self) -> Iterator[list[int]]:
        """Each ends with a tensor that is as far as any from its first."""
        reached: set[int] = set()
        for tensor in range(len(self._inputs)):
            if tensor not in reached:
                reached.update(island := list(self.hops([tensor])))
                yield island


def front_path(shape: Plan) -> Path:
    """A chain in breadth-first order from one end: the way through a long, thin network."""
    graph, builder = Graph(shape), PathBuilder(len(shape.inputs))
    builder.chain([builder.chain(list(graph.hops(island[-1:]))) for island in graph.islands()])
    return tuple(builder.steps)


def greedy_path(
    shape: Plan, k: int, widest: float = math.inf, is_late: Callable[[], bool] | None = None
) -> Path | None:
    """Always join the two neighbours whose result is smallest beside what it replaces.

    None as soon as a result is wider than `widest`, or it `is_late`.
    """
    forest = _Forest(shape, k)
    legs, heap = forest.legs, []
    for tensor in legs:
        if is_late and not tensor % STEPS_PER_LOOK and is_late():
            return None
        heap += forest.pairs(tensor)
    while heap:
        # Most pairs are outdated before their turn, and sifting them out is faster than popping.
        heap = [pair for pair in heap if pair[1] in legs and pair[2] in legs]
        heapq.heapify(heap)
        until = len(legs) * 3 // 4
        while heap and len(legs) > until:
            _, a, b = heapq.heappop(heap)
            if a in legs and b in legs:
                made = forest.join(a, b)
                late = is_late and not made % STEPS_PER_LOOK and is_late()
                if late or len(legs[made]) > widest:
                    return None
                for pair in forest.pairs(made):
                    heapq.heappush(heap, pair)
    forest.builder.chain(sorted(legs, key=forest.sizes.__getitem__))  # the islands
    return tuple(forest.builder.steps)


class _Forest:
    """The tensors that are not yet used up."""

    def __init__(self, shape: Plan, k: int) -> None:
        leaves, self._bright, self._rows = leaves_of(shape, k)
        self._open = frozenset(shape.open)
        self.builder = PathBuilder(len(leaves))
        self.legs = dict(enumerate(leaves))
        self.sizes = list(map(self._size, self.legs))
        self._holders: dict[int, dict[int, None]] = defaultdict(dict)  # sets that keep order
        for tensor, indices in enumerate(leaves):
            for index in indices:
                self._holders[index][tensor] = None
        # The indices that are summed when two of their holders meet.
        self._closing = {i for i, on in self._holders.items() if len(on) == 2} - self._open

    def pairs(self, a: int) -> list[tuple[float, int, int]]:
        """Its pairs with older neighbours, each after the entries that joining it would add."""
        legs, bright, sizes, rows = self.legs, self._bright, self.sizes, self._rows
        own, closing, is_input = legs[a], self._closing, not self.builder.steps
        partners: set[int] = set()
        for on in map(self._holders.__getitem__, own):
            partners.update(on if len(on) <= PARTNERS_PER_INDEX else islice(on, PARTNERS_PER_INDEX))
        found = []
        for b in partners:
            if b < a:
                shared = own & legs[b]
                rank = len(own) + len(legs[b]) - len(shared) - len(shared & closing)
                size = rows[(bright[a] | bright[b]).bit_count()] * POWERS[min(rank, MOST_RANK)]
                growth = size - sizes[a] - sizes[b]
                found.append((growth, b, a) if is_input else (growth, a, b))
        return found

    def join(self, a: int, b: int) -> int:
        made, holders = self.builder.join(a, b), self._holders
        left, right = self.legs.pop(a), self.legs.pop(b)
        shared = left & right
        self.legs[made] = legs = (left | right) - (shared & self._closing)
        for index in left:
            del holders[index][a]
        for index in right:
            del holders[index][b]
        for index in legs:
            holders[index][made] = None
        for index in shared - self._open:
            if len(holders[index]) == 2:
                self._closing.add(index)
        self._bright.append(self._bright[a] | self._bright[b])
        self.sizes.append(self._size(made))
        return made

    def _size(self, tensor: int) -> float:
        rows = self._rows[self._bright[tensor].bit_count()]
        return rows * POWERS[min(len(self.legs[tensor]), MOST_RANK)]


class Counted(NamedTuple):
    plan: Plan
    figures: Count


# By the number of rows and the kind. A task is priced by them before it is planned from them.
_KNOWN_TREES: MutableMapping[Network, dict[tuple[int, str], Counted]] = WeakKeyDictionary()


def shape_of(network: Network) -> Plan:
    """A plan that has no path yet."""
    return Plan(network.inputs, network.outputs, network.open, (), (), network.recipe)


def quick_trees(
    network: Network, k: int, rank: float = math.inf, is_late: Callable[[], bool] | None = None
) -> Iterator[Counted]:
    """The state vector, a breadth-first chain and a greedy tree, each made when it is asked for.

    The greedy tree takes longest. It is given up once it cannot be the cheapest; and once
    `is_late`, provided that a chain is within `rank`.
    """
    shape, known = shape_of(network), _KNOWN_TREES.setdefault(network, {})

    def counted(kind: str, make: Callable[[], Path | None]) -> Counted | None:
        if (tree := known.get((k, kind))) and tree.figures.width <= rank:
            return tree._replace(figures=tree.figures._replace(fewest_sliced=0))
        if (path := tree.plan.path if tree else make()) is None:
            return None
        plan = replace(shape, path=path)
        known[k, kind] = tree = Counted(plan, count_tree(plan, k, rank))
        return tree

    chains = []
    for path_of in chain_path, front_path:
        tree = counted(path_of.__name__, partial(path_of, shape))
        assert tree
        chains.append(tree.figures)
        yield tree
    if min(chain.width for chain in chains) > rank:
        is_late = None
    widest = math.log2(min(chain.macs for chain in chains) + 1)
    if tree := counted("greedy", partial(greedy_path, shape, k, widest, is_late)):
        yield tree


def rough_macs(network: Network, k: int, cheap: float) -> float:
    """Those of the best quick tree, or of the first that is `cheap`.

    A search can gain orders of magnitude on them, and slicing can lose as much.
    """
    macs = math.inf
    for tree in quick_trees(network, k):
        if (macs := min(macs, tree.figures.macs)) <= cheap:
            break
    return macs
