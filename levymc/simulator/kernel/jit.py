"""How the kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it reorders range reductions into wrong answers and removes tests for NaN.
# No reference counts: the kernel allocates nothing, and they cost an atomic operation a call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))


def inner(function: F) -> F:
    """Compile a function into the kernel code that calls it. Passing a `Job` to a real call is slow."""
    compiled: F = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return compiled


def shared(function: F) -> F:
    """Compile, once for all its callers, a long function that only other kernel code calls."""
    compiled: F = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled


def entry(function: F) -> F:
    """Compile, on first use, a function that Python calls, and keep it on disk if there is room."""
    # numba watches only the file that defines a function. The cache is named after the function,
    # so a digest in that name makes a change to any kernel file miss it.
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:12]
    compiled: F
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        compiled = numba.njit(**_OPTIONS)(function)
    return compiled
