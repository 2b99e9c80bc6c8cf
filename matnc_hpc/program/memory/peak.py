"""The peak memory of a whole process (`bench/plans.py runs`)."""

from matnc_hpc.network import Network
from matnc_hpc.plan import Plan

BASE_BYTES = 164 << 20  # Python, NumPy, Numba with LLVM, HDF5, and buffers for files
READING_BYTES = 64 << 20  # the part of that which is there while the inputs are read
COMPILER_BYTES = 80 << 20  # what Numba keeps once it has had to compile
MPI_BYTES = 32 << 20
READER_BYTES = {"qasm": 56 << 20, "cirq": 160 << 20}  # the library that reads such a file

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
    dividing_bytes: int = 0,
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
        + max(running, trie_bytes, dividing_bytes, k * words * SORTING_BYTES)
    )


def least_peak_bytes(network: Network | Plan, k: int, process_bytes: int) -> int:
    """No plan of the network can need less: it has the root's table, and one reuse tree."""
    leaves = min(k, 1 << len(network.outputs) - len(network.open))
    return peak_bytes(
        process_bytes=process_bytes,
        arena_bytes=8 * leaves << len(network.open),
        trie_bytes=12 * leaves,
        k=k,
        qubits=len(network.outputs),
        open_qubits=len(network.open),
        tensors=len(network.inputs),
        segments=0,
        threads=1,
    )


def process_bytes(mpi: bool = True, compiles: bool = True) -> int:
    """Before any data. By default, what a plan must leave room for if it is to run anywhere."""
    return BASE_BYTES + MPI_BYTES * mpi + COMPILER_BYTES * compiles
