"""MPI ranks: their resources, their shares of the slices, checkpoints and the reduction."""

from matnc_hpc.cluster.checkpoint import Ledger, checkpoint_path, find_checkpoint, mismatch
from matnc_hpc.cluster.compute import compute, zero_amplitudes
from matnc_hpc.cluster.launcher import join_launch, launched_rank
from matnc_hpc.cluster.options import Options, resolve
from matnc_hpc.cluster.planning import fit_program, machine_of, make_plan
from matnc_hpc.cluster.rounds import DEFAULT_INTERVAL, Amplitudes, Pace, Poll, run_rounds, share
from matnc_hpc.cluster.signals import Stopped, stop_on_signals
from matnc_hpc.cluster.slurm import job_deadline
from matnc_hpc.cluster.team import Team, team_of

__all__ = [
    "DEFAULT_INTERVAL",
    "Amplitudes",
    "Ledger",
    "Options",
    "Pace",
    "Poll",
    "Stopped",
    "Team",
    "checkpoint_path",
    "compute",
    "find_checkpoint",
    "fit_program",
    "job_deadline",
    "join_launch",
    "launched_rank",
    "machine_of",
    "make_plan",
    "mismatch",
    "resolve",
    "run_rounds",
    "share",
    "stop_on_signals",
    "team_of",
    "zero_amplitudes",
]
