"""Starts from recursive bisection with KaHyPar."""

import functools
import importlib
import threading
from pathlib import Path as FilePath

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.search.rough import Path, PathBuilder
from matnc_hpc.search.starts import AXES, Embedding
from matnc_kernels import host

SETTINGS = FilePath(__file__).with_name("bisection.ini")
MOST_CUTS = 6  # below the top levels, annealing a chain does as well and is faster
SMALLEST_PART = 16
_LOCK = threading.Lock()  # KaHyPar has one random generator for the whole process


@functools.cache
def why_no_kahypar() -> str | None:
    """None where it can run."""
    # Its x86 wheel would end the process with an illegal instruction, so this comes first.
    if host.is_x86() and "+avx2" not in host.target_features().split(","):
        return "KaHyPar needs a CPU with AVX2"
    try:
        importlib.import_module("kahypar")
    except ImportError as error:
        return f"KaHyPar cannot be loaded ({error})"
    return None


def bisection_path(embedding: Embedding, rng: np.random.Generator) -> Path:
    """Cut the largest part in two, a few times over, and chain what is left of each part."""
    imbalance = rng.uniform(0.05, 0.98)
    parts = [np.arange(len(embedding.places))]
    halves: dict[int, tuple[int, int]] = {}
    for _ in range(rng.integers(1, MOST_CUTS + 1)):
        largest = max(set(range(len(parts))) - halves.keys(), key=lambda part: len(parts[part]))
        tensors = parts[largest]
        second = _bisect(tensors, embedding.edges, imbalance, int(rng.integers(1 << 31)))
        if second.all() or not second.any():
            break
        halves[largest] = (len(parts), len(parts) + 1)
        parts += (tensors[~second], tensors[second])
    builder = PathBuilder(len(embedding.places))
    tops: dict[int, int] = {}
    for part in reversed(range(len(parts))):
        if part in halves:
            tops[part] = builder.chain([tops[half] for half in halves[part]])
        else:
            tops[part] = builder.chain(embedding.along(parts[part], rng.normal(size=AXES)).tolist())
    return tuple(builder.steps)


def _bisect(
    tensors: NDArray[np.intp], edges: list[list[int]], imbalance: float, seed: int
) -> NDArray[np.bool_]:
    """Which of the tensors are in the second half; none, where there is nothing to cut."""
    import kahypar

    number = {tensor: at for at, tensor in enumerate(tensors.tolist())}
    # KaHyPar prints a warning for an edge with one pin, and crashes on a graph with no edges.
    inside = ([number[tensor] for tensor in edge if tensor in number] for edge in edges)
    nets = [net for net in inside if len(net) > 1]
    if len(tensors) < SMALLEST_PART or not nets:
        return np.zeros(len(tensors), np.bool_)
    starts = np.cumsum([0, *map(len, nets)]).tolist()
    pins = [pin for net in nets for pin in net]
    # Each half must be left at least one tensor.
    imbalance = min(imbalance, (len(tensors) - 2) / -(-len(tensors) // 2) - 1)
    with _LOCK:
        graph = kahypar.Hypergraph(len(tensors), len(nets), starts, pins, 2)
        context = kahypar.Context()
        context.loadINIconfiguration(str(SETTINGS))
        context.setK(2)
        context.setEpsilon(imbalance)
        context.setSeed(seed)
        context.suppressOutput(True)
        kahypar.partition(graph, context)
    return np.array([graph.blockID(at) == 1 for at in range(len(tensors))])
