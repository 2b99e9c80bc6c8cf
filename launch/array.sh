#!/bin/bash
# One job as a Slurm array of independent parts, and their merge. It needs no MPI.
#
#   launch/array.sh PARTS PLAN.json OUT.h5 CIRCUIT BITSTRINGS [options of matnc run]
#
# SBATCH_FLAGS goes to sbatch for every part: SBATCH_FLAGS="--cpus-per-task=32 --time=8:00:00".
# The parts are kept in OUT.h5.parts/. If some fail, the merge names the missing slices; give the
# same line again, and finished parts are left alone while the others resume.
set -euo pipefail

if (($# < 5)); then
    echo "usage: array.sh PARTS PLAN.json OUT.h5 CIRCUIT BITSTRINGS [options]" >&2
    exit 2
fi
parts=$1 plan=$2 output=$3
shift 3
folder=$output.parts
read -ra flags <<<"${SBATCH_FLAGS:-}"
mkdir -p "$folder"

array=$(sbatch --parsable --array="0-$((parts - 1))" --output="$folder/part-%a.log" "${flags[@]}" \
    "$(dirname "$0")/array_part.sbatch" "$parts" "$plan" "$folder" "$@")

# The list of parts is expanded when the merge starts, not now.
merge=$(printf 'matnc merge %q/part-*.h5 -o %q' "$folder" "$output")
sbatch --job-name=matnc-merge --dependency="afterany:${array%%;*}" --output="$folder/merge.log" \
    "${flags[@]}" --wrap="$merge"
