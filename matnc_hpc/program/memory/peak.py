"""The peak memory of a whole process (`bench/plans.py runs`)."""

import sys

BASE_BYTES = 164 << 20  # Python, NumPy, Numba with LLVM, HDF5, and buffers for files
COMPILER_BYTES = 80 << 20  # what Numba keeps once it has had to compile
MPI_BYTES = 32 << 20
# The readers that bring in Qiskit and Cirq. What a caller has imported itself is not counted.
READER_BYTES = {"matnc_hpc.circuit.qasm": 56 << 20, "matnc_hpc.circuit.cirq_json": 160 << 20}

THREAD_BYTES = 1 << 18
TENSOR_BYTES = 1 << 14  # the Python objects behind one tensor and its step
RESULT_COPIES = 4  # in complex128: the sum over slices, in input order, checkpointed and reduced
SORTING_BYTES = 64  # per bitstring and word, while the reuse trees are built


def peak_bytes(
    *,
    process_bytes: int,
    arena_bytes: int,
    trie_bytes: int,
    k: int,
    qubits: int,
    open_qubits: int,
    tensors: int,
    segments: int,
    threads: int,
) -> int:
    """The most that a run on k bitstrings holds at any time. The arena has the message buffers."""
    words = max(1, -(-qubits // 64))
    given = k * (8 * words + 8 + 16 + 4)  # bitstrings, counts, known amplitudes, root rows
    running = arena_bytes + RESULT_COPIES * (16 * k << open_qubits)
    return (
        process_bytes
        + threads * (THREAD_BYTES + 48 * segments)
        + TENSOR_BYTES * tensors
        + given
        + trie_bytes
        + max(running, trie_bytes, k * words * SORTING_BYTES)
    )


def process_bytes(compiles: bool) -> int:
    """For a run in this process, or in one that reads the same files."""
    mpi = MPI_BYTES * ("mpi4py.MPI" in sys.modules)
    return BASE_BYTES + _reader_bytes() + mpi + COMPILER_BYTES * compiles


def most_process_bytes() -> int:
    """What a plan must leave room for: it may later run under MPI, on a node that compiles."""
    return BASE_BYTES + _reader_bytes() + MPI_BYTES + COMPILER_BYTES


def _reader_bytes() -> int:
    return max((nbytes for name, nbytes in READER_BYTES.items() if name in sys.modules), default=0)
