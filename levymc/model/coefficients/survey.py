"""Points at which to sample an expression so that nothing hides between them.

The interval is cut into cells until, on each, the expression is proved to be nearly linear. The engines share
this because it is a proof: it has no blind spot to pass on. What the values mean, each works out for itself.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.formula.enclosure import enclose
from levymc.model.formula.expression import Tree, evaluate
from levymc.model.regions.domain import Domain, Wall, clipped_inside, unit_length
from levymc.model.regions.region import Interval, Intervals

# Where a cell's points lie, in half-widths from its centre. Its disc has a radius of two.
_PLACES = np.array([-0.75, -0.25, 0.25, 0.75])
# A cell is nearly linear if the rest is at most this share of its value and slope. It then has one zero at most.
_BEND = 0.25
# So is one whose rest is below this share of the expression's typical size, as at a double zero.
_NEGLIGIBLE = 1e-15
# A jump, a kink or a pole is closed in on until its cell holds this many floats,
_FEWEST_FLOATS = 32
_LEAST_SHARE = 1e-32  # or this share of the interval.
# Nearer than this to a removable 0/0, as in x/(1 - exp(-x)), rounding may leave nothing of the value.
_LOST = 1e-14
# The most open cells at about one distance from a wall or from 0: enough for a thousand periods of a ripple.
_MOST_OPEN = 2**14
# While few cells are open, each is cut in eight, since a round costs the same however few it has.
_FEW = 32
# Towards an infinite wall, the survey goes to the first of these multiples of the core, and if it proves that far, to
# the second. A ripple without end then costs only the first.
_STAGES = (1e4, 1e16)
# A core's length is rounded to a power of this.
_ROUNDED = 30.0


class Survey(NamedTuple):
    """Points in order, with a bound on the rounding error of the value at each.

    `unproved` holds the stretches with too many features to follow. They have no points.
    """

    points: Floats
    rounding: Floats
    unproved: Intervals


def survey(coefficient: Coefficient, region: Domain, interval: Interval) -> Survey:
    """Of the expressions that a coefficient is made of. A black box has only the points of any parts that were read."""
    # Only the order of a core's length matters here. Rounded, it lets the two engines use one proof.
    region = region.with_lengths(lambda wall: 2 * _ROUNDED ** round(math.log(_core_length(region, wall) / 2, _ROUNDED)))
    found, core = [], region.core_of(interval)
    for part in coefficient.parts:
        if isinstance(part, Formula) and part.constant is None:
            stated = part.tree, core
            found.append(_survey(*stated, core))
            for wall in (wall for wall in region.open_walls if wall.interval == interval):
                for edges in _far_edges(region, wall):
                    found.append(_survey(*stated, edges))
                    if found[-1].unproved:
                        nearest = sorted(np.ravel(found[-1].unproved).tolist())[0 if wall.outward > 0 else -1]
                        rest = min(nearest, wall.place), max(nearest, wall.place)
                        found[-1] = found[-1]._replace(unproved=(rest,))
                        break
        elif "x" in part.knots:
            knots = part.knots["x"]
            x = np.append(knots, (knots[1:] + knots[:-1])[:, None] / 2 + np.diff(knots)[:, None] / 2 * _PLACES)
            x = x[(interval[0] < x) & (x < interval[1])]
            found.append(Survey(x, np.zeros(x.size), ()))
    x, first = np.unique(np.concatenate([[], *(each.points for each in found)]), return_index=True)
    rounding = np.concatenate([[], *(each.rounding for each in found)])[first]
    return Survey(x, rounding, tuple(stretch for each in found for stretch in each.unproved))


def _core_length(region: Domain, wall: Wall) -> float:
    return min(region.core_length(wall), region.limit_of(wall) / 20)


def _far_edges(region: Domain, wall: Wall) -> list[tuple[float, ...]]:
    """For each stage, the edges of cells that double in length towards an infinite wall."""
    ends = np.unique(np.minimum(region.core_length(wall) * np.array([1, *_STAGES]), region.limit_of(wall)))
    distances = (np.geomspace(near, far, 2 + int(math.log2(far / near))) for near, far in pairwise(ends))
    return [tuple(np.sort(wall.at(each)).tolist()) for each in distances]


@lru_cache(maxsize=24)
def _survey(tree: Tree, interval: Interval, edges: tuple[float, ...]) -> Survey:
    """From the cells between `edges`. Sizes and lengths are judged by those in the `interval`."""
    a, b = interval
    low, high = np.array(edges[:-1]), np.array(edges[1:])
    points, rounding, dropped = [], [], [np.empty((0, 2))]
    negligible = _NEGLIGIBLE * _typical_size(tree, interval)
    while low.size:
        low, high = _cut(low, high, 8 if low.size <= _FEW and len(edges) == 2 else 2)
        centre, half = (low + high) / 2, (high - low) / 2
        value, slope, rest, error = np.broadcast_arrays(*enclose(tree, centre, 2 * half))
        with np.errstate(all="ignore"):
            is_linear = rest <= _BEND * np.abs(value) + _BEND * np.abs(slope) + 4 * error + 1e-290
            is_linear |= rest * np.maximum(half, 1) <= negligible
        is_least = half <= np.maximum(_FEWEST_FLOATS * np.spacing(np.abs(centre)), _LEAST_SHARE * (b - a))
        is_lost = ~(error <= 0.01 * np.abs(value)) | np.isinf(error)
        is_lost &= half < _LOST * unit_length(centre, b - a)
        is_closed = is_linear | is_least | is_lost
        if np.isnan(value).any():  # if it is no lone 0/0, the points that are kept will refuse the coefficient
            is_closed |= np.isnan(value) & np.isnan(evaluate(tree, {"x": centre + half * _PLACES[0]}))
        points.append((centre[is_closed, None] + half[is_closed, None] * _PLACES).ravel())
        rounding.append(np.repeat(np.where(is_lost, np.inf, np.where(is_linear, error, 0))[is_closed], _PLACES.size))
        low, high = low[~is_closed], high[~is_closed]
        is_crowded = _is_crowded(low, high, interval)
        dropped.append(np.column_stack([low[is_crowded], high[is_crowded]]))
        low, high = low[~is_crowded], high[~is_crowded]
    x, first = np.unique(clipped_inside((edges[0], edges[-1]), np.concatenate(points)), return_index=True)
    errors = np.concatenate(rounding)[first]
    is_meaningful = np.isfinite(errors)
    return Survey(x[is_meaningful], errors[is_meaningful], _joined(np.concatenate(dropped)))


@lru_cache(maxsize=8)
def _typical_size(tree: Tree, interval: Interval) -> float:
    """Of the expression, within a unit of length of the interval's point nearest to 0."""
    (a, b), nearest = interval, min(max(0.0, interval[0]), interval[1])
    unit = float(unit_length(nearest, b - a))
    x = np.linspace(max(a, nearest - unit), min(b, nearest + unit), 9)[1:-1]
    return float(np.nan_to_num(np.sort(np.abs(evaluate(tree, {"x": x})))[3], posinf=0))


def _cut(low: Floats, high: Floats, pieces: int) -> tuple[Floats, Floats]:
    edges = low[:, None] + (high - low)[:, None] * (np.arange(pieces + 1) / pieces)
    edges[:, -1] = high
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _is_crowded(low: Floats, high: Floats, interval: Interval) -> Flags:
    """Judged by octaves of distance, so that countless ripples towards a far wall don't cost the near ones."""
    if low.size <= _MOST_OPEN:
        return np.zeros(low.shape, dtype=np.bool_)
    distance = np.abs((low + high)[:, None] / 2 - [*interval, 0]).min(axis=1)
    _, octave, counts = np.unique(np.frexp(distance)[1], return_inverse=True, return_counts=True)
    return np.asarray(counts[octave] > _MOST_OPEN)


def _joined(cells: Floats) -> Intervals:
    """Cells as a few stretches, which also span any short gaps between them."""
    if not cells.size:
        return ()
    low, high = cells[np.argsort(cells[:, 0])].T
    breaks = np.flatnonzero(low[1:] - high[:-1] > 64 * (high - low)[1:])
    return tuple(zip(low[np.append(0, breaks + 1)].tolist(), high[np.append(breaks, -1)].tolist(), strict=True))
