"""A generated circuit as an output."""

import re

from matnc_hpc.circuit import Circuit
from matnc_hpc.circuit.qsim import format_qsim
from matnc_hpc.output import Output, PathLike

# The number of qubits on a line of its own, and then a gate or nothing.
_QSIM = re.compile(rb"(\s*#.*\n)*\s*[1-9]\d*\s+(#.*\n\s*)*((\d+[ \t]+)?[a-z]|\Z)")


def save_circuit(circuit: Circuit, path: PathLike, force: bool) -> None:
    output, text = Output(path), format_qsim(circuit).encode()
    output.check_kind("a circuit in qsim's format", _QSIM.match, force)
    output.write(lambda file: file.write_bytes(text), "the circuit")
