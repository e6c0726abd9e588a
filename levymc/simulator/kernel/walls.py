"""The domain's walls as the kernel takes them.

A wall that stops paths is no wall to a lane: its interval goes on for ever, and a stage of its own moves it back. An
infinite wall at which paths are lost is an ordinary one, very far away.
"""

import math
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.process import Axis
from levymc.model.regions.region import Interval
from levymc.simulator.scales.far_walls import FarWall

_FAR = 1e3
# Coefficients are evaluated no nearer than this to a wall at 0. At the first float there, even 1/x overflows.
_INSET = 1e-70


class Walls(NamedTuple):
    """`table` has a row for each interval, with the columns named in `lanes`. `ends` are those at which a path ends.

    All but `ends`, and the table's first and last points, are measured from the `origin`.
    """

    origin: float
    start: float
    table: Floats
    stops: Interval
    ends: Floats


def walls_for(axis: Axis, far_walls: list[FarWall], x0: float, t_max: float, walled: Axis | None) -> Walls:
    region = axis.region
    reach = np.array([region.reach_of(each) for each in region.intervals])
    origin, ends, stops = _origin(np.array(region.intervals), x0), reach.copy(), [-math.inf, math.inf]
    paced, margins = reach.copy(), np.zeros(reach.shape)
    far = {each.wall: each for each in far_walls}
    for side, wall in enumerate(region.outermost):
        place = far[wall].place if wall.is_open else wall.place
        if wall.is_open:
            place = far[wall].sure_loss(x0, t_max) or place
            ends[-side, side] = place
            paced[-side, side] = place + (place - wall.anchor)  # steps must not shrink towards it
            if wall.outward * (x0 - place) >= 0:
                if far[wall].instant is None:
                    raise InputError(f"x0 must be nearer than {place:.3g} to be simulated, not {x0:g}")
                x0 = wall.anchor + 0.99 * (place - wall.anchor)
        elif not wall.absorbs:
            margins[-side, side] = wall.outward * min(wall.length / 2, math.inf if axis.is_uniform else wall.unit)
        is_stop = far[wall].stops if wall.is_open else not wall.absorbs
        if walled and wall.is_open:
            ends[-side, side] = place = (stand_in := walled.region.outermost[side]).place
            is_stop = not stand_in.absorbs
        if is_stop:
            ends[-side, side], stops[side] = wall.outward * math.inf, place - origin
    inside = np.nextafter(reach, reach[:, ::-1]) + np.array([_INSET, -_INSET])
    # A jump that ends on a wall but for rounding has left.
    slack = min(region.slack, np.abs(ends - x0).min() / 2) * axis.keeps_to_points
    table = np.hstack([ends - origin + [slack, -slack], inside, paced - origin, margins])
    return Walls(origin, x0 - origin, table, (stops[0], stops[1]), ends)


def _origin(walls: Floats, x0: float) -> float:
    """The wall nearest to the start; or 0, if measuring from so far a wall would cost the start its digits."""
    wall = float(walls.flat[np.argmin(np.abs(walls - x0))])
    return wall if abs(wall) < _FAR * max(abs(x0), 1) else 0.0
