"""The seconds that one core takes for each kind of work, while all the others are busy too."""

from typing import NamedTuple

from matnc_kernels.cpu import vectors
from matnc_kernels.records import Numbers


class Prices(NamedTuple):
    product: float  # a complex MAC in every lane of a vector, at the kernels' best rate
    block: float  # to read or write a vector's real and imaginary parts in cache
    call: float  # to start a kernel
    byte: float  # to move one to or from main memory
    fresh_byte: float  # for the system to hand over a byte of the arena

    @property
    def mac_seconds(self) -> float:
        return self.product / 2 ** Numbers(4).lane_bits


# From `bench prices` on a Zen 5, the second with `--avx2`.
WIDE_CORE = Prices(4.7e-10, 1.05e-9, 1e-8, 6e-11, 1e-9)
NARROW_CORE = Prices(7.5e-10, 7.8e-10, 1e-8, 6e-11, 1e-9)


def reference_prices() -> Prices:
    """Those of a core that has not been measured.

    They alone choose lanes and batches, so that no digit and no peak depends on a measurement.
    """
    return WIDE_CORE if vectors().nbytes >= 64 else NARROW_CORE
