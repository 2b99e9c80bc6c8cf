"""The time of a product: that of its arithmetic or of its traffic, whichever is longer."""

from typing import NamedTuple

from matnc_hpc.backends.gpu.layouts import Product
from matnc_hpc.backends.gpu.machine import (
    CACHE_BYTES,
    CACHED_TABLE_BYTES,
    FLOPS,
    MEMORY_BYTES,
    STREAMED_BYTES,
    Machine,
)
from matnc_hpc.backends.gpu.tiles import LEAST_BITS, Tile, Tiled


class Counts(NamedTuple):
    """Rows of a product's operands and of its result, in one slice."""

    parents: int
    sides: int
    rows: int


def moved_bytes(product: Product, tile: Tile, counts: Counts, machine: Machine) -> float:
    """Through main memory."""
    stem, side, result = _row_bytes(product, machine)
    making = 0.0
    if isinstance(tile, Tiled):
        making = counts.sides * side * (1 + machine.spread)
        side *= machine.spread
    sides = counts.rows if counts.sides * side > CACHED_TABLE_BYTES else counts.sides
    return making + counts.parents * stem + sides * side + counts.rows * result


def product_seconds(product: Product, tile: Tile, counts: Counts, machine: Machine) -> float:
    stem, side, result = _row_bytes(product, machine)
    macs = 2.0 ** min(len(product.k) + len(product.result), 900)
    if isinstance(tile, Tiled):
        padding = 1 << max(LEAST_BITS - tile.n, 0) + max(LEAST_BITS - tile.k, 0)
        arithmetic = macs * padding * 2 * machine.parts**2 / FLOPS[machine.dtype]
        side *= machine.spread * 2.0 ** min(len(product.m) - tile.m, 400)
        columns = 2.0 ** min(len(product.n) + machine.parts - 1 - tile.n, 400)
        stem *= counts.parents / counts.rows if tile.keeps_stem else columns
    else:
        arithmetic = macs * 2 * machine.entry_bytes / STREAMED_BYTES
    each = max(arithmetic, (stem + side + result) / CACHE_BYTES)
    return max(counts.rows * each, moved_bytes(product, tile, counts, machine) / MEMORY_BYTES)


def _row_bytes(product: Product, machine: Machine) -> list[float]:
    orders = product.stem, product.side, product.result
    return [machine.entry_bytes * 2.0 ** min(len(order), 500) for order in orders]
