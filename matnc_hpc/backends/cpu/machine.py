"""What a program is built for, and the seconds that its work takes there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from matnc_hpc.backends import protocol
from matnc_hpc.backends.peak import process_bytes
from matnc_hpc.backends.protocol import REAL_BYTES
from matnc_kernels import cache, host
from matnc_kernels.cpu.records import Numbers
from matnc_kernels.host import vectors

# Two tiles of scratch, the source and target streaming past them, and as much again for side tables
# and for the next tile (`bench kernels --set tile_bits=N`).
TILES_IN_L2 = 8
# Bounds on a tile: a smaller one fuses too little, a larger one leaves too few for the threads.
TILE_BYTES = (1 << 16, 1 << 19)
# The slab that is picked from, the one that streams past it, and room for the cache's other users.
SLABS_IN_CACHE = 4
KEPT_SHARE = 3 / 8  # of the last-level caches, for a target beside a source of its size
LEAST_BYPASS_BYTES = 1 << 22  # for each thread, since a system may not tell of its last cache
MOST_SLAB_BYTES = 1 << 24
REAL_PRODUCT = 0.35  # the time of a real one, over that of a complex one
# The annealer sees steps, not ops or segments. On average (`bench prices`) a step brings
STEP_CALLS = 2.0  # so many kernels, with those for its lanes;
ELEMENT_BLOCKS = 0.4  # this share of its moves in cache, which its arithmetic does not hide;
SPILLED_SHARE = 0.06  # and this share of a pass through main memory, if its tensors are large.


class Prices(NamedTuple):
    """The seconds that one core takes for each kind of work, while all others are busy too."""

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


@dataclass(frozen=True, kw_only=True)
class Machine(protocol.Machine):
    backend, memory_option, is_host = "cpu", "--memory", True

    tile_bits: int  # a tile holds up to 2^tile_bits elements
    slab_bytes: int = 0  # the most in one slab of a sampled product; 0 for no such product
    bypass_bytes: float = math.inf  # a larger buffer leaves the cache before it is read
    packed_bits: int = 17  # complex32 packs a tensor or table of more than 2^17 elements
    run_bits: int = 3  # a tile is made of runs of 2^run_bits neighbouring vectors or more
    spare_bytes: int = 64 << 20  # per thread, for buffers that only serve speed
    sibling_share: float = 0.5  # of a large node's size, for its children that are made at once
    serial_seconds: float = 6e-5  # less work than this does not repay moving it between cores
    fuse_steps: bool = True  # off, every step is a pass through memory, as a probe of prices needs
    fuse_bright_steps: bool = True  # off, no segment needs room for a whole family of nodes
    prices: Prices = field(default_factory=reference_prices, repr=False)  # for forecasts alone

    @classmethod
    def detect(
        cls, threads: int, dtype: str = "complex64", mpi: bool = False, real: bool = False
    ) -> "Machine":
        real &= dtype != "complex32"  # a packed block has both parts
        numbers = Numbers(REAL_BYTES[dtype], 2 - real)
        tile_bytes = min(max(host.l2_bytes() // TILES_IN_L2, TILE_BYTES[0]), TILE_BYTES[1])
        tile_bits = (tile_bytes // (numbers.parts * numbers.real_bytes)).bit_length() - 1
        compiles = cache.has_compiled() or not cache.was_compiled(numbers.name)
        shared, sharers = host.last_cache()
        slab = min(shared // SLABS_IN_CACHE, MOST_SLAB_BYTES)
        bypass = max(KEPT_SHARE * shared * -(-threads // sharers), LEAST_BYPASS_BYTES * threads)
        return cls(
            threads=threads,
            dtype=dtype,
            process_bytes=process_bytes(mpi, compiles),
            real=real,
            tile_bits=tile_bits,
            slab_bytes=slab,
            bypass_bytes=bypass,
        )

    def variants(self) -> Iterator[Self]:
        """Where segments end decides which buffers are alive together. So a plan that fitted its
        memory on one CPU could miss it on another, or for the real bitstrings, with no such choice.
        """
        yield self
        lean = replace(self, slab_bytes=0, sibling_share=0)
        for spare in (self.spare_bytes, self.spare_bytes // 8):
            for change in (0, 1, -1, 2, 3):
                yield replace(lean, spare_bytes=spare, tile_bits=self.tile_bits + change)
        yield replace(lean, fuse_bright_steps=False)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(REAL_BYTES[self.dtype], 2 - self.real)

    @cached_property
    def lane_bits(self) -> int:
        return self.numbers.lane_bits

    @property
    def slab_blocks(self) -> int:
        return self.slab_bytes // self.nbytes(self.lane_bits)

    def packs(self, elements: float) -> bool:
        """Whether a tensor or table of this size is stored in 16 bits, where its layout allows."""
        return self.dtype == "complex32" and elements > 1 << self.packed_bits

    def in_complex128(self) -> Self:
        return replace(self, dtype="complex128", tile_bits=self.tile_bits - 1)

    def at_reference_prices(self) -> Self:
        return replace(self, prices=reference_prices())

    @property
    def mac_seconds(self) -> float:
        return self.prices.mac_seconds / self.threads

    @property
    def least_rank(self) -> int:
        return self.lane_bits

    def counted_seconds(self, macs: float, entries: float, rows: float) -> float:
        """With its calls and its passes in cache."""
        prices = self.prices
        blocks = (prices.product * macs + 2 * prices.block * entries) / 2**self.lane_bits
        return (blocks / (1 + self.real) + 2 * prices.call * rows) / self.threads

    def weights(self, has_team: bool) -> protocol.Weights:
        prices, lanes, nbytes = self.prices, 2**self.lane_bits, self.entry_bytes
        mac = prices.product / lanes * (REAL_PRODUCT if self.real else 1)
        return protocol.Weights(
            element=ELEMENT_BLOCKS * prices.block * self.numbers.parts / 2 / lanes / mac,
            spill=SPILLED_SHARE * prices.byte * nbytes / mac,
            call=STEP_CALLS * prices.call / mac,
            stream=prices.byte * nbytes / mac,
            fresh=prices.fresh_byte * nbytes / mac,
            lane_bits=self.lane_bits,
            slab_blocks=0 if has_team else self.slab_blocks,
        )
