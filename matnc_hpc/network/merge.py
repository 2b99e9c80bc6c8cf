"""Carries merges out on the tensors' values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from matnc_hpc.network.network import Network
from matnc_hpc.network.simplify import Graph, Merge
from matnc_hpc.network.tape import Recorder
from matnc_hpc.network.tensor import Array, Tensor, einsum

# A sum this much smaller than its terms has no right digit left: it stands for an exact zero.
_CANCELLED = 2 * float(np.finfo(np.float64).eps)


def merged(
    pieces: Sequence[Tensor],
    outputs: Sequence[int],
    merges: Iterable[Merge],
    rescale: Callable[[Array], Array] = lambda array: array,
    recorder: Recorder | None = None,
) -> list[Tensor]:
    """The tensors that the merges leave. Each product passes through `rescale`."""
    graph = Graph((piece.indices for piece in pieces), outputs)
    tensors = dict(enumerate(pieces))
    for first, second in merges:
        graph.merge(first, second)
        legs = graph.legs[first]
        product = tensors[first], tensors.pop(second), legs
        marks = recorder.contract(*product) if recorder else None
        tensors[first] = Tensor(legs, rescale(_contract(*product)) if marks is None else marks)
    return list(tensors.values())


def network_of(tensors: Sequence[Tensor], frame: Network) -> Network:
    """The frame with these tensors, and with its indices numbered from 0 as they appear."""
    number: dict[int, int] = {}
    inputs = tuple(
        tuple([number.setdefault(index, len(number)) for index in tensor.indices])
        for tensor in tensors
    )
    arrays = tuple(np.array(tensor.array, np.complex128, order="C") for tensor in tensors)
    outputs, opened = (tuple(number[i] for i in some) for some in (frame.outputs, frame.open))
    return replace(frame, inputs=inputs, arrays=arrays, outputs=outputs, open=opened)


def _contract(left: Tensor, right: Tensor, legs: tuple[int, ...]) -> Array:
    summed = [index for index in left.indices if index not in legs]
    terms = einsum((*summed, *legs), left, right)
    if not summed:
        return terms
    # Real and imaginary parts are judged apart: one may be tiny and right where the other cancels.
    parts = terms.reshape(1 << len(summed), -1).view(np.float64)
    total = parts.sum(axis=0)
    total[np.abs(total) < _CANCELLED * np.abs(parts).sum(axis=0)] = 0
    return total.view(np.complex128).reshape((2,) * len(legs))
