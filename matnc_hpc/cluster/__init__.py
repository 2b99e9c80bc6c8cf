"""MPI ranks, their launchers and their resources, and Slurm."""

from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.cluster.launcher import join_launch, launched_rank, world_of
from matnc_hpc.cluster.signals import Alarm, Stopped, stop_on_signals
from matnc_hpc.cluster.slurm import job_deadline
