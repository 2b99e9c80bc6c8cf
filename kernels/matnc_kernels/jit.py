"""Numba compilation with a disk cache that survives edits, read-only installs and mixed CPUs."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from matnc_kernels.cache import cache_folder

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
