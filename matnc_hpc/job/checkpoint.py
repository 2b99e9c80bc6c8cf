"""A run's output on MPI rank 0: what is there to resume, and saving each round."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.errors import InputError
from matnc_hpc.output import Conflict, Output, PathLike, remove_drafts, set_aside
from matnc_hpc.result import (
    Result,
    SliceSet,
    first_difference,
    is_text,
    load_hdf5_library,
    read_result,
    writer_of,
)


class Checkpoint:
    """The sum so far, which every round puts on the disk.

    An HDF5 output is its own checkpoint. Text has one beside it until it is finished.
    """

    def __init__(self, output: Path, inputs: Iterable[PathLike], force: bool) -> None:
        """Without `force`, any file but an unfinished result is refused."""
        inputs = list(inputs)
        self._output = self._own = Output(output, inputs)
        if is_text(output):
            self._own = Output(output.with_name(f"{output.name}.h5"), inputs)
            if self._output.exists and not force:
                raise InputError(f"{output}: already exists; add --force to replace it")
        load_hdf5_library()
        self.path, self._force = self._own.path, force
        self.found = self._find() if self._own.exists else None  # what may be resumed
        self._result: Result | None = None
        self._saved: SliceSet | None = None

    @property
    def result(self) -> Result:
        assert self._result is not None
        return self._result

    def keep_if(self, difference: str | None) -> None:
        """Go on with what was found, unless it differs from the job."""
        if difference is None:
            return
        if not self._force:
            raise InputError(
                f"{self.path}: holds the checkpoint of a run with {difference}; give that run's "
                "inputs to resume it, choose another output, or add --force to discard it"
            )
        self.found = None

    def begin(self, empty: Result) -> None:
        """Start from this result of no slices, and from the sum that was found."""
        self._result = empty
        if self.found:
            self._saved = self.found.summed
            self._result = replace(empty, amplitudes=self.found.amplitudes, summed=self._saved)
        self.found = None
        remove_drafts(self._output.path)
        remove_drafts(self.path)

    def add(self, slices: SliceSet, amplitudes: NDArray[np.complex128]) -> None:
        """This may keep the array."""
        result = self.result
        if result.summed:
            amplitudes = np.add(result.amplitudes, amplitudes, out=result.amplitudes)
        self._result = replace(result, amplitudes=amplitudes, summed=result.summed | slices)
        self.save()

    def save(self) -> None:
        """With nothing summed yet, this still keeps the plan."""
        result = self.result
        if self._saved == result.summed:
            return
        target = self._own if result.pending else self._output
        fill = writer_of(result, target.path)
        try:
            self._output.check_unchanged()
            target.write(fill, "the result")
        except Conflict as conflict:
            if not result.summed or self._is_covered_by(conflict.filename):
                raise
            raise set_aside(conflict, target.path, fill, "this job's result") from None
        self._saved = result.summed
        if target is not self._own:
            self._own.remove()

    def _is_covered_by(self, path: str) -> bool:
        """Whether that file has all the work that this job has done."""
        with contextlib.suppress(InputError):
            other = read_result(path)
            same = other.dtype == self.result.dtype and not first_difference(other, self.result)
            return same and not self.result.summed - other.summed
        return False

    def _find(self) -> Result | None:
        try:
            found = read_result(self.path)
        except InputError:
            if self._force:
                return None
            raise InputError(
                f"{self.path}: already exists, and is not a checkpoint that can be resumed; "
                "add --force to replace it"
            ) from None
        if found.pending:
            return found
        if not self._force:
            raise InputError(
                f"{self.path}: already holds a finished result; add --force to replace it"
            )
        return None
