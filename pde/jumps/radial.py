"""The radius of an isotropic stable process in n dimensions, which is a jump process of its own.

From the radius r, its logarithm jumps by u at the rate `r^-alpha K(u)`. That is the mean of the isotropic density
over a sphere. With `v = |u|`, `T = tanh(v/2)`, and W² of the beta prime law of `(n - 1)/2` and `(1 + alpha)/2`,

    K(u) = C exp(u (n - alpha)/2) (2 sinh(v/2))^(-1-alpha) cosh(v/2)^(1-n) E (1 + T² W²)^((2 + alpha - n)/2)

So a jump's share of the radius has one density, from any radius, and product integration takes it as it does any other.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import gamma, gammaln, gammasgn, rgamma

from levymc.checks import Flags, Floats
from levymc.model.laws import IsotropicLaw, jump_constant
from levymc.model.regions.domain import Wall
from levymc.pde.algebra.stencils import K, lagrange_coefficients
from levymc.pde.jumps.integration import ProductIntegration
from levymc.pde.jumps.measure import Limit
from levymc.pde.jumps.quadrature import Panels, Pieces
from levymc.pde.jumps.stable import Stable

_FIRST, _LAST = -36.0, 3.8  # of log v. Below, K is a power of v; above, an exponential
_SPACING = 0.05  # in log v, at which it is computed
_FINER = 32  # polynomials of degree 7 make a table this many times finer, which is read by parabolas
_POINTS = 0.5 + np.sqrt(3) / 4 * np.arange(-1, 2)  # through which those pass
_TOLD = 37.0  # the mean over W leaves out e to minus this
_CENTRAL = 14.0  # within e to minus this of the centre, the density of a jump inwards is a polynomial
_UNCOMPENSATED = 0.9  # below this alpha, short jumps are summed as they come
_CUTS = {-1: 0.5, 1: 1.0}  # otherwise the shares up to these are summed together. Both are a factor of 2


class _Kernel:
    """K, from a table of `log K(v) + alpha v + (1 + alpha) log v`, which is smooth in `log v`."""

    def __init__(self, law: IsotropicLaw) -> None:
        self.alpha, self.n = alpha, n = law.alpha, law.dimensions
        v = np.exp(_FIRST + _SPACING * np.arange(-3, (_LAST - _FIRST) / _SPACING + 6))
        logs = np.arange(-_TOLD / (n - 1) - 1, _TOLD + 3, min(0.22, 0.5 / math.sqrt(n)))  # of W
        squares = np.exp(2 * logs)
        weights = (n - 1) * logs - (n + alpha) / 2 * np.log1p(squares)
        weights -= weights.max()
        is_kept = (logs < 2) | (weights + max(2 + alpha - n, 0) * logs > -_TOLD)
        terms = np.log1p(np.outer(np.tanh(v / 2) ** 2, squares[is_kept])) * ((2 + alpha - n) / 2) + weights[is_kept]
        mean = np.exp(terms).sum(axis=1) / np.exp(weights[is_kept]).sum()
        table = np.log(jump_constant(alpha) * mean) - (n - 1) * np.log1p(np.expm1(-v) / 2)
        table -= (1 + alpha) * np.log(-np.expm1(-v) / v)
        series = np.lib.stride_tricks.sliding_window_view(table, 8) @ lagrange_coefficients(-3, 4)[K - 3 : K + 5, :8]
        shares = (np.arange(_FINER)[:, None] + _POINTS) / _FINER
        values = series @ polynomial.polyvander(shares.ravel(), 7).T
        self._parabolas = np.linalg.inv(polynomial.polyvander(_POINTS, 2)) @ values.reshape(-1, 3).T

    def per_share(self, shares: Floats, direction: int) -> Floats:
        """The density of jumps in a direction by these shares of the radius, at a radius of 1."""
        v = np.log1p(shares) if direction > 0 else -np.log1p(np.maximum(-shares, 1e-16 - 1))
        logs = np.minimum(np.log(v), _LAST)
        place = np.maximum(logs, _FIRST)
        place -= _FIRST
        place *= _FINER / _SPACING
        cell = place.astype(np.intp)
        place -= cell
        total = self._parabolas[2].take(cell, mode="clip")  # which is faster than checking the bounds
        for row in self._parabolas[1::-1]:
            total *= place
            total += row.take(cell, mode="clip")
        logs *= 1 + self.alpha
        v *= 1 + self.alpha if direction > 0 else self.n - 1
        total -= logs
        total -= v
        return np.asarray(np.exp(total))


@dataclass(frozen=True)
class _Side:
    """The density of the shares of the radius by which it jumps in one direction."""

    kernel: _Kernel
    direction: int

    def __call__(self, shares: Floats) -> Floats:
        return self.kernel.per_share(shares, self.direction)

    @property
    def near(self) -> float:
        return self.kernel.alpha

    @property
    def far(self) -> float:
        return self.kernel.alpha if self.direction > 0 else math.inf

    def panels(self) -> Panels:
        """They are short from a tenth of `1/n`, where the sphere's curvature tells. Inwards, they end at the centre."""
        n, curved = self.kernel.n, -math.log(10 * self.kernel.n)
        short, middle = np.arange(curved - 2, -230, -2.0)[::-1], np.arange(curved, 2.0, 0.7)
        if self.direction > 0:
            return Panels(self, np.concatenate([short, middle, np.arange(middle[-1] + 2, 345, 2.0)]))
        rests = np.exp(-np.arange(0.7, min(_CENTRAL, 280 / n), min(1.5, 8 / n)))
        return Panels(self, np.concatenate([short, middle[middle < -0.8], np.log1p(-rests), [0.0]]))


@dataclass(frozen=True)
class _Scaled:
    """A side's panels for jumps from some radii, with which each argument's last axis is aligned."""

    shares: Panels
    radii: Floats
    longest, regular = math.inf, 0.0

    @property
    def index(self) -> float:
        return self.shares.index

    def density(self, lengths: Floats) -> Floats:
        return self.shares.density(lengths / self.radii) * self.radii ** (-1 - self.index)

    def is_parted(self, edges: Floats) -> Flags:
        return self.shares.is_parted(edges / self.radii)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        owner, shares, masses = self.shares.pieces(low / self.radii, high / self.radii)
        radii = self.radii[owner, None]
        return Pieces(owner, shares * radii, masses * radii**-self.index)

    def shortest(self, lengths: Floats) -> tuple[Floats, Floats]:
        shares, variances = self.shares.shortest(lengths / self.radii)
        return shares * self.radii, variances * self.radii ** (2 - self.index)

    def moment(self, power: int, low: Floats | float, width: Floats | float) -> Floats:
        return self.shares.moment(power, low / self.radii, width / self.radii) * self.radii ** (power - self.index)


class Radial(ProductIntegration):
    law: IsotropicLaw

    def __init__(self, law: IsotropicLaw) -> None:
        self.law, self._kernel = law, _Kernel(law)
        self._sides = {direction: _Side(self._kernel, direction).panels() for direction in (-1, 1)}

    def _side_from(self, direction: int, x: Floats) -> Any:
        return _Scaled(self._sides[direction], x)

    def _origins(self, places: Floats | float, jumps: Floats) -> Floats:
        """A jump outwards hardly depends on a radius that is lost in its rounding."""
        return np.maximum(places - jumps, 1e-17 * np.abs(jumps))

    def rate(self, length: Any) -> Any:
        return length**-self.law.alpha

    def long_rate(self, length: Any) -> Any:
        return self.rate(length) / self.law.alpha

    def density(self, jumps: Floats, x: Floats) -> Floats:
        inwards, outwards = (self._kernel.per_share(np.abs(jumps / x), direction) for direction in (-1, 1))
        return np.asarray(np.where(jumps > 0, outwards, inwards * (jumps > -x)) * x ** (-1 - self.law.alpha))

    def limit(self, wall: Wall) -> Limit:
        return Stable(self.law).limit(wall)

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        return np.full(tilts.shape, math.inf)

    @cached_property
    def _curvature(self) -> float:
        """The principal value of the mean share, between the cuts. In this form nothing cancels."""
        (alpha, n), outward = (self.law.alpha, self.law.dimensions), self._sides[1]
        _, shares, masses = outward.pieces(np.array([least := 1e-17]), np.array([_CUTS[1]]))
        v = np.log1p(shares)
        rest = (1 + n - alpha) * float(outward.moment(2, 0, least))
        return float((masses * (4 * np.sinh(v / 2) ** 2 + np.expm1(-v) * np.expm1(-v * (n - alpha)))).sum()) + rest

    def _short_mean(self, direction: int, length: Any, x: Any) -> Floats:
        side = self._side_from(direction, x)
        if self.law.alpha < _UNCOMPENSATED:
            return np.asarray(side.moment(1, 0, length) * (length > 0))
        cut = _CUTS[direction] * x
        beyond = np.sign(length - cut) * side.moment(1, np.minimum(length, cut), np.abs(length - cut))
        return np.asarray(beyond + direction * self._curvature / 2 * x ** (1 - self.law.alpha))


@dataclass(frozen=True)
class RadialPowers(Stable):
    """What the law does to a power of the radius, which decides how paths behave at the centre and far out."""

    law: IsotropicLaw

    @property
    def steepest_fall(self) -> float:
        return self.law.dimensions

    def turned(self, direction: float) -> "RadialPowers":
        return self

    def on_power(self, theta: float) -> float:
        """It follows from the Fourier transform of a power of the radius."""
        alpha, half = self.law.alpha, (self.law.dimensions + theta) / 2
        ratio = gammasgn(half - alpha / 2) * math.exp(gammaln(half) - gammaln(half - alpha / 2))
        return float(-(2**alpha) * gamma((alpha - theta) / 2) * rgamma(-theta / 2) * np.nan_to_num(ratio))
