"""Numba compilation with a disk cache that survives edits, read-only installs and mixed CPUs."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from matnc_kernels.cache import cache_folder, note_compiling, note_unsaved

Function = TypeVar("Function", bound=Callable[..., Any])
# Numba's own annotations leave out options that are used here, and give an intrinsic the arguments
# of its definition, not those of its calls.
_njit: Any = numba.njit
intrinsic: Any = extending.intrinsic


def borrowing(function: Function, **options: Any) -> Function:
    """Compile a function for compiled callers. It creates no array, and counts no references."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, _njit(function, _nrt=False, **options))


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

    def save_overload(self, sig: Any, data: Any) -> None:
        note_compiling(self.cache_path)
        try:
            super().save_overload(sig, data)
        except OSError as error:  # a full disk or quota; the code is in memory all the same
            _go_on_uncached(Path(self.cache_path).parent, error.strerror)


def _go_on_uncached(folder: Path, cause: str | None) -> None:
    if note_unsaved(folder):
        warnings.warn(
            f"{folder}: {cause}; compiled code is not kept, so every run compiles it anew. "
            "Set MATNC_CACHE to a folder with room",
            RuntimeWarning,
            stacklevel=1,
        )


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
            cache = _QuickCache(function)
        except RuntimeError:
            cache = None
        finally:
            settings.CACHE_DIR = theirs
        # Where Numba cannot make its own subfolder, it turns to places that miss edits to callees.
        if cache and Path(cache.cache_path).is_relative_to(folder):
            compiled._cache = cache
        else:
            _go_on_uncached(folder, "cannot make a folder in it")
    return cast(Function, compiled)
