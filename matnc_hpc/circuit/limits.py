"""Bounds on a circuit, far above real use, past which it is refused rather than ground through."""

MAX_QUBITS = 100_000
MAX_CLASSICAL_BITS = 2 * MAX_QUBITS
MAX_GATES = 2_000_000  # after every definition and loop is expanded
MAX_NESTING = 100  # definitions within definitions
MAX_DENSE_QUBITS = 10  # a gate known only by its matrix; controls do not count
MAX_FILE_BYTES = 256 * 2**20
