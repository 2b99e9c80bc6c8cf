"""Circuits from files of any format, and from the objects of other libraries."""

import os

from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.qsim import parse_qsim
from matnc_hpc.textfile import read_text


def read_circuit(path: str | os.PathLike[str]) -> Circuit:
    return parse_qsim(read_text(path), str(path))


def as_circuit(circuit: object) -> Circuit:
    return circuit if isinstance(circuit, Circuit) else read_circuit(str(circuit))
