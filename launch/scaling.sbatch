#!/bin/bash
# A strong-scaling sweep: one plan on 1, 2, 4, ... ranks, up to all the tasks of the allocation.
#
#   matnc plan CIRCUIT BITSTRINGS --ranks 64 --threads 16 --memory 30GiB -o PLAN.json
#   sbatch --ntasks=64 --cpus-per-task=16 launch/scaling.sbatch FOLDER PLAN.json CIRCUIT BITSTRINGS
#   python bench/scaling.py --runs FOLDER/ranks-*.json
#
# For a plan too long for one rank, add --slices 0:N, with N a multiple of the tasks.
#SBATCH --job-name=matnc-scaling
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
set -euo pipefail

folder=${1:?usage: scaling.sbatch FOLDER PLAN.json CIRCUIT BITSTRINGS [options]} plan=$2
shift 2
mkdir -p "$folder"

ranks=1
while :; do
    srun --mpi="${MPI_PLUGIN:-pmi2}" --ntasks="$ranks" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        --kill-on-bad-exit matnc run "$@" --plan "$plan" --threads "$SLURM_CPUS_PER_TASK" \
        -o "$folder/ranks-$ranks.h5" --force --json >"$folder/ranks-$ranks.json"
    ((ranks < SLURM_NTASKS)) || break
    ranks=$((2 * ranks < SLURM_NTASKS ? 2 * ranks : SLURM_NTASKS))
done
