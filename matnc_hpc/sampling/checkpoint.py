"""The shots of a gate-by-gate job so far, in a file beside its output."""

import contextlib
import hashlib
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.cluster import Stopped
from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.output import remove_drafts, replacing

SAVE_SECONDS = 60.0
COUNT_BYTES = 8

Words = NDArray[np.uint64]


class Checkpoint:
    """The number of waves that are done, then the packed shots, all as little-endian words.

    The file's name holds a hash of the job, so that no other job reads or replaces it.
    """

    def __init__(self, output: Path | None, digest: str, context: Context) -> None:
        job = f"{digest} {context.options.seed} {context.options.dtype}"
        suffix = f".{hashlib.sha256(job.encode()).hexdigest()[:12]}.resume"
        self.path = output and output.with_name(output.name + suffix)
        self._context, self._saved = context, time.monotonic()
        self.done = context.world.from_root(self._read_count)

    def _read_count(self) -> int:
        if not (self.path and self.path.exists()):
            return 0
        with self.path.open("rb") as file:
            return int.from_bytes(file.read(COUNT_BYTES), "little")

    @contextlib.contextmanager
    def keeping(self, words: Words) -> Iterator[None]:
        """Fill in the shots that were saved, and save them if the block is stopped."""
        if self.done:
            self._context.world.together(lambda: self._read(words))
        try:
            yield
        except Stopped as stop:
            if self.path and self.done:
                self._save(words)
                stop.add_note(f"{self.path} holds the work so far; run the same command to resume")
            raise

    def advance(self, words: Words, part: slice, drawn: Words) -> None:
        """Take one more wave's shots."""
        world, alarm = self._context.world, self._context.alarm
        with alarm.defer():
            words[part] = drawn
            self.done += 1
            if world.broadcast(time.monotonic() - self._saved >= SAVE_SECONDS):
                world.together(lambda: self._save(words))
        alarm.check_together(world)

    def remove(self) -> None:
        if self.path and self._context.world.rank == 0:
            self.path.unlink(missing_ok=True)

    def _read(self, words: Words) -> None:
        assert self.path is not None
        if self.path.stat().st_size != COUNT_BYTES + words.nbytes:
            raise InputError(f"{self.path}: the checkpoint is damaged; delete it to start again")
        with self.path.open("rb") as file:
            file.seek(COUNT_BYTES)
            file.readinto(words.data.cast("B"))

    def _save(self, words: Words) -> None:
        if self.path and self._context.world.rank == 0:
            remove_drafts(self.path)
            with replacing(self.path, "the checkpoint") as draft, draft.open("wb") as file:
                file.write(self.done.to_bytes(COUNT_BYTES, "little"))
                file.write(words.data)
        self._saved = time.monotonic()
