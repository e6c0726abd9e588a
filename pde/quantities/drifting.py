"""The paths that have not yet jumped, where jumps are finitely many and nothing diffuses.

They lie on one point, which the drift carries, and all leave at one instant. A grid smears that point. So the grid's
own account of these paths is taken off, and the exact one takes its place.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.pde.core.operator import LineOperator, Operator
from levymc.pde.jumps.quadrature import SHARES, WEIGHTS

_PARTS = 16  # into which each of the grid's cells is cut
_NEAREST = 1e-9  # the share of the way to the wall that counts as one last cell


class Drifting(NamedTuple):
    duration: float  # until the drift takes them out
    flight: Callable[[Any], Floats]  # by the time: their place, and minus the logarithm of their share
    rates: Floats  # of jumping, at each node

    def mean(self, operator: LineOperator, values: Floats, t: Floats) -> Floats:
        """Their part in the mean of a function, which is given at the nodes."""
        x, hazards = self.flight(np.minimum(t, self.duration * (1 - 2 * _NEAREST))).T
        return np.asarray(operator.curve(values)(x) * np.exp(-hazards) * (t < self.duration))

    @property
    def atom(self) -> float:
        return math.exp(-self.flight(self.duration)[1])


def drifting_out(operator: Operator, x0: float) -> Drifting | None:
    """None unless some paths of one variable drift out from `x0` without a jump."""
    if not isinstance(operator, LineOperator):
        return None
    axis = operator.axis
    if axis.has_diffusion or not all(law.is_finite and not law.compensated_within for law, _ in axis.jumps):
        return None
    direction = np.sign(axis.drift.near(np.array([x0]))[0])
    wall = axis.region.walls_of(axis.region.interval_at(x0))[int(direction > 0)]
    if not (direction and wall.absorbs and direction * axis.drift.near(np.array([wall.place]))[0] > 0):
        return None
    from scipy.interpolate import CubicHermiteSpline

    shares = np.sort((operator.grid.points - x0) / (wall.place - x0))
    shares = np.concatenate([[0], shares[(shares > _NEAREST) & (shares < 1 - _NEAREST)], [1]])
    shares = np.unique(np.linspace(shares[:-1], shares[1:], _PARTS + 1).round(14))
    edges = x0 + (wall.place - x0) * shares
    x = np.column_stack([edges[:-1], edges[:-1, None] + np.outer(np.diff(edges), SHARES), edges[1:]])
    totals = [each.total for each in operator.exits.local.measures]
    speeds = direction * axis.drift.near(x)
    rates = sum(total * rate.near(x) for total, (_, rate) in zip(totals, axis.jumps, strict=True)) + 0 * x
    if not (speeds > 0).all():
        return None
    spent = np.abs(np.diff(edges))[:, None] * WEIGHTS / speeds[:, 1:-1]
    times, hazards = (np.append(0, np.cumsum(each.sum(axis=1))) for each in (spent, spent * rates[:, 1:-1]))
    slopes = np.column_stack([np.append(each[:, 0], each[-1, -1]) for each in (direction * speeds, rates)])
    kept = np.diff(times, prepend=-1) > 0
    flight = CubicHermiteSpline(times[kept], np.column_stack([edges, hazards])[kept], slopes[kept])
    return Drifting(float(times[-1]), flight, np.dot(totals, operator.exits.local.rates))
