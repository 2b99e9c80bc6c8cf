"""How much of a product one block of threads takes. `make test-gpu` compiles every such tile."""

from collections.abc import Iterator
from typing import NamedTuple

from matnc_hpc.backends.gpu.layouts import Product
from matnc_hpc.backends.gpu.machine import THIN_BITS, Machine

RUN_BYTES = 64  # that a store is to cover, which is two sectors of the cache
LEAST_BITS = 4  # of a tile's sides; tensor cores take no less
LEAST_OWN_BITS = 2  # a step with fewer columns or terms would be mostly padding
FEWEST_BITS_FOR_MORE_WARPS = 11  # of a tile of the result; a smaller one takes four
# A larger tile of the result leaves no registers for the addresses of shorter runs.
ROOMY_BITS, LEAST_RUN_BITS = 14, 3
# For each size of a real, the fastest first: log2 of lines, columns and terms; warps; stages.
KEEPING = {
    2: [(7, 7, 7, 8, 2), (7, 6, 8, 8, 2), (7, 6, 7, 8, 2), (6, 6, 7, 4, 2)],
    4: [(7, 6, 6, 8, 2), (6, 5, 6, 4, 2)],
    8: [(6, 5, 5, 8, 2)],
}
LOOPING = {
    2: [(7, 8, 6, 8, 3), (8, 7, 6, 8, 3), (7, 7, 6, 8, 3), (7, 6, 6, 8, 3), (6, 6, 6, 4, 3)],
    4: [(7, 6, 5, 8, 3), (6, 5, 5, 4, 3)],
    8: [(6, 5, 4, 4, 3)],
}


class Tiled(NamedTuple):
    """For `multiply`. Sizes are log2 of reals, and leave the padding out."""

    m: int
    n: int
    k: int
    run_m: int
    run_n: int
    keeps_stem: bool  # its tile has all the terms, and is read once for all children
    warps: int
    stages: int


class Streamed(NamedTuple):
    """For `stream`. Sizes are log2 of entries."""

    pieces: int
    piece: int
    terms: int


Tile = Tiled | Streamed


def shared_bytes(tile: Tiled, size: int, result_bytes: int) -> int:
    """No more than this, for reals of that size. Float32 has two parts."""
    m, n, k = (max(side, LEAST_BITS) for side in tile[:3])
    parts = 1 + (size == 4)
    stem = (parts if tile.keeps_stem else tile.stages + parts - 1) << m + k
    return size * (stem + (tile.stages * parts << n + k)) + (result_bytes << m + n)


def tiled(product: Product, machine: Machine, result_bytes: int) -> Tiled | None:
    """The largest that fits, which reads its operands least often; None where tensor cores cannot
    take the product. `result_bytes` are those of one real."""
    part, size = machine.parts - 1, machine.real_bytes(True)
    m, n, k = len(product.m), len(product.n) + part, len(product.k) + part
    if m < THIN_BITS or min(n, k) < LEAST_OWN_BITS:
        return None
    most, fitting = (RUN_BYTES // result_bytes).bit_length() - 1, []
    for *sides, warps, stages, keeps in _candidates(size, k):
        lines, columns, terms = map(min, sides, (m, n, k))
        run_n = _common(product.result, product.n[: min(columns, most) - part])
        run_m = _common(product.result[run_n:], product.m[: min(lines, most - run_n - part)])
        warps = warps if lines + max(columns, LEAST_BITS) >= FEWEST_BITS_FOR_MORE_WARPS else 4
        tile = Tiled(lines, columns, terms, run_m, run_n + part, bool(keeps), warps, stages)
        spills = lines + columns > ROOMY_BITS and tile.run_m + tile.run_n < LEAST_RUN_BITS
        if not spills and shared_bytes(tile, size, result_bytes) <= machine.card.shared_bytes:
            fitting.append(tile)
    return max(fitting, key=lambda tile: (tile.keeps_stem, tile.m + tile.n), default=None)


def _candidates(size: int, k: int) -> Iterator[tuple[int, ...]]:
    yield from ((*tile, True) for tile in KEEPING[size] if k <= tile[2])
    yield from ((*tile, False) for tile in LOOPING[size] if k > tile[2])


def _common(one: tuple[int, ...], other: tuple[int, ...]) -> int:
    """The length of the start that they share."""
    pairs = list(zip(one, other, strict=False))
    return next((at for at, (a, b) in enumerate(pairs) if a != b), len(pairs))


def streamed(product: Product, rows: int, machine: Machine) -> Streamed:
    """Few shapes, since each takes a second to compile. All small steps have the same."""
    k, rank = len(product.k), len(product.result)
    if k <= 6 and rows * product.macs < machine.least_tiled_macs >> 7:
        return Streamed(7, 0, 0)
    terms = 8 if k >= 8 else 5 if k >= 5 else min(k, 2)
    entries = min(9, 10 - terms)
    piece = entries if rank >= entries else 4 if rank >= 4 and entries > 5 else 0
    return Streamed(entries - piece if piece else min(entries - 1, 7), piece, terms)
