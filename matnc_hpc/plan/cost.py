"""The multi-amplitude cost S_k."""

import math


def expected_rows(bits: int, k: int) -> float:
    """The expected number of distinct settings of `bits` bits among k uniform bitstrings."""
    if bits == 0 or k == 1:
        return 1.0
    if bits > 200:  # repeats are too rare to show in a float, and 2^bits may not be one
        return float(k)
    return -math.expm1(k * math.log1p(-(2.0**-bits))) * 2.0**bits
