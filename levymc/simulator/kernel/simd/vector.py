"""SIMD values with Python operators. Arithmetic on them writes LLVM vector instructions.

This code runs while numba compiles, not while paths are simulated. Its instructions are vectors by
construction, so nothing rests on what LLVM's auto-vectoriser decides.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils

# Several registers wide on any CPU, so that independent chains of operations fill the pipeline.
WIDTH = 16
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
REALS, WORDS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(WORD, WIDTH)


@cache
def _constant(kind: Any, value: float, _text: str) -> Any:
    """Writing one out is slow, so each is made once. Its text tells -0.0 from 0.0."""
    return ir.Constant(kind, [value] * WIDTH)


class _Vector:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def raw(self, other: _Vector | float) -> Any:
        """The LLVM value of an operand, where a number stands for itself in every lane."""
        return other.value if isinstance(other, _Vector) else _constant(self.value.type, other, repr(other))


class Mask(_Vector):
    """A truth value in each lane."""

    def __and__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> Mask:
        return Mask(self.builder, self.builder.xor(self.value, self.raw(1)))


class Words(_Vector):
    """An unsigned 64-bit integer in each lane."""

    def _apply(self, instruction: str, other: Words | int) -> Words:
        return Words(self.builder, getattr(self.builder, instruction)(self.value, self.raw(other)))

    def __add__(self, other: Words | int) -> Words:
        return self._apply("add", other)

    def __sub__(self, other: Words | int) -> Words:
        return self._apply("sub", other)

    def __and__(self, other: Words | int) -> Words:
        return self._apply("and_", other)

    def __or__(self, other: Words | int) -> Words:
        return self._apply("or_", other)

    def __xor__(self, other: Words | int) -> Words:
        return self._apply("xor", other)

    def __lshift__(self, places: int) -> Words:
        return self._apply("shl", places)

    def __rshift__(self, places: int) -> Words:
        return self._apply("lshr", places)

    def as_reals(self) -> Reals:
        return Reals(self.builder, self.builder.bitcast(self.value, REALS))


class Reals(_Vector):
    """A float64 in each lane."""

    def constant(self, value: Reals | float) -> Reals:
        return value if isinstance(value, Reals) else Reals(self.builder, self.raw(float(value)))

    def _apply(self, instruction: str, other: Reals | float) -> Reals:
        return Reals(self.builder, getattr(self.builder, instruction)(self.value, self.constant(other).value))

    def _compare(self, relation: str, other: Reals | float) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(relation, self.value, self.constant(other).value))

    def intrinsic(self, name: str, *others: Reals | float) -> Reals:
        operands = [self.value, *(self.constant(other).value for other in others)]
        signature = ir.FunctionType(REALS, [REALS] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return Reals(self.builder, self.builder.call(function, operands))

    def __add__(self, other: Reals | float) -> Reals:
        return self._apply("fadd", other)

    def __sub__(self, other: Reals | float) -> Reals:
        return self._apply("fsub", other)

    def __mul__(self, other: Reals | float) -> Reals:
        return self._apply("fmul", other)

    def __truediv__(self, other: Reals | float) -> Reals:
        return self._apply("fdiv", other)

    def __radd__(self, other: float) -> Reals:
        return self + other

    def __rsub__(self, other: float) -> Reals:
        return self.constant(other) - self

    def __rmul__(self, other: float) -> Reals:
        return self * other

    def __rtruediv__(self, other: float) -> Reals:
        return self.constant(other) / self

    def __neg__(self) -> Reals:
        return Reals(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> Reals:
        return self.intrinsic("fabs")

    def __lt__(self, other: Reals | float) -> Mask:
        return self._compare("<", other)

    def __le__(self, other: Reals | float) -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: Reals | float) -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: Reals | float) -> Mask:
        return self._compare(">=", other)

    def as_words(self) -> Words:
        return Words(self.builder, self.builder.bitcast(self.value, WORDS))


def where(mask: Mask, yes: Reals | float, no: Reals | float) -> Reals:
    maker = Reals(mask.builder, ir.Constant(REALS, None))
    return Reals(mask.builder, mask.builder.select(mask.value, maker.constant(yes).value, maker.constant(no).value))


def minimum(a: Reals, b: Reals | float) -> Reals:
    """The smaller of the two, and `b` if either is NaN: one x86 instruction."""
    return where(a < b, a, b)


def maximum(a: Reals, b: Reals | float) -> Reals:
    """The larger of the two, and `b` if either is NaN."""
    return where(a > b, a, b)


def clip(x: Reals, low: Reals | float, high: Reals | float) -> Reals:
    return minimum(maximum(x, low), high)


def fma(a: Reals, b: Reals | float, c: Reals | float) -> Reals:
    """`a * b + c`, rounded once."""
    return a.intrinsic("fma", b, c)


def sqrt(x: Reals) -> Reals:
    return x.intrinsic("sqrt")


def copysign(size: Reals, sign: Reals) -> Reals:
    return size.intrinsic("copysign", sign)


def polynomial(x: Reals, coefficients: Sequence[float]) -> Reals:
    total = x.constant(coefficients[0])
    for coefficient in coefficients[1:]:
        total = fma(total, x, coefficient)
    return total
