"""From times measured on one machine to the cost of a whole job on many."""

import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cluster import Communicator
from matnc_hpc.engine import Engine, warm_up
from matnc_hpc.job import DEFAULT_INTERVAL, zero_amplitudes
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.program import Program
from matnc_hpc.result import Result, SliceSet, write_result

ASSUMED_NETWORK_BYTES_PER_SECOND = 1e9  # 10 Gbit Ethernet; interconnects are faster
TIMED_AMPLITUDES = 1 << 20  # a checkpoint of more is scaled up from this many


@dataclass(frozen=True)
class Timings:
    """Seconds that one MPI rank takes."""

    startup: float  # once: reading, planning, preparing, and the work that all slices share
    slice: float
    hop: float  # one level of the reduction's tree
    checkpoint: float


@dataclass(frozen=True)
class Projection:
    """Wall time on some number of MPI ranks, in seconds."""

    startup: float
    contraction: float
    reduction: float
    checkpoints: float

    @property
    def total(self) -> float:
        return self.startup + self.contraction + self.reduction + self.checkpoints


def project(
    timings: Timings, slices: int, ranks: int, interval: float = DEFAULT_INTERVAL
) -> Projection:
    """Static shares in rounds, each ending in a binary-tree reduction and one checkpoint.

    >>> project(Timings(startup=5, slice=100, hop=1, checkpoint=2), slices=96, ranks=8)
    Projection(startup=5, contraction=1200, reduction=6, checkpoints=4)
    """
    share = -(-slices // ranks)
    rounds = -(-share // max(1, int(interval / timings.slice)))
    hops = math.ceil(math.log2(ranks))
    return Projection(
        startup=timings.startup,
        contraction=share * timings.slice,
        reduction=rounds * hops * timings.hop,
        checkpoints=rounds * timings.checkpoint,
    )


def quantum_speedup(classical_seconds: float, device_seconds: float, fidelity: float) -> float:
    """Classical over quantum time, where k exact amplitudes are worth k / fidelity noisy shots.

    The paper's 203 hours, against Sycamore's 600 s for the same 3M shots at 0.2 %:

    >>> round(quantum_speedup(203 * 3600, 600, 0.002), 1)
    2.4
    """
    return classical_seconds / (device_seconds / fidelity)


def time_engine(
    program: Program, network: Network, budget: float, started: float
) -> tuple[float, float]:
    """The seconds from the command's start to its first slice, and those of one slice."""
    warm_up(program.machine)
    with Engine(program, network) as engine:
        startup = time.monotonic() - started
        each = engine.time_slice(budget)
    # What is hoisted out of the slices is taken to run at their rate.
    return startup + each * program.hoisted_macs / max(1, program.slice_macs), each


def time_hop(plan: Plan, k: int, team: Communicator) -> float:
    """Measured where there are several ranks. A lone process has to assume a network."""
    amplitudes = zero_amplitudes(plan, k)
    if team.size == 1:
        return amplitudes.nbytes / ASSUMED_NETWORK_BYTES_PER_SECOND
    team.anyone(False)  # start together
    began = time.monotonic()
    team.reduce(amplitudes)
    return team.largest(time.monotonic() - began) / math.ceil(math.log2(team.size))


def time_checkpoint(plan: Plan, bitstrings: Bitstrings) -> float:
    """Write a real one in the current folder, which is likely on the job's file system."""
    rows = max(1, min(len(bitstrings), TIMED_AMPLITUDES >> len(plan.open)))
    sample = Bitstrings(bitstrings.words[:rows], bitstrings.num_bits)
    whole = SliceSet.of((0, plan.slices))
    result = Result(sample, zero_amplitudes(plan, rows), plan, "", "complex64", whole, whole)
    first_row = Bitstrings(sample.words[:1], sample.num_bits)
    with _scratch_folder() as folder:
        # What does not grow with the rows is timed on a single row, and not scaled.
        single = replace(result, bitstrings=first_row, amplitudes=result.amplitudes[:1])
        fixed = min(_time_save(single, Path(folder)) for _ in range(2))
        return fixed + max(0.0, _time_save(result, Path(folder)) - fixed) * len(bitstrings) / rows


def _time_save(result: Result, folder: Path) -> float:
    began = time.monotonic()
    np.add(result.amplitudes, result.amplitudes, out=result.amplitudes)
    write_result(result, folder / "checkpoint.h5")
    return time.monotonic() - began


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=".matnc-", dir=".")
    except OSError:
        return tempfile.TemporaryDirectory(prefix="matnc-")
