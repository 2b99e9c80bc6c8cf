#!/bin/bash
# One job on GPU nodes under Slurm, with an MPI rank for each card.
#
#   launch/gpu.sh CARDS_PER_NODE CIRCUIT BITSTRINGS -o OUT.h5 [options of matnc run]
#
# It submits slurm.sbatch, with SBATCH_FLAGS="--nodes=2 --cpus-per-task=8 --time=12:00:00" or the
# like. Give no --gpus-per-task: it hides the other cards from a rank, and with them NVLink.
set -euo pipefail

if [[ ! ${1:-} =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: gpu.sh CARDS_PER_NODE CIRCUIT BITSTRINGS -o OUT.h5 [options]" >&2
    exit 2
fi
read -ra flags <<<"${SBATCH_FLAGS:-}"
exec sbatch --gpus-per-node="$1" --ntasks-per-node="$1" "${flags[@]}" \
    "$(dirname "$0")/slurm.sbatch" "${@:2}" --backend gpu
