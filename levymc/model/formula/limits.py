"""The leading term of an expression at a wall, or towards infinity, proved from its `Series`."""

import math
from collections.abc import Iterable
from decimal import Decimal, DecimalException, localcontext
from fractions import Fraction
from functools import cmp_to_key, lru_cache
from typing import Any, NamedTuple

import numpy as np

from levymc.model.formula.expression import Tree
from levymc.model.formula.ranges import Range, applied_to_ranges
from levymc.model.formula.series import (
    DIGITS,
    ONE,
    Monomial,
    Regime,
    Series,
    Term,
    UndecidedError,
    atom,
    constant,
    decimal_of,
    divided,
    exponential,
)

# A wall such as sqrt(2) is known only as a float, so numbers that cancel to this share there are equal.
WALL_TIE = 4e-15
# More terms are taken only if the first ones cancel.
_LENGTHS = (2, 5, 12)
# Atom 0 is the variable r that grows without limit, and each of the next is the logarithm of the one before. The rest
# are bounded, such as `sin(r)`.
_GROWING = 4


class Leading(NamedTuple):
    """In the limit, an expression lies between `low` and `high` times `distance^power`, and a slowly varying factor.

    The distance is from a wall, or towards infinity from 0. `slowly` is 1 if that factor grows without limit, as
    `log(distance)` does far out, -1 if it tends to 0, and 0 if there is none. `power` is infinite for an exponential,
    and for 0 itself, which has the bounds 0. The expression is within `distance^next_power` of this term.
    """

    low: float
    high: float
    power: float
    slowly: int
    next_power: float

    @property
    def is_zero(self) -> bool:
        return self.low == self.high == 0

    @property
    def sign(self) -> int:
        """0 if it is 0, or may change sign without end."""
        return int(self.low > 0) - int(self.high < 0)


@lru_cache(maxsize=256)
def leading(tree: Tree, place: float, outward: int) -> Leading | None:
    """As the tree's one variable nears `place` in the direction `outward`. None if nothing can be proved."""
    for length in _LENGTHS:
        try:
            with localcontext(DIGITS):
                return _Limit(place, outward, length).leading(tree)
        except (UndecidedError, DecimalException, OverflowError):
            continue
    return None


class _Limit(Regime):
    """x is `±r`, or lies at the distance `1/r` from a wall."""

    def __init__(self, place: float, outward: int, length: int) -> None:
        super().__init__(length, WALL_TIE)
        self._place, self._outward = place, outward
        self._numbers: dict[object, int] = {}
        self._ranges: dict[int, Range] = {}
        self._key = cmp_to_key(self._compared)

    def _compared(self, first: Monomial, second: Monomial) -> int:
        return self._growth(first.over(second))

    def leading(self, tree: Tree) -> Leading:
        series, turn = self.expanded(tree), 1 if math.isinf(self._place) else -1
        if not series.everything:
            return Leading(0.0, 0.0, -turn * math.inf, 0, -turn * math.inf)
        scale, group, others = self._grouped(series)
        (low, high), size = self._relative_range(group)
        power, slowly = self._power_of(scale)
        following = self._power_of(scale.times(others.everything[0][0]))[0] if others.everything else -math.inf
        factor = min(max(float(size), 1e-300), 1e300)
        return Leading(float(low) * factor, float(high) * factor, turn * power + 0.0, slowly, turn * following)

    def _relative_range(self, group: Series) -> tuple[Range, Decimal]:
        """In units of its largest coefficient, which may be beyond floats; and that coefficient."""
        size = max(abs(value) for _, value in group.terms)
        return self._range(divided(group, (ONE, size))), size

    def _power_of(self, monomial: Monomial) -> tuple[float, int]:
        """The power of r in it, and whether what is left grows or falls."""
        power = dict(monomial.powers).get(0, Fraction(0))
        if monomial.exponent and self._growth(max((m for m, _ in monomial.exponent), key=self._key).over(atom(1))) > 0:
            return self._growth(monomial) * math.inf, 0
        return float(power), self._growth(monomial.over(atom(0).raised(power)) if power else monomial)

    def _growth(self, monomial: Monomial) -> int:
        """1 if it grows without limit, -1 if it tends to 0, and 0 if it is bounded: the sign of its logarithm."""
        growing = sorted(each for each in monomial.powers if each[0] < _GROWING)
        if not monomial.exponent:
            return (1 if growing[0][1] > 0 else -1) if growing else 0
        parts = [*monomial.exponent, *((atom(number + 1), power) for number, power in growing)]
        largest = max((inner for inner, _ in parts), key=self._key)
        low, high = self._range(
            divided(
                Series(tuple((m, decimal_of(factor)) for m, factor in parts if not self._growth(m.over(largest)))),
                (self._scale(largest), Decimal(1)),
            )
        )
        if low <= 0 <= high:
            raise UndecidedError
        return 1 if low > 0 else -1

    @staticmethod
    def _scale(monomial: Monomial) -> Monomial:
        """Without its bounded atoms."""
        return monomial._replace(powers=frozenset(each for each in monomial.powers if each[0] < _GROWING))

    def _grouped(self, series: Series) -> tuple[Monomial, Series, Series]:
        """The scale of its largest terms; those over that scale; and the others over it."""
        if not series.terms:
            raise UndecidedError
        scale = self._scale(series.terms[0][0])
        whole = divided(series, (scale, Decimal(1)))
        group = tuple(term for term in whole.terms if not self._growth(term[0]))
        return scale, Series(group), Series(whole.terms[len(group) :], whole.rest)

    def _range(self, series: Series) -> Range:
        """Of its values in the limit."""
        total: Range = (0.0, 0.0)
        for term in series.everything:
            if (growth := self._growth(term[0])) < 0:
                continue
            if growth or term[0].exponent:
                return -math.inf, math.inf
            bounds: Range = (-float(term[1]) if term is series.rest else float(term[1]), float(term[1]))
            for number, power in term[0].powers:
                factor = applied_to_ranges("^", [self._ranges[number], (float(power),) * 2])
                bounds = applied_to_ranges("*", [bounds, factor])
            total = applied_to_ranges("+", [total, bounds])
        return total

    def _bounded(self, key: object, bounds: Range) -> Series:
        if not np.isfinite(bounds).all():
            raise UndecidedError
        number = self._numbers.setdefault(key, _GROWING + len(self._numbers))
        self._ranges[number] = bounds
        return Series(((atom(number), Decimal(1)),))

    def variable(self, name: str) -> Series:
        if math.isinf(self._place):
            return Series(((atom(0), Decimal(self._outward)),))
        return self.collected([(ONE, decimal_of(self._place)), (atom(0).raised(Fraction(-1)), Decimal(-self._outward))])

    def size(self, term: Term) -> Any:
        return self._key(term[0])

    def bound(self, terms: list[Term]) -> Term:
        """A term with a bounded atom is within some multiple of its scale. Which multiple is never needed."""
        return self._scale(max(terms, key=self.size)[0]), Decimal("1e100")

    def is_small(self, terms: Iterable[Term], factor: Decimal = Decimal(1)) -> bool:
        return all(self._growth(monomial) < 0 for monomial, _ in terms)

    def factored(self, series: Series) -> tuple[Term, Series]:
        scale, group, others = self._grouped(series)
        (low, high), size = self._relative_range(group)
        if not (low > 0 or high < 0):
            raise UndecidedError
        monomial, value = group.terms[0]
        if group.terms[1:] or monomial != ONE:
            value, bounds = (size, (low, high)) if low > 0 else (-size, (-high, -low))
            monomial = self._bounded(frozenset(group.terms), bounds).terms[0][0]
        return (scale.times(monomial), value), divided(others, (monomial, value))

    def sign(self, series: Series) -> int:
        return (1 if self.factored(series)[0][1] > 0 else -1) if series.everything else 0

    def unsigned(self, monomial: Monomial) -> tuple[int, Monomial]:
        """`factored` gives only positive atoms."""
        return 1, monomial

    def log_of_atom(self, number: int) -> Series:
        if number >= _GROWING:
            return self._bounded(("log", number), applied_to_ranges("log", [self._ranges[number]]))
        if number + 2 >= _GROWING:
            raise UndecidedError
        return Series(((atom(number + 1), Decimal(1)),))

    def exp_of(self, terms: list[Term]) -> Series:
        bounded = tuple(term for term in terms if not self._growth(term[0]))
        growing = [term for term in terms if term not in bounded]
        factor = self.opaque("exp", Series(bounded)) if bounded else constant(1)
        return self.product(exponential(growing, {atom(k + 1): k for k in range(_GROWING - 1)}), factor)

    def opaque(self, name: str, *operands: Series) -> Series:
        ranges = [self._range(each) for each in operands]
        # Small terms may carry an operand across a step, so a test that tends to 0 could be on either side of it.
        if name in ("sign", "where"):
            ranges[0] = ranges[0][0] - 1e-300, ranges[0][1] + 1e-300
        # An operand that is known only roughly may differ from another that looks the same.
        key = object() if any(each.rest for each in operands) else (name, operands)
        bounds = applied_to_ranges(name, ranges)
        if name not in ("sin", "cos") and any(not each.terms and each.rest for each in operands):
            raise UndecidedError  # more terms may tell
        return self._bounded(key, bounds)
