"""The terms of the generator as they are at a wall, or towards an infinite one, where each scales by a power.

There any jump law acts like a drift, a diffusion and a stable law, of which it needs only some.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.formula.expression import applied
from levymc.model.laws import IsotropicLaw, StableLaw, jump_constant
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.powers import power_of
from levymc.pde.jumps.radial import RadialPowers
from levymc.pde.jumps.registry import measure_of
from levymc.pde.jumps.stable import Stable

_ROUNDING = 1e-11  # terms whose sum is less than this share of their sizes cancel


class PowerTerm(NamedTuple):
    """The `coefficient` over this `power` of the distance is the rate at which it changes the distance by a factor."""

    coefficient: Coefficient
    power: float


@dataclass(eq=False)
class _Sum(Coefficient):
    name: str
    terms: Sequence[tuple[float, Coefficient]]

    def __post_init__(self) -> None:
        trees = [applied("*", factor, term.tree) for factor, term in self.terms if term.tree is not None]
        self.tree = reduce(lambda a, b: applied("+", a, b), trees) if len(trees) == len(self.terms) else None

    def unchecked(self, x: Floats) -> Floats:
        return sum(factor * term.unchecked(x) for factor, term in self.terms)  # type: ignore[return-value]


def _added(name: str, terms: Sequence[tuple[float, Coefficient]]) -> Coefficient:
    constants = [factor * term.constant for factor, term in terms if term.constant is not None]
    constant = sum(constants) * (abs(sum(constants)) > _ROUNDING * sum(map(abs, constants)))
    varying = [(factor, term) for factor, term in terms if factor and term.constant is None]
    if not varying:
        return Formula(name, float(constant))
    if not constant and [factor for factor, _ in varying] == [1]:
        return varying[0][1]
    return _Sum(name, varying + [(constant, Formula(name, 1.0))] * bool(constant))


@lru_cache(maxsize=32)
def power_terms(axis: Axis, wall: Wall) -> tuple[dict[str, PowerTerm], Stable]:
    """The terms by name, and the stable law that the fastest of the jumps follow there."""
    limits = [(measure_of(law).limit(wall), rate) for law, rate in axis.jumps]
    terms = {
        "drift": PowerTerm(_added("drift", [(1, axis.drift), *((each.drift, rate) for each, rate in limits)]), 1.0),
        "diffusion": PowerTerm(
            _added("diffusion", [(1, axis.diffusion), *((each.variance, rate) for each, rate in limits)]), 2.0
        ),
    }
    law, intensity = StableLaw(1.0), _added("epsilon", [])
    if axis.is_stable and axis.jumps:
        law, intensity = axis.jumps[0]  # type: ignore[assignment]
    elif heavy := [(each, rate, power_of(rate, wall, axis.region)) for each, rate in limits if each.left + each.right]:
        orders = [wall.turn * (found.power - each.power) for each, _, found in heavy]
        index = heavy[orders.index(max(orders))][0].power
        heavy = [
            each for each, order in zip(heavy, orders, strict=True) if order == max(orders) and each[0].power == index
        ]
        left, right = (sum(each[side] * (found.size or 1) for each, _, found in heavy) for side in (3, 4))
        law, unit = StableLaw(index, (right - left) / (right + left)), 2 * jump_constant(index)
        intensity = _added("epsilon", [((each.left + each.right) / unit, rate) for each, rate, _ in heavy])
    terms["jumps"] = PowerTerm(intensity, law.index)
    if resets := [(each.resets, rate) for each, rate in limits if each.resets]:
        terms["resets"] = PowerTerm(_added("rate", resets), 0.0)
    if isinstance(whole := axis.jumps and axis.jumps[0].law, IsotropicLaw) and (wall.is_open or not wall.place):
        return terms, RadialPowers(whole)
    return terms, Stable(law)
