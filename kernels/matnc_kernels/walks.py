"""How a pass forward and back walks its stems, on any device."""

from typing import Any

import numpy as np

NONE = -1

# The row of an operand, for a node of the reuse tree: its parent's, its side table's or its own.
PARENT, SIDE, OWN = range(3)


def record(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in names])


LEVEL = record(
    *("rows", "batch", "is_whole"),  # a whole level has room for all rows, and not for one batch
    *("parents", "children", "sides"),  # places in `maps`; NONE for the same row, or the only one
    *("forward", "to_side", "to_stem"),  # its ops
    "redo",  # the levels before it that others have overwritten by the time it is passed back
)
WALK = record("first", "last", "forward", "back")  # `forward` is the last level to make, or NONE
