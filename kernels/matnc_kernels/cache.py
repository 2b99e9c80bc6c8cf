"""Where compiled code is kept. Importing this module does not load Numba."""

import contextlib
import functools
import hashlib
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import platformdirs

from matnc_kernels.host import target_features

SHARED = Path(__file__).parent
KERNELS = SHARED / "cpu"
_compiled_here: set[str] = set()
_unsaved: set[Path] = set()  # the folders in which this process has failed to save


@functools.cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder for this source and this CPU, or None where there is none."""
    key = hashlib.sha256(f"{version('numba')} {sys.version} {target_features()}".encode())
    for source in _sources(package):
        key.update(source.name.encode() + source.read_bytes())
    for root in _cache_roots():
        folder = root / f"{package.name}-{key.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so one that another user made is not to be trusted.
            if root.stat().st_uid == os.getuid():
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _sources(package: Path) -> list[Path]:
    """Its files, the kernels', and those that it imports from the project that it is part of.

    Numba compiles their functions and constants in, but sees edits to a function's own file only.
    """
    own, top = sorted(package.glob("*.py")), package
    while (top.parent / "__init__.py").exists():
        top = top.parent
    text = b"".join(map(Path.read_bytes, own)).decode()
    found = sorted([*SHARED.glob("*.py"), *KERNELS.glob("*.py")])
    for name in re.findall(rf"^from {top.name}\.(\S+) import", text, re.MULTILINE):
        place = top.joinpath(*name.split("."))
        found += sorted(place.rglob("*.py")) if place.is_dir() else [place.with_suffix(".py")]
    return list(dict.fromkeys(own + found))


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("MATNC_CACHE"):
        yield Path(chosen)
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield platformdirs.user_cache_path("matnc")
    # Compute nodes often cannot write the home. With no cache, a run of 0.7 s takes 5 s.
    yield Path(tempfile.gettempdir()) / f"matnc-{os.getuid()}"


@functools.cache
def was_compiled(kind: str) -> bool:
    """Whether the kernels of this name were on disk when first asked."""
    mark = _mark(kind)
    return mark is not None and mark.exists()


def note_compiled(kind: str) -> None:
    mark = _mark(kind)
    if mark and not was_compiled(kind) and mark.parent not in _unsaved:
        with contextlib.suppress(OSError):
            mark.touch()


def read_figures(name: str, count: int) -> list[float] | None:
    """What `keep_figures` was given for these kernels and this CPU, unless it is damaged."""
    folder = cache_folder(KERNELS)
    try:
        figures = list(map(float, (folder / name).read_text().split())) if folder else []
    except (OSError, ValueError):
        return None
    return figures if len(figures) == count and all(0 < x < math.inf for x in figures) else None


def keep_figures(name: str, figures: Iterable[float]) -> None:
    if folder := cache_folder(KERNELS):
        with contextlib.suppress(OSError):
            draft = folder / f"{name}.{os.uname().nodename}.{os.getpid()}"
            draft.write_text(" ".join(map(str, figures)))
            draft.replace(folder / name)


def can_keep() -> bool:
    folder = cache_folder(KERNELS)
    return folder is not None and folder not in _unsaved


def holds_code(package: Path) -> bool:
    """Whether anything of this package has been compiled and kept."""
    folder = cache_folder(package)
    return folder is not None and any(folder.glob("*.nbc"))


def has_compiled() -> bool:
    """Whether this process has run the compiler, whose memory it then keeps."""
    return bool(_compiled_here)


def note_compiling(name: str) -> None:
    _compiled_here.add(name)


def note_unsaved(folder: Path) -> bool:
    """Have later runs leave memory for the compiler. Tells whether this is news."""
    with contextlib.suppress(OSError):
        for mark in folder.glob("compiled-*"):
            mark.unlink(missing_ok=True)
    news = folder not in _unsaved
    _unsaved.add(folder)
    return news


def _mark(kind: str) -> Path | None:
    folder = cache_folder(KERNELS)
    return folder / f"compiled-{kind}" if folder else None
