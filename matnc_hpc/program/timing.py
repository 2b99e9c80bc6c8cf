"""What work costs on one core. The constants come from `bench/kernels.py`."""

from typing import NamedTuple


class StepCosts(NamedTuple):
    """The time of one step on one row, in units of one MAC at the kernels' best rate."""

    element: float  # per element of the larger operand and of the result, moved through the cache
    stream: float  # per element of an operand that comes from main memory
    call: float  # per step
    cached_bits: int  # a table of up to 2^cached_bits elements stays in cache
    mac_seconds: float


STEP_COSTS = StepCosts(element=4.0, stream=14.0, call=600.0, cached_bits=17, mac_seconds=6.5e-11)
