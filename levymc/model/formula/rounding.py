"""An expression in floating point, with a running bound on its error (Higham, Accuracy and Stability, section 3.3).

A value is *sound* if its error is a small share of itself, or of the change that the same share of x would make. The
second lets a zero of the function count as sound, and an overflow or a cancellation on the way not.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from levymc.model.formula.expression import OPERATIONS, Operation, Tree, all_positive

_UNIT = 2.0**-53
# An operation that may underflow is off by this much. The simulator's exp has no subnormal results.
_UNDERFLOW = float(np.finfo(float).tiny)
# A sound value has lost at most four of its sixteen digits.
SOUND = 1e-12
# A smaller error than this is sound whatever the value.
_NEGLIGIBLE = 1e-270
# An operand's error is carried through a function by its derivative only up to this size.
_LINEAR = 0.01
# An infinity with no error stands for a size of at least this.
_HUGE = 1e285
# The change in each operand, times a factor and over a divisor, is its share of the change in the result v.
_RATES: dict[str, Callable[..., Sequence[tuple[Any, Any]]]] = {
    "*": lambda v, a, b: [(b, 1), (a, 1)],
    "/": lambda v, a, b: [(1, b), (-v, b)],
    "^": lambda v, a, b: [(b * v, a + (a == 0)), (v * np.log(np.abs(a + (a == 0))), 1)],
    "sqrt": lambda v, a: [(0.5, v + (v == 0))],
    "exp": lambda v, a: [(v, 1)],
    "log": lambda v, a: [(1, a)],
    "sin": lambda v, a: [(np.cos(a), 1)],
    "cos": lambda v, a: [(-np.sin(a), 1)],
    "tan": lambda v, a: [(1 + v * v, 1)],
    "sinh": lambda v, a: [(np.cosh(a), 1)],
    "cosh": lambda v, a: [(np.sinh(a), 1)],
    "tanh": lambda v, a: [(1, np.cosh(a) ** 2)],
    "atan": lambda v, a: [(1, 1 + a * a)],
}


class Rounded(NamedTuple):
    """`slope` is the change in the value for a relative change in the variables."""

    value: Any
    error: Any
    slope: Any

    @property
    def is_sound(self) -> Any:
        """An infinity or a NaN is sound if the real value is one too, which shows as an error of 0."""
        return self.is_within(SOUND)

    def is_within(self, share: float) -> Any:
        with np.errstate(all="ignore"):
            allowed = share * (np.abs(self.value) + np.abs(self.slope)) + _NEGLIGIBLE
            return (self.error == 0) | ((self.error <= allowed) & (self.error < np.inf))


def rounded(tree: Tree, point: Mapping[str, Any]) -> Rounded:
    """Of a tree whose only names are the variables of `point`."""
    # The variables change at unrelated rates, so that their effects don't cancel.
    leaves = {name: Rounded(x, 0.0, x * (1 + index) ** 0.5) for index, (name, x) in enumerate(point.items())}

    def walk(tree: Tree) -> Rounded:
        if not isinstance(tree, Operation):
            return leaves[tree] if isinstance(tree, str) else Rounded(np.float64(tree), 0.0, 0.0)
        if tree.name == "either":
            applies, stated = all_positive(walk(test).value for test in tree.operands[2:]), walk(tree.operands[1])
            return _chosen(applies, walk(tree.operands[0]), stated) if applies.any() else stated
        operands = [walk(each) for each in tree.operands]
        value = OPERATIONS[tree.name](*(each.value for each in operands))
        if tree.name not in (*_RATES, "+", "-"):
            return _selected(tree.name, value, *operands)
        result = _propagated(tree.name, value, operands)
        return result if np.isfinite(result.error).all() else _beyond_floats(tree.name, result, operands)

    with np.errstate(all="ignore"):
        return walk(tree)


def _chosen(wanted: Any, yes: Rounded, no: Rounded) -> Rounded:
    return Rounded(*(np.where(wanted, first, second) for first, second in zip(yes, no, strict=True)))


def _selected(name: str, value: Any, first: Rounded, *others: Rounded) -> Rounded:
    """The operations that round nothing."""
    if name in ("negative", "abs"):
        return Rounded(value, first.error, first.slope * (-1 if name == "negative" else np.sign(first.value)))
    if name in ("min", "max"):
        is_first, second = value == first.value, others[0]
        taken, passed = _chosen(is_first, first, second), _chosen(is_first, second, first)
        is_clear = np.abs(passed.value - value) > passed.error
        both = Rounded(value, np.maximum(taken.error, passed.error), np.fmax(np.abs(taken.slope), np.abs(passed.slope)))
        return _chosen(is_clear, taken._replace(value=value), both)
    taken = _chosen(first.value > 0, *others) if name == "where" else Rounded(value, 0.0, 0.0)
    is_clear = (np.abs(first.value) > first.error) | first.is_sound
    return Rounded(value, np.where(is_clear, taken.error, np.inf), taken.slope)


def _propagated(name: str, value: Any, operands: list[Rounded]) -> Rounded:
    first, last, error = operands[0], operands[-1], _UNIT * np.abs(value)
    if name in ("+", "-"):
        slope = OPERATIONS[name](first.slope, last.slope)
        # A slope that has cancelled is only rounding, and must not excuse an error.
        return Rounded(value, error + first.error + last.error, slope * (np.abs(slope) > SOUND * np.abs(last.slope)))
    error, slope = error + _UNDERFLOW, 0.0
    for each, (factor, divisor) in zip(operands, _RATES[name](value, *(u.value for u in operands)), strict=True):
        slope = slope + factor * (each.slope / divisor)
        error = error + np.abs(factor * (each.error / divisor))
    if name == "/":  # beside a 0/0, the slope is only rounding too
        slope = slope * ~(np.abs(slope) < 4 * error * np.abs(last.slope / last.value))
    # A rate of 0 says nothing of an operand that has no digits left.
    if name == "*":
        error = error + first.error * last.error
    elif name in ("^", "sqrt"):
        power = 0.5 if name == "sqrt" else last.value
        error = np.where(np.abs(first.value) < first.error, error + first.error**power, error)
    elif np.any(first.error > _LINEAR):
        is_lost = (first.error > _LINEAR) & (first.error > np.abs(first.value) / 2) & ~first.is_sound
        error = np.where(is_lost, np.inf, error)
    return Rounded(value, error, slope)


def _beyond_floats(name: str, result: Rounded, operands: list[Rounded]) -> Rounded:
    """Where a value or an operand is infinite or NaN: an error of 0 if the real value is too, or a bound, or none."""
    first, last, value = operands[0], operands[-1], result.value
    is_known = [(each.error == 0) | (each.error < np.abs(each.value) / 2) for each in (first, last)]
    is_huge = [np.isinf(each.value) & (each.error == 0) for each in (first, last)]
    are_known, size = is_known[0] & is_known[1], np.abs(first.value)
    bound: Any = np.inf
    if name in ("+", "-"):
        stays = np.minimum(size, np.abs(last.value)) < _HUGE / 10
        stays |= is_huge[0] & is_huge[1] & np.isinf(value)
    elif name == "*":
        stays = np.minimum(size, np.abs(last.value)) > 1e-3
    elif name == "/":
        stays, bound = is_huge[0] & (np.abs(last.value) < 1e3), np.where(is_huge[0], np.inf, size / _HUGE)
    elif name == "^":
        stays, bound = is_huge[0] & (last.value >= 1), np.where(is_huge[0], _HUGE**last.value, np.inf)
    else:
        stays = name in ("exp", "sinh", "cosh")
        bound = _UNDERFLOW if name == "exp" else _UNIT if name in ("tanh", "atan") else np.inf
    is_finite = np.isfinite(value)
    is_real = np.where(is_huge[0] | is_huge[1], stays & np.isinf(value), True)
    error = np.where(is_finite, np.where(is_huge[0] | is_huge[1], bound, np.inf), np.where(is_real, 0.0, np.inf))
    is_plain = np.isfinite(result.error)
    return Rounded(
        value,
        np.where(is_plain, result.error, np.where(are_known, error, np.inf)),
        np.where(is_plain, result.slope, 0.0),
    )
