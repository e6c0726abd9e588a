"""An expression as a sum of monomials in powers, logarithms and exponentials, with a bound on what is left out.

Equal monomials cancel exactly, and a quotient, a power or a logarithm of a sum is taken about its largest term. Which
term that is depends on the `Regime`: `rewriting` asks near one point, and `limits` in a limit.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from itertools import count, islice
from typing import Any, NamedTuple

from levymc.model.formula.expression import Operation, Tree, meant

# Coefficients have sixty digits, and an exponent without practical limit.
DIGITS = Context(prec=60, Emax=MAX_EMAX, Emin=MIN_EMIN)
_PI = Decimal("3.14159265358979323846264338327950288419716939937510582097494")
# Without truncation, a sum may have this many terms.
_MOST_TERMS = 48
# Whole powers up to this are multiplied out.
_MOST_MULTIPLIED = 8


class UndecidedError(ArithmeticError):
    """The regime can't tell which term is the largest, or the sign of one, or the series has too few terms to."""


class Monomial(NamedTuple):
    """A product of the regime's atoms, by number, to `powers`; times the exponential of a sum of monomials."""

    powers: frozenset[tuple[int, Fraction]] = frozenset()
    exponent: frozenset[tuple["Monomial", Fraction]] = frozenset()

    def times(self, other: "Monomial") -> "Monomial":
        return Monomial(_added(self.powers, other.powers), _added(self.exponent, other.exponent))

    def raised(self, power: Fraction) -> "Monomial":
        return Monomial(*(frozenset((key, value * power) for key, value in part) for part in self))

    def over(self, other: "Monomial") -> "Monomial":
        return self.times(other.raised(Fraction(-1)))


ONE = Monomial()
Term = tuple[Monomial, Decimal]


class Series(NamedTuple):
    """Terms from the largest down. What they leave out is no larger than `rest`."""

    terms: tuple[Term, ...] = ()
    rest: Term | None = None

    @property
    def everything(self) -> tuple[Term, ...]:
        return (*self.terms, self.rest) if self.rest else self.terms


def atom(number: int) -> Monomial:
    return Monomial(frozenset([(number, Fraction(1))]))


def constant(value: Decimal | int) -> Series:
    return Series(((ONE, Decimal(value)),) if value else ())


def decimal_of(number: float | Fraction) -> Decimal:
    real = number if isinstance(number, Fraction) else meant(number)
    if isinstance(real, str):
        return _PI if real == "pi" else Decimal(1).exp()
    return Decimal(real.numerator) / real.denominator


def _fraction(number: Decimal) -> Fraction:
    """A simple one, if only rounding keeps the number from it."""
    if not -400 < number.adjusted() < 400:
        raise UndecidedError
    exact = Fraction(Context(prec=45).plus(number))
    simple = exact.limit_denominator(10**9)
    return simple if abs(simple - exact) * 10**40 < abs(exact) else exact


def _added(first: frozenset[Any], second: frozenset[Any]) -> frozenset[Any]:
    if not (first and second):
        return first or second
    sums = dict(first)
    for key, value in second:
        sums[key] = sums.get(key, 0) + value
    return frozenset(item for item in sums.items() if item[1])


class Regime(ABC):
    """Series of at most `length` terms. With a length of 0, nothing is expanded or left out.

    Coefficients that cancel to within the share `tie` of themselves are equal.
    """

    def __init__(self, length: int, tie: float) -> None:
        self.length, self.tie = length, max(Decimal(tie), Decimal("1e-50"))

    @abstractmethod
    def variable(self, name: str) -> Series: ...

    @abstractmethod
    def size(self, term: Term) -> Any:
        """A key that sorts terms from the smallest up."""

    @abstractmethod
    def bound(self, terms: list[Term]) -> Term:
        """One term that is no smaller than all these together."""

    @abstractmethod
    def is_small(self, terms: Iterable[Term], factor: Decimal = Decimal(1)) -> bool:
        """Whether a Taylor series in the sum of these terms, times the factor, converges quickly."""

    @abstractmethod
    def factored(self, series: Series) -> tuple[Term, Series]:
        """`t` and a small `u`, for which the series is `t (1 + u)`."""

    @abstractmethod
    def sign(self, series: Series) -> int: ...

    @abstractmethod
    def unsigned(self, monomial: Monomial) -> tuple[int, Monomial]:
        """Its sign, and its size as a monomial of positive atoms."""

    @abstractmethod
    def log_of_atom(self, number: int) -> Series: ...

    @abstractmethod
    def exp_of(self, terms: list[Term]) -> Series:
        """Of terms that are neither constant nor small."""

    @abstractmethod
    def opaque(self, name: str, *operands: Series) -> Series:
        """An operation that is not expanded, as a new atom."""

    def expanded(self, tree: Tree) -> Series:
        with localcontext(DIGITS):
            return self._expanded(tree)

    def _expanded(self, tree: Tree) -> Series:
        if not isinstance(tree, Operation):
            if isinstance(tree, float) and not math.isfinite(tree):
                raise UndecidedError
            return self.variable(tree) if isinstance(tree, str) else constant(decimal_of(tree))
        if tree.name == "either":
            return self._expanded(tree.operands[1])
        first = self._expanded(tree.operands[0])
        if tree.name == "where":
            try:
                branch = tree.operands[1 if self.sign(first) > 0 else 2]
            except UndecidedError:
                return self.opaque("where", first, *map(self._expanded, tree.operands[1:]))
            return self._expanded(branch)
        operands = [first, *map(self._expanded, tree.operands[1:])]
        try:
            return self._applied(tree.name, *operands)
        except UndecidedError:
            return self.opaque(tree.name, *operands)

    def _applied(self, name: str, u: Series, v: Series = Series()) -> Series:  # noqa: B008
        rules: dict[str, Callable[[], Series]] = {
            "+": lambda: self.sum(u, v),
            "-": lambda: self.difference(u, v),
            "*": lambda: self.product(u, v),
            "/": lambda: self.quotient(u, v),
            "^": lambda: self._raised(u, v),
            "negative": lambda: scaled(u, -1),
            "abs": lambda: scaled(u, self.sign(u)),
            "sign": lambda: constant(self.sign(u)),
            "min": lambda: v if self.sign(self.difference(u, v)) > 0 else u,
            "max": lambda: u if self.sign(self.difference(u, v)) > 0 else v,
            "sqrt": lambda: self._power(u, Fraction(1, 2)),
            "exp": lambda: self._exp(u),
            "log": lambda: self.log(u),
            "sinh": lambda: self._hyperbolic(u, -1),
            "cosh": lambda: self._hyperbolic(u, 1),
            "tanh": lambda: self.quotient(self._hyperbolic(u, -1), self._hyperbolic(u, 1)),
            "sin": lambda: self._wave(u, 0),
            "cos": lambda: self._wave(u, 1),
            "tan": lambda: self.quotient(self._wave(u, 0), self._wave(u, 1)),
            "atan": lambda: self._atan(u),
        }
        return rules[name]()

    def collected(self, terms: Iterable[Term], rests: Iterable[Term | None] = ()) -> Series:
        sums, sizes = dict[Monomial, Decimal](), dict[Monomial, Decimal]()
        for monomial, value in terms:
            sums[monomial], sizes[monomial] = sums.get(monomial, 0) + value, sizes.get(monomial, 0) + abs(value)
        kept = [(monomial, value) for monomial, value in sums.items() if abs(value) > self.tie * sizes[monomial]]
        if not self.length and len(kept) > _MOST_TERMS:
            raise UndecidedError
        kept = sorted(kept, key=self.size, reverse=True) if kept[1:] else kept
        length = self.length or _MOST_TERMS
        if not (left := [*filter(None, rests), *kept[length:]]):
            return Series(tuple(kept))
        largest = max(map(self.size, left))
        clear = [term for term in kept[:length] if self.size(term) > largest]
        return Series(tuple(clear), self.bound([*left, *kept[len(clear) : length]]))

    def sum(self, u: Series, v: Series) -> Series:
        return self.collected([*u.terms, *v.terms], [u.rest, v.rest])

    def difference(self, u: Series, v: Series) -> Series:
        return self.sum(u, scaled(v, -1))

    def product(self, u: Series, v: Series) -> Series:
        rests = [
            _times(first.rest, self.bound(list(second.everything)))
            for first, second in ((u, v), (v, u))
            if first.rest and second.everything
        ]
        return self.collected([_times(first, second) for first in u.terms for second in v.terms], rests)

    def quotient(self, u: Series, v: Series) -> Series:
        return self.product(u, self._power(v, Fraction(-1)))

    def _taylor(self, coefficients: Iterable[Decimal], u: Series, factor: Decimal = Decimal(1)) -> Series:
        """For a small u, and coefficients of order k that are no larger than `factor^k`."""
        total, power, orders = Series(), constant(1), self.length + 1 if u.everything else 1
        for coefficient in islice(coefficients, orders):
            total, power = self.sum(total, scaled(power, coefficient)), self.product(power, u)
        if not u.everything:
            return total
        monomial, size = self.bound(list(u.everything))
        rest = monomial.raised(Fraction(orders)), 2 * (factor * size) ** orders
        return self.collected(total.terms, [total.rest, rest])

    def _raised(self, u: Series, v: Series) -> Series:
        if v.rest or any(monomial != ONE for monomial, _ in v.terms):
            return self._exp(self.product(v, self.log(u)))
        return self._power(u, _fraction(v.terms[0][1])) if v.terms else constant(1)

    def _power(self, u: Series, power: Fraction) -> Series:
        if power > 0 and not u.everything:
            return u
        if power.denominator == 1 and 0 < power <= _MOST_MULTIPLIED and u.everything[1:]:
            return u if power == 1 else self.product(u, self._power(u, power - 1))
        exponent = decimal_of(power)
        (monomial, value), small = self.factored(u)
        if power.denominator > 1:
            monomial, value = self._positive(monomial, value)
        lead = Series(((monomial.raised(power), value**exponent),))
        if not self.is_small(small.everything, factor := max(abs(exponent), Decimal(1))):
            return self.product(lead, self.opaque("^", self.sum(constant(1), small), constant(exponent)))
        return self.product(lead, self._taylor(_binomials(exponent), small, factor))

    def _positive(self, monomial: Monomial, value: Decimal) -> Term:
        sign, monomial = self.unsigned(monomial)
        if sign * value < 0:
            raise UndecidedError
        return monomial, abs(value)

    def log(self, u: Series) -> Series:
        lead, small = self.factored(u)
        monomial, value = self._positive(*lead)
        total = self.collected([(ONE, value.ln()), *((each, decimal_of(factor)) for each, factor in monomial.exponent)])
        for number, power in monomial.powers:
            total = self.sum(total, scaled(self.log_of_atom(number), decimal_of(power)))
        return self.sum(total, self._taylor((Decimal(-1) ** (k + 1) / k if k else Decimal(0) for k in count()), small))

    def _parts(self, u: Series) -> tuple[Decimal, list[Term], Series]:
        """Its constant, its terms that are not small, and the others."""
        varying = [term for term in u.terms if term[0] != ONE]
        small = [term for term in varying if self.is_small([term], Decimal(len(u.everything)))]
        if u.rest and not self.is_small([u.rest], Decimal(len(u.everything))):
            raise UndecidedError
        return dict(u.terms).get(ONE, Decimal(0)), [t for t in varying if t not in small], Series(tuple(small), u.rest)

    def _exp(self, u: Series) -> Series:
        value, large, small = self._parts(u)
        series = self._taylor((1 / Decimal(math.factorial(k)) for k in count()), small)
        return self.product(scaled(self.exp_of(large), value.exp()), series)

    def _hyperbolic(self, u: Series, sign: int) -> Series:
        return scaled(self.sum(self._exp(u), scaled(self._exp(scaled(u, -1)), sign)), Decimal("0.5"))

    def _wave(self, u: Series, quarter_turns: int) -> Series:
        value, large, small = self._parts(u)
        if large:
            return self.opaque("cos" if quarter_turns else "sin", u)
        sine, cosine = (each if abs(each) > self.tie * abs(value) else Decimal(0) for each in _sine_and_cosine(value))
        turns = (sine, cosine, -sine, -cosine)
        return self._taylor((turns[(k + quarter_turns) % 4] / math.factorial(k) for k in count()), small)

    def _atan(self, u: Series) -> Series:
        value, large, small = self._parts(u)
        if large:
            small = scaled(self._power(u, Fraction(-1)), -1)
            if not self.is_small(small.everything):
                raise UndecidedError
            angle = _PI / 2 * self.sign(u)
        else:
            small = self.quotient(small, self.sum(constant(1), scaled(u, value)))
            angle = _by_mpmath("atan", value) if value else value
        odd = (Decimal(-1) ** (k // 2) / k if k % 2 else Decimal(0) for k in count())
        return self.sum(constant(angle), self._taylor(odd, small))


def exponential(terms: Iterable[Term], logarithms: dict[Monomial, int]) -> Series:
    """The exponential of a sum. `logarithms` are the monomials that are the log of an atom, with its number."""
    powers = frozenset((logarithms[monomial], _fraction(value)) for monomial, value in terms if monomial in logarithms)
    exponent = frozenset((monomial, _fraction(value)) for monomial, value in terms if monomial not in logarithms)
    return Series(((Monomial(powers, exponent), Decimal(1)),))


def scaled(u: Series, factor: Decimal | int) -> Series:
    if not factor:
        return Series()
    rest = u.rest and (u.rest[0], u.rest[1] * abs(Decimal(factor)))
    return Series(tuple((monomial, value * factor) for monomial, value in u.terms), rest)


def divided(u: Series, term: Term) -> Series:
    inverse = term[0].raised(Fraction(-1)), 1 / term[1]
    return Series(tuple(_times(each, inverse) for each in u.terms), u.rest and _times(u.rest, inverse))


def _times(first: Term, second: Term) -> Term:
    return first[0].times(second[0]), first[1] * second[1]


def _binomials(power: Decimal) -> Iterator[Decimal]:
    coefficient = Decimal(1)
    for k in count():
        yield coefficient
        coefficient *= (power - k) / (k + 1)


def _sine_and_cosine(angle: Decimal) -> tuple[Decimal, Decimal]:
    return (_by_mpmath("sin", angle), _by_mpmath("cos", angle)) if angle else (Decimal(0), Decimal(1))


def _by_mpmath(name: str, value: Decimal) -> Decimal:
    """The functions that `decimal` lacks."""
    from mpmath.ctx_mp import MPContext

    if value.adjusted() > 10:
        raise UndecidedError
    context = MPContext()
    context.dps = 2 * DIGITS.prec
    return +Decimal(str(getattr(context, name)(context.mpf(str(value)))))
