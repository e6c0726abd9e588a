"""The joint law of the exit time and the side on one grid, read from tables of doubling times.

Early on, a side's law is read from the share of paths that has left by it. Later it is read from the logarithm of the
share that is yet to. So neither a rare exit nor a far tail loses digits.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Target
from levymc.pde.core.operator import LineOperator
from levymc.pde.core.propagator import Propagator

Columns = NDArray[np.intp] | int

ROWS = 128  # equal steps in each table
_POINTS = 8
# From values at that many rows, the coefficients of their polynomial in the distance from the middle one.
_TO_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(_POINTS) - (_POINTS - 1) / 2)).T
# A table is read up to this row, and all but the first from half of it.
_LAST_READ = ROWS - 2 * _POINTS
# Once this little is left, the logarithm of survival goes on as a straight line.
_LEAST_MASS = 1e-100
_MOST_TABLES = 600
# Rounding hides a density below this share of the peak, times the survival.
FLOOR = 1e-12
# Later it hides a slope below this over the time, in the logarithm of a share that is at least this of the whole.
_SLOPE_FLOOR = 1e-8
# A window that is narrower than this share of its time is taken as a point.
NARROW = 1e-5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class _Curves:
    """Piecewise polynomials through the columns of the tables. Past the last table, each is a straight line."""

    def __init__(self, values: Floats, step: float) -> None:
        self._step, self._count = step, len(values)
        self._coefficients = sliding_window_view(values, _POINTS, axis=1) @ _TO_POLYNOMIAL

    def __call__(self, t: Floats, columns: Columns) -> tuple[Floats, Floats]:
        """The values and the slopes."""
        table = np.clip(np.frexp(t / (self._step * _LAST_READ))[1], 0, self._count - 1)
        step = np.ldexp(self._step, table)
        row = np.minimum(t / step, _LAST_READ)
        first = np.maximum(row.astype(np.intp) - _POINTS // 2 + 1, 0)
        u, (value, *coefficients) = row - first - (_POINTS - 1) / 2, self._coefficients[table, first, columns].T
        slope = np.zeros(t.shape)
        for coefficient in coefficients:
            value, slope = value * u + coefficient, slope * u + value
        return value + slope * (t / step - row), slope / step


class Passage:
    """The law from the masses at the `start`, up to the time `horizon`. A column is the index of one of the `targets`,
    which don't overlap.

    `probabilities` are those of the targets, and `peak` is the highest density of any.
    """

    def __init__(
        self, operator: LineOperator, targets: list[Target], start: Floats, step: float, horizon: float
    ) -> None:
        size, exits = operator.grid.size, operator.exits
        rates = [exits.rate_into(target) for target in targets]
        rest = np.maximum(exits.exiting - sum(rates), 0)
        rates += [rest] * bool((rest > 1e-9 * exits.exiting).any())
        chances = np.transpose([operator.solve(rate) for rate in rates])
        self.probabilities, self.nodes, self.columns = start @ chances, size, len(rates)
        gone, staying = [], []
        tables = Propagator(operator, step).doubling(start, np.transpose([*rates, exits.lost]), ROWS)
        for number, rows in enumerate(tables):
            masses, self.end = rows[:, :size], step * 2.0**number * _LAST_READ
            left = np.abs(masses).sum(axis=1, keepdims=True)
            gone.append(rows[:, size:-1])
            shares = np.column_stack([masses @ chances, masses.sum(axis=1) + rows[:, -1]])
            staying.append(np.log(np.hypot(shares, 1e-18 * left + 1e-300)))
            has_peaked = not gone[-1][-1].sum() < self.probabilities.sum() / 2
            if (self.end >= horizon and has_peaked) or not left[-1, 0] > _LEAST_MASS or number == _MOST_TABLES:
                break
        self._gone, self._staying = _Curves(np.array(gone), step), _Curves(np.array(staying), step)
        rises = np.diff(gone, axis=1).max(axis=(1, 2)) / np.ldexp(step, np.arange(len(gone)))
        self.step, self.peak = step, max(float(rises.max()), 1e-280)

    def log_density(self, t: Floats, columns: Columns, width: Floats | float = 0.0) -> Floats:
        """That of the time plus a uniform shift of this width, centred on 0.

        It has no jump at t = 0: without a width, it goes on a little way to the left.
        """
        width = np.broadcast_to(width, t.shape)
        is_wide = width > NARROW * np.maximum(t, self.step)
        with np.errstate(all="ignore"):
            early = np.maximum(t - width / 2, np.where(is_wide, 0, -self.step))
            (gone, rise), (staying, fall) = self._gone(early, columns), self._staying(early, columns)
            if is_wide.any():
                late = np.maximum(t + width / 2, early)
                gone, before = self._gone(late, columns)[0], gone
                rise = np.where(is_wide, (gone - before) / width, rise)
                fall = np.where(is_wide, np.expm1(self._staying(late, columns)[0] - staying) / width, fall)
            is_early = (gone < np.exp(staying)) & (t + width / 2 <= self.end)
            logs = np.where(is_early, np.log(np.abs(rise)), staying + np.log(np.abs(fall)))
            floors = self.log_floor(early, columns)
            return np.asarray(np.logaddexp(2 * np.nan_to_num(logs, nan=-np.inf), 2 * floors) / 2)

    def log_floor(self, t: Floats, columns: Columns) -> Floats:
        """No density is given as less than this. A late one is read from the slope of what is yet to leave there."""
        t = np.maximum(t, 0)
        whole, own = (self._staying(t, each)[0] for each in (-1, columns))
        with np.errstate(divide="ignore"):
            late = np.log(_SLOPE_FLOOR / t) + np.maximum(own, whole + math.log(_SLOPE_FLOOR))
        return np.asarray(np.minimum(math.log(FLOOR * self.peak) + whole, np.where(t * self.peak > 1, late, np.inf)))

    def log_survival(self, t: Floats, width: Floats | float = 0.0) -> Floats:
        """That of the time plus the same shift."""
        width = np.broadcast_to(width, t.shape)
        if not width.any():
            return np.minimum(self._log_inside(np.maximum(t, 0)), 0)
        (t, width), places = np.unique([t, width], axis=1, return_inverse=True)
        early, late = np.maximum(t - width / 2, 0), np.maximum(t + width / 2, 0)
        logs = self.log_survival((early[:, None] + np.outer(late - early, _NODES + 1) / 2).ravel()).reshape(t.size, -1)
        with np.errstate(all="ignore"):
            begun = np.where(t < width / 2, np.nan_to_num(late / width), 1)
            later = logs[:, 0] + np.log(np.exp(logs - logs[:, :1]) @ _WEIGHTS * begun / 2)
            return np.asarray(np.logaddexp(np.log1p(-begun), later)[places.ravel()])

    def _log_inside(self, t: Floats) -> Floats:
        return self._staying(t, -1)[0]

    def cdf(self, t: Floats, columns: Columns) -> Floats:
        """The probability of leaving by then, into a target."""
        return self._gone(np.clip(t, 0, self.end), columns)[0]


def sides_of(region: Domain) -> dict[int, Target]:
    """By its sign, each side on which paths can leave. A domain with gaps has one, 0, for the whole exterior."""
    if region.has_gaps:
        return {0: region.anywhere}
    return {wall.outward: region.target(wall.side) for wall in region.outermost if wall.absorbs}


def spread_start(x0: float, width: float, masses: Callable[[float], Floats]) -> Floats:
    """Those of a start that is uniform over this width."""
    if not width:
        return masses(x0)
    return np.asarray(_WEIGHTS @ np.array([masses(x0 + width / 2 * node) for node in _NODES]) / 2)


def require_inside(region: Domain, x0: float, width: float) -> None:
    if not region.contains(x0 + width * np.linspace(-0.5, 0.5, 65)).all():
        start = f"{x0:g} ± {width / 2:g}" if width else f"{x0:g}"
        raise InputError(f"x0 must be inside the domain for the exit time to have a density, not {start}")
