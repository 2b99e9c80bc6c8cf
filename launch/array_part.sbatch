#!/bin/bash
# One part of a job array. launch/array.sh submits it, and puts slurm.sbatch where it is found.
#SBATCH --job-name=matnc-part
#SBATCH --hint=nomultithread
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

parts=$1 plan=$2 folder=$3
shift 3

# In Python, because the number of slices can overflow the shell's integers.
span=$(python3 -c '
import json, sys
part, parts = int(sys.argv[1]), int(sys.argv[2])
plan = json.load(open(sys.argv[3]))
team = 2 ** len(plan.get("team", []))  # slices that are done together stay in one part
turns = 2 ** len(plan["sliced"]) // team
print(turns * part // parts * team, turns * (part + 1) // parts * team, sep=":")
' "$SLURM_ARRAY_TASK_ID" "$parts" "$plan") || exit 2
if [[ ${span%:*} == "${span#*:}" ]]; then
    echo "this part has no slice: the array has more parts than the plan can be cut into"
    exit 0
fi

exec bash "$folder/slurm.sbatch" "$@" --plan "$plan" --slices "$span" \
    -o "$folder/part-$SLURM_ARRAY_TASK_ID.h5"
