"""The bounds within which a tree is annealed and sliced."""

import math
from typing import NamedTuple

MAX_SLICED = 128  # no machine will ever run 2^128 slices, so the search gives up there


class Limits(NamedTuple):
    """log2 of the entries of the largest tensor, and of the largest table with its rows."""

    rank: float
    table: float


NO_LIMITS = Limits(math.inf, math.inf)
