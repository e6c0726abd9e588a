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
from scipy.special import gamma, rgamma

from levymc.checks import Floats
from levymc.model.domain import Wall
from levymc.model.formula.expression import applied
from levymc.model.formula.limits import leading
from levymc.model.problem import Problem
from levymc.pde.core.jumps import jump_constant, terms
from levymc.pde.core.powers import SLOW, STEEPEST, Power, power_of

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


def scalings(alpha: float) -> dict[str, float]:
    """Each term over this power of the distance is the rate at which it changes the distance by a factor."""
    return {"drift": 1.0, "diffusion": 2.0, "epsilon": alpha}


def far_rates(problem: Problem, wall: Wall, r: Floats) -> dict[str, Floats]:
    """Those rates at distances from the anchor. The drift's is positive outwards."""
    local = terms(problem, wall.anchor + wall.outward * r)
    return {
        "drift": wall.outward * local["drift"] / r,
        "diffusion": local["diffusion"] / r / r,
        "epsilon": local["epsilon"] * r**-problem.alpha,
    }


@dataclass(frozen=True)
class Scaling:
    """Each term's rate at one distance, and its order: the power of the *depth* by which the rate goes.

    The depth is r towards an infinite wall, and 1/r at a finite one: `turn` is 1 or -1. The drift's rate, and `skew`,
    are positive the way that r grows. `powers` are those of the coefficients.
    """

    rates: Mapping[str, float]
    orders: Mapping[str, float]
    alpha: float
    skew: float
    has_jumps: bool  # anywhere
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
    def by_one_jump(self) -> float:
        """The power of the depth in the chance that a jump from the core lands as deep."""
        return (self.alpha if self.turn > 0 else 1.0) if self.has_jumps and self.skew != -self.turn else math.inf

    @property
    def crosses(self) -> bool:
        """Whether jumps back across the whole distance are among the fastest moves."""
        return self.leading["epsilon"] > 0 and self.skew < 1

    @property
    def has_log_drift(self) -> bool:
        """At alpha = 1 a skewed law drifts by `(2/pi) skew eps log r`, which outruns every term of its order."""
        return self.alpha == 1 and self.skew != 0 and self.leading["epsilon"] > 0

    def exponent(self, theta: float) -> float:
        """psi for the depth to this power, in the unit of `leading`."""
        alpha, skew, rates, theta = self.alpha, self.skew, self.leading, self.turn * theta
        total = (rates["drift"] - rates["diffusion"] / 2) * theta + rates["diffusion"] * theta * theta / 2
        if not rates["epsilon"]:
            return total
        if alpha == 1:
            return total - rates["epsilon"] * math.cos(math.pi * theta) / math.pi / float(np.sinc(theta))
        outwards = (1 + skew) * gamma(alpha - theta) * rgamma(-theta) if skew > -1 else 0.0
        inwards = (1 - skew) * gamma(theta + 1) * rgamma(theta + 1 - alpha) if skew < 1 else 0.0
        return float(total + rates["epsilon"] * jump_constant(alpha) * gamma(-alpha) * (outwards + inwards))

    def crossing(self, theta: float) -> float:
        """What the jumps that land on the other side of the line add to psi there."""
        density = self.leading["epsilon"] * jump_constant(self.alpha) * (1 - self.skew)
        return float(density * gamma(theta + 1) * gamma(self.alpha - theta) / gamma(self.alpha + 1))

    def extremes(self) -> Iterator["Scaling"]:
        """With each term that ripples held at one of its bounds."""
        for factors in itertools.product(*({*self.powers[name].ripple} for name in self.rates)):
            pairs = zip(self.rates.items(), factors, strict=True)
            yield replace(self, rates={name: rate * (factor or 1e-30) for (name, rate), factor in pairs})


def scaling_at(problem: Problem, wall: Wall) -> Scaling:
    powers = {name: power_of(term, wall, problem.region) for name, term in problem.terms.items()}
    turn, rates, orders = 1 if wall.is_open else -1, {}, {}
    for name, scaling in scalings(problem.alpha).items():
        size, distance, power = powers[name][:3]
        rates[name] = math.copysign(max(abs(size) * distance**-scaling, 1e-300), size) if size else 0.0
        orders[name] = turn * (power - scaling * (abs(power) < STEEPEST))
    rates["drift"] *= turn * wall.outward
    if not all(each.is_proved for each in powers.values()):
        fastest = max(orders.values())
        orders = {name: fastest if order > fastest - _MEASURED_ALIKE else order for name, order in orders.items()}
    else:
        _break_ties(problem, wall, powers, rates, orders)
    return Scaling(
        rates, orders, problem.alpha, problem.noise.law.skew * wall.outward * turn, problem.has_jumps, turn, powers
    )


def _break_ties(
    problem: Problem, wall: Wall, powers: dict[str, Power], rates: dict[str, float], orders: dict[str, float]
) -> None:
    """Two exponentials, or two slowly varying factors, look alike until their ratio is expanded."""
    turn, scaling = 1 if wall.is_open else -1, scalings(problem.alpha)
    for first, second in itertools.combinations(orders, 2):
        is_vague = powers[first].is_slow or STEEPEST <= abs(powers[first].power) < math.inf
        if not (is_vague and abs(orders[first] - orders[second]) < ALIKE):
            continue
        trees = [tree for name in (first, second) if (tree := problem.terms[name].tree) is not None]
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
    return side.skew == 1 if side.has_log_drift else _slope(side, side.exponent) > 0


def tail_of(side: Scaling, exponent: Callable[[float], float]) -> Tail:
    """One long jump may be a likelier way out, or back, than psi's zero gives."""
    if side.has_log_drift:
        if side.skew == 1:
            return Tail(True, _SELDOM)
        return Tail(False, 0.0 if side.skew > 0 else side.by_one_jump)
    if (slope := _slope(side, exponent)) == -math.inf:
        return Tail(False, reach(side, exponent, 0.0))
    if slope == 0:
        return Tail(False, 0.0)
    if slope < 0:
        return Tail(False, reach(side, exponent, -slope / 100))
    comes_back = side.skew != side.turn and not side.leading["epsilon"]
    back_by_one_jump = side.order - side.orders["epsilon"] + side.alpha * (side.turn < 0) if comes_back else math.inf
    limit = (
        (1 if side.turn > 0 else side.alpha) - 1e-12 if side.leading["epsilon"] and side.skew != side.turn else _SELDOM
    )
    return Tail(True, min(abs(_zero(exponent, -min(slope, 1) / 100, -limit)), back_by_one_jump, _SELDOM))


def reach(side: Scaling, exponent: Callable[[float], float], first: float) -> float:
    """The power in the chance of getting to a depth, for a psi that is negative at `first`."""
    limit = min(side.by_one_jump * (1 - 1e-12), _LIGHTEST) if side.leading["epsilon"] else _LIGHTEST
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
        coupling = math.sqrt(sides[0].crossing(theta) * sides[1].crossing(theta))
        return (first + second) / 2 + math.hypot((first - second) / 2, coupling)

    return leading_eigenvalue


def _zero(function: Callable[[float], float], first: float, last: float) -> float:
    """Of a convex function that is negative at `first`; infinity if it still is at `last`."""
    from scipy.optimize import brentq

    if function(first) >= 0:
        return first
    return float(brentq(function, first, last, xtol=1e-15)) if function(last) > 0 else math.inf
