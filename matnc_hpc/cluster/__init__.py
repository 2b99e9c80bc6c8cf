"""MPI ranks: their resources, their shares of the slices, checkpoints and the reduction."""

from matnc_hpc.cluster.compute import compute
from matnc_hpc.cluster.launcher import join_launch, launched_rank
from matnc_hpc.cluster.options import Options, resolve
from matnc_hpc.cluster.planning import fit_program, machine_of, make_plan
from matnc_hpc.cluster.rounds import DEFAULT_INTERVAL, Pace, run_rounds, share
from matnc_hpc.cluster.signals import Stopped, stop_on_signals
from matnc_hpc.cluster.slurm import job_deadline
from matnc_hpc.cluster.team import Team, team_of

__all__ = [
    "DEFAULT_INTERVAL",
    "Options",
    "Pace",
    "Stopped",
    "Team",
    "compute",
    "fit_program",
    "job_deadline",
    "join_launch",
    "launched_rank",
    "machine_of",
    "make_plan",
    "resolve",
    "run_rounds",
    "share",
    "stop_on_signals",
    "team_of",
]
