"""A jump law that is given by its density, with the powers that it follows at 0 and far out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, shown
from levymc.model.coefficients.coefficient import EVERYWHERE, Coefficient, Formula, Function
from levymc.model.coefficients.preparation import prepared, within_reach
from levymc.model.coefficients.screening import screen
from levymc.model.coefficients.survey import survey
from levymc.model.formula import parsing
from levymc.model.formula.expression import Operation, Tree, applied, parity, substituted
from levymc.model.formula.limits import leading
from levymc.model.formula.ranges import range_of
from levymc.model.laws import JumpLaw, StableLaw
from levymc.model.regions.domain import Domain

# A density is evaluated between these lengths. Beyond them it follows its powers.
_SHORTEST = 1e-60
_LONGEST = 1e60
# A black box's powers are measured between lengths that are this factor apart, and are rounded to this many decimals.
_APART = 1e4
_DECIMALS = 6
_STEEPEST = 50.0  # a tail that falls by a higher power than this is light
# To tell whether a black box is 0 all along one side, it is tried at these lengths.
_TRIED = np.geomspace(1e-12, 1e12, 14_000)
# A scipy distribution is looked at closely where these shares of it lie beyond.
_SHARES = np.concatenate([np.geomspace(1e-15, 0.01, 27), np.linspace(0.02, 0.5, 25)])


@dataclass(frozen=True)
class Side:
    """The jumps in one `direction`. Their density at the length z goes as `z^(-1-power)`, where the power is `near`
    as z falls to 0, and `far` as it grows.

    `marks` are lengths at which something is known to happen. One that `is_smooth` has no feature to be found. One that
    `is_mirrored` reads the coefficient of the other side.
    """

    direction: int
    coefficient: Coefficient  # of the signed size
    near: float
    far: float
    longest: float = _LONGEST
    marks: tuple[float, ...] = ()
    is_smooth: bool = field(default=False, compare=False)
    is_mirrored: bool = False

    @property
    def mirrored(self) -> "Side":
        return replace(self, direction=-self.direction, is_mirrored=not self.is_mirrored)

    @property
    def _sign(self) -> int:
        return -self.direction if self.is_mirrored else self.direction

    def __call__(self, z: Floats) -> Floats:
        """The density at these lengths, in an array of any shape."""
        if z.size and z.min() >= _SHORTEST and z.max() <= self.longest:
            return self.coefficient.near(z if self._sign > 0 else -z)
        within = np.clip(z, _SHORTEST, self.longest)
        values = self.coefficient.near(self._sign * within)
        if (is_beyond := (within != z) & (values > 0)).any():
            ratios = z[is_beyond] / within[is_beyond]
            with np.errstate(all="ignore"):
                values[is_beyond] *= ratios ** (-1 - np.where(ratios < 1, self.near, self.far))
        return values

    @cached_property
    def surveyed(self) -> Floats:
        """Lengths in order, between which an expression hides nothing; and the `marks`."""
        if self.is_smooth:
            return np.empty(0)
        found = survey(self.coefficient, region := _half_line(self._sign), region.intervals[0])
        for low, high in found.unproved:
            first, last = np.clip(np.abs([low, high]), _SHORTEST, _LONGEST)
            if self(np.geomspace(first, last, 4000)).any():
                place = min(low, high, key=abs)
                raise InputError(f"the jumps' density has too many features to follow from y = {place:.6g} on")
        return np.union1d(np.abs(found.points), self.marks)


@dataclass(frozen=True)
class DensityLaw(JumpLaw):
    """It has a side for each direction in which it jumps."""

    sides: tuple[Side, ...]
    compensated_within: float = 0.0

    @property
    def index(self) -> float:
        return max(0.0, *(side.near for side in self.sides))

    @property
    def is_finite(self) -> bool:
        return all(side.near < 0 for side in self.sides)

    @property
    def is_even(self) -> bool:
        """Whether that is proved."""
        return any(side.is_mirrored for side in self.sides)

    def fall_towards(self, direction: float) -> float:
        return next((side.far for side in self.sides if side.direction * direction > 0), math.inf)

    def goes(self, direction: float) -> bool:
        return any(side.direction * direction > 0 for side in self.sides)

    def density(self, y: Floats) -> Floats:
        values = np.zeros(np.shape(y))
        for side in self.sides:
            is_own = side.direction * y > 0
            values[is_own] = side(np.abs(y[is_own]))
        return values


def tempered(law: StableLaw, left: float, right: float) -> JumpLaw:
    """With its density times `exp(-tempering |y|)`. From alpha = 1 on, its jumps have the mean 0."""
    temperings = {direction: rate for direction, rate in ((-1, left), (1, right)) if law.goes(direction)}
    if not any(temperings.values()):
        return law
    if law.alpha == 1 and not all(temperings.values()):
        raise InputError("at alpha = 1, tempering must be above 0 on both sides, or the jumps have no mean to take off")
    sides = []
    for direction, rate in temperings.items():
        power = applied("*", -1 - law.alpha, applied("log", applied("abs", "x")))
        both = applied("exp", applied("+", power, applied("*", -rate * direction, "x")))
        density = Formula("density", applied("*", float(law.factor(direction)), both), plain=EVERYWHERE)
        sides.append(Side(direction, density, law.alpha, math.inf if rate else law.alpha, is_smooth=True))
    if left == right and not law.skew:
        sides[0] = sides[1].mirrored
    return DensityLaw(tuple(sides), math.inf if law.alpha >= 1 else 0.0)


def density_law(given: Any, values: Mapping[str, float], *, is_compensated: bool) -> DensityLaw:
    """Raises `InputError` unless it is a Lévy measure, with compensation if it needs that."""
    marks = _marks_of(given) if hasattr(given, "pdf") else ()
    try:
        is_even = isinstance(given, str) and parity(_tree(given, values)) > 0
        found = [_side(each, _bound(given, values, each), marks) for each in ((1,) if is_even else (-1, 1))]
    except InputError as error:  # a coefficient calls its variable x, and its half-line the domain
        raise InputError(str(error).replace(" inside the domain", "").replace("at x =", "at y =")) from error.__cause__
    if not (sides := tuple(side for side in found if side)):
        raise InputError("density is 0 wherever it was tried, so there are no jumps")
    for side in sides:
        which = "right" if side.direction > 0 else "left"
        if side.far <= 0:
            raise InputError(f"density is no Lévy measure: far out on the {which} it must fall faster than 1/|y|")
        if side.near >= 2:
            raise InputError(f"density is no Lévy measure: just {which} of 0 it must grow more slowly than 1/|y|^3")
        if side.near >= 1 and not is_compensated:
            raise InputError(
                f"density grows as |y|^{-1 - side.near:.6g} just {which} of 0, so its short jumps have no sum. "
                "Give compensated=True, which takes off the mean of those shorter than 1"
            )
    return DensityLaw((sides[0].mirrored, *sides) if is_even else sides, float(is_compensated))


def _sign_on_side(test: Tree, direction: int) -> int:
    """That of a test which compares y with 0. For any other it is 0."""
    return direction * {applied("-", "x", 0.0): 1, applied("-", 0.0, "x"): -1}.get(test, 0)  # type: ignore[arg-type]


def _on_side(tree: Tree, direction: int) -> Tree:
    """Without its kink or its step at 0, on which a survey would close in for nothing."""
    if tree == applied("abs", "x"):
        return "x" if direction > 0 else applied("negative", "x")
    if isinstance(tree, Operation) and tree.name == "where" and (sign := _sign_on_side(tree.operands[0], direction)):
        return _on_side(tree.operands[1 if sign > 0 else 2], direction)
    return (
        applied(tree.name, *(_on_side(each, direction) for each in tree.operands))
        if isinstance(tree, Operation)
        else tree
    )


def _tree(text: str, values: Mapping[str, float]) -> Tree:
    return substituted(parsing.parse(text, "density", frozenset([*values, "y"])), {**values, "y": "x"})


def _bound(given: Any, values: Mapping[str, float], direction: int) -> Coefficient:
    if isinstance(given, str):
        return Formula("density", _on_side(_tree(given, values), direction))
    function: Callable[..., Any] = (lambda y: given.pdf(y)) if hasattr(given, "pdf") else given
    if not callable(function):
        allowed = "an expression in y, a function of y, or a frozen continuous distribution from scipy.stats"
        raise InputError(f"density must be {allowed}, not {shown(given)}")
    return Function("density", function, values)


def _marks_of(distribution: Any) -> tuple[float, ...]:
    """Its quantiles and the ends of its support."""
    try:
        below, above = (
            (distribution.ppf, distribution.isf) if hasattr(distribution, "ppf") else (distribution.icdf,) * 2
        )
        marks = np.concatenate([below(_SHARES), below(1 - _SHARES), above(_SHARES), np.ravel(distribution.support())])
    except (TypeError, ValueError, AttributeError):
        marks = np.full(1, np.nan)
    if np.isnan(marks).all():
        raise InputError("density must be one frozen distribution with valid parameters, such as norm(0, 0.1)")
    return tuple(marks[np.isfinite(marks)].tolist())


def _half_line(direction: int) -> Domain:
    return Domain.of(((0.0, math.inf) if direction > 0 else (-math.inf, 0.0),))


@lru_cache(maxsize=32)
def _side(direction: int, stated: Coefficient, marks: tuple[float, ...]) -> Side | None:
    """None if no jump goes that way."""
    coefficient = prepared(stated, region := _half_line(direction))
    region, own = within_reach(region, [coefficient]), tuple(abs(y) for y in marks if y * direction > 0)
    screen(coefficient, region)
    longest = min(_LONGEST, abs(region.farthest[direction > 0]))
    near = _power(coefficient, 0.0, direction, _SHORTEST * _APART)
    far = _power(coefficient, direction * math.inf, direction, longest)
    side = Side(direction, coefficient, near, far if far < _STEEPEST else math.inf, longest, own)
    if far <= 0:
        return side
    lengths = np.append(_TRIED, own) if coefficient.is_opaque else np.append(_TRIED[::100], side.surveyed)
    return side if side(lengths).any() else None


def _power(density: Coefficient, place: float, direction: int, length: float) -> float:
    """As in a `Side`, at 0 or far out. It is proved for an expression, and otherwise measured up to this length."""
    is_far = math.isinf(place)
    if density.tree and not is_far:
        low, high = range_of(density.tree, {"x": (0.0, length) if direction > 0 else (-length, 0.0)})
        if low > 0 and high < math.inf:  # as for most densities, which then need no series
            return -1.0
    found = None if density.tree is None else leading(density.tree, place, direction if is_far else -direction)
    if found is not None:
        return (math.inf if is_far else -math.inf) if found.is_zero else round(-1 - found.power, 12)
    shorter, longer = density.near(direction * np.array([length / _APART, length]))
    if not min(shorter, longer) > 0:
        return math.inf if is_far else -math.inf
    return round(-1 - (math.log(longer) - math.log(shorter)) / math.log(_APART), _DECIMALS)
