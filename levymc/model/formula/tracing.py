"""A Python function as a tree: it is called on `Symbol`s, once for each way that its branches can go.

`math`, `min`, `max` and `float` take only real numbers, so a copy of the function runs, in which each name that it
reads stands for a version that takes symbols too.
"""

import builtins
import dis
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.formula import symbols
from levymc.model.formula.expression import Operation, Tree, applied, names_in
from levymc.model.formula.parsing import MAX_OPERATIONS
from levymc.model.formula.symbols import OPAQUE, Recording, Symbol

_MOST_CALLS = 256
# Their functions take symbols by a protocol, or not at all.
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "jax", "torch")
_CONVERSIONS = (np.asarray, np.asanyarray, np.array, np.atleast_1d, np.float64)


class Reading(NamedTuple):
    """`tree` is the whole function, or None if a part can't be read.

    The `hints` are then expressions that change fast wherever it is known that the function may. `splines` are the
    arguments of splines, each with the knots.
    """

    tree: Tree | None
    hints: tuple[Tree, ...] = ()
    splines: tuple[tuple[Tree, Floats], ...] = ()


def read(function: Callable[..., Any], variables: Sequence[str], arguments: Sequence[Any], keywords: Any) -> Reading:
    """The function takes the variables, and then the other arguments."""
    calls, operations = iter(range(_MOST_CALLS)), 0

    def explored(choices: tuple[bool, ...]) -> Tree:
        """Where the first branches go this way."""
        nonlocal operations
        if next(calls, None) is None or operations > MAX_OPERATIONS:
            return OPAQUE
        recording = Recording(choices)
        try:
            result = _lenient(function)(*(Symbol(recording, name) for name in variables), *arguments, **keywords)
            tree, operations = symbols.tree_of(result), operations + getattr(result, "operations", 0)
        except Exception as error:  # of the function's own choosing
            tree = math.nan if _is_deliberate(error) else OPAQUE
        tree, tests = applied(OPAQUE, tree) if recording.is_spoiled else tree, list(recording.tests)
        for depth in reversed(range(len(choices), len(tests))):
            otherwise = explored((*choices, *[True] * (depth - len(choices)), False))
            tree = applied("where", tests[depth], tree, otherwise)
        return tree

    with np.errstate(all="ignore"):
        tree = explored(())
    if not _is_opaque(tree):
        return Reading(tree)
    splines = tuple(
        (part.operands[0], np.array(part.operands[1:], dtype=float))
        for part in _opaque_parts(tree)
        if part.operands[2:] and not _is_opaque(part.operands[0])
    )
    return Reading(None, tuple(dict.fromkeys(hint for hint in _hints(tree) if names_in(hint))), splines)


def _is_deliberate(error: Exception) -> bool:
    """Whether the function itself has a `raise` there, and so no value."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    assert trace
    frame = trace.tb_frame
    return isinstance(frame.f_globals, _Names) and dis.opname[frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"


def _opaque_parts(tree: Tree) -> Iterator[Operation]:
    if isinstance(tree, Operation):
        yield from [tree] * (tree.name == OPAQUE)
        for operand in tree.operands:
            yield from _opaque_parts(operand)


def _is_opaque(tree: Tree) -> bool:
    return OPAQUE in names_in(tree) or any(True for _ in _opaque_parts(tree))


def _hints(tree: Tree) -> Iterator[Tree]:
    """Each part that can be read. A test counts by its sign, and an unknown function's argument where it is near 0."""
    if not isinstance(tree, Operation):
        return
    for index, operand in enumerate(tree.operands):
        if _is_opaque(operand):
            yield from _hints(operand)
            continue
        yield operand
        if tree.name == OPAQUE or (tree.name, index) == ("where", 0):
            yield applied("atan" if tree.name == OPAQUE else "sign", operand)


class _Names(dict[str, Any]):
    """A function's globals, each made lenient as it is read."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__builtins__=_BUILTINS, __name__=names.get("__name__"))
        self._names = names

    def __missing__(self, name: str) -> Any:
        return _lenient(self._names[name])


class _Holder:
    """A module, or a method's `self`, whose attributes are made lenient as they are read."""

    def __init__(self, held: object) -> None:
        vars(self)["_held"] = held

    def __getattr__(self, name: str) -> Any:
        return _lenient(getattr(self._held, name))


class _AnyNumber(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | Symbol)


class _Float(metaclass=_AnyNumber):
    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        return symbols.number(value) if isinstance(value, Symbol) else float(value)


def _lenient(value: Any) -> Any:
    """The same thing, which also takes symbols if it is a function."""
    if isinstance(value, ModuleType):
        return _Holder(value)
    if any(value is each for each in _CONVERSIONS):
        return _on_symbols(value, lambda x, *_, **__: x)
    if not callable(value) or isinstance(value, type | np.ufunc):
        return value
    if isinstance(value, partial):
        return partial(_lenient(value.func), *map(_lenient, value.args), **value.keywords)
    home = str(getattr(value, "__module__", None) or type(value).__module__)
    if home.startswith("scipy.interpolate") and (knots := _knots(value)) is not None:
        return _on_symbols(value, lambda x, *_, **__: symbols.opaque(x, knots=knots))
    if home == "math":
        return _on_symbols(value, partial(symbols.elementwise, value.__name__))
    if value is np.isscalar:
        return _on_symbols(value, lambda x: True)
    # numba, np.vectorize and lru_cache keep the function that they were given.
    is_cached = hasattr(value, "cache_info") and value.__wrapped__
    inner = getattr(getattr(value, "_dispatcher", value), "py_func", None) or getattr(value, "pyfunc", is_cached)
    if callable(inner):
        return _lenient(inner)
    if home.partition(".")[0] in _LIBRARIES:
        return _on_symbols(value, partial(_or_opaque, value))
    if isinstance(value, FunctionType):
        return _copied(value)
    if isinstance(value, MethodType):
        return partial(_lenient(value.__func__), _Holder(value.__self__))
    method = getattr(type(value), "__call__", None)  # noqa: B004
    return partial(_copied(method), _Holder(value)) if isinstance(method, FunctionType) else value


def _copied(function: FunctionType) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        cells = tuple(CellType(_lenient(cell.cell_contents)) for cell in function.__closure__ or ())
        defaults = tuple(map(_lenient, function.__defaults__ or ()))
        copy = FunctionType(function.__code__, _Names(function.__globals__), None, defaults, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy(*arguments, **keywords)

    return call


def _on_symbols(function: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        return (instead if any(isinstance(each, Symbol) for each in arguments) else function)(*arguments, **keywords)

    vars(call).update(getattr(function, "__dict__", {}), dtype=np.dtype(float))
    return call


def _or_opaque(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except Exception:  # a library may refuse a symbol in any way
        return symbols.opaque(*arguments)


def _knots(spline: Any) -> Any:
    knots = spline.get_knots() if hasattr(spline, "get_knots") else getattr(spline, "t", getattr(spline, "x", None))
    return knots if isinstance(knots, np.ndarray) and knots.ndim == 1 else None


def _extreme(builtin: Callable[..., Any], name: str) -> Callable[..., Any]:
    def pair(first: Any, second: Any) -> Any:
        return _on_symbols(builtin, symbols.RULES[name])(first, second)

    return lambda *given, **options: (
        builtin(*given, **options) if options else reduce(pair, given if given[1:] else given[0])
    )


_BUILTINS = vars(builtins) | {
    "float": _Float,
    "min": _extreme(min, "minimum"),
    "max": _extreme(max, "maximum"),
    "__import__": lambda *arguments, **keywords: _lenient(__import__(*arguments, **keywords)),
}
