"""Expressions such as `x - x^3`, parsed from a whitelist into a tree. Nothing is run as Python."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NoReturn

import numpy as np

from levymc.errors import InputError, did_you_mean

MAX_LENGTH = 2000
# Every walk over a tree is recursive, so its height must stay well below Python's recursion limit.
MAX_NESTING = 50
MAX_HEIGHT = 200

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
}
_OTHER_SPELLINGS = {"ln": "log", "arctan": "atan", "sgn": "sign", "minimum": "min", "maximum": "max"}
# What a PDF or a word processor puts in place of the keyboard's signs.
_TYPESET = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∗", "*") | {"÷": "/"})
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*)|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Operation:
    """An operator or a function, applied to its operands."""

    name: str
    operands: tuple["Tree", ...]
    height: int


Tree = float | str | Operation


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, Operation):
        return set().union(*map(names_in, tree.operands))
    return {tree} if isinstance(tree, str) else set()


def substituted(tree: Tree, names: Mapping[str, Tree]) -> Tree:
    """With a number, or another name, in place of each of these names."""
    if isinstance(tree, Operation):
        return Operation(tree.name, tuple(substituted(operand, names) for operand in tree.operands), tree.height)
    return names.get(tree, tree) if isinstance(tree, str) else tree


def words_in(text: str) -> set[str]:
    """Every name in an expression that need not parse."""
    return {token.group() for token in _TOKEN.finditer(text) if token.lastgroup == "name"}


def evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    """The value of a tree, in floating point, where `values` gives each name a number or an array."""
    if isinstance(tree, Operation):
        operands = [evaluate(operand, values) for operand in tree.operands]
        with np.errstate(all="ignore"):
            return OPERATIONS[tree.name](*operands)
    return values[tree] if isinstance(tree, str) else tree


@lru_cache(maxsize=256)
def parse(text: str, argument: str, known: frozenset[str]) -> Tree:
    """The tree of `text`, which may use the `known` names. `argument` names it in messages."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{argument} has {len(text):,} characters; an expression may have {MAX_LENGTH:,}")
    return _Parser(text, argument, known).whole()


class _Parser:
    """Recursive descent, with Python's precedence: `-x^2` is `-(x^2)`, and `2^3^2` is `2^(3^2)`."""

    def __init__(self, text: str, argument: str, known: frozenset[str]) -> None:
        self.text, self.argument, self.known = re.sub(r"\s", " ", text), argument, known
        found = _TOKEN.finditer(self.text.translate(_TYPESET))
        self.tokens = [(str(token.lastgroup), token.group(), token.start()) for token in found]
        self.tokens.append(("end", "", len(text)))
        self.position = self.nesting = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position][1]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][1]

    def fail(self, reason: str, back: int = 0) -> NoReturn:
        column = self.tokens[self.position - back][2]
        first = max(0, column - 40)
        excerpt = "".join(c if c.isprintable() else "?" for c in self.text[first : column + 30])
        raise InputError(f"{self.argument}: {reason}\n    {excerpt}\n    {' ' * (column - first)}^")

    def apply(self, name: str, *operands: Tree) -> Operation:
        height = 1 + max(operand.height if isinstance(operand, Operation) else 0 for operand in operands)
        if height > MAX_HEIGHT:
            self.fail(f"an expression may chain {MAX_HEIGHT} operations at most")
        return Operation(name, operands, height)

    def whole(self) -> Tree:
        tree = self.sum()
        self.expect("")
        return tree

    def expect(self, wanted: str) -> None:
        kind, token, _ = self.tokens[self.position]
        if token == wanted:
            self.position += 1
        elif kind in ("name", "number") or token == "(":
            before = self.tokens[self.position - 1][1]
            self.fail(f"an operator is missing. For a product write {before}*{token}")
        elif kind == "end":
            self.fail("a closing bracket is missing")
        elif token in _SUPERSCRIPTS:
            self.fail(f"write a power as ^{_SUPERSCRIPTS.index(token)}")
        else:
            advice = " Write decimals with a point." if token == "," else ""
            self.fail(f"{token!r} is not allowed here.{advice}")

    def sum(self) -> Tree:
        tree = self.product()
        while self.next in ("+", "-"):
            tree = self.apply(self.take(), tree, self.product())
        return tree

    def product(self) -> Tree:
        tree = self.factor()
        while self.next in ("*", "/"):
            tree = self.apply(self.take(), tree, self.factor())
        return tree

    def factor(self) -> Tree:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"an expression may nest {MAX_NESTING} deep at most")
        if self.next in ("+", "-"):
            tree = self.factor() if self.take() == "+" else self.apply("negative", self.factor())
        else:
            tree = self.atom()
            if self.next in ("^", "**"):
                self.take()
                tree = self.apply("^", tree, self.factor())
        self.nesting -= 1
        return tree

    def atom(self) -> Tree:
        kind = self.tokens[self.position][0]
        if kind == "number":
            return float(self.take())
        if kind == "name":
            return self.named(self.take())
        if self.next != "(":
            advice = " For an absolute value write abs(x)." if self.next == "|" else ""
            self.fail(f"a number, a name or an opening bracket must come here.{advice}")
        self.take()
        tree = self.sum()
        self.expect(")")
        return tree

    def named(self, name: str) -> Tree:
        if self.next == ".":
            self.fail("attributes are not allowed. Write a function bare, as in sin(x)")
        if name in FUNCTIONS:
            return self.call(name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in self.known:
            return name
        if self.next == "(":
            advice = did_you_mean(_OTHER_SPELLINGS.get(name, name), FUNCTIONS)
            self.fail(f"unknown function {name!r}.{advice} The functions are {' '.join(FUNCTIONS)}", back=1)
        if name == "x":
            self.fail("this expression may not depend on x", back=1)
        advice = did_you_mean(name, [*self.known, *CONSTANTS, *FUNCTIONS])
        self.fail(f"unknown name {name!r}.{advice} A param needs a value: params, or --param {name}=1", back=1)

    def call(self, name: str) -> Tree:
        if self.next != "(":
            self.fail(f"a function needs brackets: write {name}({self.next or 'x'})")
        self.take()
        operands = [self.sum()]
        while self.next == ",":
            self.take()
            operands.append(self.sum())
        self.expect(")")
        if name in ("min", "max"):
            if len(operands) < 2:
                self.fail(f"{name} takes two arguments or more", back=1)
            return reduce(lambda left, right: self.apply(name, left, right), operands)
        if len(operands) > 1:
            self.fail(f"{name} takes one argument", back=1)
        return self.apply(name, *operands)
