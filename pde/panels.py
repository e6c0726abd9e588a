"""The coefficients as polynomials on panels, which shows where they change fast, and how fast.

A panel is halved until its Chebyshev interpolant has converged, and matches the coefficient at every witness
inside it. An expression's witnesses are those of its survey, between which nothing hides. A function's are
fixed samples, and its breakpoints.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from levymc.checks import Floats
from levymc.coefficient import Formula
from levymc.domain import Interval, Intervals, clipped_inside, unit_length
from levymc.pde.jumps import terms
from levymc.problem import COEFFICIENTS, Problem, marked_points
from levymc.survey import Survey, survey

_POINTS = 24
# A series is also tested just past its panel's ends, or a jump on an edge would lie in no panel.
_BEYOND = np.array([-1.002, 1.002])
# A function is sampled at this many even points, and at _AN_OCTAVE for each halving of the distance to a wall,
# to 0 or to a breakpoint.
_EVEN, _AN_OCTAVE = 4096, 8
# The first panels shrink threefold towards each wall, down to this share of the unit of length.
_NEAREST = 1e-12
_FEWEST_FLOATS = 64


class Panels(NamedTuple):
    """Panels from left to right, and what is known of the coefficients on each."""

    low: Floats
    high: Floats
    nodes: Floats  # a row of Chebyshev points for each panel
    degree: Floats  # of the last term that matters
    miss: Floats  # the relative error in an answer from what the polynomial leaves out
    unproved: Intervals = ()  # where an expression could not be surveyed


class _Witnesses(NamedTuple):
    x: Floats
    values: Floats
    rounding: Floats


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Chebyshev's points of the first kind; the matrix from values there to a series; and that on to `_BEYOND`."""
    points = chebyshev.chebpts1(_POINTS)
    inside, beyond = (np.asarray(chebyshev.chebvander(z, _POINTS - 1).T, dtype=float) for z in (points, _BEYOND))
    return points, np.linalg.inv(inside).astype(float), beyond


def fitted_panels(problem: Problem, interval: Interval, tolerance: float, most: int) -> Panels | None:
    """Panels that each miss by less than `tolerance`, as far as floats allow. None if that takes more than `most`."""
    surveys = {name: _survey_of(problem, name, interval) for name in COEFFICIENTS}
    witnesses = {name: _witnesses(problem, name, each) for name, each in surveys.items() if each is not None}
    edges = _first_edges(interval)
    low, high, done, count = edges[:-1], edges[1:], [], 0
    while low.size:
        if count + low.size > most + edges.size:
            return None
        panels = _fitted(problem, interval, low, high, witnesses, tolerance)
        least = np.maximum(_FEWEST_FLOATS * np.spacing(np.abs(low + high) / 2), 1e-30 * (interval[1] - interval[0]))
        is_done = (panels.miss <= tolerance) | (high - low <= least) | (low == interval[0]) | (high == interval[1])
        done.append([field[is_done] for field in panels[:-1]])
        count += int(is_done.sum())
        middle = (low + high)[~is_done] / 2
        low, high = np.column_stack([low[~is_done], middle]).ravel(), np.column_stack([middle, high[~is_done]]).ravel()
    fields = [np.concatenate(parts) for parts in zip(*done, strict=True)]
    low, high, nodes, degree, miss = (field[np.argsort(fields[0])] for field in fields)
    # A power of the distance to a wall is no polynomial, and the grid takes it in its stride.
    miss[[0, -1]] = 0
    return Panels(low, high, nodes, degree, miss, tuple(s for each in surveys.values() if each for s in each.unproved))


def _first_edges(interval: Interval) -> Floats:
    a, b = interval
    edges = [np.array(interval)]
    for wall, inward in ((a, 1), (b, -1)):
        nearest = max(_NEAREST * float(unit_length(wall, b - a)), 16 * _FEWEST_FLOATS * math.ulp(wall))
        edges.append(wall + inward * (b - a) / 3.0 ** np.arange(1, max(math.log((b - a) / nearest, 3), 2)))
    return np.unique(np.concatenate(edges))


def _survey_of(problem: Problem, name: str, interval: Interval) -> Survey | None:
    coefficient = problem.coefficient(name)
    if coefficient.constant is not None:
        return None
    if isinstance(coefficient, Formula):
        return survey(coefficient, interval)
    x = _samples(interval, marked_points(problem, interval))
    return Survey(x, np.zeros(x.size), ())


def _samples(interval: Interval, marked: tuple[float, ...]) -> Floats:
    a, b = interval
    shares = (np.arange(_EVEN) + 0.5) / _EVEN
    parts = [a + (b - a) * shares]
    if b - a > 8:  # the features of a long interval are likely to lie near 0
        parts.append(np.sinh(np.arcsinh(a) + (np.arcsinh(b) - np.arcsinh(a)) * shares))
    for centre in (a, b, *[0.0] * (a < 0 < b), *marked):
        nearest = (1e-13 if centre in marked else 1e-7) * float(unit_length(centre, b - a))
        distances = (b - a) / 256 * 0.5 ** np.arange(0, math.log2((b - a) / 256 / nearest), 1 / _AN_OCTAVE)
        parts += [centre - distances, centre + distances]
    x = np.unique(np.concatenate(parts))
    return x[(a < x) & (x < b)]


def _witnesses(problem: Problem, name: str, found: Survey) -> _Witnesses:
    return _Witnesses(found.points, problem.coefficient(name).near(found.points), found.rounding)


def _fitted(
    problem: Problem, interval: Interval, low: Floats, high: Floats, witnesses: dict[str, _Witnesses], tolerance: float
) -> Panels:
    points, to_series, to_beyond = _rule()
    centre, half = (low + high) / 2, (high - low) / 2
    nodes = clipped_inside(interval, centre[:, None] + half[:, None] * points)
    past = centre[:, None] + half[:, None] * _BEYOND
    tested = np.hstack([nodes, np.where((interval[0] < past) & (past < interval[1]), past, nodes[:, [0, -1]])])
    degree, miss = np.zeros(low.size), np.zeros(low.size)
    weights = _weights(problem, interval, nodes, 2 * half) if witnesses else {}
    for name, seen in witnesses.items():
        values, beyond = np.hsplit(problem.coefficient(name).near(tested.ravel()).reshape(tested.shape), [_POINTS])
        series = values @ to_series
        # A node is off its place by rounding, which the slope turns into noise in the value.
        noise = 2 * np.spacing(np.abs(centre) + half) * np.abs(np.diff(values)).sum(axis=1) / half
        if seen.x.size:  # an expression that cancels adds noise of its own
            noise += np.interp(nodes, seen.x, seen.rounding).max(axis=1)
        sizes = np.maximum(np.abs(series) - noise[:, None], 0)
        wrong = np.maximum(_residuals(low, high, series, seen), np.abs(series @ to_beyond - beyond).max(axis=1) / 4)
        left_out = np.maximum(sizes[:, -3:].max(axis=1), wrong - 4 * noise)
        with np.errstate(invalid="ignore", over="ignore"):
            miss += np.where(left_out > 0, weights[name] * left_out, 0)
            matters = weights[name][:, None] * sizes > tolerance
        degree = np.maximum(degree, (matters * np.arange(_POINTS)).max(axis=1))
    return Panels(low, high, nodes, degree, miss)


def _residuals(low: Floats, high: Floats, series: Floats, seen: _Witnesses) -> Floats:
    """On each panel, the most by which its series misses a witness, beyond that witness's rounding."""
    first, last = np.searchsorted(seen.x, low), np.searchsorted(seen.x, high)
    owner = np.repeat(np.arange(low.size), last - first)
    index = np.arange(owner.size) + (last - np.cumsum(last - first))[owner]
    z = ((seen.x[index] - low[owner]) - (high[owner] - seen.x[index])) / (high - low)[owner]
    wrong = np.abs(chebyshev.chebval(z, series[owner].T, tensor=False) - seen.values[index])
    residuals = np.zeros(low.size)
    np.maximum.at(residuals, owner, wrong - 8 * seen.rounding[index])
    return residuals


def _weights(problem: Problem, interval: Interval, nodes: Floats, width: Floats) -> dict[str, Floats]:
    """For each coefficient and panel, the relative change in an answer if it is off by 1 on the panel.

    Over a length l on which the solution changes, a path moves at the speed `|f| + d / l + eps l^(1 - alpha)`.
    An error counts by its share of that speed, times the panel's share of l.
    """
    (a, b), alpha = interval, problem.alpha
    local = {name: values.reshape(nodes.shape) for name, values in terms(problem, nodes.ravel()).items()}
    drift, diffusion, epsilon = local["drift"], local["diffusion"].min(axis=1), local["epsilon"].min(axis=1)
    slowest = np.maximum(np.maximum(drift.min(axis=1), -drift.max(axis=1)), 0)
    x = nodes.mean(axis=1)
    outer = np.minimum(np.minimum(x - a, b - x), unit_length(x, b - a)) * (0.01 if problem.has_jumps else 1)
    with np.errstate(all="ignore"):
        # Drift against diffusion makes layers of width d / |f|.
        layer = np.where(diffusion > 0, diffusion / np.abs(drift).max(axis=1), np.inf)
        length = np.maximum(np.clip(layer, 1e-6 * outer, outer), width)
        share = width / length / (slowest + diffusion / length + epsilon * length ** (1 - alpha))
        return {
            "drift": share,
            "diffusion": share / length,
            "epsilon": share * length ** (1 - alpha) * (1 + (alpha == 2)),
        }
