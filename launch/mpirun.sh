#!/bin/bash
# Run a job on a workstation, or on any hosts that mpirun reaches.
#
#   launch/mpirun.sh RANKS CIRCUIT BITSTRINGS -o OUT.h5 [options of matnc run]
#
# Give the same line again to resume a run that was stopped; RANKS may differ.
# MPIRUN names the launcher, with any flags of its own: MPIRUN="mpirun --hostfile hosts".
# Open MPI gives other hosts only the variables that it is told of: add -x PATH, and -x for each
# of LD_LIBRARY_PATH, MPI4PY_LIBMPI and MATNC_CACHE that you have set.
# With --team G among the options, RANKS must be a multiple of G.
set -euo pipefail

ranks=${1:?usage: mpirun.sh RANKS CIRCUIT BITSTRINGS -o OUT.h5 [options]}
shift
read -ra launcher <<<"${MPIRUN:-mpirun}"

# Open MPI would hold each of one or two ranks to a single core, and its threads with it.
# Unbound ranks divide a node's cores among themselves. On nodes with several NUMA domains,
# start one rank for each and set BIND=numa.
exec "${launcher[@]}" -n "$ranks" --bind-to "${BIND:-none}" matnc run "$@"
