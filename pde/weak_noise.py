"""The mean exit time as the jumps grow weak (Imkeller and Pavlyukevich, ESAIM Probab. Stat. 12, 2008, 412).

A path then waits at an attractor of the drift until one jump carries it out of that basin. It is a Markov chain on the
attractors, whose rates are the jump measure of the other basins.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import UndefinedError
from levymc.model.problem import Problem
from levymc.model.process import Axis
from levymc.model.regions.region import Interval
from levymc.model.statement import process_of
from levymc.pde.algebra.elimination import Elimination
from levymc.pde.boundary.extent import scaled, zeros_of_drift
from levymc.pde.boundary.limits import power_terms
from levymc.pde.exact import on_domain
from levymc.pde.jumps.registry import local_at


class _Basin(NamedTuple):
    """The drift carries a path from between `low` and `high` to `end`, at which it waits, or leaves, or is at
    infinity."""

    low: float
    high: float
    end: float
    waits: bool


def weak_noise_mean(problem: Problem, x0: Any) -> Any:
    """The mean exit time from `x0` to leading order in epsilon, as that falls to 0. It takes a number or an array.

    In the basin of an attractor that is a multiple of `1 / epsilon`. Where the drift alone leads out, it is the time
    that this takes. The problem needs jumps, a drift, and no diffusion.

    >>> from levymc import Problem
    >>> wells = Problem(alpha=1.1, domain=(-2, 1.6), drift="x - x^3", epsilon=1e-6)
    >>> print(f"{weak_noise_mean(wells, -0.8):.4g}")
    2.253e+06
    """
    axis = scaled(process_of(problem).only_axis("weak_noise_mean"))
    axis.require_stable("the limit of weak noise")
    unsupported = {"a diffusion": axis.has_diffusion, "a problem without jumps": not axis.has_jumps}
    checks.refuse_unsupported("weak_noise_mean", unsupported, instead="pde.mean_exit_time")
    axis.region.refuse_behind("x0", checks.floats("x0", x0).ravel())
    basins = [basin for interval in axis.intervals for basin in _basins(axis, interval)]
    means = _means(axis, basins)

    def mean(x: float) -> float:
        sides = [means.get(each) or _travel(axis, x, each.end) for each in basins if each.low <= x <= each.high]
        if len(sides) == 2 and not np.isnan(sides).all():  # beside a wait of 1 / epsilon, no travel counts
            right = power_terms(axis, axis.region.walls[0])[1].positive_share
            return sum(
                share * side for share, side in zip((1 - right, right), sides, strict=True) if share and side >= 0
            )
        if math.isnan(sides[0]):
            raise UndefinedError(
                f"the mean from x0 = {x:g} has no such limit: the drift leads out, but rests on the way"
            )
        return sides[0]

    return on_domain(problem, x0, lambda x: np.array([mean(each) for each in x.tolist()]))


def _basins(axis: Axis, interval: Interval) -> list[_Basin]:
    (places, attracts), (left, right) = zeros_of_drift(axis, interval), axis.region.walls_of(interval)
    speeds = axis.drift.near(np.linspace(*axis.region.core_of(interval), 2049)[1:-1])
    if ((speeds[1:] == 0) & (speeds[:-1] == 0)).any():
        raise UndefinedError("weak_noise_mean needs a drift that is 0 only at points, and here it is 0 along a stretch")
    goes_right = bool(attracts[0]) if places.size else bool(speeds[np.abs(speeds).argmax()] > 0)
    basins = []
    for low, high in pairwise([interval[0], *places[~attracts].tolist(), interval[1]]):
        inside = places[attracts & (low < places) & (places < high)]
        wall = left if low == interval[0] and not goes_right else right
        basins.append(
            _Basin(low, high, *((float(inside[0]), True) if inside.size else (wall.place, wall.kind == "reflecting")))
        )
    return basins


def _means(axis: Axis, basins: list[_Basin]) -> dict[_Basin, float]:
    """From each basin in which paths wait, and each from which they go off for ever."""
    wells, lost = [each for each in basins if each.waits], [each for each in basins if math.isinf(each.end)]
    if not wells:
        return dict.fromkeys(lost, math.inf)
    ends = np.array([each.end for each in wells])
    exits = [*axis.region.exterior, *(each[:2] for each in basins if not each.waits and each not in lost)]
    between = np.array([_rates(axis, ends, *each[:2]) for each in wells]).T
    leaving, losing = (
        sum((_rates(axis, ends, *each[:2]) for each in part), np.zeros(ends.size)) for part in (exits, lost)
    )
    # A well from which a path can get to one that it never leaves has no finite mean.
    is_reached = np.linalg.matrix_power(np.eye(ends.size) + (between > 0), ends.size) > 0
    is_stuck = (losing > 0) | ~(is_reached & (leaving > 0)).any(axis=1)
    kept, means = ~(is_reached & is_stuck).any(axis=1), np.full(ends.size, math.inf)
    if kept.any():
        means[kept] = Elimination(between[np.ix_(kept, kept)], leaving[kept]).solve(np.ones(kept.sum()))
    return dict(zip(wells, means.tolist(), strict=True)) | dict.fromkeys(lost, math.inf)


def _rates(axis: Axis, x: Floats, low: float, high: float) -> Floats:
    """Of jumps into a stretch from each point outside it. What passes a reflecting wall lands on it."""
    first, last = axis.region.outermost
    low = -math.inf if first.kind == "reflecting" and low == first.place else low
    high = math.inf if last.kind == "reflecting" and high == last.place else high
    gaps, direction = np.maximum(low - x, x - high), np.where(x < low, 1, -1)
    rates = local_at(axis, x).over_jumps(
        lambda measure: measure.mass(np.where(gaps > 0, gaps, 1), high - low, direction)
    )
    return np.asarray(rates * (gaps > 0))


def _travel(axis: Axis, x: float, wall: float) -> float:
    """The time that the drift takes to a wall. From a repeller, or to a wall that attracts, it is NaN."""
    from scipy.integrate import quad

    speeds = np.abs(axis.drift.near(x + (wall - x) * np.array([0, 1e-6, 1 - 1e-6, 1 - 1e-12])))
    if speeds[0] <= 1e-4 * speeds[1] or speeds[3] <= 1e-4 * speeds[2]:
        return math.nan
    return abs(float(quad(lambda y: 1 / axis.drift.near(np.array([y]))[0], x, wall, limit=200)[0]))
