"""Fuses a small network's tensors further than planning would want them.

Planning and laying out a program take about as long for a tensor as a million MACs do. A job of
fewer MACs than that for each tensor is over sooner with a few large tensors than many small ones.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from matnc_hpc.network.merge import merged, network_of
from matnc_hpc.network.network import Network
from matnc_hpc.network.recipe import with_merges
from matnc_hpc.network.simplify import Merge
from matnc_hpc.network.tensor import Tensor

RANKS = (4, 7, 10, 13)  # of each pass; the early ones keep most products tiny (`bench sweeps`)
RECIPE_RANKS = (3, 4)  # more makes the quick trees of deep circuits wide (`bench experiment`)
PARTNERS_PER_INDEX = 4
MOST_INDICES = 15  # of both factors: for a larger product BLAS would wake its own threads

Fusion = tuple[int, int, int]  # the first tensor absorbs the second; a mask of the indices left


def coarsened(network: Network, accepts: Callable[[Network], bool]) -> Network:
    """The same amplitudes from fewer tensors, if `accepts` their indices. It has no recipe."""
    masks, fusions = _fusions(network)
    inputs = tuple(map(_indices_in, masks))
    if not fusions or not accepts(Network(inputs, (), network.outputs, network.open)):
        return network
    tensors = dict(enumerate(map(Tensor, network.inputs, network.arrays)))
    try:
        with np.errstate(all="raise"):
            for first, second, kept in fusions:
                tensors[first] = _product(tensors[first], tensors.pop(second), kept)
    except FloatingPointError:  # the engine knows which amplitudes that affects
        return network
    return network_of(list(tensors.values()), replace(network, recipe={}))


def coarsened_by_recipe(network: Network) -> Network:
    """Of a circuit without parameters. Its recipe holds the fusions, so its plans can be saved."""
    places: dict[int, int] = {}
    merges = []
    for first, second, _ in _fusions(network, RECIPE_RANKS)[1]:
        # A product takes the place of its later factor, which keeps nearest to the order of time.
        early, places[first] = sorted(places.get(tensor, tensor) for tensor in (first, second))
        merges.append((places[first], early))
    return with_further_merges(network, merges)


def with_further_merges(network: Network, merges: list[Merge]) -> Network:
    tensors = list(map(Tensor, network.inputs, network.arrays))
    fused = network_of(merged(tensors, network.outputs, merges), network)
    return replace(fused, recipe=with_merges(network, merges, fused))


def _fusions(network: Network, ranks: tuple[int, ...] = RANKS) -> tuple[list[int], list[Fusion]]:
    """In each pass, every tensor takes the neighbour that leaves it the fewest indices."""
    masks = {n: sum(1 << index for index in indices) for n, indices in enumerate(network.inputs)}
    holders: dict[int, set[int]] = defaultdict(set)
    for tensor, indices in enumerate(network.inputs):
        for index in indices:
            holders[index].add(tensor)
    outputs = frozenset(network.outputs)
    bonds = sum(1 << i for i, on in holders.items() if len(on) == 2 and i not in outputs)
    legs, fusions = dict(enumerate(network.inputs)), []
    for rank in ranks:
        waiting = sorted(masks, key=lambda tensor: len(legs[tensor]))
        for tensor in waiting:
            if (mask := masks.get(tensor)) is None:
                continue
            best, partner, kept = rank + 1, -1, 0
            for index in legs[tensor]:
                for other in itertools.islice(holders[index], PARTNERS_PER_INDEX):
                    if other != tensor:
                        both = mask | (theirs := masks[other])
                        left = both ^ (mask & theirs & bonds)
                        if (size := left.bit_count()) < best and both.bit_count() <= MOST_INDICES:
                            best, partner, kept = size, other, left
            if partner < 0:
                continue
            for index in legs.pop(partner):
                (on := holders[index]).remove(partner)
                on.add(tensor)
                if len(on) == 2 and index not in outputs:
                    bonds |= 1 << index
            del masks[partner]
            masks[tensor], legs[tensor] = kept, _indices_in(kept)
            fusions.append((tensor, partner, kept))
            waiting.append(tensor)
    return list(masks.values()), fusions


def _indices_in(mask: int) -> tuple[int, ...]:
    indices = []
    while mask:
        indices.append(index := mask.bit_length() - 1)
        mask ^= 1 << index
    return tuple(indices)


def _product(left: Tensor, right: Tensor, kept: int) -> Tensor:
    """As a stack of matrix products, one for each setting of the shared indices that are kept."""
    first, second = left.indices, right.indices
    rows: list[int] = []
    stacked: list[int] = []
    summed: list[int] = []
    for index in first:
        (rows if index not in second else stacked if kept >> index & 1 else summed).append(index)
    columns = [index for index in second if index not in first]
    a = left.array.transpose(list(map(first.index, stacked + rows + summed)))
    b = right.array.transpose(list(map(second.index, stacked + summed + columns)))
    a = a.reshape(-1, 1 << len(rows), 1 << len(summed))
    b = b.reshape(-1, 1 << len(summed), 1 << len(columns))
    indices = (*stacked, *rows, *columns)
    return Tensor(indices, (a @ b if summed else a * b).reshape((2,) * len(indices)))
