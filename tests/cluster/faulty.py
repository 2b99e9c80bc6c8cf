"""The matnc command with one planted fault.

    python faulty.py RANK POINT CALL FAULT run ...

That MPI rank meets the fault on reaching the point for the CALL-th time.
"""

import errno
import itertools
import os
import pkgutil
import signal
import sys

import mpi4py

from matnc_hpc.cli.main import main
from matnc_hpc.cluster import launched_rank

# Each point is just before a call of this function.
POINTS = {
    "contract": "matnc_hpc.backends.engine:Engine.contract",
    "reduce": "matnc_hpc.cluster.mpi:MpiCommunicator.reduce",
    "add": "matnc_hpc.execute.journal:Journal.add",
    "mid-write": "matnc_hpc.bitstrings:Bitstrings.to_ascii",
    "before-rename": "pathlib:Path.replace",
    "next-round": "matnc_hpc.execute.rounds:Pace.slices_per_rank",
}
TEAM_POINTS = {"member": "matnc_hpc.backends.cpu.arena:Arena.select_slices"}  # in mid-turn
SET_UP_POINTS = {
    "read": "matnc_hpc.workloads.run.share",
    "plan": "matnc_hpc.execute.planner.search_for",
    "prepare": "matnc_hpc.execute.prepared.build_program",
    "compile": "matnc_hpc.execute.prepared.warm_up",
}
EXCEPTIONS = {
    "exception": RuntimeError("a planted fault"),
    "no-memory": MemoryError("Unable to allocate 9 TiB"),
    "full-disk": OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)),
}


def plant(point, call, fault):
    mpi4py.rc.initialize = False  # or this rank would start MPI in another way than the rest
    owner_name, _, name = (POINTS | TEAM_POINTS | SET_UP_POINTS)[point].rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    original, calls = getattr(owner, name), itertools.count(1)

    def faulty(*arguments, **options):
        if next(calls) == call:
            if fault in EXCEPTIONS:
                raise EXCEPTIONS[fault]
            os.kill(os.getpid(), signal.Signals[fault])
        return original(*arguments, **options)

    setattr(owner, name, faulty)


if __name__ == "__main__":
    rank, point, call, fault, *command = sys.argv[1:]
    if launched_rank() == int(rank):
        plant(point, int(call), fault)
    sys.exit(main(command))
