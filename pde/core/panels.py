"""The coefficients as polynomials on panels, which shows where they change fast, and how fast.

A panel is halved until its Chebyshev interpolant has converged, and matches the coefficient at every sample
inside it. An expression's samples are those of its survey, between which nothing hides. A function's are
fixed, and crowd the walls, 0 and its breakpoints.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.survey import Survey, survey
from levymc.model.functional import Running
from levymc.model.process import Axis
from levymc.model.ragged import numbered
from levymc.model.regions.domain import Domain, clipped_inside, unit_length
from levymc.model.regions.region import Interval, Intervals
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.jumps.registry import local_at

_POINTS = 24
# A series is also tested just past its panel's ends, or a jump on an edge would lie in no panel.
_BEYOND = np.array([-1.002, 1.002])
EVEN_SAMPLES = 4096  # of a black box
_AN_OCTAVE = 8  # its further samples for each halving of the distance to a wall, to 0 or to a breakpoint
# The first panels shrink threefold towards each wall, down to this share of the unit of length.
_NEAREST = 1e-12
_FEWEST_FLOATS = 64
# With jumps, the solution is taken to change over this share of the distance to a wall.
_JUMP_LAYER = 0.01
# A ripple that never ends is followed in full for this many times the distance at which the far field sets in.
_FOLLOWED = 4.0
# Beyond, it counts for as little as paths go there, and by this power of the distance at most.
_MOST_FADING = 2.0


class Panels(NamedTuple):
    """Panels from left to right, and what is known of the coefficients on each."""

    low: Floats
    high: Floats
    nodes: Floats  # a row of Chebyshev points for each panel
    degree: Floats  # of the last term that matters
    miss: Floats  # the relative error in an answer from what the polynomial leaves out
    rounding: Floats  # and that from the rounding of x, which no finer panel removes
    unproved: Intervals = ()  # where an expression could not be surveyed
    trusted: Interval = (-math.inf, math.inf)  # the starts for which `miss` holds


class _Sampled(NamedTuple):
    coefficient: Coefficient
    x: Floats
    values: Floats
    rounding: Floats
    size: float  # its mean, over the core


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Chebyshev's points of the first kind; the matrix from values there to a series; and that on to `_BEYOND`."""
    points = chebyshev.chebpts1(_POINTS)
    inside, beyond = (np.asarray(chebyshev.chebvander(z, _POINTS - 1).T, dtype=float) for z in (points, _BEYOND))
    return points, np.linalg.inv(inside).astype(float), beyond


def fitted_panels(
    axis: Axis, running: Running, interval: Interval, tolerance: float, most: int, ends: Sequence[FarEnd] = ()
) -> Panels | None:
    """Panels that each miss by less than `tolerance`, as far as floats allow. None if that takes more than `most`.

    `ends` are those of the interval's infinite walls.
    """
    varying = {number: each for number, each in enumerate((*axis.terms, *running)) if each.constant is None}
    # What a radius adds to the drift has no feature that the diffusion lacks.
    stated = (*axis.stated.terms, *running)
    surveys = {number: _survey_of(axis.region, stated[number], interval) for number in varying}
    core = axis.region.core_of(interval)
    sampled = {number: _sampled(varying[number], found, core) for number, found in surveys.items()}
    unproved = tuple(stretch for each in surveys.values() for stretch in each.unproved)
    rippled = [end for end in ends if _fading(end) > 0 and any(end.wall.place in each for each in unproved)]
    edges, length = _first_edges(axis.region, interval, ends), axis.region.length_of(interval)
    low, high, done, count = edges[:-1], edges[1:], [], 0
    while low.size:
        if count + low.size > most + edges.size:
            return None
        with np.errstate(all="ignore"):
            panels = _fitted(axis, interval, low, high, sampled, tolerance, _influence(low, high, rippled))
        least = np.maximum(_FEWEST_FLOATS * np.spacing(np.abs(low + high) / 2), 1e-30 * length)
        is_done = (panels.miss <= tolerance) | (high - low <= least) | (low == edges[0]) | (high == edges[-1])
        done.append([field[is_done] for field in panels[:-2]])
        count += int(is_done.sum())
        middle = (low + high)[~is_done] / 2
        low, high = np.column_stack([low[~is_done], middle]).ravel(), np.column_stack([middle, high[~is_done]]).ravel()
    fields = [np.concatenate(parts) for parts in zip(*done, strict=True)]
    low, high, nodes, degree, miss, rounding = (field[np.argsort(fields[0])] for field in fields)
    # A power of the distance to a wall is no polynomial, and the grid takes it in its stride.
    miss[[0, -1]] = 0
    rounding[high - low > np.minimum(high - interval[0], interval[1] - low) / 8] = 0
    trusted = [-math.inf, math.inf]
    for end in rippled:
        trusted[end.wall.outward > 0] = end.wall.at(_FOLLOWED * end.onset)
    unproved = tuple((a, b) for a, b in unproved if b > trusted[0] and a < trusted[1])
    return Panels(low, high, nodes, degree, miss, rounding, unproved, (trusted[0], trusted[1]))


def _fading(end: FarEnd) -> float:
    return min(end.cut_power(2), _MOST_FADING)


def _influence(low: Floats, high: Floats, rippled: Sequence[FarEnd]) -> Floats:
    """How much each panel counts, from 0 to 1."""
    influence = np.ones(low.size)
    for end in rippled:
        distance = end.wall.outward * ((high if end.wall.outward < 0 else low) - end.wall.anchor)
        influence *= np.maximum(distance / (_FOLLOWED * end.onset), 1) ** -_fading(end)
    return influence


def _first_edges(region: Domain, interval: Interval, ends: Sequence[FarEnd]) -> Floats:
    a, b = core = region.core_of(interval)
    edges = [np.array(core)]
    for wall in region.walls_of(interval):
        if not wall.is_open:
            nearest = max(_NEAREST * wall.unit, 16 * _FEWEST_FLOATS * math.ulp(wall.place))
            distances = (b - a) / 3.0 ** np.arange(1, max(math.log((b - a) / nearest, 3), 2))
            edges.append(wall.at(distances))
    for end in ends:
        first, last = core[end.wall.outward > 0] - end.wall.anchor, end.last - end.wall.anchor
        edges.append(end.wall.anchor + np.geomspace(first, last, 3 + int(math.log(last / first, 3)))[1:])
    return np.unique(np.concatenate(edges))


def _survey_of(region: Domain, coefficient: Coefficient, interval: Interval) -> Survey:
    found = survey(coefficient, region, interval)
    if not coefficient.is_opaque:
        return found
    x = np.union1d(found.points, _samples(region, interval))
    return Survey(x, np.zeros(x.size), found.unproved)


def _samples(region: Domain, interval: Interval) -> Floats:
    (a, b), (first, last) = region.core_of(interval), region.reach_of(interval)
    shares = (np.arange(EVEN_SAMPLES) + 0.5) / EVEN_SAMPLES
    parts = [a + (b - a) * shares]
    if b - a > 8:  # the features of a long interval are likely to lie near 0
        parts.append(np.sinh(np.arcsinh(a) + (np.arcsinh(b) - np.arcsinh(a)) * shares))
    for centre in (a, b, *[0.0] * (first < 0 < last), *region.breakpoints_in(interval)):
        nearest = _NEAREST * float(unit_length(centre, b - a))
        widest = (b - a) / 256 if (a, b) == interval else min(last - first, 1e15 * (b - a))
        distances = widest * 0.5 ** np.arange(0, math.log2(widest / nearest), 1 / _AN_OCTAVE)
        parts += [centre - distances, centre + distances]
    x = np.unique(np.concatenate(parts))
    return x[(first < x) & (x < last)]


def _sampled(coefficient: Coefficient, found: Survey, core: Interval) -> _Sampled:
    values, inside = coefficient.near(found.points), (core[0] <= found.points) & (found.points <= core[1])
    size = float(np.trapezoid(np.abs(values[inside]), found.points[inside])) / (core[1] - core[0])
    return _Sampled(coefficient, found.points, values, found.rounding, size)


def _fitted(
    axis: Axis,
    interval: Interval,
    low: Floats,
    high: Floats,
    sampled: dict[int, _Sampled],
    tolerance: float,
    influence: Floats,
) -> Panels:
    points, to_series, to_beyond = _rule()
    centre, half = (low + high) / 2, (high - low) / 2
    nodes = clipped_inside(interval, centre[:, None] + half[:, None] * points)
    past = centre[:, None] + half[:, None] * _BEYOND
    first, last = axis.region.reach_of(interval)
    tested = np.hstack([nodes, np.where((first < past) & (past < last), past, nodes[:, [0, -1]])])
    degree, miss, rounding = np.zeros((3, low.size))
    share, speeds = _speeds(axis, interval, nodes, 2 * half) if sampled else (half, {})
    for number, seen in sampled.items():
        given = seen.coefficient.near(tested)
        owner, index = _members(low, high, seen.x)
        found = seen.values[index]
        if number not in speeds:  # a source or a discount, which counts by its share of its whole integral
            length = np.clip(np.minimum(centre - interval[0], interval[1] - centre), 2 * half, None)
            length = np.minimum(length, np.maximum(unit_length(centre, math.inf), axis.region.length_of(interval)))
            size = np.clip(_mean_size(seen, centre - length, centre + length), *np.sort(np.abs(given))[:, [0, -1]].T)
            speeds[number] = np.maximum(seen.size, size) * length / (2 * half) * share + 1e-300
        elif seen.coefficient.is_never_negative:
            # The solution follows one over the noise, so a deep dip is sharper than it looks. Its logarithm shows that.
            least, speed = (
                given[:, :_POINTS].min(axis=1),
                np.maximum(speeds[number], 1e-100 * given.max(axis=1) + 1e-300),
            )
            given = _softened(given, least[:, None], speed[:, None])
            found = _softened(found, least[owner], speed[owner])
        values, beyond = np.hsplit(given, [_POINTS])
        series, weight = values @ to_series, influence * share / speeds[number]
        # A node is off its place by rounding, which the slope turns into noise. An expression that cancels adds more.
        jitter = np.spacing(np.abs(centre) + half) * np.abs(np.diff(values)).sum(axis=1) / half
        noise = 2 * jitter + (np.interp(nodes, seen.x, seen.rounding).max(axis=1) if seen.x.size else 0)
        z = ((seen.x[index] - low[owner]) - (high[owner] - seen.x[index])) / (high - low)[owner]
        wrong = np.abs(series @ to_beyond - beyond).max(axis=1) / 4
        np.maximum.at(
            wrong, owner, np.abs(chebyshev.chebval(z, series[owner].T, tensor=False) - found) - 8 * seen.rounding[index]
        )
        sizes = np.maximum(np.abs(series) - noise[:, None], 0)
        left_out = np.maximum(sizes[:, -3:].max(axis=1), wrong - 4 * noise)
        miss += np.where(left_out > 0, weight * left_out, 0)
        rounding += np.where(jitter > 0, weight * jitter, 0)
        degree = np.maximum(degree, ((weight[:, None] * sizes > tolerance) * np.arange(_POINTS)).max(axis=1))
    return Panels(low, high, nodes, degree, miss, rounding)


def _mean_size(seen: _Sampled, low: Floats, high: Floats) -> Floats:
    """Between each pair of points. The integral runs outwards from 0, so that far values don't swamp the rest."""
    if seen.x.size < 2:
        return np.zeros(low.shape)
    cells, middle = np.abs(seen.values[1:] / 2 + seen.values[:-1] / 2) * np.diff(seen.x), int(np.abs(seen.x).argmin())
    integral = np.concatenate([-np.cumsum(cells[:middle][::-1])[::-1], [0], np.cumsum(cells[middle:])])
    return np.asarray(np.nan_to_num(np.diff(np.interp([low, high], seen.x, integral), axis=0)[0] / (high - low)))


def _softened(values: Floats, least: Floats, speed: Floats) -> Floats:
    """Like `values` just above `least`, and like their logarithm once they have grown by `speed`."""
    return np.asarray(speed * np.log1p(np.maximum((values - least) / speed, -0.99)))


def _members(low: Floats, high: Floats, x: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each of the ordered points `x` that lies in a panel: that panel, and the point's index."""
    first, last = np.searchsorted(x, low), np.searchsorted(x, high)
    owner, number = numbered(last - first)
    return owner, first[owner] + number


def _speeds(axis: Axis, interval: Interval, nodes: Floats, width: Floats) -> tuple[Floats, dict[int, Floats]]:
    """Each panel's share of a length l on which the solution changes, and the speed there in each coefficient's units.

    A path crosses l at the speed `|f| + d / l` plus that of the jumps. An error in a coefficient changes an answer by
    its share of that speed, times the panel's share of l.
    """
    (a, b), local = interval, local_at(axis, nodes)
    drift, least = local.drift, local.mapped(lambda values: values.min(axis=1))
    slowest = np.maximum(np.maximum(drift.min(axis=1), -drift.max(axis=1)), 0)
    x = nodes.mean(axis=1)
    outer = np.minimum(np.minimum(x - a, b - x), unit_length(x, b - a)) * (_JUMP_LAYER if axis.has_jumps else 1)
    # Drift against diffusion makes layers of width d / |f|.
    layer = np.where(least.diffusion > 0, least.diffusion / np.abs(drift).max(axis=1), np.inf)
    length = np.maximum(np.clip(layer, 1e-6 * outer, outer), width)
    speed = slowest + least.noise_rate(length) * length
    in_rates = (speed / (length * measure.rate(length)) for measure in local.measures)
    return width / length, dict(enumerate([speed, speed * length, *in_rates]))
