"""Numba decorators with the project's settings: cached on disk, typed, and NumPy's rules for division."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, decorate(function))
    except RuntimeError:
        # The package and the home folder are both read-only. Workers inherit the variable.
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="knockout-kernels-")
        numba.config.CACHE_DIR = str(Path(folder))  # type: ignore[attr-defined]
        return cast(Function, decorate(function))


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered, which lets them vectorise. Infinities keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: Function) -> Function:
    """Compile a scalar helper that is always inlined, so that the loop around it can vectorise."""
    return _compile(function, forceinline=True, fastmath={"contract"})
