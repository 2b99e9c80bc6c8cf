"""A run's output on MPI rank 0: what is there to resume, and saving each round."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.errors import InputError
from matnc_hpc.output import remove_drafts
from matnc_hpc.result import Result, SliceSet, first_difference, is_text, read_result, write_result


def checkpoint_path(output: Path) -> Path:
    """An HDF5 output is its own checkpoint. Text has one beside it until it is finished."""
    return output.with_name(f"{output.name}.h5") if is_text(output) else output


def find_checkpoint(output: Path, force: bool) -> Result | None:
    """The unfinished result to resume, if any. Without `force`, any other file is refused."""
    path = checkpoint_path(output)
    if is_text(output) and output.exists() and not force:
        raise InputError(f"{output}: already exists; add --force to replace it")
    if not path.exists():
        return None
    try:
        found = read_result(path)
    except InputError:
        if force:
            return None
        raise InputError(
            f"{path}: already exists, and is not a checkpoint that can be resumed; "
            "add --force to replace it"
        ) from None
    if found.pending:
        return found
    if not force:
        raise InputError(f"{path}: already holds a finished result; add --force to replace it")
    return None


def mismatch(checkpoint: Result, wanted: Result) -> str | None:
    """Why the checkpoint is not a stage on the way to `wanted`, if it is not."""
    if difference := first_difference(checkpoint, wanted):
        return difference
    if checkpoint.dtype != wanted.dtype:
        return f"--dtype {checkpoint.dtype}"
    if checkpoint.asked != wanted.asked:
        return f"slices {checkpoint.asked}"
    return None


class Ledger:
    """The sum so far, which every round's `add` puts on the disk."""

    def __init__(self, result: Result, output: Path, resumed: bool) -> None:
        self.result, self._output = result, output
        self._saved = result.summed if resumed else None
        remove_drafts(output)
        remove_drafts(checkpoint_path(output))

    def add(self, slices: SliceSet, amplitudes: NDArray[np.complex128]) -> None:
        np.add(self.result.amplitudes, amplitudes, out=self.result.amplitudes)
        self.result = replace(self.result, summed=self.result.summed | slices)
        self.save()

    def save(self) -> None:
        """With nothing summed yet, this still keeps the plan."""
        if self._saved == self.result.summed:
            return
        checkpoint = checkpoint_path(self._output)
        write_result(self.result, checkpoint if self.result.pending else self._output)
        self._saved = self.result.summed
        if not self.result.pending and checkpoint != self._output and checkpoint.exists():
            checkpoint.unlink()
