"""A search of the domain for points where a coefficient breaks the rules."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficient import Coefficient, Formula
from levymc.model.domain import Domain, Interval, Wall, clipped_inside, unit_length
from levymc.model.formula.ranges import range_of

_FRACTIONS = np.concatenate([[1e-12, 1e-8, 1e-5], np.arange(1, 1024) / 1024, 1 - np.array([1e-5, 1e-8, 1e-12])])
_AROUND = np.outer([-1, 1], 0.25 ** np.arange(1, 21)).ravel()
# Each zoom narrows the search 32 times, until it spans this many floats.
_FEWEST_FLOATS = 1e4
# By then a bounded peak is flat. A pole still stands this far above both ends, and far above the probes.
_STILL_PEAKED, _POLE_GROWTH = 1.2, 4.0
# Probes between a core and an infinite wall.
_FAR_PROBES = 400
# A pole is sought out to this many cores.
_POLES_SOUGHT = 1e6


def probes(region: Domain, interval: Interval, marked: Sequence[float] = ()) -> Floats:
    """About a thousand points in an interval's core, a few close to its walls; then some around each marked point, and
    some towards each infinite wall."""
    a, b = region.core_of(interval)
    points = [clipped_inside((a, b), a + (b - a) * _FRACTIONS)]
    for x in marked:
        nearest = min(x - interval[0], interval[1] - x, b - a)
        points.append(np.clip(clipped_inside(interval, x + nearest * _AROUND), *region.farthest))
    for wall, end, farthest in zip(region.walls_of(interval), (a, b), region.reach_of(interval), strict=True):
        if wall.is_open:
            points.append(wall.anchor + np.geomspace(end - wall.anchor, farthest - wall.anchor, _FAR_PROBES)[:-1])
    return np.concatenate(points)


def screen(coefficient: Coefficient, region: Domain, interval: Interval, marked: Sequence[float]) -> None:
    """Raise `InputError` if the coefficient is not finite, or is a negative noise, at a point found inside."""
    x = probes(region, interval, marked)
    if region.open_walls:  # so that a fault that goes on for ever is named near to where it begins
        coefficient(x[np.abs(x - x[0]) < 100 * region.length_of(interval)])
    x, values = x[: _FRACTIONS.size], coefficient(x)[: _FRACTIONS.size]
    if coefficient.constant is None:
        if not _is_bounded(coefficient, interval):
            _refuse_pole(coefficient, interval, x, values)
        for wall in region.open_walls if not (isinstance(coefficient, Formula) and coefficient.is_plain) else ():
            if wall.interval == interval:
                _refuse_far_pole(coefficient, region, wall)
        if coefficient.is_never_negative:
            _zoom(coefficient, interval, x, values, sign=-1)


def _is_bounded(coefficient: Coefficient, interval: Interval) -> bool:
    """Whether interval arithmetic proves that at once."""
    trees = [part.tree for part in coefficient.parts if isinstance(part, Formula)]
    return not coefficient.is_opaque and bool(np.isfinite([range_of(tree, {"x": interval}) for tree in trees]).all())


def refuse_dead_wall(terms: Mapping[str, Coefficient], wall: Wall) -> None:
    """A path that is stopped on a reflecting wall needs noise there, or an inward drift, to go on."""
    nearest = max(1e-12 * wall.unit, 16 * math.ulp(wall.place))
    x = wall.place - wall.outward * np.array([nearest, 100 * nearest])
    speeds = [terms["diffusion"](x), terms["epsilon"](x), -wall.outward * terms["drift"](x)]
    if not any(near > max(0.9 * farther, 0) for near, farther in speeds):
        raise InputError(
            f"the noise vanishes at the reflecting wall {wall.place:g}, and no drift leads away from it, so a path "
            "there would stay for ever. Let that wall absorb, or move it inwards"
        )


def _zoom(
    coefficient: Coefficient, interval: Interval, x: Floats, values: Floats, *, sign: int
) -> tuple[Floats, Floats]:
    """Close in on the largest of `sign * values`, and return the last points and their values."""
    while True:
        best = int(np.argmax(sign * values))
        x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, x.size - 1)], 65)
        values = coefficient(x)
        unit = max(abs(x[0]), float(unit_length(x[0], interval[1] - interval[0])))
        if x[-1] - x[0] < _FEWEST_FLOATS * np.spacing(unit):
            return x, values


def _refuse_pole(coefficient: Coefficient, interval: Interval, x: Floats, values: Floats) -> None:
    # A coefficient may be unbounded at a wall, so start from the sharpest bend away from the walls.
    bends = np.diff(values[3:-3] / 4, 2)
    sharpest = int(np.argmax(np.abs(bends)))
    near = slice(sharpest + 3, sharpest + 6)
    _refuse_pole_in(coefficient, interval, x[near], values[near], bends[sharpest] <= 0)


def _refuse_pole_in(coefficient: Coefficient, interval: Interval, x: Floats, values: Floats, is_rising: bool) -> None:
    closest, seen = _zoom(coefficient, interval, x, values, sign=1 if is_rising else -1)
    sizes, place = np.abs(seen), closest[np.abs(seen).argmax()]
    if sizes.max() > max(_STILL_PEAKED * sizes[[0, -1]].max(), _POLE_GROWTH * np.abs(values).max()):
        raise InputError(
            f"{coefficient.name} must be finite {coefficient.where}, "
            f"and grows without bound at {coefficient.place(place)}"
        )


def _refuse_far_pole(coefficient: Coefficient, region: Domain, wall: Wall) -> None:
    """From the sharpest bend in the logarithm of its size."""
    limit = abs(region.farthest[wall.outward > 0] - wall.anchor)
    r = np.geomspace(min(wall.length, limit) / 8, min(wall.length * _POLES_SOUGHT, limit), _FRACTIONS.size)
    x = wall.anchor + wall.outward * r[:: wall.outward]
    values = coefficient.near(x)
    sharpest = int(np.argmax(-np.diff(np.log(np.abs(values) + 1e-300), 2)))
    _refuse_pole_in(coefficient, wall.interval, x[sharpest:][:3], values[sharpest:][:3], values[sharpest + 1] > 0)
