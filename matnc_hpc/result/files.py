"""Result files, HDF5 or text. Rows move in chunks, so that a file costs no second copy."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matnc_hpc.bitstrings import Bitstrings, load_amplitudes
from matnc_hpc.bitstrings.rounding import ROUNDED_MARK
from matnc_hpc.errors import InputError
from matnc_hpc.output import PathLike, replacing
from matnc_hpc.plan import Plan
from matnc_hpc.result.probability_text import (
    holds_probabilities,
    read_probabilities,
    write_probabilities,
)
from matnc_hpc.result.result import Result
from matnc_hpc.result.slices import SliceSet

TEXT_CHUNK_CHARACTERS = 1 << 21


def is_text(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".txt"


def load_hdf5_library() -> None:
    """Before the work, so that a broken install costs none. It is too slow to import unasked."""
    try:
        import matnc_hpc.result.hdf5  # noqa: F401
    except (ImportError, ValueError) as error:  # the latter from a build for another NumPy
        raise InputError(
            f"results and checkpoints need h5py, which does not load ({error}); "
            "pip install --upgrade h5py"
        ) from None


def read_result(path: PathLike) -> Result:
    """Read an HDF5 result, whole or partial, and check it in full."""
    load_hdf5_library()
    from matnc_hpc.result.hdf5 import read_hdf5

    return read_hdf5(path)


def load_result(path: PathLike) -> Result:
    """A result, a part or a checkpoint, from its file. Text gives a row for each line."""
    if not is_text(path):
        return read_result(path)
    if holds_probabilities(path):
        return read_probabilities(path)
    rows, in_use = load_amplitudes(path, warnings.warn)
    if rows.reference is None:
        raise InputError(f"{path}: holds no amplitudes; compute them with 'matnc run'")
    # Text keeps no plan, and is always whole: so is the one slice of a plain state vector.
    qubits = tuple(range(rows.num_bits))
    plan, whole = Plan((qubits,), qubits, (), ()), SliceSet.of((0, 1))
    return Result(rows, rows.reference, plan, "", "complex128", whole, whole, in_use)


def writer_of(result: Result, path: PathLike) -> Callable[[Path], None]:
    """What writes the draft of `path`: text if that name ends in .txt, else HDF5."""
    if not is_text(path):
        from matnc_hpc.result.hdf5 import write_hdf5

        return partial(write_hdf5, result)
    if result.partial or result.open_qubits or result.is_sweep:
        raise InputError(
            f"{path}: text cannot hold a partial result, open qubits or a sweep; write an .h5 file"
        )
    return partial(write_probabilities if result.is_marginal else _write_text, result)


def write_result(result: Result, path: PathLike) -> None:
    """The old file stays until the new is whole."""
    with replacing(path, "the result") as draft:
        writer_of(result, path)(draft)


def _write_text(result: Result, path: Path) -> None:
    bitstrings = result.rows
    step = max(1, TEXT_CHUNK_CHARACTERS // (bitstrings.num_bits + 50))
    with path.open("wb") as file:
        if result.qubits_in_use not in (None, bitstrings.num_bits):
            file.write(f"# qubits in use: {result.qubits_in_use}\n".encode())
        if bitstrings.rounded:
            file.write(f"# {ROUNDED_MARK}\n".encode())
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
