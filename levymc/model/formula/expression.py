"""An expression as a tree of operations, and its value. `parsing` makes one from text."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "tanh": np.tanh,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    # The second if the first is positive, and the third if it is not. The other may be anything, even NaN.
    "where": lambda test, yes, no: np.where(test > 0, yes, np.where(test <= 0, no, np.nan)),
    # Two forms of one function: the first where all the tests that follow are positive, and the second elsewhere.
    "either": lambda first, second, *tests: np.where(all_positive(tests), first, second),
}


@dataclass(frozen=True)
class Operation:
    """An operator or a function, applied to its operands."""

    name: str
    operands: tuple["Tree", ...]
    height: int


Tree = float | str | Operation


def applied(name: str, *operands: Tree) -> Operation:
    return Operation(name, operands, 1 + max(each.height if isinstance(each, Operation) else 0 for each in operands))


def all_positive(tests: Iterable[Any]) -> Any:
    return reduce(np.logical_and, (test > 0 for test in tests), np.True_)


def meant(number: float) -> Fraction | str:
    """The real number that a float stands for: the name of a constant, a simple fraction, or its shortest decimal."""
    for name, value in CONSTANTS.items():
        if number == value:
            return name
    if len(text := repr(float(number))) > 15 and float(simple := Fraction(number).limit_denominator(1000)) == number:
        return simple
    return Fraction(text)


def as_stated(tree: Tree) -> Tree:
    """Without the other forms that `rewriting` has given to its parts."""
    if not isinstance(tree, Operation):
        return tree
    return as_stated(tree.operands[1]) if tree.name == "either" else applied(tree.name, *map(as_stated, tree.operands))


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, Operation):
        return set().union(*map(names_in, tree.operands))
    return {tree} if isinstance(tree, str) else set()


def parity(tree: Tree) -> int:
    """1 if its form proves it even in its one variable, -1 if odd, and otherwise 0."""
    if not isinstance(tree, Operation):
        return -1 if isinstance(tree, str) else 1
    first, *others = parities = list(map(parity, tree.operands))
    if tree.name in ("*", "/", "negative"):
        return math.prod(parities)
    if tree.name in ("+", "-"):
        return first * (first == others[0])
    if tree.name in ("abs", "cos", "cosh"):
        return abs(first)
    if tree.name == "^" and isinstance(power := tree.operands[1], float) and power.is_integer():
        return first if power % 2 else abs(first)
    return int(min(parities) > 0)


def substituted(tree: Tree, names: Mapping[str, Tree]) -> Tree:
    """With a number, or another name, in place of each of these names."""
    if isinstance(tree, Operation):
        return Operation(tree.name, tuple(substituted(operand, names) for operand in tree.operands), tree.height)
    return names.get(tree, tree) if isinstance(tree, str) else tree


def evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    """The tree in plain floating point, where `values` gives each name a number or an array. See `real_value`."""
    with np.errstate(all="ignore"):
        return _value(tree, values)


def _value(tree: Tree, values: Mapping[str, Any]) -> Any:
    if isinstance(tree, Operation):
        return OPERATIONS[tree.name](*[_value(operand, values) for operand in tree.operands])
    return values[tree] if isinstance(tree, str) else tree
