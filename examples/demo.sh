#!/bin/sh
# The whole story, with no outside file. Usage: demo.sh FOLDER
set -eu
mkdir -p "$1"
cd "$1"
rm -f noisy.h5 wide.h5 shots.txt

step() {
    printf '\n# %s\n' "$1"
    shift
    printf '$ %s\n' "$*"
    "$@"
}

step "A random circuit on 20 qubits" \
    matnc generate --device 4x5 --cycles 14 -o small.qsim
step "What a device with a fidelity of 0.3 would measure" \
    matnc sample small.qsim --shots 100000 --fidelity 0.3 -o shots.txt
step "The exact amplitudes of those shots, on two MPI ranks" \
    mpiexec -n 2 matnc run small.qsim shots.txt -o noisy.h5
step "They give the fidelity back" \
    matnc xeb noisy.h5 --plot xeb.png
step "A shallow circuit on 53 qubits, whose state vector would take 64 PiB" \
    matnc generate --device sycamore53 --cycles 6 -o wide.qsim
step "100,000 of its amplitudes" \
    mpiexec -n 2 matnc run wide.qsim --amplitudes 100000 -o wide.h5
printf '\nThe files, and the plot xeb.png, are in %s.\n' "$1"
