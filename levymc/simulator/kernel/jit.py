"""How the kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from levymc.errors import InputError, warn

F = TypeVar("F", bound=Callable[..., Any])
# An argument that says whether a part of the kernel is needed. numba compiles no branch that a None rules out.
Part = bool | None

# No fastmath: it reorders range reductions into wrong answers and removes tests for NaN.
# No reference counts: the kernel allocates nothing, and they cost an atomic operation a call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_FOLDERS = Path(__file__).parent, Path(__file__).parents[1] / "weighted"
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for each in _FOLDERS for path in sorted(each.rglob("*.py"))))

if numba.config.DISABLE_JIT:
    raise InputError("the simulator is vector code that numba must compile, so it can't run with NUMBA_DISABLE_JIT set")


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A file that is damaged, or can't be written, costs a compilation and no more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, which takes a quarter of a second, and no entry needs."""
        try:
            load: Any = getattr(self, "_load_overload", super().load_overload)
            return load(signature, context)
        except Exception as error:
            self._complain("is damaged", error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            self._complain("can't be written", error)

    def _complain(self, fault: str, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or type(error).__name__
        warn(f"numba's cache in {self.cache_path} {fault} ({cause}), so the kernel is compiled afresh", UserWarning)


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into an entry, and is optimised and made into machine code there.

    numba would do both for each function, with all that it calls: five times over, for the deepest.
    """

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = linkage


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        if {"_shared_module", "_final_module"} <= vars(library).keys():  # or numba has changed, and does it its own way
            self.state.library = library
        return super().compile_extra(function)


_PART_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}


def inner(function: F) -> F:
    """Compile a function into the kernel code that calls it. Passing a `Job` to a real call is slow."""
    compiled: F = numba.njit(forceinline=True, **_PART_OPTIONS)(function)
    return compiled


def shared(function: F) -> F:
    """Compile, once for all its callers, a long function that only other kernel code calls."""
    compiled: F = numba.njit(**_PART_OPTIONS)(function)
    return compiled


def entry(function: F) -> F:
    """Compile, on first use, a function that Python calls, and keep it on disk if there is room."""
    # numba watches only the file that defines a function. The cache is named after the function,
    # so a digest in that name makes a change to any kernel file miss it.
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:12]
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the installation nor the user's cache folder can be written
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)
