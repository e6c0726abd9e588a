"""The least and the most that an expression can be on a box, by interval arithmetic. NaN stands for no bound."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from levymc.model.formula.expression import OPERATIONS, Operation, Tree, all_positive

Range = tuple[Any, Any]

_INCREASING = ("exp", "sign", "tanh", "sinh", "atan", "min", "max", "+")


def range_of(tree: Tree, ranges: Mapping[str, Range]) -> Range:
    """`ranges` has that of each name."""
    if not isinstance(tree, Operation):
        return ranges[tree] if isinstance(tree, str) else (tree, tree)
    return applied_to_ranges(tree.name, [range_of(operand, ranges) for operand in tree.operands])


@np.errstate(all="ignore")
def applied_to_ranges(name: str, operands: list[Range]) -> Range:
    ((a, b), *others), apply = operands, OPERATIONS[name]
    if name == "either":
        applies = all_positive(low for low, _ in others[1:])
        return np.where(applies, a, others[0][0]), np.where(applies, b, others[0][1])
    if name == "where":
        (yes_low, yes_high), (no_low, no_high) = others
        return (
            np.where(a > 0, yes_low, np.where(b <= 0, no_low, np.fmin(yes_low, no_low))),
            np.where(a > 0, yes_high, np.where(b <= 0, no_high, np.fmax(yes_high, no_high))),
        )
    if name in _INCREASING:
        return apply(*(low for low, _ in operands)), apply(*(high for _, high in operands))
    if name in ("log", "sqrt"):
        return apply(np.maximum(a, 0)), apply(np.maximum(b, 0))
    if name in ("sin", "cos"):
        middle, reach = apply((a + b) / 2), (b - a) / 2
        return np.fmax(middle - reach, -1), np.fmin(middle + reach, 1)
    # The rest take their extremes at the corners, or where the first operand is 0, unless they have a pole.
    firsts = [a, b, np.clip(0, a, b)]
    tried = [apply(x, y) for x in firsts for y in others[0]] if others else [apply(x) for x in firsts]
    low, high = np.fmin.reduce(np.broadcast_arrays(*tried)), np.fmax.reduce(np.broadcast_arrays(*tried))
    has_pole = False
    if name == "/":
        has_pole = (others[0][0] <= 0) & (others[0][1] >= 0)
    elif name == "tan":
        has_pole = (b - a >= np.pi) | (tried[0] > tried[1])
    return np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high)
