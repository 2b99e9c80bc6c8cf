"""How a job is to be planned and run."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matnc_hpc.cluster import world_of
from matnc_hpc.cluster.resources import find_seat, memory_share, placement_warning, thread_share
from matnc_hpc.options import Options


def resolve(
    options: Options, comm: Any = None, warn: Callable[[str], None] | None = None
) -> Options:
    """The options with memory and threads filled in, the same on every rank.

    Shares of the slices are equal, so the rank with the least sets the figure for all.
    """
    team = world_of(comm)
    seat = find_seat()
    node = team.on_this_node(seat)
    threads = int(-team.largest(-(options.threads or thread_share(seat, node))))
    memory = int(-team.largest(-(options.memory or memory_share(seat, node))))
    if warn and (warning := placement_warning(node, threads)):
        warn(warning)
    return replace(options, threads=threads, memory=memory)
