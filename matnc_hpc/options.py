"""How a job is to be planned and run."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

from matnc_hpc.errors import InputError

DTYPES = ("complex32", "complex64", "complex128")  # the coarsest first
BACKENDS = ("auto", "cpu", "gpu")
OBJECTIVES = ("time", "macs")
MAX_THREADS = 4096
MAX_AMPLITUDES = 2**31 - 2  # rows are numbered in 32 bits
MAX_RANKS = 1 << 30
DEFAULT_INTERVAL = 600.0  # seconds between checkpoints
DEFAULT_SEND_PRICE = 200.0  # a node on a 100 Gbit/s link, in complex64
# For each dtype. An entry's size counts, and so does the rate of its arithmetic. Cards use NVLink.
SEND_PRICES = {"cpu": (100.0, DEFAULT_SEND_PRICE, 200.0), "gpu": (700.0, 250.0, 250.0)}


@dataclass(frozen=True)
class Options:
    """Memory, in bytes, and threads are per MPI rank. None leaves the choice to matnc.

    With neither `plan_time` nor `plan_trials`, the search follows the predicted length of the run.
    With `plan_trials`, the plan depends on the seed alone, not on the clock.
    """

    memory: int | None = None
    threads: int | None = None
    dtype: str = "complex64"
    max_width: int | None = None
    plan_time: float | None = None
    plan_trials: int | None = None  # runs of the annealer
    objective: str = "time"
    seed: int = 0
    ranks: int | None = None  # MPI ranks that a plan is made for
    team: int | Literal["auto"] | None = None  # MPI ranks in a team
    send_price: float | None = None  # MACs that a rank does in the time to send one entry
    backend: str = "auto"
    gpu_memory: int | None = None
    # What `read_circuit` adds to each circuit:
    noise: Any = None
    depolarize: Any = None
    readout: Any = None
    trajectories: int | None = None  # of the noise, for a mean in place of the exact value

    @property
    def is_noisy(self) -> bool:
        return any(given is not None for given in (self.noise, self.depolarize, self.readout))

    @property
    def chosen_backend(self) -> str:
        """`auto` keeps to the CPU for as long as the GPU's engine has not been run on a card."""
        return "cpu" if self.backend == "auto" else self.backend

    @property
    def entry_price(self) -> float:
        usual = SEND_PRICES[self.chosen_backend][DTYPES.index(self.dtype)]
        return usual if self.send_price is None else self.send_price

    def __post_init__(self) -> None:
        check_number("gpu_memory", self.gpu_memory, Integral, 1)
        check_number("memory", self.memory, Integral, 1)
        check_number("threads", self.threads, Integral, 1, MAX_THREADS)
        check_number("max_width", self.max_width, Integral, 0)
        check_number("plan_time", self.plan_time, Real, 0)
        check_number("plan_trials", self.plan_trials, Integral, 1)
        if self.plan_time is not None and self.plan_trials is not None:
            raise InputError("the search is given both a time and a number of trials; give one")
        check_number("trajectories", self.trajectories, Integral, 2)
        check_number("seed", self.seed, Integral, 0)
        check_number("ranks", self.ranks, Integral, 1, MAX_RANKS)
        check_number("send_price", self.send_price, Real, 0)
        for name, choices in ("dtype", DTYPES), ("objective", OBJECTIVES), ("backend", BACKENDS):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} is {value!r}; choose {' or '.join(map(repr, choices))}")
        team: Any = self.team
        if team not in (None, "auto") and not (
            isinstance(team, Integral) and 0 < int(team) <= MAX_RANKS and int(team).bit_count() == 1
        ):
            raise InputError(f"team is {team!r}; give a power of two, such as 8, or 'auto'")


def check_number(name: str, value: Any, kind: type, least: int, most: float = math.inf) -> None:
    """Refuse a value that is neither None nor a finite number of this kind within these bounds."""
    if value is None:
        return
    number: Any = value if isinstance(value, kind) else math.nan
    if not least <= number <= most or number == math.inf:
        noun = "whole number" if kind is Integral else "number"
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}; give a {noun} {span}")
