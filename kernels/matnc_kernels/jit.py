"""Numba compilation with a disk cache that survives edits, read-only installs and mixed CPUs."""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from matnc_kernels.cpu import target_features

Function = TypeVar("Function", bound=Callable[..., Any])
# Numba's own annotations leave out options that are used here, and give an intrinsic the arguments
# of its definition, not those of its calls.
_njit: Any = numba.njit
intrinsic: Any = extending.intrinsic


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(
        Function, _njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    )


def borrowing(function: Function) -> Function:
    """As `inner`, for a function that creates no array and so need not count references."""
    return inner(function, _nrt=False, error_model="numpy")


class _QuickCache(FunctionCache):
    """Loads machine code without first importing all that Numba needs to compile.

    Those imports, SciPy among them, would be a third of a small job's time.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a Numba whose insides differ, or a file that cannot be read
            return super().load_overload(sig, target_context)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Always call it with the same argument types: Numba numbers a function's cache files by
    signature, and processes that save different signatures at once can mix them up.
    """
    compiled = _njit(function, nogil=True, no_cfunc_wrapper=True)
    folder = cache_folder(Path(inspect.getfile(function)).parent)
    if folder is not None:
        # Numba reads the setting once, here, so other users of Numba keep their own.
        settings: Any = numba.config
        theirs, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
        try:
            compiled._cache = _QuickCache(function)
        finally:
            settings.CACHE_DIR = theirs
    return cast(Function, compiled)


@functools.cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder for this source and this CPU, or None where there is none."""
    # Numba itself notices edits to a function's own file only, not to what it calls.
    key = hashlib.sha256(f"{numba.__version__} {sys.version} {target_features()}".encode())
    for source in sorted(package.glob("*.py")):
        key.update(source.read_bytes())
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


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("MATNC_CACHE"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "matnc"
    yield Path(tempfile.gettempdir()) / f"matnc-{os.getuid()}"
