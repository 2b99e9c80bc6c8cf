"""What a search is asked for, and what it says while it runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from matnc_hpc.errors import InputError

OBJECTIVES = ("time", "macs")
MAX_SLICED = 128  # no machine will ever run 2^128 slices, so the search gives up there


@dataclass(frozen=True)
class Goal:
    """The bounds on a plan, and the effort to spend on it.

    With neither `seconds` nor `trials`, the effort follows the predicted length of the run. With
    `trials`, the plan depends on the seed alone, not on the clock or on the number of MPI ranks.
    """

    memory: int | None = None  # bytes for one MPI rank
    max_width: int | None = None
    seconds: float | None = None
    trials: int | None = None  # runs of the annealer
    objective: str = "time"
    seed: int = 0
    ranks: int = 1  # MPI ranks that will share the slices

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(f"the objective is {self.objective!r}; use 'time' or 'macs'")
        if self.seconds is not None and self.trials is not None:
            raise InputError("the search is given both seconds and trials; give one of them")
        least = {"memory": 1, "max_width": 0, "seconds": 0, "trials": 1, "seed": 0, "ranks": 1}
        for name, bound in least.items():
            value = getattr(self, name)
            if value is not None and not bound <= value < math.inf:
                raise InputError(f"{name} is {value}; it must be {bound} or more, and finite")


class Limits(NamedTuple):
    """log2 of the entries of the largest tensor, and of the largest table with its rows."""

    rank: float
    table: float


NO_LIMITS = Limits(math.inf, math.inf)

# Called on the caller's thread about ten times a second, with the share of the budget that is
# spent. If it returns True, the search ends with the best plan so far.
Report = Callable[[float], bool | None]


class Team(Protocol):
    """The processes that search together. An mpi4py communicator is one."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def allgather(self, value: Any, /) -> list[Any]: ...


class Alone:
    rank = 0
    size = 1

    def allgather(self, value: Any) -> list[Any]:
        return [value]
