"""Checks on arguments, made once at the door of each public function."""

import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from levymc.errors import InputError, UnsupportedError, did_you_mean, shown

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
T = TypeVar("T")
_BATCH = 50_000


def is_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, Real) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    """Whether `value` is a list, a tuple, a range, or an array with at least one axis."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def number(
    name: str, value: Any, allowed: str = "a finite number", holds: Callable[[float], bool] = math.isfinite
) -> float:
    """`value` as a float, if it is a number for which `holds` is true. Minus zero becomes zero."""
    try:
        if is_number(value) and holds(float(value)):
            return float(value) + 0.0
    except OverflowError:
        pass
    raise InputError(f"{name} must be {allowed}, not {shown(value)}")


def positive(name: str, value: object) -> float:
    return number(name, value, "a finite number above 0", lambda v: 0 < v < math.inf)


def non_negative(name: str, value: object) -> float:
    return number(name, value, "a finite number, 0 or more", lambda v: 0 <= v < math.inf)


def proportion(name: str, value: object) -> float:
    return number(name, value, "a number above 0 and below 1", lambda v: 0 < v < 1)


def stability_index(value: object) -> float:
    return number("alpha", value, "a number above 0 and at most 2", lambda v: 0 < v <= 2)


def skewness(value: object) -> float:
    return number("skew", value, "a number from -1 to 1", lambda v: -1 <= v <= 1)


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int. A whole float, such as 1e6, serves too."""
    is_whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if is_whole and least <= value <= most:
        return int(value)
    span = f"{least:,} or more" if most == math.inf else f"from {least:,} to {int(most):,}"
    raise InputError(f"{name} must be a whole number, {span}, not {shown(value)}")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    listed = ", ".join(map(repr, options))
    raise InputError(f"{name} must be one of {listed}, not {shown(value)}.{did_you_mean(str(value), options)}")


def instance(name: str, value: object, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {shown(value)}")
    return value


def floats(name: str, value: object, *, nan: bool = False) -> Floats:
    """`value` as an array of floats, of any shape. NaN is refused unless `nan` is set."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "fiuO" or value is None:
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers, not {shown(value)}") from None
    if not nan and np.isnan(array).any():
        raise InputError(f"{name} must be a number or an array of numbers, and holds NaN")
    return array


def evaluate_elementwise(name: str, given: object, read: Callable[[Floats], Floats]) -> Any:
    """`read` at each number of an argument: a float for a number, and an array of its shape for an array."""
    points = floats(name, given)
    flat = points.ravel()
    values = np.concatenate([read(flat[first : first + _BATCH]) for first in range(0, flat.size or 1, _BATCH)])
    return values.reshape(points.shape) if points.ndim else float(values[0])


def starts(x0: object, name: str = "x0") -> list[float]:
    """One start or several, as a list."""
    given: Any = x0 if is_list(x0) else [x0]
    if len(given) == 0:
        raise InputError(f"{name} must hold at least one start, and is empty")
    return [number(name, start) for start in given]


def time_limit(t_max: object) -> float:
    """`t_max`, where None is infinity."""
    return math.inf if t_max is None else number("t_max", t_max, "a number above 0", lambda v: v > 0)


def refuse_unsupported(who: str, features: dict[str, bool], instead: str) -> None:
    """`features` says which of the things that `who` can't do are being asked of it."""
    if refused := [name for name, is_asked in features.items() if is_asked]:
        raise UnsupportedError(f"{who} does not support {' or '.join(refused)}; use {instead}")
