"""What becomes of paths towards an infinite wall, and so where a grid may stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.errors import UnsupportedError
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.depths import DEPTHS, Reach, reach_of
from levymc.pde.boundary.limits import power_terms
from levymc.pde.boundary.powers import STEEPEST
from levymc.pde.boundary.scaling import Scaling, Tail, index_of, is_proved, joint_exponent, reach, scaling_at, tail_of
from levymc.pde.jumps.registry import local_at

# Rates are sampled at this many distances for each factor of e.
_PER_FACTOR = 8
# No grid goes where a rate is this many times the core's, or less than one over its square.
_RANGE = 1e100
# A grid may stop for good where the drift is this many times the noise,
_RULING = 1e13
_INSTANT = 1e15  # and crosses all the rest this many times faster than paths cross the core.
# The tilts over which a light tail's Laplace exponent is minimised.
_TILTS = np.geomspace(1e-80, 1e80, 7400)


@dataclass(frozen=True)
class FarEnd:
    """r is the distance from the `wall`'s anchor.

    If the end `is_lost`, a path at r comes back with a chance that falls as `r^-power`. If not, it surely comes back,
    and `r^-power` is the chance that a path from the core gets out to r. The time that it takes there is `r^-order`.
    Unless it `is_proved`, all that is only what the coefficients suggest.
    """

    axis: Axis
    wall: Wall
    powers: Scaling
    is_lost: bool
    power: float
    exponent: Callable[[float], float]
    is_proved: bool

    @property
    def order(self) -> float:
        return self.powers.order

    @property
    def tail_index(self) -> float:
        """The exit time's moments of a lower order than this are finite, for all that this end does."""
        return index_of(Tail(self.is_lost, self.power), self.order)

    @property
    def is_swift(self) -> bool:
        """Whether the drift alone leads, and covers each factor in r no more slowly than the last."""
        return self.order >= 0 and abs(self.powers.leading["drift"]) == 1

    def reach_if_killed(self, rate: float) -> float:
        """`power` for paths that come back, if they die at a rate of the leading order, given where powers are
        measured."""
        if self.powers.log_drift:
            return 0.0 if self.powers.log_drift > 0 else self.power
        return reach(self.powers, lambda theta: self.exponent(theta) - rate / self.powers.unit, 0.0)

    def cut_power(self, moment: int) -> float:
        """Stopping a grid at r changes a moment of this order, or for 0 a probability, by r to minus this power."""
        return _cut_power(Tail(self.is_lost, self.power), self.order, moment)

    def reach(self, moment: int, power: float, start: float, margin: float, deepest: float) -> Reach:
        """Of a moment from a start at this depth, whose cut has this `power` in the end."""
        local = partial(_cut_power, moment=moment)
        return reach_of(self.axis, self.wall, self.powers, local, power, (start, min(deepest, DEPTHS[1])), margin)

    @cached_property
    def _sampled(self) -> tuple[Floats, dict[str, Floats], Floats]:
        """Distances from the core's end outwards, each term's rate there, and the sum of their sizes."""
        first, last = self.axis.region.core_length(self.wall), self.axis.region.limit_of(self.wall) * 0.99
        r = np.geomspace(first, last, 2 + int(_PER_FACTOR * math.log(last / first)))
        terms = power_terms(self.axis, self.wall)[0].items()
        rates = {name: term.near(self.wall.at(r)) * r**-power for name, (term, power) in terms}
        rates["drift"] *= self.wall.outward
        total = np.abs(list(rates.values())).sum(axis=0)
        kept = max(2, 1 + int(np.flatnonzero((total <= _RANGE * total[0]) & (total >= total[0] / _RANGE**2))[-1]))
        return r[:kept], {name: each[:kept] for name, each in rates.items()}, total[:kept]

    def _from_where(self, holds: Flags) -> float:
        """The distance from which something holds all the way out."""
        r, failing = self._sampled[0], np.flatnonzero(~holds)
        return float(np.append(r, math.inf)[failing[-1] + 1 if failing.size else 0])

    @property
    def core_rate(self) -> float:
        return float(self._sampled[2][0])

    @cached_property
    def onset(self) -> float:
        """The distance from which the terms that lead in the end do so."""
        _, rates, total = self._sampled
        leading = sum(rates[name] * np.sign(rate) for name, rate in self.powers.leading.items())
        return min(self._from_where(leading >= total / 2), self.farthest)

    @cached_property
    def settled(self) -> float:
        """The distance beyond which nothing is left to happen, since the drift covers the rest at once; or infinity."""
        _, rates, _ = self._sampled
        speed, noise = rates["drift"] * (1 if self.is_lost else -1), rates["diffusion"] + rates["jumps"]
        return self._from_where((speed / _RULING > noise) & (speed / _INSTANT * min(self.order, 1) > self.core_rate))

    @property
    def farthest(self) -> float:
        return float(self._sampled[0][-1])

    @property
    def last(self) -> float:
        """The x past which no grid needs the coefficients."""
        return float(self.wall.at(min(2 * self.settled, self.farthest)))

    def reached_by(self, t: float) -> float:
        """The distance from which a path takes longer than `t` to move by a factor."""
        return self._from_where(self._sampled[2] < 1 / t)

    @cached_property
    def continuum(self) -> float:
        """The least decay rate that is no eigenvalue: that of survival among the paths that are far out."""
        if self.power == math.inf:
            last, earlier = self._escape(np.array([-1, -self._sampled[0].size // 2]))[0]
            return float(last) if math.isclose(last, earlier, rel_tol=1e-2) else math.inf if last > earlier else 0.0
        if self.order or self.is_lost:
            return math.inf if self.order > 0 and not self.is_lost else 0.0
        return max(-min(map(self.exponent, np.linspace(0, self.power, 200).tolist())), 0.0) * self.powers.unit

    def climbed(self, height: float) -> float:
        """Under a light tail, the distance at which paths have thinned by `exp(-height)` since the onset."""
        r = self._sampled[0]
        chosen = np.flatnonzero(r >= self.onset)[: 40 * _PER_FACTOR]
        heights = np.cumsum(self._escape(chosen)[1][:-1] * np.diff(r[chosen]))
        return float(r[chosen][min(int(np.searchsorted(heights, height)) + 1, chosen.size - 1)])

    def _escape(self, chosen: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """With no heavy tail outwards, and coefficients held at a distance: minus the least value of the Laplace
        exponent `log E exp(tilt X_1)`; and the tilt at which it is 0 again, by which paths thin out."""
        local = local_at(self.axis, self.wall.at(self._sampled[0][chosen, None]))
        with np.errstate(all="ignore"):
            jumps = local.over_jumps(lambda measure: measure.laplace_exponent(_TILTS, self.wall.outward))
            values = np.nan_to_num((self.wall.outward * local.drift + local.diffusion * _TILTS / 2) * _TILTS + jumps)
        return -values.min(axis=1), _TILTS[np.maximum((values <= 0).sum(axis=1) - 1, 0)]


def _cut_power(tail: Tail, order: float, moment: int) -> float:
    return tail.power if tail.go else tail.power + min(moment * order, order if moment else 0)


def far_ends(axis: Axis) -> list[FarEnd]:
    walls = axis.region.open_walls
    sides = [_supported(scaling_at(axis, wall), wall) for wall in walls]
    is_joint = len(sides) == 2 and all(side.crosses and not side.log_drift for side in sides)

    def exponent(own: int, side: Scaling) -> Callable[[float], float]:
        return joint_exponent([side, sides[1 - own]] if is_joint else [side])

    tails = [tail_of(side, exponent(own, side)) for own, side in enumerate(sides)]

    def outcome(own: int, side: Scaling) -> tuple[Tail, float]:
        tail = tails[own] if side is sides[own] else tail_of(side, exponent(own, side))
        # A jump from far out on the other side is one more way to get far out on this one.
        if sides[1:] and not (tail.go or tails[1 - own].go) and (other := sides[1 - own]).jumps.law.goes(-1):
            tail = Tail(False, min(tail.power, tails[1 - own].power + other.order - other.orders["jumps"]))
        return tail, index_of(tail, side.order)

    proofs = [is_proved(side, partial(outcome, own)) for own, side in enumerate(sides)]
    return [
        FarEnd(axis, wall, side, *outcome(own, side)[0], exponent(own, side), all(proofs) if is_joint else proofs[own])
        for own, (wall, side) in enumerate(zip(walls, sides, strict=True))
    ]


def _supported(side: Scaling, wall: Wall) -> Scaling:
    towards = f"towards the infinite wall on the {wall.side}"
    if side.order <= -STEEPEST:
        raise UnsupportedError(
            f"drift, diffusion and epsilon all vanish {towards} faster than any power, which is not supported"
        )
    if side.leading["drift"] and min(side.powers["drift"].ripple) < 0:
        raise UnsupportedError(
            f"the solver does not support a drift that changes sign without end {towards}, and is no weaker than the "
            "noise there; use a finite wall, or simulate"
        )
    return side
