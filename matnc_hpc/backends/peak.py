"""The peak memory of a whole process, which `tests/execute/test_memory.py` checks on real ones."""

from matnc_hpc.graph.keys import DENSE_ENTRIES
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan, expected_rows

BASE_BYTES = 164 << 20  # Python, NumPy, Numba with LLVM, HDF5, and buffers for files
READING_BYTES = 64 << 20  # the part of that which is there while the inputs are read
COMPILER_BYTES = 116 << 20  # what Numba keeps once it has compiled the annealer and the kernels
MPI_BYTES = 32 << 20
READER_BYTES = {"qasm": 12 << 20, "cirq": 160 << 20}  # the library that reads such a file

THREAD_BYTES = 1 << 18
TENSOR_BYTES = 1 << 14  # the Python objects behind one tensor and its step


def peak_bytes(
    shape: Network | Plan,
    k: int,
    distinct: int,
    held: int,
    arena: int,
    tries: int,
    dividing: int,
    is_lent: bool = False,
) -> int:
    """The most that a run on k bitstrings holds at any time. The arena has the message buffers.

    `held` are the bytes of the process, and of any counts and known amplitudes. A result that
    `is_lent` stays in the arena.
    """
    qubits, open_qubits = len(shape.outputs), len(shape.open)
    words = max(1, -(-qubits // 64))
    row = 0 if is_lent else 16 << open_qubits  # of amplitudes in complex128
    kept = k * (8 * words + 4)  # the bitstrings, and the root's row for each
    kept += k * row * (isinstance(shape, Plan) and shape.slices > 1)  # a checkpoint's sum
    # Keys, their order and their places, where they are not so short that they are counted instead.
    settings = 1 << qubits - open_qubits
    sorting = 24 * k + 5 * settings if settings <= DENSE_ENTRIES * k else k * (24 * words + 24)
    building = max(sorting, tries + k * (8 * words + 20))  # the reuse trees again, as records
    running = arena + (distinct + k) * row  # the sum over slices, and that in input order
    return held + TENSOR_BYTES * len(shape.inputs) + kept + tries + max(building, dividing, running)


def least_peak_bytes(
    network: Network | Plan, k: int, process_bytes: int, lends: bool = False
) -> int:
    """No plan of the network can need less: it has the root's table, and one reuse tree.

    A row that the machine `lends` takes no room but that of the tensors that it is made from.
    """
    is_lent = lends and k == 1
    leaves = int(expected_rows(len(network.outputs) - len(network.open), k))
    arena, tries = 0 if is_lent else 8 * leaves << len(network.open), 12 * leaves
    return peak_bytes(network, k, leaves, process_bytes + THREAD_BYTES, arena, tries, 0, is_lent)


def process_bytes(mpi: bool = True, compiles: bool = True) -> int:
    """Before any data. By default, what a plan must leave room for if it is to run anywhere."""
    return BASE_BYTES + MPI_BYTES * mpi + COMPILER_BYTES * compiles
