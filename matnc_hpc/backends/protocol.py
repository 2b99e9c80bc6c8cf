"""What a back end gives: prices for the search, a forecast, and a runner that sums slices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.peak import least_peak_bytes
from matnc_hpc.circuit import Points
from matnc_hpc.cluster.communicator import Communicator, Poll
from matnc_hpc.cluster.exchange import Partners
from matnc_hpc.graph import Graph, Grown, Work
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan

REAL_BYTES = {"complex32": 4, "complex64": 4, "complex128": 8}  # in the arithmetic

Shape = TypeVar("Shape")


class Weights(NamedTuple):
    """What takes time beside the MACs, in MACs."""

    call: float = 0.0
    stream: float = 0.0  # for each element that comes from main memory
    # Of cores, which work in their caches and hide little:
    element: float = 0.0  # for each one of the larger operand and of the result
    spill: float = 0.0  # more for each of those, where they are too many for the last-level cache
    fresh: float = 0.0  # for each element of the arena, once
    lane_bits: int = 0
    slab_blocks: int = 0  # 0 where no step can be a sampled product
    # Of a device on which a step takes as long as its arithmetic or its traffic, whichever is more:
    cached: float = 0.0  # for each element that passes through its cache; 0 for cores
    table_bits: int = 0  # a larger table comes from main memory for each row that reads it,
    spread: float = 0.0  # and at so many times its size
    batch_bits: int = 0  # a level with more entries is made a batch at a time
    thin_bits: int = 0  # a stem with fewer indices of its own cannot fill a tile,
    thin: float = 1.0  # and then each MAC costs so many


@dataclass(frozen=True)
class Forecast:
    memory_bytes: int  # the peak of the whole process
    slice_seconds: float  # in a team, one member's arithmetic while the team does 2^g slices
    setup_seconds: float
    page_seconds: float  # how much of the set-up the system takes to hand over the arena
    seconds: float  # the set-up and all slices
    slice_sent: float = 0.0  # the entries that the busiest member of a team sends in one slice
    gpu_bytes: int = 0  # the peak on a card

    @property
    def device_bytes(self) -> int:
        """The peak of the memory that holds the tensors."""
        return self.gpu_bytes or self.memory_bytes


@dataclass(frozen=True, kw_only=True)
class Machine(ABC):
    """One MPI rank's device, the precision, and the limits that shape a program for them."""

    backend: ClassVar[str]
    memory_option: ClassVar[str]  # that bounds the tensors
    # Its arena is in the process: a result can be read there, and a forked child can have one.
    is_host: ClassVar[bool]

    threads: int
    dtype: str
    process_bytes: int  # the host's memory that is taken before any data
    real: bool = False  # the network has no imaginary parts
    lends: bool = False  # the one row of an unsliced plan is read in the arena, and not copied
    waits_for_even_rows: bool = True  # before a team splits them; waiting can take more memory
    gpu_memory: int = 0  # the bound on a card

    def nbytes(self, rank: int) -> int:
        """Of a tensor in the precision of the arithmetic."""
        return (2 - self.real) * REAL_BYTES[self.dtype] << rank

    @property
    def entry_bytes(self) -> int:
        """In a large tensor or table."""
        return self.nbytes(0) >> (self.dtype == "complex32")

    def lends_result(self, slices: int, k: int) -> bool:
        return self.lends and slices == k == 1

    def fits(self, forecast: Forecast, memory: int | None) -> bool:
        """Without a bound on the process there is none on a card either."""
        return memory is None or (
            forecast.memory_bytes <= memory and forecast.gpu_bytes <= self.gpu_memory
        )

    def first_that_fits(
        self, attempt: Callable[[Self], tuple[Shape, Forecast]], memory: int | None
    ) -> tuple[Shape, Forecast]:
        """The usual variant's if its tensors fit, or else a leaner one's, or else the leanest."""
        tried = []
        for variant in self.variants():
            tried.append(attempt(variant))
            if memory is None or tried[-1][1].device_bytes <= (self.gpu_memory or memory):
                break
        return min(tried, key=lambda pair: pair[1].device_bytes)

    def room(self, shape: Network | Plan, k: int, memory: int) -> tuple[int, int]:
        """Of the memory that holds the tensors: what any plan takes of it, and its bound."""
        return least_peak_bytes(shape, k, self.process_bytes, self.lends), memory

    def bytes_beside_arena(self, plan: Plan) -> int:
        """On a card."""
        return 0

    @property
    def most_amplitudes(self) -> int:
        """That one task should give, for all that the host's memory has no say in."""
        return 1 << 62

    def in_complex128(self) -> Self:
        return replace(self, dtype="complex128")

    def as_offered(self, other: Self) -> Self:
        """Another member's, for this rank to run. It is a copy, with none of the other's caches."""
        return replace(other)

    def at_reference_prices(self) -> Self:
        """With prices that no clock has had a say in."""
        return self

    @abstractmethod
    def variants(self) -> Iterator[Self]:
        """Itself, then ever less speedy settings that may need less memory."""

    @property
    @abstractmethod
    def mac_seconds(self) -> float:
        """For the whole rank, at the kernels' best rate."""

    @property
    @abstractmethod
    def least_rank(self) -> int:
        """A smaller tensor takes as much room as one of this rank."""

    @abstractmethod
    def counted_seconds(self, macs: float, entries: float, rows: float) -> float:
        """The time of an unsliced tree whose steps make so many entries, in so many rows."""

    @abstractmethod
    def weights(self, has_team: bool) -> Weights:
        """For the annealer."""


@dataclass(frozen=True, eq=False, repr=False)
class Program(Work):
    """Work that is laid out for one machine."""

    machine: Machine
    forecast: Forecast
    arena_bytes: int
    shape: str  # a hash of what the members of a team must lay out alike; empty with no team

    @property
    def memory_bytes(self) -> int:
        """The peak of the whole process."""
        return self.forecast.memory_bytes


@dataclass(frozen=True)
class SegmentProfile:
    """What one segment has done, over all slices so far."""

    name: str  # its table, and the levels that it spans
    mode: str
    steps: int
    rank: int  # of its largest tensor
    macs: int
    nbytes: int  # moved to and from main memory, by the program's own reckoning
    seconds: float  # of the wall clock, not counting idle threads
    gflops: float


class Runner(Protocol):
    """One program in its arena."""

    partners: Partners | None  # with none, a member of a team can only be timed

    @property
    def program(self) -> Program: ...

    @property
    def has_hoisted(self) -> bool: ...

    @property
    def macs(self) -> int:
        """Executed so far."""

    @property
    def underflowed(self) -> bool:
        """Whether anything may have, since the last `load`."""

    @property
    def root_shape(self) -> tuple[int, ...]:
        """(rows, 2^open), of the table that `add_slices` adds."""

    def join(self, team: Communicator) -> None:
        """All members call this, before any of them has partners."""

    def load(self, network: Network) -> None: ...

    def without(self, indices: Iterable[int]) -> AbstractContextManager[None]:
        """Within this block, all that is summed over any of these sliced indices is zero."""

    def add_slices(
        self, numbers: Iterable[int], sums: NDArray[np.complex128], poll: Poll
    ) -> NDArray[np.float64] | float:
        """Add the root's table of each. Gives what each row may have lost to shared scales."""

    def time_slice(self, budget: float) -> float:
        """Seconds per slice, from about `budget` seconds of the slice's own work."""

    def profile(self) -> list[SegmentProfile]: ...

    def close(self) -> None: ...


class Lender(Runner, Protocol):
    """The runner of a machine that `lends`."""

    def root(self, poll: Poll) -> NDArray[Any]:
        """The root's table of the only slice, where it lies in the arena."""


class PointRunner(Protocol):
    """Many points of one network, with a whole point for each thread at a time."""

    network: Network

    def contract(
        self, points: Points, amplitudes: NDArray[np.complex128], poll: Callable[[float], None]
    ) -> list[int]:
        """Gives the points that an engine has to do again."""

    def close(self) -> None: ...


class Spread(NamedTuple):
    program: Program
    points_at_once: int
    runner_for: Callable[[Network], PointRunner]


class Backend(Protocol):
    """The module `backend` of each. Its functions are given only its own machines and programs."""

    def forecast(self, graph: Graph, machine: Any, memory: int | None) -> Forecast:
        """Of the usual program if that fits `memory`; or else of a leaner one, or the leanest."""

    def lay_out(self, grown: Grown, machine: Any, memory: int | None) -> Program:
        """The program that `forecast` speaks of."""

    def runner(self, program: Any, network: Network, timed: bool) -> Runner: ...

    def warm_up(self, machine: Any) -> None:
        """Load what the kernels of every program need."""

    def spread(
        self, build: Callable[[Any], Any], network: Network, machine: Any, wanted: "SpreadWanted"
    ) -> Spread | None:
        """For a plan of one slice with parameters, where whole points at once are faster."""

    def reverse_walks(self) -> Any:
        """Its subclass of `reverse.walks.Walks`."""

    def reverse_runner(self, program: Any) -> Any:
        """Its `reverse.runner.ReverseRunner`, for that program."""


class SpreadWanted(NamedTuple):
    macs: float  # of one point
    points: int  # of all ranks
    memory: int
    world: Communicator
