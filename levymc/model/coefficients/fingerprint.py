"""A digest of a Python function that changes when its code, or anything that it reads, changes."""

import hashlib
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Nothing that shapes a function's values lies deeper than this; a figure or a connection that it holds may.
_DEEPEST = 40


def fingerprint(value: object) -> str:
    """The same text for the same function in any process, and another when its meaning may differ."""
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else part.encode())
        digest.update(b"\0")
    return digest.hexdigest()


def _parts(value: Any, seen: dict[int, tuple[int, object]], depth: int = 0) -> Iterator[str | bytes]:
    value = getattr(value, "py_func", value)  # a numba function stands for its source
    yield type(value).__qualname__
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif id(value) in seen:
        yield str(seen[id(value)][0])
    elif depth < _DEEPEST:
        if not isinstance(value, tuple):  # equal tuples may or may not be one object
            seen[id(value)] = len(seen), value  # holding the value keeps its id from being reused
        for member in _members(value):
            yield from _parts(member, seen, depth + 1)
        yield "end"


def _members(value: Any) -> list[Any]:
    """What a value's meaning rests on."""
    if isinstance(value, FunctionType):
        return _function_members(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, list | tuple | np.ndarray):
        return list(value.flat if isinstance(value, np.ndarray) else value)
    if isinstance(value, ModuleType | type):
        return [value.__name__]
    if isinstance(value, np.random.RandomState):  # a scipy distribution holds one, which its density does not read
        return []
    # np.vectorize, numba.vectorize and lru_cache: their own state is a cache, which changes as they are used.
    for name in ("pyfunc", "_dispatcher", "__wrapped__"):
        if callable(wrapped := getattr(value, name, None)):
            return [wrapped, getattr(value, "otypes", None)]
    methods = [member for member in vars(type(value)).values() if isinstance(member, FunctionType)]
    return [*_state(value), *methods]


def _state(value: Any) -> list[Any]:
    """What pickle would keep of an object, which includes slots and the contents of an extension type."""
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # an object may refuse in any way
        return [getattr(value, "__name__", None), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _function_members(function: FunctionType) -> list[Any]:
    if function.__code__.co_filename.startswith(_LIBRARIES) and not function.__closure__:
        return [function.__module__, function.__code__]
    names = sorted(_names_read(function.__code__))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        try:
            read.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            read.append(None)
    # `settings.k` reads a module or a class, whose name alone says nothing of k.
    holders = [vars(value) for value in read if isinstance(value, ModuleType | type)]
    read += [holder[name] for holder in holders for name in names if name in holder]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *read]


def _names_read(code: CodeType) -> set[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(_names_read, inner))
