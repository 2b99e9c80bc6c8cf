"""Telling from the environment how this process was started, and joining its fellows."""

import os
from dataclasses import dataclass
from typing import Any

from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.errors import InputError

OPEN_MPIRUN, SRUN = "Open MPI's mpirun", "srun"
SRUN_CURE = "use 'srun --mpi=pmi2' or 'srun --mpi=pmix' ('srun --mpi=list' shows what the site has)"
MPIEXEC_CURE = (
    "use the mpiexec of the library that mpi4py loads, or choose the library with MPI4PY_LIBMPI"
)

# Launcher, rank variable, size variable. Slurm's come last, since an mpiexec inside a Slurm job
# starts its own helpers with srun, and the ranks inherit their variables.
LAUNCHERS = (
    (OPEN_MPIRUN, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("the launcher", "PMI_RANK", "PMI_SIZE"),
    (SRUN, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
RANK_ONLY_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")


@dataclass(frozen=True)
class Launch:
    """What the launcher says of this process."""

    launcher: str
    rank: int
    size: int | None  # some launchers do not tell


def find_launch() -> Launch | None:
    """None for a process on its own, which includes one inside an sbatch script."""
    if os.environ.get("MATNC_ALONE") == "1":
        return None
    for launcher, rank_variable, size_variable in LAUNCHERS:
        rank, size = _number(rank_variable), _number(size_variable)
        # In 'srun --pty bash' only one task has the shell that this command was typed in.
        if rank is None or size is None or (launcher == SRUN and "SLURM_PTY_PORT" in os.environ):
            continue
        return Launch(launcher, rank, size) if size > 1 else None
    ranks = [rank for rank in map(_number, RANK_ONLY_VARIABLES) if rank is not None]
    return Launch("the launcher", ranks[0], None) if ranks else None


def launched_rank() -> int:
    """This process's number according to its launcher, which is known even where MPI fails."""
    launch = find_launch()
    return launch.rank if launch else 0


def join_launch() -> Communicator:
    """All the processes that were started with this one. MPI is loaded only if there are others."""
    launch = find_launch()
    if launch is None:
        return Communicator()
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{launch.launcher} started several processes, but mpi4py finds no MPI library "
            f"({str(error).splitlines()[0]}); load your site's MPI, or install matnc-hpc[mpich]"
        ) from None
    from matnc_hpc.cluster.mpi import MpiCommunicator

    vendor = MPI.get_vendor()[0]
    # Under a foreign launcher some libraries crash as they start, so look before that.
    open_mpi = vendor == "Open MPI"
    if (launch.launcher == OPEN_MPIRUN and not open_mpi) or (
        launch.launcher == SRUN and open_mpi and "PMIX_RANK" not in os.environ
    ):
        raise _strangers(launch, vendor)
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    world = MPI.COMM_WORLD
    if world.size == 1 and (launch.size or launch.rank):
        raise _strangers(launch, vendor)
    return MpiCommunicator(world, world.Dup())


def world_of(comm: Any) -> Communicator:
    """The ranks of an mpi4py communicator, or this process alone for None."""
    if comm is None or isinstance(comm, Communicator):
        return comm or Communicator()
    from matnc_hpc.cluster.mpi import MpiCommunicator

    return MpiCommunicator(comm)


def _strangers(launch: Launch, vendor: str) -> InputError:
    by_srun = "SLURM_STEP_NUM_TASKS" in os.environ and launch.launcher != OPEN_MPIRUN
    cure = SRUN_CURE if by_srun else f"{MPIEXEC_CURE}; under Slurm, {SRUN_CURE}"
    return InputError(
        f"{launch.launcher} started {launch.size or 'several'} processes that {vendor} cannot "
        f"join into one job, so each would do all the work and write the same file; {cure}"
    )


def _number(variable: str) -> int | None:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else None
