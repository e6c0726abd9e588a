"""Diffusion with any drift, by quadrature of its scale function and speed measure.

With `S' = exp(-∫ 2f/d)` and the speed `m = 2 / (d S')`, the solution of `f u' + (d/2) u'' = -g` is
`u(x) = ∫ S(a, min(x, y)) S(max(x, y), b) g(y) m(y) dy / S(a, b)` (Karlin and Taylor, A Second Course in Stochastic
Processes, 15.3).

Everything is kept as a logarithm, since those two pass the range of floats long before the answer does.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from levymc.checks import Floats
from levymc.errors import UnresolvedError
from levymc.model.process import Axis
from levymc.model.regions.domain import clipped_inside
from levymc.pde.core.panels import fitted_panels
from levymc.pde.jumps.registry import local_at

_ORDER = 12
# The most that the exponent may change across a panel, for a rule of that order to keep twelve digits.
_CHANGE = 1.0
_MOST_PANELS = 200_000
# A polynomial of degree 23 is cut into this many pieces, on which the rule's degree 11 is as good.
_PIECES = 16
_TOLERANCE = 1e-13  # on each panel
_MOST_MISSED = 1e-8  # on all of them


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Gauss's nodes and weights on (-1, 1), and the matrix that integrates from -1 to each node."""
    nodes, weights = legendre.leggauss(_ORDER)
    integrals = legendre.legval(nodes, legendre.legint(np.eye(_ORDER), lbnd=-1)).T
    return nodes, weights, integrals @ np.linalg.inv(legendre.legvander(nodes, _ORDER - 1))


class Diffusion:
    """`f u' + (d/2) u''` on one interval, set up to give solutions at the points `x` inside it."""

    def __init__(self, axis: Axis, x: Floats) -> None:
        self._edges = _panel_edges(axis, x)
        self._asked = np.searchsorted(self._edges, x)
        nodes, weights, partial = _rule()
        self._half = np.diff(self._edges)[:, None] / 2
        self.nodes = clipped_inside(axis.region.bounds, self._edges[:-1, None] + self._half * (1 + nodes))
        self.local = local_at(axis, self.nodes)
        slope = 2 * self.local.drift / self.local.diffusion * self._half
        totals = slope @ weights
        self._exponent = (np.cumsum(totals) - totals)[:, None] + slope @ partial.T
        self._log_speed = self._exponent + np.log(2 / self.local.diffusion)
        self._from_low, self._edge_from_low = self._log_integral(-self._exponent)
        self._from_high, self._edge_from_high = self._log_integral(-self._exponent, backwards=True)

    def _log_integral(self, logs: Floats, *, backwards: bool = False) -> tuple[Floats, Floats]:
        """The log of the integral of `exp(logs)` from the low wall, or the high one: at the nodes and the edges."""
        turn: Callable[[Floats], Floats] = np.flip if backwards else np.asarray
        _, weights, partial = _rule()
        logs = turn(logs)
        peak = logs.max(axis=1, keepdims=True)
        scaled = np.exp(logs - peak) * turn(self._half)
        edges = np.logaddexp.accumulate(np.append(-np.inf, np.log(scaled @ weights) + peak[:, 0]))
        nodes = np.logaddexp(edges[:-1, None], np.log(np.maximum(scaled @ partial.T, 1e-300)) + peak)
        return turn(nodes), turn(edges)

    def probability(self, side: str) -> Floats:
        """Of leaving by the "left" or the "right" wall."""
        scale = self._edge_from_low if side == "right" else self._edge_from_high
        return np.asarray(np.exp(scale[self._asked] - self._edge_from_low[-1]))

    def solve(self, source: Floats | float) -> Floats:
        """The u that is 0 at the walls and that the operator takes to `-source`, which is given at the nodes."""
        total = np.zeros(self._asked.size)
        for sign in (1, -1):
            mass = np.maximum(sign * source, 0) * self._half * _rule()[1]
            with np.errstate(divide="ignore", over="ignore"):
                below, above = (
                    np.logaddexp.reduce(np.log(mass) + self._log_speed + scale, axis=1)
                    for scale in (self._from_low, self._from_high)
                )
                below = np.logaddexp.accumulate(np.append(-np.inf, below)) + self._edge_from_high
                above = np.logaddexp.accumulate(np.append(-np.inf, above[::-1]))[::-1] + self._edge_from_low
                total += sign * np.exp(np.logaddexp(below, above)[self._asked] - self._edge_from_low[-1])
        return total

    def mean_slope(self) -> Floats:
        """The derivative of the mean exit time, at the nodes."""
        below = self._log_integral(self._log_speed + self._from_low)[0]
        above = self._log_integral(self._log_speed + self._from_high, backwards=True)[0]
        scale = self._exponent + self._edge_from_low[-1]
        return np.asarray(np.exp(above - scale) - np.exp(below - scale))


def _panel_edges(axis: Axis, x: Floats) -> Floats:
    """Panels on which the coefficients are polynomials, cut to keep the exponent's change small, and at each `x`."""
    panels = fitted_panels(axis, (), axis.region.bounds, _TOLERANCE, _MOST_PANELS // _PIECES)
    if panels is not None:
        local = local_at(axis, panels.nodes)
        slopes = np.abs(2 * local.drift / local.diffusion).max(axis=1)
        pieces = np.ceil(slopes * (panels.high - panels.low) / _CHANGE) + _PIECES
    if panels is None or not pieces.sum() <= _MOST_PANELS or panels.miss.sum() > _MOST_MISSED:
        raise UnresolvedError(
            "diffusion is too weak beside the drift, or too rough, for quadrature; use pde.mean_exit_time"
        )
    edges = map(np.linspace, panels.low, panels.high, pieces.astype(int) + 1)
    return np.unique(np.concatenate([*edges, x]))
