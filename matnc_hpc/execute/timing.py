"""Times that are measured here, and their projection to a whole job on many MPI ranks."""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cluster import Communicator
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.prepared import Prepared, zero_amplitudes
from matnc_hpc.execute.reverse import PreparedReverse
from matnc_hpc.observer import Observer
from matnc_hpc.options import DEFAULT_INTERVAL
from matnc_hpc.plan import Plan, in_all_slices
from matnc_hpc.result import Result, SliceSet, write_result

ASSUMED_NETWORK_BYTES_PER_SECOND = 1e9  # 10 Gbit Ethernet; interconnects are faster
TIMED_MESSAGE_BYTES, TIMED_MESSAGES = 1 << 22, 15
TIMED_AMPLITUDES = 1 << 20  # a checkpoint of more is scaled up from this many


class Projection(NamedTuple):
    """Wall time on some number of MPI ranks, in seconds."""

    startup: float
    contraction: float
    reduction: float
    checkpoints: float
    sending: float


def project(
    slices: int, ranks: int, startup: float, each: float, hop: float, save: float, send: float = 0.0
) -> Projection:
    """Static shares in rounds, each ending in a binary-tree reduction and one checkpoint.

    The seconds are one MPI rank's: to read, plan and prepare; for `each` slice; for a level of the
    tree; for a checkpoint; and for a member's messages in one slice.

    >>> project(slices=96, ranks=8, startup=5, each=100, hop=1, save=2)
    Projection(startup=5, contraction=1200, reduction=6, checkpoints=4, sending=0.0)
    """
    share = -(-slices // ranks)
    rounds = -(-share // max(1, int(DEFAULT_INTERVAL / (each + send))))
    reduction = rounds * math.ceil(math.log2(ranks)) * hop
    return Projection(startup, share * each, reduction, rounds * save, share * send)


def time_work(prepared: Prepared, inputs: Inputs, budget: float) -> tuple[float, float]:
    """On this rank: the time at which it could begin, and the seconds for each slice."""
    if isinstance(prepared, PreparedReverse):
        return prepared.time_work(inputs, budget)
    network, points = inputs.network, inputs.points
    if points is not None and prepared.spreads:
        prepared.contract(network, points[:1], range(1), Observer())
        return time.monotonic(), _time_point(prepared, inputs, budget)
    engine = prepared.engine(network if points is None else network.at(points), alone=True)
    ready, each = time.monotonic(), engine.time_slice(budget)
    if points is None or len(points) == 1:
        return ready, each
    began = time.monotonic()
    prepared.engine(network.at(points[1:]))
    program = prepared.program
    once = time.monotonic() - began + each * program.hoisted_macs / max(1, program.slice_macs)
    return ready, each + once / in_all_slices(prepared.plan, 1.0)


def _time_point(prepared: Prepared, inputs: Inputs, budget: float) -> float:
    """Seconds for each point while every thread has one, from ever more of them."""
    assert inputs.points is not None
    count = prepared.points_at_once
    while True:
        some, began = inputs.points[:count], time.monotonic()
        prepared.contract(inputs.network, some, range(len(some)), Observer())
        seconds = time.monotonic() - began
        if len(some) == len(inputs.points) or seconds > budget / 8:
            return seconds / len(some)
        count *= 4


def time_entry(world: Communicator, team: int, entry_bytes: int) -> float:
    """Seconds to swap one entry with the farthest partner and add it, while all ranks do so."""
    bits = (min(team, world.size) if team > 1 else world.size).bit_length() - 2
    partner = world.rank ^ 1 << bits
    sent, received = np.ones((2, TIMED_MESSAGE_BYTES // 4), np.float32)
    times = []
    for _ in range(TIMED_MESSAGES):
        world.anyone(False)  # start together
        began = time.monotonic()
        if partner < world.size:
            for message in world.receive(received, partner, 0), world.send(sent, partner, 0):
                message.Wait()
            sent += received
        times.append(world.largest(time.monotonic() - began))
    return float(np.median(times)) * entry_bytes / sent.nbytes


def time_hop(plan: Plan, k: int, world: Communicator) -> float:
    """Measured where there are several ranks. A lone process has to assume a network."""
    amplitudes = zero_amplitudes(plan, k)
    if world.size == 1:
        return amplitudes.nbytes / ASSUMED_NETWORK_BYTES_PER_SECOND
    world.anyone(False)  # start together
    began = time.monotonic()
    world.reduce(amplitudes)
    return world.largest(time.monotonic() - began) / math.ceil(math.log2(world.size))


def time_checkpoint(plan: Plan, bitstrings: Bitstrings, points: int = 1) -> float:
    """Write a real one in the current folder, which is likely on the job's file system."""
    if not bitstrings.num_bits:  # the value of a lone term, which no result file could hold
        return 0.0
    total = len(bitstrings) * points
    rows = max(1, min(total, TIMED_AMPLITUDES >> len(plan.open)))
    sample = bitstrings.bare(np.arange(rows) % len(bitstrings))
    whole = SliceSet.of((0, plan.slices))
    result = Result(sample, zero_amplitudes(plan, rows), plan, "", "complex64", whole, whole)
    with _scratch_folder() as folder:
        # What does not grow with the rows is timed on a single row, and not scaled.
        single = replace(result, rows=sample.bare([0]), sums=result.sums[:1])
        fixed = min(_time_save(single, Path(folder)) for _ in range(2))
        return fixed + max(0.0, _time_save(result, Path(folder)) - fixed) * total / rows


def _time_save(result: Result, folder: Path) -> float:
    began = time.monotonic()
    np.add(result.sums, result.sums, out=result.sums)
    write_result(result, folder / "checkpoint.h5")
    return time.monotonic() - began


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=".matnc-", dir=".")
    except OSError:
        return tempfile.TemporaryDirectory(prefix="matnc-")
