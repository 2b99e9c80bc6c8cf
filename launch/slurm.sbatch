#!/bin/bash
# One job under Slurm, requeued until it is finished.
#
#   sbatch --nodes=8 --ntasks-per-node=4 --cpus-per-task=32 --time=12:00:00 launch/slurm.sbatch \
#       CIRCUIT BITSTRINGS --plan PLAN.json -o OUT.h5
#
# One task for each NUMA domain works best. A plan from 'matnc plan --team 8' runs in teams of 8
# consecutive tasks, here two nodes each. The number of tasks must be a multiple of the team.
#
# Flags given to sbatch override the lines below. The hint makes --cpus-per-task count whole cores.
#SBATCH --job-name=matnc
#SBATCH --hint=nomultithread
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# The bare number of an array's last task would stand for the whole array.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-$SLURM_JOB_ID}

# matnc asks Slurm for the time limit, and saves a round just before it, so no --signal is needed.
# A round that overruns is lost to Slurm's SIGTERM. If that happens three times in a row, a slice
# is likely longer than the limit, and requeueing would use up the allocation for nothing.
overruns=.matnc-overruns-$job
on_sigterm() {
    trap '' TERM
    # scancel sends the same signal, and has to end the job for good.
    if [[ $(squeue --noheader --jobs="$job" --format=%r) == TimeLimit ]]; then
        if echo >>"$overruns" && (($(wc -l <"$overruns") < 3)); then
            scontrol requeue "$job"
            wait
            exit 75
        fi
        echo "not requeued: rounds keep passing the time limit; raise --time, or plan with a" \
            "smaller --max-width" >&2
    fi
    rm -f "$overruns"
    wait
    exit 143
}
trap on_sigterm TERM

# The plugin that joins the ranks: yours, or else the site's, or else the one for MPICH.
plugin=${MPI_PLUGIN:-${SLURM_MPI_TYPE:-$(scontrol show config | sed -n 's/^MpiDefault *= //p')}}
case $plugin in "" | none | "(null)") plugin=pmi2 ;; esac

# --wait ends the job if a rank dies. Were slow ranks killed at once, their status would hide a 75.
# In the background, because the shell runs no trap while it waits for a command in the foreground.
srun --mpi="$plugin" ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} \
    --kill-on-bad-exit=0 --wait="${SLURM_WAIT:-30}" matnc run "$@" <&0 &
wait $!
status=$?

# The tasks may have had the signal, and ended, before this shell gets its own.
state=$(squeue --noheader --jobs="$job" --format=%T)
((status == 0)) || [[ ${state:-RUNNING} == RUNNING ]] || on_sigterm

rm -f "$overruns"
if ((status == 75)); then # stopped early, with a checkpoint
    trap - TERM
    scontrol requeue "$job"
fi
exit "$status"
