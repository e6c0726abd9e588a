"""The generator at a wall, or towards an infinite one, where each term is a power of the distance r.

The fastest terms then map `r^theta` to `psi(theta) r^theta` times their rate. On its own clock, `log r` is a Lévy
process with the Laplace exponent psi (Lamperti, Z. Wahrscheinlichkeitstheorie 22, 1972), which a jump back across the
whole distance kills. If that jump lands towards another infinite wall, psi is the top eigenvalue of a 2 × 2 matrix.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levymc.model.formula.expression import applied
from levymc.model.formula.limits import leading
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.limits import PowerTerm, power_terms
from levymc.pde.boundary.powers import SLOW, STEEPEST, Power, power_of
from levymc.pde.jumps.stable import Stable

# Orders that differ by less than this are equal: only rounding parts them.
ALIKE = 1e-11
# So is a moment's order this near to the index of a tail, at which it is infinite.
CRITICAL = 1e-10
# Orders that were measured are equal if they differ by less than this.
_MEASURED_ALIKE = 0.01
# This near to a critical case, a slowly varying factor decides it, and nothing is proved.
_DELICATE = 100 * SLOW
# A power past this, in the chance of getting to a distance, is as good as infinite.
_LIGHTEST = 100.0
# So is one past this, in the chance of coming back.
_SELDOM = 2.0


@dataclass(frozen=True)
class Scaling:
    """Each term's rate at one distance, and its order: the power of the *depth* by which the rate goes.

    The depth is r towards an infinite wall, and 1/r at a finite one: `turn` is 1 or -1. The drift's rate, and the
    `jumps`, are positive the way that r grows. `powers` are those of the coefficients.
    """

    rates: Mapping[str, float]
    orders: Mapping[str, float]
    jumps: Stable
    by_one_jump: float  # the power of the depth in the chance that a jump from the core lands as deep
    turn: int
    powers: Mapping[str, Power] = field(default_factory=dict)

    @cached_property
    def order(self) -> float:
        order = max(self.orders.values())
        return order if abs(order) > ALIKE else 0.0

    @cached_property
    def leading(self) -> dict[str, float]:
        """The rates of the fastest terms, and 0 for the rest. They are scaled to a sum of 1."""
        kept = {name: rate * (self.orders[name] > self.order - 2 * ALIKE) for name, rate in self.rates.items()}
        return {name: rate / (sum(map(abs, kept.values())) or 1) for name, rate in kept.items()}

    @property
    def unit(self) -> float:
        """The rate that is 1 in `leading`."""
        return sum(abs(self.rates[name]) for name, rate in self.leading.items() if rate)

    @property
    def gap(self) -> float:
        """The power of the depth by which all that the fastest terms leave out is smaller."""
        gaps = (
            self.powers[name].gap if self.leading[name] else self.order - each for name, each in self.orders.items()
        )
        return min(gaps)

    @property
    def crosses(self) -> bool:
        """Whether jumps back across the whole distance are among the fastest moves."""
        return self.leading["jumps"] > 0 and self.jumps.law.goes(-1)

    @property
    def log_drift(self) -> float:
        """That of the jumps, if they lead."""
        return self.jumps.log_drift * (self.leading["jumps"] > 0)

    def exponent(self, theta: float) -> float:
        """psi for the depth to this power, in the unit of `leading`."""
        rates, theta = self.leading, self.turn * theta
        total = (rates["drift"] - rates["diffusion"] / 2) * theta + rates["diffusion"] * theta * theta / 2
        total -= rates.get("resets", 0.0)
        return total + (rates["jumps"] and rates["jumps"] * self.jumps.on_power(theta))

    def extremes(self) -> Iterator["Scaling"]:
        """With each term that ripples held at one of its bounds."""
        for factors in itertools.product(*({*self.powers[name].ripple} for name in self.rates)):
            pairs = zip(self.rates.items(), factors, strict=True)
            yield replace(self, rates={name: rate * (factor or 1e-30) for (name, rate), factor in pairs})


def scaling_at(axis: Axis, wall: Wall) -> Scaling:
    (terms, jumps), turn, rates, orders = power_terms(axis, wall), wall.turn, {}, {}
    powers = {name: power_of(term.coefficient, wall, axis.region) for name, term in terms.items()}
    for name, (_, scaling) in terms.items():
        size, distance, power = powers[name][:3]
        rates[name] = math.copysign(max(abs(size) * distance**-scaling, 1e-300), size) if size else 0.0
        orders[name] = turn * (power - scaling * (abs(power) < STEEPEST))
    rates["drift"] *= turn * wall.outward
    if not all(each.is_proved for each in powers.values()):
        fastest = max(orders.values())
        orders = {name: fastest if order > fastest - _MEASURED_ALIKE else order for name, order in orders.items()}
    else:
        _break_ties(terms, wall, powers, rates, orders)
    by_one_jump = (
        axis.fall_towards(wall.outward) if wall.is_open else 1.0 if axis.jumps_towards(wall.outward) else math.inf
    )
    return Scaling(rates, orders, jumps.turned(wall.outward * turn), by_one_jump, turn, powers)


def _break_ties(
    terms: dict[str, PowerTerm], wall: Wall, powers: dict[str, Power], rates: dict[str, float], orders: dict[str, float]
) -> None:
    """Two exponentials, or two slowly varying factors, look alike until their ratio is expanded."""
    turn, scaling = wall.turn, {name: term.power for name, term in terms.items()}
    for first, second in itertools.combinations(orders, 2):
        is_vague = powers[first].is_slow or STEEPEST <= abs(powers[first].power) < math.inf
        if not (is_vague and abs(orders[first] - orders[second]) < ALIKE):
            continue
        trees = [tree for name in (first, second) if (tree := terms[name].coefficient.tree) is not None]
        if (ratio := leading(applied("/", *trees), wall.place, wall.outward)) is None or ratio.low != ratio.high:
            powers[first] = powers[first]._replace(is_proved=False)
        elif abs(lead := turn * (ratio.power - scaling[first] + scaling[second]) + ratio.slowly * SLOW / 2) > ALIKE:
            orders[second if lead > 0 else first] -= min(abs(lead), STEEPEST / 2)
        else:
            rates[first] = math.copysign(rates[second] * ratio.low, rates[first])


class Tail(NamedTuple):
    """If paths `go` on for ever towards a wall, one at some depth comes back with a chance that falls as this `power`
    of the depth. If not, it is the power in the chance that a path from the core gets so deep."""

    go: bool
    power: float


def _slope(side: Scaling, exponent: Callable[[float], float]) -> float:
    """psi'(0), the mean speed of the depth's logarithm. It is minus infinity if a jump out of the region kills it."""
    if exponent(0.0) < -1e-13:
        return -math.inf
    # Between two infinite walls psi is a difference, and its slope has fewer digits.
    step, least = (1e-5, 1e-9) if side.crosses else (1e-7, 1e-12)
    slope = (exponent(step) - exponent(-step)) / 2 / step
    return slope if abs(slope) >= least else 0.0


def goes_on(side: Scaling) -> bool:
    """`Tail.go` for one side, which needs no zero of psi."""
    return not side.jumps.law.goes(-1) if side.log_drift else _slope(side, side.exponent) > 0


def tail_of(side: Scaling, exponent: Callable[[float], float]) -> Tail:
    """One long jump may be a likelier way out, or back, than psi's zero gives."""
    if side.log_drift:
        return Tail(True, _SELDOM) if goes_on(side) else Tail(False, 0.0 if side.log_drift > 0 else side.by_one_jump)
    if (slope := _slope(side, exponent)) == -math.inf:
        return Tail(False, reach(side, exponent, 0.0))
    if slope == 0:
        return Tail(False, 0.0)
    if slope < 0:
        return Tail(False, reach(side, exponent, -slope / 100))
    law, by_one_jump, limit = side.jumps.law, math.inf, _SELDOM
    if law.goes(-side.turn) and side.leading["jumps"]:
        limit = (min(side.jumps.steepest_fall, _SELDOM) if side.turn > 0 else law.index) - 1e-12
    elif law.goes(-side.turn):
        by_one_jump = side.order - side.orders["jumps"] + law.fall * (side.turn < 0)
    return Tail(True, min(abs(_zero(exponent, -min(slope, 1) / 100, -limit)), by_one_jump, _SELDOM))


def reach(side: Scaling, exponent: Callable[[float], float], first: float) -> float:
    """The power in the chance of getting to a depth, for a psi that is negative at `first`."""
    limit = min(side.by_one_jump * (1 - 1e-12), _LIGHTEST) if side.leading["jumps"] else _LIGHTEST
    return min(_zero(exponent, min(first, 1e-3), limit), side.by_one_jump)


def index_of(tail: Tail, order: float) -> float:
    """The time that paths spend towards a wall has moments below this order, if they can't leave there."""
    if tail.go or (order == 0 and tail.power == 0):
        return 0.0
    return math.inf if order >= 0 else tail.power / -order


def is_proved(side: Scaling, outcome: Callable[[Scaling], tuple[Tail, float]]) -> bool:
    """Whether the powers are, and nothing that they leave open could change whether paths go, or a moment is finite.

    `outcome` gives the tail and its index.
    """
    if not all(each.is_proved for each in side.powers.values()):
        return False
    tail, index = outcome(side)
    is_slow = side.gap < _DELICATE or any(side.powers[name].is_slow for name, rate in side.leading.items() if rate)
    is_critical = tail.power < _DELICATE or (1 - _DELICATE < index < 1e3 and abs(index - round(index)) < _DELICATE)
    if is_slow and (is_critical or (tail.go and side.turn < 0 and abs(side.order) < _DELICATE)):
        return False
    if all(each.ripple == (1, 1) for each in side.powers.values()):
        return True
    return len({(tail.go, np.ceil(min(index, 5) - CRITICAL)) for tail, index in map(outcome, side.extremes())}) == 1


def joint_exponent(sides: Sequence[Scaling]) -> Callable[[float], float]:
    """psi of one side; or of two, between which paths jump. Its signs and zeros don't depend on their units."""
    if len(sides) == 1:
        return sides[0].exponent

    def leading_eigenvalue(theta: float) -> float:
        first, second = (side.exponent(theta) for side in sides)
        coupling = math.sqrt(math.prod(side.leading["jumps"] * side.jumps.across(theta) for side in sides))
        return (first + second) / 2 + math.hypot((first - second) / 2, coupling)

    return leading_eigenvalue


def _zero(function: Callable[[float], float], first: float, last: float) -> float:
    """Of a convex function that is negative at `first`; infinity if it still is at `last`."""
    from scipy.optimize import brentq

    if function(first) >= 0:
        return first
    return float(brentq(function, first, last, xtol=1e-15)) if function(last) > 0 else math.inf
