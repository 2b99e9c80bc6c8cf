"""The card that a program is built for, and the seconds that its work takes there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from matnc_hpc.backends import protocol
from matnc_hpc.backends.peak import process_bytes
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, expected_rows

# An H100's rates, in a second. They follow from its data sheet, and `bench gpu` tells how near the
# kernels come. In complex64 a product takes three of TF32.
FLOPS = {"complex32": 600e12, "complex64": 100e12, "complex128": 50e12}
MEMORY_BYTES, CACHE_BYTES = 2.7e12, 5e12
STREAMED_BYTES = 2e13  # of operands, through the first-level caches
CACHED_TABLE_BYTES = 1 << 24  # a larger table comes from main memory for each row that reads it
LAUNCH_SECONDS = 3e-5  # for Python to start a kernel

LIBRARY_BYTES = 2 << 30  # of the host, for torch, Triton and CUDA
DRIVER_BYTES, LINK_BYTES = 1 << 30, 1 << 30  # of the card: for CUDA and its code, and for NCCL
AMPLITUDE_BYTES = 64  # of the card: its sum in complex128, and the tensors that it is made from
THIN_BITS = 4  # tensor cores take 16 lines at once
LEAST_BATCH_BITS = 16
BUSY_BATCH_BITS = 26  # a card takes three times as long over such a batch as Python to start it
BATCHES = 32  # fit a card at once; a walk holds one at each fork, so a dozen or so


class Card(NamedTuple):
    memory: int  # that this rank may take
    shared_bytes: int = 227 << 10  # that a block of threads can have
    number: int = 0
    sharers: int = 1  # the MPI ranks on it


@dataclass(frozen=True, kw_only=True)
class Machine(protocol.Machine):
    backend, memory_option, is_host = "gpu", "--gpu-memory", False

    card: Card
    batch_bits: int = 28  # a kernel makes up to 2^batch_bits entries, unless a row has more
    makes_siblings: bool = True  # at once, while they are together no larger than their parent
    packed_bits: int = 17  # complex32 keeps a level of no more than 2^17 entries in float32
    sum_bits: int = 10  # a sum is not cut into parts of fewer than 2^10 terms
    least_tiled_macs: int = 1 << 25  # fewer do not repay compiling a kernel for their shape

    @classmethod
    def on(
        cls, card: Card, threads: int = 1, dtype: str = "complex64", real: bool = False
    ) -> "Machine":
        own, real = process_bytes() + LIBRARY_BYTES, real and dtype != "complex32"
        return cls(
            threads=threads,
            dtype=dtype,
            process_bytes=own,
            real=real,
            gpu_memory=card.memory,
            card=card,
        )

    def variants(self) -> Iterator[Self]:
        for bits in dict.fromkeys([self._most_batch_bits, self._lean_batch_bits]):
            yield replace(self, batch_bits=bits)
        for bits in range(self._lean_batch_bits, LEAST_BATCH_BITS - 1, -3):
            yield replace(self, batch_bits=bits, makes_siblings=False)

    @property
    def _most_batch_bits(self) -> int:
        entries = max(0, self.gpu_memory - DRIVER_BYTES) // self.entry_bytes // BATCHES
        return min(self.batch_bits, max(entries.bit_length() - 1, LEAST_BATCH_BITS))

    @property
    def _lean_batch_bits(self) -> int:
        return min(self._most_batch_bits, BUSY_BATCH_BITS)

    @property
    def parts(self) -> int:
        """The reals of an entry."""
        return 2 - self.real

    @property
    def is_scaled(self) -> bool:
        return self.dtype == "complex32"

    def real_bytes(self, is_packed: bool) -> int:
        return protocol.REAL_BYTES[self.dtype] >> (is_packed and self.is_scaled)

    @property
    def spread(self) -> int:
        """The size of a side table as `multiply` reads it, over its own."""
        return self.parts * (1 + (self.real_bytes(True) == 4))

    def bytes_beside_arena(self, plan: Plan) -> int:
        return DRIVER_BYTES + LINK_BYTES * bool(plan.team)

    def room(self, shape: Network | Plan, k: int, memory: int) -> tuple[int, int]:
        rows = int(expected_rows(len(shape.outputs) - len(shape.open), k))
        root = rows * (self.nbytes(0) + 8 * self.parts) << len(shape.open)
        return DRIVER_BYTES + root, self.gpu_memory

    @property
    def most_amplitudes(self) -> int:
        return max(1, (self.gpu_memory - DRIVER_BYTES) // AMPLITUDE_BYTES)

    def as_offered(self, other: Self) -> Self:
        return replace(other, card=other.card._replace(number=self.card.number))

    def in_complex128(self) -> Self:
        return replace(self, dtype="complex128", batch_bits=self.batch_bits - 1 - self.is_scaled)

    @property
    def mac_seconds(self) -> float:
        return 2 * self.parts**2 / FLOPS[self.dtype] * self.card.sharers

    @property
    def least_rank(self) -> int:
        return 0

    def counted_seconds(self, macs: float, entries: float, rows: float) -> float:
        return self.mac_seconds * macs + 2 * self.entry_bytes * entries / MEMORY_BYTES

    def weights(self, has_team: bool) -> protocol.Weights:
        entry = self.entry_bytes * self.card.sharers / self.mac_seconds
        return protocol.Weights(
            stream=entry / MEMORY_BYTES,
            cached=entry / CACHE_BYTES,
            table_bits=(CACHED_TABLE_BYTES // self.entry_bytes // self.spread).bit_length() - 1,
            spread=float(self.spread),
            batch_bits=self._lean_batch_bits,
            thin_bits=THIN_BITS,
            thin=max(1.0, 2 * entry / STREAMED_BYTES),
        )
