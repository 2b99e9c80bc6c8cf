"""From a function's keywords to the context of its job."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from matnc_hpc.cluster import world_of
from matnc_hpc.execute.context import Context, resolve
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.units import parse_bytes


@contextlib.contextmanager
def open_context(
    given: dict[str, Any],
    comm: Any,
    progress: Callable[[float], None] | None = None,
    ranks: int | None = None,
    runs_here: bool = True,
) -> Iterator[Context]:
    if unknown := sorted(given.keys() - ({field.name for field in fields(Options)} - {"ranks"})):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")

    def checked() -> Options:
        values: dict[str, Any] = given | {"ranks": ranks}
        for name in "memory", "gpu_memory":
            if isinstance(values.get(name), str):
                values[name] = parse_bytes(values[name])
        dtype = values.get("dtype") or "complex64"
        values["dtype"] = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
        return Options(**values)

    # On a duplicate, our messages cannot be taken for the caller's own.
    world = world_of(None if comm is None else comm.Dup())
    try:
        yield resolve(world.together(checked), world, Observer(progress), runs_here=runs_here)
    finally:
        world.close()
