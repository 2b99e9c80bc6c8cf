"""Result files, HDF5 or text. Rows move in chunks, so that a file costs no second copy."""

import os
from pathlib import Path

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.output import PathLike, replacing
from matnc_hpc.result.result import Result

TEXT_CHUNK_CHARACTERS = 1 << 21


def is_text(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".txt"


def read_result(path: PathLike) -> Result:
    """Read an HDF5 result, whole or partial, and check it in full."""
    from matnc_hpc.result.hdf5 import read_hdf5  # h5py is slow to import

    return read_hdf5(path)


def write_result(result: Result, path: PathLike) -> None:
    """Write text if the name ends in .txt, else HDF5. The old file stays until the new is whole."""
    if is_text(path) and (result.partial or result.plan.open):
        raise InputError(
            f"{path}: text cannot hold a partial result or open qubits; write an .h5 file"
        )
    try:
        with replacing(path) as draft:
            if is_text(path):
                _write_text(result, draft)
            else:
                from matnc_hpc.result.hdf5 import write_hdf5

                write_hdf5(result, draft)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, f"cannot write the result: {cause}", str(path)) from None


def _write_text(result: Result, path: Path) -> None:
    bitstrings = result.bitstrings
    step = max(1, TEXT_CHUNK_CHARACTERS // (bitstrings.num_bits + 50))
    with path.open("wb") as file:
        if result.qubits_in_use not in (None, bitstrings.num_bits):
            file.write(f"# qubits in use: {result.qubits_in_use}\n".encode())
        for start in range(0, len(bitstrings), step):
            rows = slice(start, start + step)
            words = Bitstrings(bitstrings.words[rows], bitstrings.num_bits)
            values = result.amplitudes[rows]
            columns = (words.to_ascii().tolist(), values.real.tolist(), values.imag.tolist())
            # repr gives the shortest digits that read back as the same float.
            lines = [b"%s %a %a\n" % row for row in zip(*columns, strict=True)]
            if bitstrings.counts is None:
                file.writelines(lines)
            else:
                shots = zip(lines, bitstrings.counts[rows].tolist(), strict=True)
                file.writelines(line for line, count in shots for _ in range(count))
