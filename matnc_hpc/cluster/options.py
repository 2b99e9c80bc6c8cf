"""How a job is to be planned and run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from matnc_hpc.cluster.resources import find_seat, memory_share, placement_warning, thread_share
from matnc_hpc.cluster.team import team_of
from matnc_hpc.errors import InputError

MAX_THREADS = 4096


@dataclass(frozen=True)
class Options:
    """Memory, in bytes, and threads are per MPI rank. None leaves the choice to matnc."""

    memory: int | None = None
    threads: int | None = None
    dtype: str = "complex64"
    max_width: int | None = None
    plan_time: float | None = None
    plan_trials: int | None = None
    objective: str = "time"
    seed: int = 0

    def __post_init__(self) -> None:
        _check_number("memory", self.memory, Integral, 1)
        _check_number("threads", self.threads, Integral, 1, MAX_THREADS)
        _check_number("max_width", self.max_width, Integral, 0)
        _check_number("plan_time", self.plan_time, Real, 0)
        _check_number("plan_trials", self.plan_trials, Integral, 1)
        if self.plan_time is not None and self.plan_trials is not None:
            raise InputError("the search is given both a time and a number of trials; give one")
        _check_number("seed", self.seed, Integral, 0)
        if self.dtype not in ("complex64", "complex128"):
            raise InputError(f"dtype is {self.dtype!r}; choose 'complex64' or 'complex128'")
        if self.objective not in ("time", "macs"):
            raise InputError(f"objective is {self.objective!r}; choose 'time' or 'macs'")


def resolve(
    options: Options, comm: Any = None, warn: Callable[[str], None] | None = None
) -> Options:
    """The options with memory and threads filled in, the same on every rank.

    Shares of the slices are equal, so the rank with the least sets the figure for all.
    """
    team = team_of(comm)
    seat = find_seat()
    node = team.on_this_node(seat)
    threads = int(-team.largest(-(options.threads or thread_share(seat, node))))
    memory = int(-team.largest(-(options.memory or memory_share(seat, node))))
    if warn and (warning := placement_warning(node, threads)):
        warn(warning)
    return replace(options, threads=threads, memory=memory)


def _check_number(name: str, value: Any, kind: type, least: int, most: float = math.inf) -> None:
    if value is None:
        return
    number: Any = value if isinstance(value, kind) else math.nan
    if not least <= number <= most or number == math.inf:
        noun = "whole number" if kind is Integral else "number"
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}; give a {noun} {span}")
