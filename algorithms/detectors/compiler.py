"""How kernels are compiled and where the compiled code is kept."""

from __future__ import annotations

import hashlib
import os
import sys
from pathlib import Path
from typing import Any, Callable, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# A row of a structured array. Kernels reach its fields as attributes and share it by reference.
Record = Any

# Without the runtime (`_nrt`) a kernel cannot allocate, and passing an array costs no reference counting.
# `fastmath` stays off, so that the compiler does not reorder sums differently on different processors.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A kernel on the path of every observation, merged into its callers."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep the result on disk."""
    shared_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_cache_folder(shared_folder))
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = shared_folder


def _cache_folder(chosen: str) -> Path:
    """A folder for this exact source: numba alone misses a change to a called kernel in another file."""
    digest = hashlib.sha256(f"{__name__} {numba.__version__}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    base = chosen or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    if not base:
        base = str(Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache"))
    return Path(base) / "standwatch" / digest.hexdigest()[:16]
