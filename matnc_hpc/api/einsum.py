"""General tensor networks."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.api.context import open_context
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.job.inputs import Inputs
from matnc_hpc.job.prepared import contract
from matnc_hpc.network.einsum import EinsumNetwork, einsum_network


def contract_many(
    inputs: str | Iterable[Iterable[Hashable]],
    arrays: Iterable[ArrayLike],
    chosen: Iterable[Hashable],
    settings: ArrayLike,
    *,
    output: Iterable[Hashable] | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> NDArray[Any]:
    """Contract an einsum network once for each row of `settings` of its `chosen` indices.

    `inputs` is a string such as "ab,bc,cd->d", or each array's labels with the result's in
    `output`. The result has shape (rows, *output sizes). It is float64 where every array is real,
    else complex128. The kernels have complex128's precision unless `dtype` says otherwise, and
    leave out the imaginary parts of a real network.
    """

    def read() -> tuple[EinsumNetwork, Bitstrings]:
        einsum = einsum_network(inputs, arrays, chosen, output)
        return einsum, Bitstrings.from_bits(einsum.bits(settings))

    options["dtype"] = options.get("dtype") or "complex128"
    with open_context(options, comm, progress) as context:
        einsum, rows = context.world.from_root(read)
        if not len(rows):
            return einsum.shaped(np.zeros(0, np.complex128))
        return einsum.shaped(
            contract(Inputs(einsum.network, rows), replace(context, real=einsum.real))
        )
