#!/bin/bash
# One job under Slurm, requeued until it is finished.
#
#   sbatch --ntasks=32 --cpus-per-task=16 --time=12:00:00 launch/slurm.sbatch \
#       CIRCUIT BITSTRINGS --plan PLAN.json -o OUT.h5
#
# Flags given to sbatch override the lines below. One task for each NUMA domain works best.
#SBATCH --job-name=matnc
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# No --signal is needed: matnc asks Slurm for the time limit, and saves a round just before it.
# MPI_PLUGIN is pmi2 for MPICH and its relatives, and pmix for Open MPI.
# --wait ends the job if a rank dies. Were slow ranks killed at once, their status would hide a 75.
srun --mpi="${MPI_PLUGIN:-pmi2}" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    --kill-on-bad-exit=0 --wait="${SLURM_WAIT:-30}" matnc run "$@"
status=$?

if ((status == 75)); then # stopped early, with a checkpoint
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
