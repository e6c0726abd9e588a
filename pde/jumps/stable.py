"""The stable law in the solver: its closed-form weights, and what it does to a power of the distance."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gamma, rgamma, zeta

from levymc.checks import Floats
from levymc.model.laws import StableLaw
from levymc.model.regions.domain import Wall
from levymc.pde.algebra.stencils import NODES, OFFSETS, K, lagrange_coefficients
from levymc.pde.jumps.measure import Beyond, Limit, Measure, Nodes, Within

_BLOCK = 64  # rows of rates that are made at a time
# From this alpha on, the deep rows get a diffusion for the jumps that are shorter than a cell.
_NEARLY_GAUSSIAN = 1.9


@dataclass(frozen=True)
class Stable(Measure):
    law: StableLaw

    def rate(self, length: Any) -> Any:
        return length**-self.law.alpha

    def long_rate(self, length: Any) -> Any:
        return self.rate(length) / self.law.alpha

    def into(self, low: Floats, high: Floats, near: Floats, direction: Floats) -> Floats:
        return self.mass(near, high - low, direction)

    def mass(self, near: Floats, width: Floats | float, direction: Any) -> Floats:
        """Of the jumps in a direction whose length is from `near` to `near + width`, however thin that is."""
        with np.errstate(over="ignore"):
            share = -np.expm1(-self.law.alpha * np.log1p(width / near))
            return np.asarray(self.law.factor(direction) * self.long_rate(near) * share)

    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        return np.asarray(self.law.density(displacements) * nodes.step)

    def within(self, nodes: Nodes) -> Within:
        """The trapezoid rule, with a hole at the node itself, and a correction for the hole on the band."""
        alpha, rows, displacements = self.law.alpha, np.arange(nodes.size)[:, None], nodes.displacements()
        rates = np.abs(displacements)
        for first in range(0, nodes.size, _BLOCK):  # the distances are symmetric, which saves nearly half of the powers
            block = rates[first : first + _BLOCK]
            for part in (block[:, :K], block[:, K + first :]):
                np.power(part, -1 - alpha, out=part, where=part > 0)
            block[:, K : K + first] = rates[:first, K + first : K + first + len(block)].T
        rates *= nodes.step * self.law.factor(displacements)
        drift, band = self._drift_of_short(nodes, rates, displacements), (rows, rows + K + OFFSETS)
        steps = np.lib.stride_tricks.sliding_window_view(nodes.step, OFFSETS.size)
        smooth_part = steps * np.abs(OFFSETS / np.where(OFFSETS == 0, 1, displacements[band])) ** (1 + alpha)
        rates[band] += np.where(nodes.is_deep[:, None], 0, smooth_part * self._hole_correction)
        # As alpha nears 2, all of the noise is in the hole. Without it, a drift would keep paths from the wall.
        share = (max(alpha - _NEARLY_GAUSSIAN, 0) / (2 - _NEARLY_GAUSSIAN)) ** 2
        return Within(rates, drift, 2 * share * nodes.step[NODES] ** (2 - alpha) * (nodes.is_deep & (nodes.depth > 1)))

    @cached_property
    def _hole_correction(self) -> Floats:
        """On the right of the hole, the weights w with `sum_k w_k k^p = -zeta(1 + alpha - p)`, for p = 2..2K.

        That is the Euler–Maclaurin formula for an algebraic singularity (Navot, J. Math. Phys. 40, 1961, 271). The term
        p = 1 is left out: it is a drift, has a pole at alpha = 1, and cancels between the sides without skew.
        """
        powers = np.arange(2, 2 * K + 1)
        moments = -zeta(self.law.alpha - (powers - 1))  # in this order, it keeps its digits by the pole at alpha = 2
        sides = self.law.factor(1) + self.law.factor(-1) * (-1.0) ** powers
        return np.asarray(lagrange_coefficients(-K, K)[:, 2:] @ (moments * sides))

    def _drift_of_short(self, nodes: Nodes, rates: Floats, displacements: Floats) -> Floats:
        """It is `-(C+ - C-) zeta(alpha) h^(1-alpha)`. At alpha = 1 the pole of zeta cancels against the drift that the
        S1 law holds, and leaves `(C+ - C-) (log h - 1)`."""
        alpha, left, right, step = self.law.alpha, self.law.factor(-1), self.law.factor(1), nodes.step[NODES]
        drift = (right - left) * (np.log(step) - 1 if alpha == 1 else -zeta(alpha) * step ** (1 - alpha))
        if alpha >= 1:  # the deep rows are too coarse for that formula, so their jumps get the true mean outright
            deep = nodes.is_deep
            below, above = (self._first_moment(each[NODES][deep]) for each in (nodes.from_low, nodes.from_high))
            drift[deep] = right * above - left * below - (rates[deep] * displacements[deep]).sum(axis=1)
        return np.asarray(drift)

    def _first_moment(self, length: Floats) -> Floats:
        """The finite part of the integral of `y^-alpha` from 0 to `length`; at alpha = 1, that of the S1 law."""
        alpha = self.law.alpha
        return np.asarray(np.log(length) + np.euler_gamma - 1 if alpha == 1 else length ** (1 - alpha) / (1 - alpha))

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        alpha = self.law.alpha
        return tilts * np.log(tilts) * 2 / math.pi if alpha == 1 else -(tilts**alpha) / math.cos(math.pi * alpha / 2)

    def limit(self, wall: Wall) -> Limit:
        return Limit(power=self.law.alpha, left=float(self.law.factor(-1)), right=float(self.law.factor(1)))

    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        # The wall is the exterior piece's own, so z runs inwards from it: away from a node on its outer side.
        lengths, sign = np.abs(jumps), -np.sign(jumps) * data.wall.outward
        closest = self.mass(np.minimum(lengths, lengths + sign * data.nearest), data.nearest, jumps)
        ratios = (lengths[:, None] + np.outer(sign, data.distances)) / data.distances
        farther = np.power(ratios, -1 - self.law.alpha, out=ratios) @ data.weights
        return np.asarray(data.first * closest + self.law.factor(jumps) * farther)

    def in_units_of(self, scale: Floats) -> tuple[Floats, Floats]:
        lean = (self.law.factor(1) - self.law.factor(-1)) * (self.law.alpha == 1)
        return self.rate(scale), lean * np.log(scale) / scale

    def turned(self, direction: float) -> "Stable":
        """With this direction as the positive one."""
        return Stable(StableLaw(self.law.alpha, self.law.skew * direction))

    @property
    def log_drift(self) -> float:
        """At alpha = 1 a skewed law drifts by `(2/pi) skew log r`, which outruns every term of its order. Its sign."""
        return float(np.sign(self.law.skew)) * (self.law.alpha == 1)

    @property
    def tilt(self) -> float:
        """The characteristic exponent is `k^alpha (1 - i tilt)`, but for a skewed law at alpha = 1."""
        return self.law.skew * math.tan(math.pi * self.law.alpha / 2)

    @property
    def positive_share(self) -> float:
        """The chance that a short increment is positive. With a log drift, it is shifted by many widths against it."""
        if self.law.alpha == 1:
            return (1 - self.log_drift) / 2
        return 0.5 + math.atan(self.tilt) / (math.pi * self.law.alpha)

    @property
    def steepest_fall(self) -> float:
        """`on_power` has a pole at minus this."""
        return 1.0

    def on_power(self, theta: float) -> float:
        """It maps `r^theta` on r > 0 to this times `r^(theta - alpha)`."""
        alpha, law = self.law.alpha, self.law
        if alpha == 1:
            return -math.cos(math.pi * theta) / math.pi / float(np.sinc(theta))
        outwards = law.factor(1) * gamma(alpha - theta) * rgamma(-theta) if law.goes(1) else 0.0
        inwards = law.factor(-1) * gamma(theta + 1) * rgamma(theta + 1 - alpha) if law.goes(-1) else 0.0
        return float(gamma(-alpha) * (outwards + inwards))

    def across(self, theta: float) -> float:
        """The same factor for `|r|^theta` on r < 0."""
        alpha = self.law.alpha
        return float(self.law.factor(-1) * gamma(theta + 1) * gamma(alpha - theta) / gamma(alpha + 1))
