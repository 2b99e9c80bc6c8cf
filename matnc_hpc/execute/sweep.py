"""What a sweep adds to a job.

A sweep's slices are those of its first point, then those of its second, and so on. Rounds, shares,
checkpoints and parts then need to know nothing of points.
"""

from collections.abc import Iterator
from functools import partial

from matnc_hpc.backends import backend_of, build_program, process_bytes
from matnc_hpc.backends.precision import machine_for
from matnc_hpc.backends.protocol import Spread, SpreadWanted
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Points
from matnc_hpc.execute.context import Context
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.options import DTYPES
from matnc_hpc.plan import Plan
from matnc_kernels.cache import was_compiled

FEED_BYTES = 8 << 20  # points on their way to the threads
RESULT_COPIES = 3  # of all points: the sum so far, the round, and its way to the other ranks


def sweep_bytes(network: Network, k: int, points: Points | None) -> int:
    """The memory that parameters take, beside that of one contraction."""
    if (tape := network.tape) is None:
        return 0
    compiler = process_bytes(False, not was_compiled("points")) - process_bytes(False, False)
    own = tape.nbytes + 16 * tape.size + compiler * any(map(was_compiled, DTYPES))
    own += 16 * tape.size * bool(network.cotangent)
    if points is None or len(points) == 1:
        return own
    line = (k << len(network.open)) + len(tape.names) * bool(network.cotangent)
    results = RESULT_COPIES * len(points) * 16 * line
    return (
        own + results + 2 * points.values.nbytes + min(FEED_BYTES, len(points) * tape.point_bytes)
    )


def ranks_per_point(ranks: int, points: int, team: object) -> int:
    """The MPI ranks that a point's slices must balance. Enough points balance them unsliced.

    >>> [ranks_per_point(8, points, None) for points in (1, 2, 3, 8, 9, 1000)]
    [8, 4, 8, 1, 8, 1]
    """
    least = team if isinstance(team, int) else 1
    if points * least >= 8 * ranks or (points * least) % ranks == 0:
        return least
    return ranks // points if ranks % (points * least) == 0 else ranks


def spread_program(
    plan: Plan, bitstrings: Bitstrings, network: Network, points: int, context: Context
) -> Spread | None:
    """Where the back end would rather take several whole points at once."""
    if network.tape is None or plan.slices > 1:
        return None
    machine = machine_for(context.machine(), plan, len(bitstrings), network.factors)
    wanted = SpreadWanted(plan.macs(len(bitstrings)), points, context.memory, context.world)
    build = partial(build_program, plan, bitstrings, memory=context.memory)
    return backend_of(machine).spread(build, network, machine, wanted)


def by_point(slices: range, each: int, observer: Observer) -> Iterator[tuple[int, range, Observer]]:
    """Each point that these slices of a sweep belong to, with its own slices and its progress.

    >>> [found[:2] for found in by_point(range(3, 9), 4, Observer())]
    [(0, range(3, 4)), (1, range(0, 4)), (2, range(0, 1))]
    """
    for point in range(slices.start // each, -(-slices.stop // each)) if slices else ():
        first = point * each
        start, stop = max(slices.start, first), min(slices.stop, first + each)
        watcher = observer.part(
            start - slices.start, stop - slices.start, slices.stop - slices.start
        )
        watcher.progress(0.0)
        yield point, range(start - first, stop - first), watcher
