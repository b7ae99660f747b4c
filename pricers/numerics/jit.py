"""Numba decorators with the project's settings: cached on disk, typed, and NumPy's rules for division."""

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from pricers\.([\w.]+) import", re.MULTILINE)
_NEVER_COMPILED = (b"contracts.", b"models.", b"greeks.", b"method", b"result")


@cache
def source_stamp(path: Path) -> str:
    """A hash of a file and of the pricers' modules that it imports.

    Numba looks only at a kernel's own file, and would keep running old code that it had inlined from another.
    """
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module in sorted({module for module in _IMPORT.findall(source) if not module.startswith(_NEVER_COMPILED)}):
        imported = Path(__file__).parents[1].joinpath(*module.decode().split(".")).with_suffix(".py")
        digest.update(source_stamp(imported).encode() if imported.exists() else b"")
    return digest.hexdigest()


def _save_in_turn(save: Callable[..., None], folder: Path, *arguments: Any) -> None:
    """Two processes that save one kernel for different types at once could each index the other's code."""
    from filelock import FileLock

    with contextlib.suppress(OSError, NotImplementedError), FileLock(folder / "kernels.lock"):  # a cache is optional
        save(*arguments)


def _compile(function: Function, **options: Any) -> Function:
    decorate: Any = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    try:
        compiled = decorate(function)
    except RuntimeError:
        # The package and the home folder are both read-only. Child processes inherit the variable.
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="knockout-kernels-")
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        compiled = decorate(function)
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = source_stamp(Path(function.__code__.co_filename))
        index.save = partial(_save_in_turn, index.save, Path(index._cache_path))
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered, which lets them vectorise. Infinities keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: Function) -> Function:
    """Compile a scalar helper that is always inlined, so that the loop around it can vectorise."""
    return _compile(function, forceinline=True, fastmath={"contract"})
