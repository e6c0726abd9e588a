"""A search of the region for points where a coefficient breaks the rules."""

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficients import lines
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.coefficients.composition import frozen
from levymc.model.formula.ranges import range_of
from levymc.model.regions.domain import PROBED_SHARES, Domain, Wall, unit_length
from levymc.model.regions.region import Interval, Region

# The shares of the way along the other sides at which lines cross a box.
_CROSSING = (0.473, 0.071, 0.937)
# Each zoom narrows the search 32 times, until it spans this many floats.
_FEWEST_FLOATS = 1e4
# By then a bounded peak is flat, but a pole still stands this far above both ends.
_STILL_PEAKED = 1.2
_POLE_GROWTH = 4.0  # how far it stands above the probes
_POLES_SOUGHT = 1e6  # cores, towards an infinite wall


def screen(coefficient: Coefficient, region: Region) -> None:
    """Raise `InputError` if the coefficient is not finite, or is a negative noise, at a point found inside.

    That is at t = 0. One that breaks the rules later is refused when an engine gets there, if paths are left by then.
    """
    coefficient = frozen(coefficient, 0.0)
    if coefficient.constant is not None:
        coefficient(np.zeros((1, len(region.names))))
        return
    for index, line in lines.along(coefficient, region, lines.crossing(region, _CROSSING)):
        for interval in region.sides[index].intervals:
            _screen_line(line, region.sides[index], interval)
    coefficient(region.probes)


def _screen_line(coefficient: Coefficient, region: Domain, interval: Interval) -> None:
    x = region.probes_in(interval)
    if region.open_walls:  # so that a fault that goes on for ever is named near to where it begins
        coefficient(x[np.abs(x - x[0]) < 100 * region.length_of(interval)])
    x, values = x[: PROBED_SHARES.size], coefficient(x)[: PROBED_SHARES.size]
    bounds = _bounds(coefficient, interval)
    if not np.isfinite(bounds).all():
        _refuse_pole(coefficient, interval, x, values)
    for wall in region.walls_of(interval):
        if wall.is_open and not coefficient.is_plain:
            _refuse_far_pole(coefficient, region, wall)
    if coefficient.is_never_negative and not (bounds >= 0).all():
        _zoom(coefficient, interval, x, values, sign=-1)


def _bounds(coefficient: Coefficient, interval: Interval) -> Floats:
    """The least and the most of each part, by interval arithmetic. NaN stands for no bound."""
    trees = [part.tree for part in coefficient.parts if isinstance(part, Formula)]
    return np.array(np.nan if coefficient.is_opaque else [range_of(tree, {"x": interval}) for tree in trees])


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
    limit = region.limit_of(wall)
    r = np.geomspace(min(wall.length, limit) / 8, min(wall.length * _POLES_SOUGHT, limit), PROBED_SHARES.size)
    x = wall.at(r[:: wall.outward])
    values = coefficient.near(x)
    sharpest = int(np.argmax(-np.diff(np.log(np.abs(values) + 1e-300), 2)))
    _refuse_pole_in(coefficient, wall.interval, x[sharpest:][:3], values[sharpest:][:3], values[sharpest + 1] > 0)
