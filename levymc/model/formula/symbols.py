"""A stand-in for a number, which records as a tree what NumPy, `math` and Python's operators do to it."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from levymc.model.formula.expression import Operation, Tree, applied
from levymc.model.formula.parsing import MAX_HEIGHT, MAX_OPERATIONS

# The name of any part that can't be read.
OPAQUE = "?"
# A function may branch on its argument this often in one call.
_MOST_TESTS = 64


class UnreadableError(TypeError):
    """The function wants a real number, or its expression would be too large."""


class Recording:
    """One call of a function. Its first branches go as `choices` say, and any later ones as if their tests held."""

    def __init__(self, choices: tuple[bool, ...]) -> None:
        self.choices, self.tests = choices, dict[Tree, bool]()
        self.is_spoiled = False  # even if the function has caught the error

    def decide(self, test: Tree) -> bool:
        if test not in self.tests:
            if len(self.tests) == _MOST_TESTS:
                self.refuse()
            self.tests[test] = self.choices[len(self.tests)] if len(self.tests) < len(self.choices) else True
        return self.tests[test]

    def refuse(self) -> NoReturn:
        self.is_spoiled = True
        raise UnreadableError


class Symbol:
    """A number, or a condition. The tree of a condition is positive just where it holds."""

    ndim, shape, size, dtype = 0, (), 1, np.dtype(float)
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, recording: Recording, tree: Tree, operations: int = 0, *, is_condition: bool = False) -> None:
        self.recording, self.tree, self.operations, self.is_condition = recording, tree, operations, is_condition
        if operations > MAX_OPERATIONS or (isinstance(tree, Operation) and tree.height > MAX_HEIGHT):
            recording.refuse()

    def __bool__(self) -> bool:
        return self.recording.decide(_test(self))

    def __float__(self) -> float:
        self.recording.refuse()

    __int__ = __index__ = __float__

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            self.recording.refuse()
        return elementwise(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ not in ARRAY_FUNCTIONS:
            self.recording.refuse()
        return ARRAY_FUNCTIONS[function.__name__](*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a function to an array of objects by calling their method of that name."""
        if name in ("item", "copy", "astype", "sum", "any", "all"):
            return lambda *_: number(self) if name == "astype" else self
        if name not in RULES:
            raise AttributeError(name)
        return lambda *others: RULES[name](self, *others)


def tree_of(value: Any) -> Tree:
    """Of a symbol or a real number, perhaps alone in an array."""
    if isinstance(value, np.ndarray | np.generic) and not np.ma.is_masked(value):
        value = value.item()
    if isinstance(value, Symbol):
        return applied("where", value.tree, 1.0, 0.0) if value.is_condition else value.tree
    if not isinstance(value, int | float):
        raise UnreadableError
    return float(value)


def _test(value: Any) -> Tree:
    return value.tree if isinstance(value, Symbol) and value.is_condition else applied("abs", tree_of(value))


def _made(tree: Tree, *operands: Any, is_condition: bool = False) -> Symbol:
    symbols = [each for each in operands if isinstance(each, Symbol)]
    return Symbol(symbols[0].recording, tree, 1 + sum(each.operations for each in symbols), is_condition=is_condition)


def number(value: Symbol) -> Symbol:
    return _made(tree_of(value), value)


def _operation(name: str) -> Callable[..., Symbol]:
    return lambda *operands: _made(applied(name, *map(tree_of, operands)), *operands)


def opaque(*operands: Any, knots: Any = ()) -> Symbol:
    """The result of an unknown function. The tree keeps its operands, and then any knots in the first of them."""
    trees = [tree_of(each) for each in operands if isinstance(each, Symbol)]
    return _made(applied(OPAQUE, reduce(lambda a, b: applied(OPAQUE, a, b), trees), *map(float, knots)), *operands)


def _greater(first: Any, second: Any) -> Symbol:
    return _made(applied("-", tree_of(first), tree_of(second)), first, second, is_condition=True)


def _differs(first: Any, second: Any) -> Symbol:
    return _made(applied("abs", _greater(first, second).tree), first, second, is_condition=True)


def _negation(value: Symbol) -> Symbol:
    return _made(applied("where", _test(value), -1.0, 1.0), value, is_condition=True)


def _join(name: str) -> Callable[[Any, Any], Symbol]:
    return lambda *both: _made(applied(name, *map(_test, both)), *both, is_condition=True)


def _add(first: Any, second: Any) -> Symbol:
    """NumPy adds two conditions by "or", and Python as numbers."""
    if all(isinstance(each, Symbol) and each.is_condition for each in (first, second)):
        return opaque(first, second)
    return _operation("+")(first, second)


def where(test: Any, yes: Any, no: Any) -> Any:
    if not isinstance(test, Symbol):
        return yes if test else no
    return _made(applied("where", _test(test), tree_of(yes), tree_of(no)), test, yes, no)


def _stepped(value: Any, period: Any = 1.0) -> Symbol:
    """A function that jumps at each multiple of a period."""
    return opaque(RULES["sign"](RULES["sin"](math.pi * value / period)))


_SAME = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^", "float_power": "^", "pow": "^"}
_SAME |= {"absolute": "abs", "fabs": "abs", "arctan": "atan", "minimum": "min", "maximum": "max"}
_SAME |= {name: name for name in "negative sin cos tan exp log sqrt sign tanh sinh cosh atan".split()}  # noqa: SIM905
# By the name that NumPy, `math` or `scipy.special` has for it. Cancellation is no concern: see `rewriting`.
RULES: dict[str, Callable[..., Any]] = {name: _operation(ours) for name, ours in _SAME.items()} | {
    "add": _add,
    "positive": number,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "hypot": lambda *sides: np.sqrt(sum(side**2 for side in sides)),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log": lambda x, base=math.e: _operation("log")(x) if base == math.e else np.log(x) / np.log(base),
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": lambda x, y: np.log(np.exp(x) + np.exp(y)),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "arcsin": lambda x: np.arctan(x / np.sqrt(1 - x**2)),
    "arccos": lambda x: math.pi / 2 - np.arcsin(x),
    "arcsinh": lambda x: np.log(x + np.sqrt(x**2 + 1)),
    "arccosh": lambda x: np.log(x + np.sqrt(x**2 - 1)),
    "arctanh": lambda x: np.log((1 + x) / (1 - x)) / 2,
    "copysign": lambda size, sign: where(sign < 0, -abs(size), abs(size)),
    "heaviside": lambda x, at_zero: where(x > 0, 1, where(x < 0, 0, at_zero)),
    "greater": _greater,
    "less": lambda x, y: _greater(y, x),
    "greater_equal": lambda x, y: _negation(_greater(y, x)),
    "less_equal": lambda x, y: _negation(_greater(x, y)),
    "not_equal": _differs,
    "equal": lambda x, y: _negation(_differs(x, y)),
    **dict.fromkeys(["logical_and", "bitwise_and"], _join("min")),
    **dict.fromkeys(["logical_or", "bitwise_or"], _join("max")),
    **dict.fromkeys(["logical_not", "invert"], _negation),
    **dict.fromkeys(["floor", "ceil", "trunc", "remainder", "fmod", "floor_divide"], _stepped),
    "rint": lambda x: _stepped(x + 0.5),
}
RULES |= {f"a{name}": RULES[f"arc{name}"] for name in ("sin", "cos", "sinh", "cosh", "tanh")}


def elementwise(name: str, *operands: Any) -> Any:
    """The function of this name, on operands of which some are symbols, and some may be arrays."""
    rule: Any = RULES.get(name, opaque)
    if not any(isinstance(each, np.ndarray) for each in operands):
        return rule(*operands)
    boxed = [np.array(each, dtype=object) if isinstance(each, Symbol) else each for each in operands]
    return np.frompyfunc(rule, len(operands), 1)(*boxed)


def _select(tests: Any, choices: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(tests, choices, strict=True))):
        default = where(test, choice, default)
    return default


def _piecewise(x: Symbol, tests: Any, pieces: Any) -> Any:
    """Of the tests that hold, the last counts."""
    listed, values = [tests] if isinstance(tests, Symbol) else tests, [f(x) if callable(f) else f for f in pieces]
    return _select(listed[::-1], values[: len(listed)][::-1], *values[len(listed) :])


def _clip(x: Symbol, low: Any = None, high: Any = None) -> Symbol:
    x = x if low is None else RULES["maximum"](x, low)
    return x if high is None else RULES["minimum"](x, high)


ARRAY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": where,
    "select": _select,
    "piecewise": _piecewise,
    "clip": _clip,
    "polyval": lambda coefficients, x: reduce(lambda total, each: total * x + each, np.asarray(coefficients).tolist()),
    "interp": lambda x, knots, *_, **__: opaque(x, knots=knots),
    "sinc": lambda x: where(x == 0, 1, np.sin(math.pi * x) / (math.pi * x)),
    "zeros_like": lambda x, **_: 0.0,
    "ones_like": lambda x, **_: 1.0,
    "full_like": lambda x, value, **_: value,
    "ndim": lambda x: 0,
    "shape": lambda x: (),
    **dict.fromkeys(["sum", "any", "all", "real", "copy", "squeeze"], lambda x: x),
}


def _method(name: str, *, is_reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: elementwise(name, *operands[:: -1 if is_reflected else 1])


_OPERATORS = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
_OPERATORS |= {"mod": "remainder", "floordiv": "floor_divide", "and": "logical_and", "or": "logical_or"}
_UNREFLECTED = {"gt": "greater", "lt": "less", "ge": "greater_equal", "le": "less_equal", "eq": "equal"}
_UNREFLECTED |= {"ne": "not_equal", "neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
for _dunder, _name in (_OPERATORS | _UNREFLECTED).items():
    setattr(Symbol, f"__{_dunder}__", _method(_name))
for _dunder, _name in _OPERATORS.items():
    setattr(Symbol, f"__r{_dunder}__", _method(_name, is_reflected=True))
