"""Output files that appear whole or not at all."""

import contextlib
import glob
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from matnc_hpc.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before the long work, an output that cannot be written or is one of `inputs`."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if not target.is_file():
                raise InputError(f"{path}: not a regular file; give the name of a file to write")
            if any(
                os.path.exists(source) and target.samefile(source) for source in inputs if source
            ):
                raise InputError(f"{path}: this is also an input; choose another output")
        draft = _draft_of(target)
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}); choose another output"
        ) from None


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a new name to write to. Unless the block raises, that file then becomes `path`."""
    target = Path(os.path.realpath(path))
    draft = _draft_of(target)
    try:
        yield draft
        # Without this, a node that fails could leave the new name on a file with no content.
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: PathLike) -> None:
    """Delete what writers of `path` left behind when they were killed."""
    target = Path(os.path.realpath(path))
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
        draft.unlink(missing_ok=True)


def _draft_of(target: Path) -> Path:
    return target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.tmp"
