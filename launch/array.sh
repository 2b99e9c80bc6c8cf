#!/bin/bash
# One job as a Slurm array of independent parts, and their merge. It needs no MPI.
#
#   launch/array.sh PARTS PLAN.json OUT.h5 CIRCUIT BITSTRINGS [options of matnc run]
#
# SBATCH_FLAGS goes to sbatch for every part: SBATCH_FLAGS="--cpus-per-task=32 --time=8:00:00".
# For a plan with teams, give each part whole ones there, such as --ntasks=8; that does need MPI.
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

# Slurm runs a copy of a script, which cannot find the scripts that lay beside it.
scripts=$(dirname "$0")
cmp -s "$scripts/slurm.sbatch" "$folder/slurm.sbatch" || install "$scripts/slurm.sbatch" "$folder"
logs=${folder//%/%%} # sbatch would take a % for a pattern

array=$(sbatch --parsable --array="0-$((parts - 1))" --output="$logs/part-%a.log" "${flags[@]}" \
    "$scripts/array_part.sbatch" "$parts" "$plan" "$folder" "$@")

# The names go as arguments, which need no quoting. The parts are listed when the merge starts.
sbatch --job-name=matnc-merge --dependency="afterany:${array%%;*}" --output="$logs/merge.log" \
    "${flags[@]}" /dev/stdin "$folder" "$output" <<'SCRIPT'
#!/bin/sh
exec matnc merge "$1"/part-*.h5 -o "$2"
SCRIPT
