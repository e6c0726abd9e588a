"""An equal tree that floats can evaluate, where the stated one overflows or cancels.

`exp(x)/(1 + exp(x))` is NaN from x = 710, and `1/(exp(-x) + 1)` is not. The smallest part that is not sound at some
point is expanded there as a `Series`, which gives such a form, and the tests under which it holds to rounding. The two
are joined by the operation "either". Nothing is fitted: sample points only say where another form is wanted.
"""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal, DecimalException, localcontext
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.formula.expression import Operation, Tree, all_positive, applied, evaluate
from levymc.model.formula.rounding import SOUND, rounded
from levymc.model.formula.series import (
    DIGITS,
    ONE,
    Monomial,
    Regime,
    Series,
    Term,
    UndecidedError,
    atom,
    decimal_of,
    divided,
    exponential,
)

Indices = NDArray[np.intp]

# Exact identities are tried first, since they hold most widely. Then come series of these many terms.
_LENGTHS = (0, 2, 5, 12)
# What a series leaves out must be below this share of its largest term.
_TRUNCATION = Decimal("1e-14")
# The argument of a Taylor series is below this.
_SMALL = Decimal("0.25")
# A term is factored out of a sum for as long as no other is this many times as large.
_OUTWEIGHED = Decimal(1000)
_MOST_FORMS = 12  # of one part
_MOST_FAILURES = 2  # points at which no form is found, after which a part is given up
_MOST_TESTS = 32
# A form must be sound by this factor to spare at the point that it was made for.
_BETTER = 30
# Logarithms of sizes are compared to this many digits, so that `x^2` still counts beside `exp(x^3)` at x = 1e100.
_SIZES = DIGITS.copy()
_SIZES.prec = 400


def rewritten(tree: Tree, scan: Mapping[str, Floats], centres: Iterable[float] = (), tie: float = 0.0) -> Tree:
    """With other forms for the points of the `scan` at which it is not sound, as far as they can be found.

    With one variable the scan is in order, and a series may be in the distance from one of the `centres`.
    Numbers that cancel to within the share `tie` are equal.
    """
    return _Scan(scan, tuple(centres), tie).mended(tree, np.arange(len(next(iter(scan.values())))))


class _Scan:
    def __init__(self, points: Mapping[str, Floats], centres: tuple[float, ...], tie: float) -> None:
        self._points, self._centres, self._tie = points, centres, tie

    def _at(self, chosen: Indices) -> dict[str, Floats]:
        return {name: x[chosen] for name, x in self._points.items()}

    def _is_sound(self, tree: Tree, chosen: Indices) -> Flags:
        return np.broadcast_to(rounded(tree, self._at(chosen)).is_sound, chosen.shape)

    def mended(self, tree: Tree, chosen: Indices) -> Tree:
        if not isinstance(tree, Operation) or not (bad := chosen[~self._is_sound(tree, chosen)]).size:
            return tree
        wanted = [bad] * len(tree.operands)
        if tree.name == "where":
            is_first = np.broadcast_to(evaluate(tree.operands[0], self._at(bad)) > 0, bad.shape)
            wanted[1:] = bad[is_first], bad[~is_first]
        result = applied(tree.name, *map(self.mended, tree.operands, wanted))
        left, failures = self._mildest_first(result, bad), 0
        for _ in range(_MOST_FORMS):
            if not left.size or failures == _MOST_FAILURES:
                break
            if (found := self._best_form(tree, left)) is None:
                left, failures = left[left.size // 2 + 1 :], failures + 1
                continue
            form, tests, holds = found
            result = applied("either", form, result, *self._fences(left[holds]), *tests)
            left = left[~holds]
        return result

    def _best_form(self, tree: Tree, left: Indices) -> tuple[Tree, list[Tree], Flags] | None:
        """A form for the first of these points, its tests, and where it serves. One that is barely better won't do."""
        for form, tests in self._forms(tree, int(left[0])):
            found = rounded(form, self._at(left))
            applies = all_positive(evaluate(each, self._at(left)) for each in tests) & np.ones(left.shape, np.bool_)
            if (applies & found.is_within(SOUND / _BETTER))[0]:
                return form, tests, applies & found.is_sound
        return None

    def _mildest_first(self, tree: Tree, chosen: Indices) -> Indices:
        """The points at which it is not sound. A series that holds where the trouble begins holds beyond."""
        found, sizes = rounded(tree, self._at(chosen)), sum(map(np.abs, self._at(chosen).values()))
        with np.errstate(all="ignore"):
            shares = np.fmin(found.error / (np.abs(found.value) + np.abs(found.slope)), 1e-3) + np.zeros(chosen.shape)
            order = np.lexsort([np.abs(np.log(sizes)), shares])
        return np.asarray(chosen[order[~np.broadcast_to(found.is_sound, chosen.shape)[order]]])

    def _fences(self, chosen: Indices) -> list[Tree]:
        """For one variable, tests that keep a form to where it is needed. Paths elsewhere then pay nothing for it."""
        if len(self._points) > 1:
            return []
        ((name, x),), first, last = self._points.items(), chosen.min(), chosen.max()
        below = [applied("-", name, float(x[first - 1]))] if first else []
        return [*below, *([applied("-", float(x[last + 1]), name)] if last + 1 < x.size else [])]

    def _forms(self, tree: Tree, index: int) -> Iterator[tuple[Tree, list[Tree]]]:
        point = {name: float(x[index]) for name, x in self._points.items()}
        near = [centre for centre in self._centres if abs(next(iter(point.values())) - centre) < abs(centre) / 10]
        for length in _LENGTHS:
            for centre in (0.0, *near[:1]):
                try:
                    yield _Near(point, centre, length, self._tie).form_of(tree)
                except (UndecidedError, DecimalException):
                    continue


class _Near(Regime):
    """The regime at one point. Each choice that it makes there becomes a test, which says where else it holds."""

    def __init__(self, point: Mapping[str, float], centre: float, length: int, tie: float) -> None:
        super().__init__(length, tie)
        self._point, self._centre = point, centre
        self._atoms: dict[Tree, int] = {}
        self._trees: list[Tree] = []
        self._values: list[Decimal] = []
        self._logs: list[Decimal] = []
        self._positive_atoms: dict[int, None] = {}
        self._logarithms: dict[Monomial, int] = {}
        self._known_logs: dict[Monomial, Decimal] = {}
        # Each test is that the logarithm of a monomial's size is below a number.
        self._ceilings: dict[Monomial, Decimal] = {}

    def form_of(self, tree: Tree) -> tuple[Tree, list[Tree]]:
        with localcontext(DIGITS):
            form = self._tree(self.expanded(tree))
            tests = [self._trees[number] for number in self._positive_atoms]
            tests += [self._test(monomial, ceiling) for monomial, ceiling in self._ceilings.items()]
        if len(tests) > _MOST_TESTS:
            raise UndecidedError
        return form, tests

    def _atom(self, tree: Tree) -> int:
        if tree not in self._atoms:
            value = Decimal(float(evaluate(tree, self._point)))
            if not value.is_finite():
                raise UndecidedError
            self._atoms[tree] = len(self._trees)
            self._trees.append(tree)
            self._values.append(value)
            self._logs.append(Decimal(float(np.log(abs(float(value))))) if value else Decimal("-1e30"))
        return self._atoms[tree]

    def _signed(self, tree: Tree) -> Series:
        """A tree as an atom that is positive, times its sign."""
        is_negative = evaluate(tree, self._point) < 0
        number = self._atom(applied("negative", tree) if is_negative else tree)
        self._positive_atoms[number] = None
        return Series(((atom(number), Decimal(-1 if is_negative else 1)),))

    def variable(self, name: str) -> Series:
        distance = self._signed(applied("-", name, self._centre) if self._centre else name)
        return self.collected([(ONE, decimal_of(self._centre)), *distance.terms])

    def _log_size(self, monomial: Monomial) -> Decimal:
        if monomial not in self._known_logs:
            with localcontext(_SIZES):
                parts = [decimal_of(power) * self._logs[number] for number, power in monomial.powers]
                for inner, factor in monomial.exponent:
                    size = DIGITS.exp(self._log_size(inner))
                    parts.append(decimal_of(factor) * self._sign_at_point(inner) * size)
                self._known_logs[monomial] = sum(parts, Decimal(0))
        return self._known_logs[monomial]

    def _sign_at_point(self, monomial: Monomial) -> int:
        return (
            -1 if sum(self._values[number] < 0 and power.numerator % 2 for number, power in monomial.powers) % 2 else 1
        )

    def size(self, term: Term) -> Decimal:
        return _SIZES.add(self._log_size(term[0]), _rough_log(term[1]))

    def _require(self, term: Term, most: Decimal) -> None:
        """Add the test that a term is smaller than this."""
        if term[0] != ONE:
            scale = min(abs(factor) for part in term[0] for _, factor in part)
            monomial, ceiling = term[0].raised(1 / scale), _rough_log(most / term[1]) / decimal_of(scale)
            self._ceilings[monomial] = min(ceiling, self._ceilings.get(monomial, ceiling))

    def bound(self, terms: list[Term]) -> Term:
        """In the largest monomial, whatever its coefficient, so that the bound holds on beyond the point."""
        largest, total = max(terms, key=lambda term: self._log_size(term[0])), Decimal(0)
        unit = max(map(self.size, terms)) - self._log_size(largest[0])
        for ratio in divided(Series(tuple(terms)), largest := (largest[0], unit.exp())).terms:
            share = abs(ratio[1]) if ratio[0] == ONE else max(2 * max(self.size(ratio), Decimal(-9)).exp(), _SMALL**5)
            self._require(ratio, share)
            total += share
        return largest[0], abs(largest[1]) * total

    def is_small(self, terms: Iterable[Term], factor: Decimal = Decimal(1)) -> bool:
        listed = list(terms)
        most = _SMALL / factor / max(len(listed), 1)
        if listed and not (self.length and max(map(self.size, listed)) < _rough_log(most)):
            return False
        for term in listed:
            self._require(term, most)
        return True

    def factored(self, series: Series) -> tuple[Term, Series]:
        if not series.terms:
            raise UndecidedError
        lead, whole = series.terms[0], divided(series, series.terms[0])
        others = Series(whole.terms[1:], whole.rest)
        if self.is_small(others.everything):
            return lead, others
        for term in others.terms:
            self._require(term, _OUTWEIGHED)
        return (lead[0].times(atom(self._atom(self._tree(whole)))), lead[1]), Series()

    def sign(self, series: Series) -> int:
        if not series.everything:
            return 0
        (monomial, value), _ = self.factored(series)
        return self.unsigned(monomial)[0] * (1 if value > 0 else -1)

    def unsigned(self, monomial: Monomial) -> tuple[int, Monomial]:
        size = Monomial(exponent=monomial.exponent)
        for number, power in monomial.powers:
            size = size.times(self._signed(self._trees[number]).terms[0][0].raised(power))
        return self._sign_at_point(monomial), size

    def log_of_atom(self, number: int) -> Series:
        monomial = atom(self._atom(applied("log", self._trees[number])))
        self._logarithms[monomial] = number
        return Series(((monomial, Decimal(1)),))

    def exp_of(self, terms: list[Term]) -> Series:
        return exponential(terms, self._logarithms)

    def opaque(self, name: str, *operands: Series) -> Series:
        return Series(((atom(self._atom(applied(name, *map(self._tree, operands)))), Decimal(1)),))

    def collected(self, terms: Iterable[Term], rests: Iterable[Term | None] = ()) -> Series:
        return super().collected([each for term in terms for each in self._in_sines(term)], rests)

    def _in_sines(self, term: Term) -> list[Term]:
        """With `1 - sin(u)^2` for `cos(u)^2`, if that sine occurs too, so that the two can cancel."""
        for number, power in term[0].powers:
            cosine = self._trees[number]
            if isinstance(cosine, Operation) and cosine.name == "cos" and power >= 2:
                if (sine := self._atoms.get(applied("sin", *cosine.operands))) is None:
                    continue
                lower = term[0].over(atom(number).raised(Fraction(2)))
                squared = lower.times(atom(sine).raised(Fraction(2)))
                return [*self._in_sines((lower, term[1])), *self._in_sines((squared, -term[1]))]
        return [term]

    def _tree(self, series: Series) -> Tree:
        if series.rest:
            ratio, most = (series.rest, Decimal("1e-300"))
            if series.terms:
                ratio, most = divided(Series((series.rest,)), series.terms[0]).terms[0], _TRUNCATION
            if not self.size(ratio) < _rough_log(most):
                raise UndecidedError
            self._require(ratio, most)
        return _joined("+", [self._term_tree(term) for term in reversed(series.terms)], 0.0)

    def _term_tree(self, term: Term) -> Tree:
        """Factors that might overflow apart go into one exponential."""
        (powers, exponent), value = term
        is_extreme = abs(value.adjusted()) > 30 and bool(powers)
        joined = {number for number, _ in powers if number in self._positive_atoms and (exponent or is_extreme)}
        factors = [_raised(self._trees[number], power) for number, power in sorted(powers) if number not in joined]
        if exponent or joined:
            inner = Monomial(frozenset(each for each in powers if each[0] in joined), exponent)
            factors.append(applied("exp", self._log_tree(inner, abs(value).ln())))
            value = Decimal(1).copy_sign(value)
        return _joined("*", [float(value)] * (value != 1) + factors, 1.0)

    def _log_tree(self, monomial: Monomial, shift: Decimal) -> Tree:
        """The logarithm of its size, plus a number."""
        terms = sorted(((inner, decimal_of(factor)) for inner, factor in monomial.exponent), key=self.size)
        parts = [*map(self._term_tree, terms), *[float(shift)] * bool(shift)]
        for number, power in sorted(monomial.powers):
            parts.append(applied("*", float(power), applied("log", self._size_tree(number))))
        return _joined("+", parts, 0.0)

    def _size_tree(self, number: int) -> Tree:
        return self._trees[number] if number in self._positive_atoms else applied("abs", self._trees[number])

    def _test(self, monomial: Monomial, ceiling: Decimal) -> Tree:
        if len(monomial.powers) == 1 and not monomial.exponent and abs(ceiling) < 700:
            ((number, power),) = monomial.powers
            operands = float((ceiling * int(power)).exp()), self._size_tree(number)
            return applied("-", *operands[:: int(power)])
        return self._log_tree(monomial.raised(Fraction(-1)), ceiling)


def _rough_log(value: Decimal) -> Decimal:
    """Of its size, to the digits of a float."""
    decades = value.adjusted()
    return Decimal(float(np.log(abs(float(value.scaleb(-decades)))) + decades * np.log(10)))


def _raised(base: Tree, power: Fraction) -> Tree:
    return base if power == 1 else applied("^", base, float(power))


def _joined(name: str, parts: list[Any], empty: float) -> Tree:
    return reduce(lambda first, second: applied(name, first, second), parts) if parts else empty
