"""The kernel leans on parts of numba that are not public. If a new numba changes one, a test here says which."""

import inspect

import numba
import pytest
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from levymc.simulator.kernel import jit


@pytest.mark.parametrize(
    ("owner", "name", "arguments"),
    [
        (FunctionCache, "load_overload", 3),
        (FunctionCache, "save_overload", 3),
        (FunctionCache, "flush", 1),
        (JITCodeLibrary, "_optimize_functions", 2),
        (JITCodeLibrary, "_optimize_final_module", 1),
        (Compiler, "compile_extra", 2),
    ],
)
def test_numba_has_each_method_that_we_override(owner, name, arguments):
    advice = f"numba {numba.__version__} has changed {owner.__name__}.{name}; update levymc/simulator/kernel/jit.py"
    assert hasattr(owner, name), advice
    assert len(inspect.signature(getattr(owner, name)).parameters) == arguments, advice


def test_numba_uses_our_library_and_our_cache():
    part = jit.inner(lambda x: x + 1)
    assert numba.njit(lambda x: part(x))(1) == 2
    (result,) = part.overloads.values()
    assert isinstance(result.library, jit._Unfinished), f"numba {numba.__version__} compiles each part in full"
    assert isinstance(numba.njit(cache=True)(plain)._cache, FunctionCache), "numba keeps its cache elsewhere"


def plain(x):
    return x
