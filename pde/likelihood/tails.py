"""The log density of a diffusion's exit time, far into either tail, where steps in time leave only rounding.

Its Laplace transform is inverted on a parabola through the saddle point, round the singularities, which are real
(Weideman and Trefethen, Math. Comp. 76, 2007, 1341). There no term is much larger than the sum, however small that is.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from levymc.checks import Floats
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import clipped_inside
from levymc.pde.core.method import Scope
from levymc.pde.core.refinement import refine, relative_gap
from levymc.pde.likelihood.transform import End, Transform
from levymc.pde.tanh_sinh.grid import Depths
from levymc.pde.tanh_sinh.grids import Grids
from levymc.pde.tanh_sinh.local_refinement import FIRST_SPACING

# Each cell of a first grid is cut into this many, and then into twice as many each time.
_FIRST_CUTS = 2
# Two results, extrapolated at second order, must agree to this; or past a logarithm of -10, to a tenth of this share.
_AGREED = 1e-4
_MOST_CELLS = 30_000
_DEPTHS = Depths(20, 20)
# Towards an infinite wall, the cells go on for this many standard deviations of the motion over the horizon.
_DEVIATIONS = 5.0
_WIDENING = 1.4  # the ratio of each of those cells to the last
_FARTHEST = 1e100
# The parabola's points on one side of the axis.
_POINTS = 40
# It passes at least this far to the right of the first singularity, over the time.
_CLEARANCE = 3.0
# Along it, the integrand falls by about e to this power.
_FALL = 36.0
# Past this exponent, Laplace's approximation at the saddle is as good.
_GAUSSIAN = 3e3
# Many times are read from a spline, with this many nodes for each factor of e.
_PER_FACTOR = 6
# A window, or the time to come, is integrated in this many steps of the tanh-sinh rule to each side.
_STEPS = 24


class Tails:
    """From a start, for times up to `horizon`. Each method gives the logarithms and their errors, as two rows."""

    def __init__(self, axis: Axis, x0: float, horizon: float) -> None:
        self._grids, self._x0, self._horizon = Grids(Process.of(axis), 1e-6), x0, horizon
        self._number = axis.intervals.index(axis.region.interval_at(x0))
        self._ends = {wall.outward: wall for wall in self._grids.tails.walls[2 * self._number :][:2]}
        self.exits = {side: wall.place for side, wall in self._ends.items() if wall.creeps}
        # Whether every path leaves.
        self.is_whole = not self._grids.tails.may_stay

    @cached_property
    def _edges(self) -> Floats:
        depths = self._grids.depths_for(Scope(0, self._x0, self._horizon), _DEPTHS)
        x = self._grids.operator(FIRST_SPACING, depths).grid.lines[self._number].x
        x = clipped_inside(self._grids.axis.region.reach_of(self._ends[1].wall.interval), x)
        # Cells that floats can't cut again, and those that stand for greater depths, are joined.
        x = np.unique([x[0], *x[1:][np.diff(x) > 1e-13 * np.abs(x[1:])], self._x0, *self.exits.values()])
        return np.concatenate([self._beyond(x[0], -1)[::-1], x, self._beyond(x[-1], 1)])

    def _beyond(self, last: float, side: int) -> Floats:
        """Further edges towards an infinite wall. The rare paths that leave late go farther out than the rest."""
        wall, axis = self._ends[side].wall, self._grids.axis
        if not wall.is_open or wall.anchor == last:
            return np.empty(0)
        first = abs(last - wall.anchor)
        farthest = min(axis.region.limit_of(wall), _FARTHEST)
        distances = first * _WIDENING ** np.arange(max(math.log(farthest / first, _WIDENING), 1) // 1)
        x = wall.at(distances)
        # The length of each cell, in standard deviations of the motion over the horizon.
        lengths = np.diff(distances) / np.sqrt(np.maximum(axis.diffusion.near(x[1:]), 1e-150) * self._horizon)
        gone = abs(last - self._x0) / math.sqrt(max(axis.diffusion.near(x[:1])[0], 1e-150) * self._horizon)
        return np.asarray(x[1:][(gone + np.cumsum(lengths) - lengths < _DEVIATIONS) & (lengths > 1e-6)])

    def _transform(self, side: int, cuts: int) -> Transform:
        other, edges = self._ends[-side], self._edges[::side]
        is_open = other.wall.is_open or other.is_trap
        end: End = "absorbing" if -side in self.exits else "open" if is_open else "reflecting"
        cut = np.append((edges[:-1, None] + np.outer(np.diff(edges), np.arange(cuts) / cuts)).ravel(), edges[-1])
        return Transform(self._grids.axis, cut, self._x0, end)

    def log_density(self, t: Floats, sides: Sequence[int], widths: Floats | float = 0.0) -> Floats:
        """That of leaving on one of these sides, averaged over a window of each width."""
        widths = np.broadcast_to(widths, t.shape)
        if not widths.any():
            return self._at(t, sides)
        late = t + widths / 2
        early = np.maximum(t - widths / 2, late / 100)
        shares, logs = _rule()
        with np.errstate(all="ignore"):
            found = self._integral(early[:, None] + np.outer(late - early, shares), logs, sides)
            found[0] += np.log(np.where(widths > 0, (late - early) / widths, 1))
        return found

    def log_survival(self, t: Floats) -> Floats:
        """Where every path leaves, at a time in the late tail."""
        shares, logs = _rule()
        scale = t / np.maximum(np.abs(self._at(t, list(self.exits))[0]) / 10, 1)
        logs, later = logs - 2 * np.log1p(-shares), t[:, None] + np.outer(scale, shares / (1 - shares))
        found = self._integral(later[:, shares < 0.999], logs[shares < 0.999], list(self.exits))
        found[0] += np.log(scale)
        return found

    def _integral(self, times: Floats, logs: Floats, sides: Sequence[int]) -> Floats:
        """Over each row of times, with weights that have these logarithms."""
        values, errors = self._at(times.ravel(), sides).reshape(2, *times.shape)
        total = logsumexp(values + logs, axis=1)
        return np.array([total, np.nansum(errors * np.exp(values + logs - total[:, None]), axis=1)])

    def _at(self, t: Floats, sides: Sequence[int]) -> Floats:
        from scipy.interpolate import make_interp_spline

        found, is_later = np.array([np.full(t.size, -np.inf), np.zeros(t.size)]), t > 0
        if not (sides := [side for side in sides if side in self.exits]) or not is_later.any():
            return found
        times, places = np.unique(t[is_later], return_inverse=True)
        nodes = np.geomspace(times[0], times[-1], 6 + int(_PER_FACTOR * math.log(times[-1] / times[0])))
        nodes = nodes if nodes.size < times.size and times[-1] > 1.001 * times[0] else times
        values, errors = self._refined(nodes, sides)
        if nodes is not times and np.isfinite(errors).all():
            values = make_interp_spline(np.log(nodes), values, k=5)(np.log(times))
        elif nodes is not times:
            values = np.interp(times, nodes, values)
        found[:, is_later] = np.array([values, np.interp(times, nodes, errors)])[:, places]
        return found

    @np.errstate(all="ignore")
    def _refined(self, t: Floats, sides: Sequence[int]) -> tuple[Floats, Floats]:
        found: list[Floats] = []

        def extrapolated(level: int) -> Floats:
            found.append(
                logsumexp([_inverted(self._transform(side, _FIRST_CUTS << level), t) for side in sides], axis=0)
            )
            return found[-1] + (found[-1] - found[-2]) / 3 if level else found[-1]

        def gap(finer: Floats, coarser: Floats) -> float:
            return relative_gap(finer, coarser, np.maximum(-finer / 10, 1))

        costs = 2.0 ** np.arange(max(int(math.log2(_MOST_CELLS / self._edges.size / _FIRST_CUTS)) + 1, 2))
        *_, before, best = refine(costs.tolist(), extrapolated, gap, lambda each: each.gap < _AGREED).results
        return best, np.nan_to_num(np.abs(best - before), nan=np.inf)


def _rule() -> tuple[Floats, Floats]:
    """Points on (0, 1), and the logarithms of their weights."""
    t = np.linspace(-2.5, 2.5, 2 * _STEPS + 1)
    shares = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    return shares, np.log(np.pi * np.cosh(t) * shares * (1 - shares) * (t[1] - t[0]))


def _singularity(transform: Transform, t: float) -> float:
    """The first, from the right, to well within one over this time."""
    rates = -np.append(0, np.geomspace(0.1 / t, 1e12 / t, 63))
    while True:
        last = int(np.append(transform.is_finite(rates[1:]), False).argmin())
        if last == rates.size - 1 or (rates[last] - rates[last + 1]) * t < max(0.2, -1e-13 * t * rates[last]):
            return float(rates[last])
        rates = np.linspace(rates[last], rates[last + 1], 64)


def _inverted(transform: Transform, t: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline

    edge = _singularity(transform, t[-1])
    # The logarithms of distances from it, along the real axis.
    logs = np.arange(math.log(_CLEARANCE / t[-1]) - 1, math.log(1e13 / t[0]), 0.2)
    if not np.isfinite(on_axis := transform.log(edge + np.exp(logs)).real).all():
        return np.full(t.size, np.nan)
    spline = make_interp_spline(logs, on_axis, k=5)
    fine = np.linspace(logs[0], logs[-1], 60 * logs.size)
    # At each rate, the mean time of the tilted law, which falls as the rate grows.
    means = np.minimum.accumulate(np.maximum(-spline(fine, 1) * np.exp(-fine), 1e-300))
    saddles = np.maximum(np.interp(-np.log(t), -np.log(means), fine), np.log(_CLEARANCE / t))
    distances = np.exp(saddles)
    curvature = spline(saddles, 2) - spline(saddles, 1)
    found = (edge + distances) * t + spline(saddles) + saddles - np.log(2 * np.pi * curvature) / 2
    near = np.flatnonzero(distances * t < _GAUSSIAN)
    steps = 1.2 * np.sqrt(_FALL / (distances * t)[near]) / _POINTS
    along = 1 + 1j * np.outer(steps, np.arange(_POINTS))
    rates = edge + distances[near, None] * along**2
    if near.size:
        exponents = rates * t[near, None] + transform.log(rates)
        terms = (np.exp(exponents - exponents[:, :1].real) * along).real
        total = terms.sum(axis=1) - terms[:, 0] / 2
        is_sound = np.abs(terms[:, -3:]).max(axis=1) + 1e-12 * np.abs(terms).max(axis=1) < 1e-4 * total
        found[near] = exponents[:, 0].real + np.log(
            np.where(is_sound, total, np.nan) * 2 * distances[near] * steps / np.pi
        )
    return np.asarray(found)
