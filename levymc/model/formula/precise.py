"""The real value of an expression, however its parts overflow or cancel.

Where floats are not sound, interval arithmetic takes more and more digits until it has the value to the last bit.
"""

import math
import operator
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.formula.expression import Operation, Tree, meant, substituted
from levymc.model.formula.rounding import rounded

# Precisions in bits. The last resolves a cancellation from the square of the largest float to the least.
_PRECISIONS = (128, 512, 4096)
# A value is known once its bounds are within this share of it,
_WIDTH = 2.0**-51
# or this close together.
_LEAST = 1e-320
# The exponential of a larger number is only bounded. Its own exponent would not fit in memory.
_LARGEST_EXPONENT = 2**1100
# A point at which an expression has no value is looked at from both sides, no nearer than this;
_NEAREST = 1e-100
# but only this many in one call, since more would be no lone points.
_MOST_HOLES = 128
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARITHMETIC_UNARY: dict[str, Any] = {"negative": operator.neg, "abs": abs}


def real_values(tree: Tree, point: Mapping[str, Floats]) -> Floats:
    """At each of some points, given by a flat array for each variable. The tree has no other names."""
    found, shape = rounded(tree, point), np.shape(next(iter(point.values()), 0))
    values = np.full(shape, found.value, dtype=np.float64)
    for index in np.flatnonzero(np.broadcast_to(~found.is_sound, shape)):
        value = _precise(tree, tuple((name, float(x.flat[index])) for name, x in point.items()))
        if not math.isnan(value):
            values.flat[index] = value
    for index in np.flatnonzero(np.isnan(values))[: _MOST_HOLES * bool(point)]:
        values.flat[index] = _limit(tree, {name: float(x.flat[index]) for name, x in point.items()})
    return values


def _limit(tree: Tree, point: Mapping[str, float]) -> float:
    """At a lone 0/0, the value that both sides tend to; otherwise NaN."""

    def beside(floats: float) -> float:
        steps = (floats * max(math.ulp(x), _NEAREST) * (1 + 2 * k) for k, x in enumerate(point.values()))
        return _precise(tree, tuple((name, x + step) for (name, x), step in zip(point.items(), steps, strict=True)))

    if not all(math.isfinite(beside(side)) for side in (-1, 1)):
        return math.nan
    nearest, near, far = (np.array([beside(-floats), beside(floats)]) for floats in (1, 2**10, 2**20))
    gap = max(np.ptp(nearest), np.abs(nearest - near).max())
    return (
        float(nearest.mean()) if gap <= max(np.abs(near - far).max() / 16, _WIDTH * 16 * abs(nearest[0])) else math.nan
    )


def real_value(tree: Tree, values: Mapping[str, float]) -> float:
    """Of a tree with a number for each of its names."""
    tree = substituted(tree, values)
    return float(real_values(tree, {}) if isinstance(tree, Operation) else tree)


@cache
def _intervals(bits: int) -> Any:
    """A context of our own, since mpmath's shared one holds its precision for every thread."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = bits
    return context


@lru_cache(maxsize=2**14)
def _precise(tree: Tree, point: tuple[tuple[str, float], ...]) -> float:
    """NaN if it has no value, or none that can be found."""
    for bits in _PRECISIONS if all(math.isfinite(x) for _, x in point) else ():
        context = _intervals(bits)
        try:
            bounds = _bounds(context, tree, {name: context.mpf(x) for name, x in point})
            low, high = (_float(end) for end in (bounds.a, bounds.b))
        except (ArithmeticError, ValueError):  # an operand may lie outside an operation's domain
            continue
        if low == high or high - low <= max(_WIDTH * min(abs(low), abs(high)), _LEAST) < math.inf:
            return high if low > 0 or low == high else low if high < 0 else 0.0
    return math.nan


def _float(end: Any) -> float:
    return math.inf if end > 1.8e308 else -math.inf if end < -1.8e308 else 0.0 if abs(end) < 5e-324 else float(end)


def _bounds(context: Any, tree: Tree, point: Mapping[str, Any]) -> Any:
    if isinstance(tree, str):
        return point[tree]
    if not isinstance(tree, Operation):
        number = meant(tree)
        return (
            +getattr(context, number) if isinstance(number, str) else context.mpf(number.numerator) / number.denominator
        )
    if tree.name == "either":
        return _bounds(context, tree.operands[1], point)
    first = _bounds(context, tree.operands[0], point)
    if tree.name == "where":
        if first.a <= 0 < first.b:
            raise ArithmeticError
        return _bounds(context, tree.operands[1 if first.a > 0 else 2], point)
    return _applied(context, tree.name, first, *(_bounds(context, each, point) for each in tree.operands[1:]))


def _applied(context: Any, name: str, u: Any, v: Any = None) -> Any:
    if name in _ARITHMETIC:
        return _ARITHMETIC[name](u, v)
    if name in _ARITHMETIC_UNARY:
        return _ARITHMETIC_UNARY[name](u)
    if name in ("min", "max"):
        choose = min if name == "min" else max
        return context.mpf([choose(u.a, v.a), choose(u.b, v.b)])
    if name == "sign":
        return context.mpf([int(end > 0) - int(end < 0) for end in (u.a, u.b)])
    if name == "^":
        if v.a == v.b and abs(v) < 2**53 and float(v).is_integer():
            return u ** int(v)
        return _applied(context, "exp", v * context.log(u))
    if name == "exp":
        if abs(u) < _LARGEST_EXPONENT:
            return _widened(context, context.exp(u))
        bounds = context.exp(context.mpf([max(min(end, 2**64), -(2**64)) for end in (u.a, u.b)]))
        return context.mpf([0 if u.a < -(2**64) else bounds.a, math.inf if u.b > 2**64 else bounds.b])
    if name == "tanh":
        return 1 - 2 / (_applied(context, "exp", 2 * u) + 1)
    if name in ("sinh", "cosh"):
        return (_applied(context, "exp", u) + _applied(context, "exp", -u) * (1 if name == "cosh" else -1)) / 2
    if name in ("sin", "cos", "tan") and not abs(u) < _LARGEST_EXPONENT:
        raise ArithmeticError
    return _widened(context, context.atan2(u, 1) if name == "atan" else getattr(context, name)(u))


def _widened(context: Any, bounds: Any) -> Any:
    """mpmath's bounds on a function can miss it by less than the last bit."""
    return bounds * (1 + context.mpf([-8, 8]) * context.eps)
