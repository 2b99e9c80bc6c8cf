#!/bin/bash
# Strong scaling: one plan on 1, 2, 4, ... ranks, up to all the tasks of the allocation.
#
#   matnc plan CIRCUIT BITSTRINGS --ranks 64 --threads 16 --memory 30GiB -o PLAN.json
#   sbatch --ntasks=64 --cpus-per-task=16 launch/scaling.sbatch FOLDER PLAN.json CIRCUIT BITSTRINGS
#   python bench scaling --runs FOLDER/ranks-*.json
#
# For a plan too long for one rank, add --slices 0:N, with N a multiple of the tasks.
# Of a plan's team, each run uses as much as its ranks can form.
#SBATCH --job-name=matnc-scaling
#SBATCH --hint=nomultithread
#SBATCH --time=01:00:00
set -euo pipefail

folder=${1:?usage: scaling.sbatch FOLDER PLAN.json CIRCUIT BITSTRINGS [options]} plan=$2
shift 2
mkdir -p "$folder"

tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
cores=${SLURM_CPUS_PER_TASK:-1}
# The plugin that joins the ranks: yours, or else the site's, or else the one for MPICH.
plugin=${MPI_PLUGIN:-${SLURM_MPI_TYPE:-$(scontrol show config | sed -n 's/^MpiDefault *= //p')}}
case $plugin in "" | none | "(null)") plugin=pmi2 ;; esac

ranks=1
while :; do
    srun --mpi="$plugin" --ntasks="$ranks" --cpus-per-task="$cores" \
        --kill-on-bad-exit matnc run --team auto "$@" --plan "$plan" --threads "$cores" \
        -o "$folder/ranks-$ranks.h5" --force --json >"$folder/ranks-$ranks.json"
    ((ranks < tasks)) || break
    ranks=$((2 * ranks < tasks ? 2 * ranks : tasks))
done
