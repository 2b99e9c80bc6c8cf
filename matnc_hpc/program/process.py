"""The memory of a process before it holds any data (`bench/plans.py runs`)."""

import sys

BASE_BYTES = 164 << 20  # Python, NumPy, Numba with LLVM, HDF5, and buffers for files
COMPILER_BYTES = 80 << 20  # what Numba keeps once it has had to compile
MPI_BYTES = 32 << 20
# The readers that bring in Qiskit and Cirq. What a caller has imported itself is not counted.
READER_BYTES = {"matnc_hpc.circuit.qasm": 56 << 20, "matnc_hpc.circuit.cirq_json": 160 << 20}


def process_bytes(compiles: bool) -> int:
    """For a run in this process, or in one that reads the same files."""
    mpi = MPI_BYTES * ("mpi4py.MPI" in sys.modules)
    return BASE_BYTES + _reader_bytes() + mpi + COMPILER_BYTES * compiles


def most_process_bytes() -> int:
    """What a plan must leave room for: it may later run under MPI, on a node that compiles."""
    return BASE_BYTES + _reader_bytes() + MPI_BYTES + COMPILER_BYTES


def _reader_bytes() -> int:
    return max((nbytes for name, nbytes in READER_BYTES.items() if name in sys.modules), default=0)
