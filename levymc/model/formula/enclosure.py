"""Bounds on an expression between samples: interval arithmetic on discs of the complex plane.

For `x = centre + radius z` with `|z| <= 1`, every part of an expression is enclosed as

    value + slope z + (something no larger than rest).

That is a Taylor model of first order (Makino and Berz, Int. J. Pure Appl. Math. 4, 2003). Keeping the slope
lets terms cancel, which plain intervals can't. A finite `rest` proves that the expression is analytic in the disc,
so it has no feature much narrower than the radius. Where the inside of `sign`, `abs`, `min` or `max`, or the test
of `where`, may be 0, `rest` is infinite.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.formula.expression import Operation, Tree, all_positive, evaluate, names_in

_EPS = float(np.finfo(float).eps)


class Enclosure(NamedTuple):
    """One entry of each array for each disc. `rounding` bounds the floating-point error of `value`."""

    value: Any
    slope: Any
    rest: Any
    rounding: Any

    @property
    def reach(self) -> Any:
        """How far from `value` the expression can get."""
        return np.abs(self.slope) + self.rest


def enclose(tree: Tree, centre: Floats, radius: Floats) -> Enclosure:
    """The enclosure of a tree in `x` alone, on each disc."""
    x = Enclosure(centre, radius, 0.0, _EPS * np.abs(centre))

    def walk(tree: Tree) -> Enclosure:
        if "x" not in names_in(tree):
            return _constant(evaluate(tree, {}))
        if not isinstance(tree, Operation):
            return x
        if tree.name == "either":  # the first form serves on the discs that pass its tests throughout
            applies = all_positive(test.value - test.reach for test in map(walk, tree.operands[2:]))
            stated = walk(tree.operands[1])
            return _choose(applies, walk(tree.operands[0]), stated) if applies.any() else stated
        operands = [walk(operand) for operand in tree.operands]
        return _past_overflow(_RULES[tree.name](*operands), operands)

    with np.errstate(all="ignore"):
        return walk(tree)


def _constant(value: Any) -> Enclosure:
    return Enclosure(np.asarray(value, dtype=np.float64), 0.0, 0.0, 0.0)


def _choose(wanted: Any, yes: Enclosure, no: Enclosure) -> Enclosure:
    return Enclosure(*(np.where(wanted, first, second) for first, second in zip(yes, no, strict=True)))


def _past_overflow(result: Enclosure, operands: list[Enclosure]) -> Enclosure:
    """What overflows throughout a disc is a constant there, as in the tail of `1/(1 + exp(x))`."""
    is_stuck = np.isinf(result.value)
    if not is_stuck.any():
        return result
    is_inherited, is_steady = np.False_, np.True_
    for each in operands:
        is_inherited = is_inherited | (np.isinf(each.value) & (each.reach == 0))
        is_steady = is_steady & (each.reach <= np.abs(each.value) / 2)
    return _choose(is_stuck & (is_inherited | is_steady), _constant(result.value), result)


def _sum(u: Enclosure, v: Enclosure) -> Enclosure:
    value = u.value + v.value
    return Enclosure(value, u.slope + v.slope, u.rest + v.rest, u.rounding + v.rounding + _EPS * np.abs(value))


def _negative(u: Enclosure) -> Enclosure:
    return u._replace(value=-u.value, slope=-u.slope)


def _product(u: Enclosure, v: Enclosure) -> Enclosure:
    first, second, value = np.abs(u.value), np.abs(v.value), u.value * v.value
    rest = first * v.rest + second * u.rest + u.reach * v.reach
    rounding = first * v.rounding + second * u.rounding + _EPS * np.abs(value)
    # Zero times a bounded thing is zero, however rough that is.
    is_zero = (value == 0) & (((first == 0) & (u.reach == 0)) | ((second == 0) & (v.reach == 0)))
    return Enclosure(value, u.value * v.slope + v.value * u.slope, np.where(is_zero, 0, rest), rounding)


def _composed(u: Enclosure, value: Any, derivative: Any, remainder: Any) -> Enclosure:
    """g(u), from g and g' at `u.value`, and a bound on Taylor's remainder `reach² max|g''| / 2`."""
    size = np.abs(derivative)
    rounding = np.where(u.rounding == 0, 0, size * u.rounding) + _EPS * np.abs(value)
    result = Enclosure(value, derivative * u.slope, size * u.rest + remainder, rounding)
    # An argument that changes by less than its own rounding can tell nothing more.
    return _choose(u.reach <= u.rounding, Enclosure(value, 0.0, 0.0, rounding), result)


def _exp(u: Enclosure) -> Enclosure:
    value, reach = np.exp(u.value), u.reach
    return _composed(u, value, value, np.exp(u.value + reach) * np.minimum(reach * reach / 2, 1))


def _wave(function: Callable[[Any], Any], derivative: Callable[[Any], Any]) -> Callable[[Enclosure], Enclosure]:
    """For sin, cos, sinh and cosh, whose derivatives of higher order repeat the first two."""

    def rule(u: Enclosure) -> Enclosure:
        value, slope, reach = function(u.value), derivative(u.value), u.reach
        curvature = np.abs(value) * np.cosh(reach) + np.abs(slope) * np.sinh(reach) / 3
        return _composed(u, value, slope, reach * reach / 2 * curvature)

    return rule


def _log(u: Enclosure) -> Enclosure:
    share = np.minimum(u.reach / np.abs(u.value), 1)
    return _composed(u, np.log(u.value), 1 / u.value, (share / (1 - share)) ** 2 / 2)


def _fixed_power(u: Enclosure, power: float) -> Enclosure:
    if power in (0, 1):
        return u if power else _constant(1)
    value, size, reach = u.value**power, np.abs(u.value), u.reach
    factor = abs(power * (power - 1)) / 2
    if power > 0 and power.is_integer():
        remainder = factor * reach * reach * (size + reach) ** (power - 2)
    else:
        share = reach / size
        farthest = (1 + share if power > 2 else 1 - share) ** (power - 2)
        remainder = np.where(share < 1, factor * np.abs(value) * share * share * farthest, np.inf)
    return _composed(u, value, power * u.value ** (power - 1), remainder)


def _power(u: Enclosure, v: Enclosure) -> Enclosure:
    if np.ndim(v.value) == 0:
        return _fixed_power(u, float(v.value))
    return _exp(_product(v, _log(u)))


def _quotient(u: Enclosure, v: Enclosure) -> Enclosure:
    return _product(u, _fixed_power(v, -1.0))


def _tanh(u: Enclosure) -> Enclosure:
    """Its poles lie on the imaginary axis, from ±iπ/2 out. A disc is clear of them if it is small, or to one side."""
    reach = u.reach
    margin = np.maximum(np.abs(u.value) - reach, 0)
    if_small = np.where(reach < 1.2, 1 / (np.cos(reach) ** 3 * np.cosh(margin) ** 2), np.inf)
    if_aside = 1 / (np.tanh(margin) * np.sinh(margin) ** 2)
    return _composed(u, np.tanh(u.value), np.cosh(u.value) ** -2, reach * reach * np.minimum(if_small, if_aside))


def _atan(u: Enclosure) -> Enclosure:
    reach = u.reach
    to_pole = np.maximum(np.hypot(u.value, 1) - reach, 0)
    remainder = (reach / to_pole) ** 2 * ((np.abs(u.value) + reach) / to_pole) / to_pole
    return _composed(u, np.arctan(u.value), 1 / (1 + u.value * u.value), remainder)


def _sign(u: Enclosure) -> Enclosure:
    is_settled = (u.reach < np.abs(u.value)) | (u.reach <= u.rounding)
    return Enclosure(np.sign(u.value), 0.0, np.where(is_settled, 0, np.inf), 0.0)


def _branch(test: Enclosure, if_positive: Enclosure, otherwise: Enclosure) -> Enclosure:
    chosen = _choose(test.value > 0, if_positive, otherwise)
    return chosen._replace(rest=chosen.rest + _sign(test).rest)


def _where(test: Enclosure, yes: Enclosure, no: Enclosure) -> Enclosure:
    """The branch that is not taken has no say, even if it is NaN."""
    chosen = _branch(test, yes, no)
    return chosen._replace(rest=np.where(np.isfinite(test.rest), chosen.rest, np.inf))


_sin, _cos = _wave(np.sin, np.cos), _wave(np.cos, lambda x: -np.sin(x))
_RULES: dict[str, Callable[..., Enclosure]] = {
    "+": _sum,
    "-": lambda u, v: _sum(u, _negative(v)),
    "*": _product,
    "/": _quotient,
    "^": _power,
    "negative": _negative,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda u: _quotient(_sin(u), _cos(u)),
    "exp": _exp,
    "log": _log,
    "sqrt": lambda u: _fixed_power(u, 0.5),
    "tanh": _tanh,
    "sinh": _wave(np.sinh, np.cosh),
    "cosh": _wave(np.cosh, np.sinh),
    "atan": _atan,
    "sign": _sign,
    "where": _where,
    "abs": lambda u: _branch(u, u, _negative(u)),
    "min": lambda u, v: _branch(_sum(u, _negative(v)), v, u),
    "max": lambda u, v: _branch(_sum(u, _negative(v)), u, v),
}
