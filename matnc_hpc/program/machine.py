"""What a program is built for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from matnc_hpc.errors import InputError
from matnc_hpc.program.memory.peak import process_bytes
from matnc_kernels import cache, cpu, records

REAL_BYTES = {"complex64": 4, "complex128": 8}
# Two tiles of scratch, the source and target streaming past them, and as much again for side tables
# and for the next tile (`bench kernels --set tile_bits=N`).
TILES_IN_L2 = 8
# Bounds on a tile: a smaller one fuses too little, a larger one leaves too few for the threads.
TILE_BYTES = (1 << 16, 1 << 19)


@dataclass(frozen=True)
class Machine:
    """The cores of one MPI rank, the precision, and the limits that shape a program for them."""

    threads: int
    dtype: str
    tile_bits: int  # a tile holds up to 2^tile_bits elements
    process_bytes: int  # the memory that is taken before any data
    run_bits: int = 3  # a tile is made of runs of 2^run_bits neighbouring vectors or more
    spare_bytes: int = 64 << 20  # per thread, for buffers that only serve speed
    serial_seconds: float = 6e-5  # less work than this does not repay moving it between cores
    waits_for_even_rows: bool = True  # before a team splits them; waiting can take more memory
    fuse_steps: bool = True  # the two switches of `bench ablation`
    fuse_bright_steps: bool = True

    @classmethod
    def detect(cls, threads: int, dtype: str = "complex64", mpi: bool = False) -> "Machine":
        if dtype not in REAL_BYTES:
            raise InputError(f"dtype {dtype!r} is not supported: use complex64 or complex128")
        if threads < 1:
            raise InputError(f"threads is {threads}: it must be 1 or more")
        tile_bytes = min(max(cpu.l2_bytes() // TILES_IN_L2, TILE_BYTES[0]), TILE_BYTES[1])
        tile_bits = (tile_bytes // (2 * REAL_BYTES[dtype])).bit_length() - 1
        compiles = cache.has_compiled() or not cache.was_compiled(REAL_BYTES[dtype])
        return cls(threads, dtype, tile_bits, process_bytes(mpi, compiles))

    def variants(self) -> Iterator["Machine"]:
        """Itself, then ever less speedy settings that may need less memory.

        Where segments end decides which buffers are alive together. So a plan that fitted its
        memory on one CPU could miss it on another, or for the real bitstrings, with no such choice.
        """
        for spare_bytes in (self.spare_bytes, self.spare_bytes // 8):
            for change in (0, 1, -1, 2):
                yield replace(self, spare_bytes=spare_bytes, tile_bits=self.tile_bits + change)

    @property
    def real_bytes(self) -> int:
        return REAL_BYTES[self.dtype]

    @cached_property
    def lane_bits(self) -> int:
        return records.lane_bits(self.real_bytes)

    def nbytes(self, rank: int) -> int:
        return 2 * self.real_bytes << rank
