"""The tables by which a kernel finds its places. `matnc_kernels/gpu/rows.py` reads them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.gpu.layouts import Product
from matnc_hpc.backends.gpu.tiles import Tile, Tiled
from matnc_hpc.backends.placement import spread
from matnc_kernels.gpu.records import DIGIT_BITS

Offsets = NDArray[np.int64]


def by_digits(strides: Sequence[int]) -> Offsets:
    starts = range(0, max(1, len(strides)), DIGIT_BITS)
    return np.concatenate([spread(strides[at : at + DIGIT_BITS]) for at in starts])


def offset_tables(product: Product, tile: Tile, parts: int) -> list[Offsets]:
    """In the order of the kernel's arguments."""
    if isinstance(tile, Tiled):
        run = tile.run_m + tile.run_n
        runs = {index: parts << place >> run for place, index in enumerate(product.result)}
        down = [runs[index] for index in product.m + product.h]
        across = [0] * (parts - 1) + [runs[index] for index in product.n]
        inside = [spread(down[tile.run_m : tile.m]), spread(across[tile.run_n : tile.n])]
        return [by_digits(down[tile.m :]), by_digits(across[tile.n :]), np.concatenate(inside)]
    operands = []
    for own in product.m, product.n:
        lines = {index: 1 << place for place, index in enumerate(own + product.h)}
        operands.append([lines.get(index, 0) for index in product.result])
    inside = [spread(strides[: tile.piece]) for strides in operands]
    return [*(by_digits(strides[tile.piece :]) for strides in operands), np.concatenate(inside)]
