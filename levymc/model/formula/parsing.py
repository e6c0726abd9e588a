"""Expressions such as `x - x^3`, as papers, NumPy, MATLAB and sympy write them. Nothing is run as Python."""

import math
import re
from functools import lru_cache, reduce
from typing import Any, NoReturn

from levymc.errors import InputError, did_you_mean
from levymc.model.formula.expression import CONSTANTS, FUNCTIONS, Operation, Tree

MAX_LENGTH = 2000
# Every walk over a tree is recursive, so its height must stay well below Python's recursion limit.
MAX_NESTING = 50
MAX_HEIGHT = 200
# Some functions use an argument twice, so a short text could stand for a vast tree.
MAX_OPERATIONS = 5000

_SPELLINGS = {"ln": "log", "arctan": "atan", "sgn": "sign", "minimum": "min", "maximum": "max", "fabs": "abs"}
_SPELLINGS |= {"absolute": "abs", "pow": "power", "Abs": "abs", "Min": "min", "Max": "max", "Heaviside": "heaviside"}
# Functions that are made of others, each with the fewest and the most arguments that it takes.
_DERIVED = {"log10": (1, 1), "log2": (1, 1), "sech": (1, 1), "power": (2, 2), "heaviside": (1, 2), "where": (3, 3)}
_MODULES = ("np", "numpy", "math", "sp", "sympy", "jnp", "torch")
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_JOINS = {"&": "min", "&&": "min", "and": "min", "|": "max", "||": "max", "or": "max"}
_USE_WHERE = "For a choice write where(x > 0, a, b), which is a where the condition holds, and b elsewhere"
# What a PDF or a word processor puts in place of the keyboard's signs.
_TYPESET = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∗", "*") | {"÷": "/"})
_SAME_SIGNS = {".*": "*", "./": "/", ".^": "^", "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "~=": "!="}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)|(?P<raised>⁻?[{_RAISED}]+)"
    r"|(?P<sign>\*\*|\.[*/^]|[<>=!~]=|&&|\|\||\S)"
)


def as_text(name: str, given: Any) -> Any:
    """A sympy expression as text, and anything else as it is."""
    if not type(given).__module__.startswith("sympy.") or not hasattr(given, "free_symbols") or hasattr(given, "expr"):
        return given
    import sympy

    for symbol in sorted(map(str, given.free_symbols)):
        if symbol in (*CONSTANTS, "π"):
            raise InputError(f"{name} has the symbol {symbol}, which would be taken for the constant; rename it")
        if not symbol.isidentifier():
            raise InputError(f"{name} has the symbol {symbol!r}, which is no name; use letters, digits and _ alone")
    return str(given.xreplace({sympy.E: sympy.Symbol("e")}))


def words_in(text: str) -> set[str]:
    """Every name in an expression that need not parse."""
    return {token.group() for token in _TOKEN.finditer(text) if token.lastgroup == "name"}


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
        self.tokens = [(str(each.lastgroup), _SAME_SIGNS.get(each[0], each[0]), each.start()) for each in found]
        self.tokens.append(("end", "", len(text)))
        self.position = self.nesting = 0
        self.sizes: dict[int, int] = {}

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
        result = Operation(name, operands, height)
        self.sizes[id(result)] = 1 + sum(self.sizes[id(each)] for each in operands if isinstance(each, Operation))
        if self.sizes[id(result)] > MAX_OPERATIONS:
            self.fail(f"an expression may come to {MAX_OPERATIONS:,} operations at most")
        return result

    def whole(self) -> Tree:
        tree = self.sum()
        self.expect("")
        return tree

    def expect(self, wanted: str) -> None:
        kind, token, _ = self.tokens[self.position]
        if token == wanted:
            self.position += 1
        elif token in (*_COMPARISONS, "if", "?"):
            self.fail(f"{token!r} is not allowed here. {_USE_WHERE}")
        elif kind in ("name", "number") or token == "(":
            before = self.tokens[self.position - 1][1]
            self.fail(f"an operator is missing. For a product write {before}*{token}")
        elif kind == "end":
            self.fail("a closing bracket is missing")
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

    def nest(self) -> None:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"an expression may nest {MAX_NESTING} deep at most")

    def factor(self) -> Tree:
        self.nest()
        if self.next in ("+", "-"):
            tree = self.factor() if self.take() == "+" else self.apply("negative", self.factor())
        else:
            tree = self.atom()
            if self.tokens[self.position][0] == "raised":
                tree = self.apply("^", tree, float(self.take().translate(_LOWERED)))
            elif self.next == "^":
                self.take()
                first = self.position - 1
                tree = self.apply("^", tree, self.factor())
                self.refuse_dotted_chain(first)
        self.nesting -= 1
        return tree

    def refuse_dotted_chain(self, first: int) -> None:
        """Of the powers from this token on. MATLAB, whose sign `.^` is, groups them from the left."""
        depth, columns = 0, []
        for kind, token, column in self.tokens[first : self.position]:
            depth += (token == "(") - (token == ")")
            columns += [column] * (depth == 0 and (token == "^" or kind == "raised"))
        if columns[1:] and any(".^" in self.text[column - 1 : column + 2] for column in columns):
            self.fail("MATLAB and Python group a chain of powers differently. Write (a.^b).^c or a.^(b.^c)", back=1)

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
        known = self.known
        if name in _MODULES and self.next == "." and self.tokens[self.position + 1][0] == "name":
            name, known = self.take() and self.take(), frozenset()
        if self.next == ".":
            self.fail("attributes are not allowed. Write a function bare, as in sin(x)")
        # A param hides a function of its name, unless a bracket follows, which can only be a call.
        if name in known and not (self.next == "(" and name in FUNCTIONS | _SPELLINGS | _DERIVED):
            return name
        if name in FUNCTIONS or name in _SPELLINGS or name in _DERIVED:
            if self.next == "(" or name in FUNCTIONS:
                return self.call(_SPELLINGS.get(name, name))
        elif name in CONSTANTS or name == "π":
            return CONSTANTS.get(name, math.pi)
        self.fail(self.why_unknown(name), back=1)

    def why_unknown(self, name: str) -> str:
        functions = [*FUNCTIONS, *_DERIVED]
        if name.lower() in ("if", "ifelse", "piecewise"):
            return f"{name!r} is not allowed. {_USE_WHERE}"
        if self.next == "(":
            return f"unknown function {name!r}.{did_you_mean(name, functions)} The functions are {' '.join(functions)}"
        if name in ("x", "t"):
            return f"this expression may not depend on {'the time t' if name == 't' else name}"
        advice = did_you_mean(name, [*self.known, *CONSTANTS, *functions])
        if name == "y":
            return "unknown name 'y'. A Problem's variable is x; for several variables, use a System"
        if name in ("epsilon", "diffusion", "drift", "skew"):
            return f"an expression may not use the field {name}. Put its value in a param"
        return f"unknown name {name!r}.{advice} A param needs a value: params, or --param {name}=1"

    def call(self, name: str) -> Tree:
        if self.next != "(":
            is_raised = self.next == "^" or self.tokens[self.position][0] == "raised"
            example = f"{name}(x)^2" if is_raised else f"{name}({self.next or 'x'})"
            self.fail(f"a function needs brackets: write {example}")
        self.take()
        operands = [self.condition() if name == "where" else self.sum()]
        while self.next == ",":
            self.take()
            operands.append(self.sum())
        self.expect(")")
        if name in ("min", "max"):
            if len(operands) < 2:
                self.fail(f"{name} takes two arguments or more", back=1)
            return reduce(lambda left, right: self.apply(name, left, right), operands)
        fewest, most = _DERIVED.get(name, (1, 1))
        if not fewest <= len(operands) <= most:
            count = {(1, 1): "one argument", (1, 2): "one or two arguments", (2, 2): "two arguments"}
            self.fail(f"{name} takes {count.get((fewest, most), 'three arguments, as in where(x > 0, a, b)')}", back=1)
        return self.derived(name, *operands)

    def derived(self, name: str, first: Tree, *rest: Tree) -> Tree:
        if name in ("log10", "log2"):
            return self.apply("/", self.apply("log", first), math.log(int(name[3:])))
        if name == "sech":
            return self.apply("/", 1.0, self.apply("cosh", first))
        if name == "heaviside":
            at_zero = self.apply("where", self.apply("negative", first), 0.0, *rest or [0.5])
            return self.apply("where", first, 1.0, at_zero)
        return self.apply("^" if name == "power" else name, first, *rest)

    def condition(self) -> Tree:
        """A tree that is positive just where the condition holds. "and" binds more tightly than "or"."""
        either = [self.comparison()]
        while self.next in _JOINS:
            if _JOINS[self.take()] == "max":
                either.append(self.comparison())
            else:
                either[-1] = self.apply("min", either[-1], self.comparison())
        return reduce(lambda left, right: self.apply("max", left, right), either)

    def comparison(self) -> Tree:
        if self.holds_condition():
            self.take()
            self.nest()
            tree = self.condition()
            self.nesting -= 1
            self.expect(")")
            return tree
        left, tests = self.sum(), []
        while self.next in _COMPARISONS:
            sign, right = self.take(), self.sum()
            tests.append(self.compared(left, sign, right))
            left = right
        if not tests:
            self.fail("a comparison must come here, as in where(x > 0, a, b)")
        return reduce(lambda first, second: self.apply("min", first, second), tests)

    def holds_condition(self) -> bool:
        """Whether a bracket opens here, and has a comparison of its own, and not only within a function."""
        depth, is_call = 0, []
        for index, (_, token, _) in enumerate(self.tokens[self.position :], self.position):
            if token == "(":
                is_call.append(depth > 0 and self.tokens[index - 1][0] == "name")
            depth += (token == "(") - (token == ")")
            del is_call[max(depth, 0) :]
            if depth <= 0:
                return False
            if token in _COMPARISONS and not any(is_call):
                return True
        return False

    def compared(self, left: Tree, sign: str, right: Tree) -> Tree:
        """`a >= b` is "not b > a", and `a == b` is "not |a - b| > 0"."""
        test: Tree = self.apply("-", *((right, left) if sign in ("<", ">=") else (left, right)))
        test = self.apply("abs", test) if sign in ("==", "!=") else test
        return test if sign in ("<", ">", "!=") else self.apply("where", test, -1.0, 1.0)
