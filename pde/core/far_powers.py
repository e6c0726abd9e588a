"""The generator far out towards an infinite wall, where each term is a power of the distance r.

The fastest terms then map `r^theta` to `psi(theta) r^(theta + order)`. On its own clock, `log r` is a Lévy process with
the Laplace exponent psi (Lamperti, Z. Wahrscheinlichkeitstheorie 22, 1972), which a jump back across the whole distance
kills. If that jump lands towards another infinite wall, psi is the leading eigenvalue of a 2 × 2 matrix.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, rgamma

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficient import Coefficient
from levymc.model.domain import Wall
from levymc.model.problem import Problem
from levymc.pde.core.jumps import jump_constant, terms

# Powers are measured between two windows. The farther is this many cores out, if the coefficients reach so far.
_MEASURED, _APART = 1e30, 1e10
_WINDOW = np.geomspace(0.5, 1, 64)
# Orders that differ by less than this are equal.
ALIKE = 1e-7
# A term that is not a power to this share has ripples, and its order is known to one decimal.
_RIPPLED = 1e-2
_STEEPEST = 500.0


def far_rates(problem: Problem, wall: Wall, r: Floats) -> dict[str, Floats]:
    """For each term, the rate at which it changes the distance r by a factor. The drift's is positive outwards."""
    local = terms(problem, wall.anchor + wall.outward * r)
    return {
        "drift": wall.outward * local["drift"] / r,
        "diffusion": local["diffusion"] / r / r,
        "epsilon": local["epsilon"] * r**-problem.alpha,
    }


@dataclass(frozen=True)
class FarPowers:
    """Each term's rate at one great `distance`, and the power of r by which that rate goes. `skew` is outwards."""

    rates: dict[str, float]
    orders: dict[str, float]
    alpha: float
    skew: float
    distance: float
    has_jumps: bool  # anywhere

    @property
    def order(self) -> float:
        order = max(self.orders.values())
        return order if abs(order) > ALIKE else 0.0

    @property
    def leading(self) -> dict[str, float]:
        """The rates of the fastest terms, and 0 for the rest. They are scaled to a sum of 1."""
        kept = {name: rate * (self.orders[name] > self.order - 2 * ALIKE) for name, rate in self.rates.items()}
        return {name: rate / sum(map(abs, kept.values())) for name, rate in kept.items()}

    @property
    def unit(self) -> float:
        """The rate that is 1 in `leading`."""
        return sum(abs(self.rates[name]) for name, rate in self.leading.items() if rate)

    @property
    def by_one_jump(self) -> float:
        """The power of r in the chance of a jump from the core out to r."""
        return self.alpha if self.has_jumps and self.skew > -1 else math.inf

    @property
    def crosses(self) -> bool:
        """Whether jumps back across the whole distance are among the fastest moves."""
        return self.leading["epsilon"] > 0 and self.skew < 1

    @property
    def has_log_drift(self) -> bool:
        """At alpha = 1 a skewed law drifts by `(2/pi) skew eps log r`, which outruns every term of its order."""
        return self.alpha == 1 and self.skew != 0 and self.leading["epsilon"] > 0

    def exponent(self, theta: float) -> float:
        """psi, in the unit of `leading`."""
        alpha, skew, rates = self.alpha, self.skew, self.leading
        total = rates["drift"] * theta + rates["diffusion"] * theta * (theta - 1) / 2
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


def joint_exponent(sides: Sequence[FarPowers]) -> Callable[[float], float]:
    """psi of one side; or of two, between which paths jump. Its signs and zeros don't depend on their units."""
    if len(sides) == 1:
        return sides[0].exponent

    def leading_eigenvalue(theta: float) -> float:
        first, second = (side.exponent(theta) for side in sides)
        coupling = math.sqrt(sides[0].crossing(theta) * sides[1].crossing(theta))
        return (first + second) / 2 + math.hypot((first - second) / 2, coupling)

    return leading_eigenvalue


def _windows(wall: Wall, farthest: float) -> tuple[float, float]:
    """The distance of the farther window, and the factor between the two."""
    far = min(_MEASURED * wall.length, abs(farthest - wall.anchor) * 0.99)
    return far, _APART if far > _APART**2 * wall.length else 2.0


def growth(coefficient: Coefficient, wall: Wall, farthest: float) -> float:
    """The power of the distance in its size, towards an infinite wall. For 0 that is minus infinity."""
    far, apart = _windows(wall, farthest)
    inner, outer = (np.abs(coefficient.near(wall.anchor + wall.outward * r * _WINDOW)) for r in (far / apart, far))
    if not outer.any():
        return -math.inf
    power = (math.log(outer.max()) - math.log(max(inner.max(), 1e-320))) / math.log(apart)
    is_rippled = apart == _APART and np.ptp(np.sign(np.diff(outer))) == 2 and np.ptp(outer) > _RIPPLED * outer.max()
    return round(power, 2 if is_rippled else 9)


def far_powers(problem: Problem, wall: Wall) -> FarPowers:
    far, apart = _windows(wall, problem.region.farthest[wall.outward > 0])
    inner, outer = (far_rates(problem, wall, r * _WINDOW) for r in (far / apart, far))
    rates, orders = {}, {}
    for name, values in outer.items():
        sizes = np.abs(inner[name]).mean(), np.abs(values).mean()
        with np.errstate(all="ignore"):
            order = float(np.clip(np.diff(np.log(sizes))[0] / math.log(apart), -_STEEPEST, _STEEPEST))
        if not sizes[1]:
            rates[name], orders[name] = 0.0, -math.inf
            continue
        level = values / sizes[1] * _WINDOW**-order
        if apart == _APART and level.std() > _RIPPLED * abs(level.mean()):
            scaling = {"drift": 1, "diffusion": 2, "epsilon": problem.alpha}[name]
            order = round(order + scaling, 1) - scaling
        rates[name], orders[name] = float(level.mean() * sizes[1]), order
    towards = f"towards the infinite wall on the {wall.side}"
    if max(orders.values()) == -math.inf:
        raise InputError(f"drift, diffusion and epsilon all vanish {towards}, so a path there never leaves")
    found = FarPowers(rates, orders, problem.alpha, problem.noise.law.skew * wall.outward, far, problem.has_jumps)
    if found.leading["drift"] and outer["drift"].min() < 0 < outer["drift"].max():
        raise InputError(
            f"the solver does not support a drift that changes sign without end {towards}, and is no weaker than the "
            "noise there; use a finite wall, or simulate"
        )
    return found
