"""The part of an infinite interval in which the simulator finds that something happens, which scales its steps."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.survey import survey
from levymc.model.functional import Running
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Wall
from levymc.model.regions.region import Target
from levymc.simulator.jumps.registry import local_at

_NEAREST = 3e-10  # the distance of the first sample, in units of length
_FARTHEST = 3e11  # that of the last
_SPACING = 0.07  # between samples, in the logarithm of the distance
# A coefficient turns if it goes back by this share of itself.
_TURN = 1e-3
# Past this many zeros and turns, it ripples without end.
_MOST_EVENTS = 20
# Where the drift takes over from the noise counts within this factor of the last of those, or of the unit.
_TAKEOVER = 1e3


@dataclass(frozen=True)
class Run:
    """Paths of a process from `x0`, until they leave or until `t_max`. They integrate the `running` terms.

    If it `is_timed`, steps are also short beside `t_max`, so that refining them refines a run of any length. If it
    `has_overshoots`, the landings beside a wall get their true law. If it is `walled`, that axis's walls stand in
    for infinite ones, and stop paths or lose them; their steps are as they would be without.
    """

    process: Process
    x0: Any
    t_max: float = math.inf
    running: Running = ()
    is_timed: bool = False
    has_overshoots: bool = True
    walled: Axis | None = None

    def __post_init__(self) -> None:
        if self.process.region.open_walls:
            vars(self)["process"] = _with_cores(self.process)

    @property
    def lost(self) -> Target | None:
        """What lies beyond any wall that stands in for an infinite one, and absorbs."""
        pairs = (
            zip(self.process.axis.region.outermost, self.walled.region.outermost, strict=True) if self.walled else ()
        )
        sides = [stand_in.side for wall, stand_in in pairs if wall.is_open and stand_in.absorbs]
        return self.walled.region.target(sides) if self.walled and sides else None

    @property
    def has_clock(self) -> bool:
        return self.process.is_timed or any(each.is_timed for each in self.running)


@lru_cache(maxsize=16)
def _with_cores(process: Process) -> Process:
    """Every coefficient is followed along a line through the middle."""
    first, sides = process.at(0.0), list(process.region.sides)
    for index in (index for index, side in enumerate(sides) if side.open_walls):
        sides[index] = sides[index].with_lengths(partial(_length, *first.middle_line(index)))
    return process.on(process.region.with_sides(sides))


def _length(axis: Axis, followed: list[Coefficient], wall: Wall) -> float:
    """Twice the distance of the last zero or turn of any of those, however narrow, or change of the fastest term."""
    unit, limit = max(abs(wall.anchor), 1), axis.region.limit_of(wall) / 2
    nearest = _NEAREST * (abs(wall.anchor) or 1)
    r = np.exp(np.arange(math.log(nearest), math.log(max(min(_FARTHEST * unit, limit), 2 * nearest)), _SPACING))
    local, events = local_at(axis, wall.at(r), is_checked=False), []
    with np.errstate(all="ignore"):
        for each in followed:
            own = wall.outward * (survey(each, axis.region, wall.interval).points - wall.anchor)
            values = each.unchecked(wall.at(own := np.union1d(r, own[(r[0] < own) & (own < r[-1])])))
            events += _zeros(own, values) + _turns(own, values)
        fastest = np.argmax([np.abs(local.drift) / r, local.diffusion / r / r, local.jump_rate(r)], axis=0)
    last = max(sorted(events)[:_MOST_EVENTS], default=unit)
    takeovers = r[1:][np.diff(fastest) != 0]
    return min(2 * float(takeovers[takeovers < _TAKEOVER * max(last, unit)].max(initial=last)), limit)


def _zeros(r: Floats, values: Floats) -> list[float]:
    moving = 1 + np.flatnonzero(np.nan_to_num(values[1:]))
    return list(r[moving[1:][np.diff(values[moving] > 0)]].tolist())


def _turns(r: Floats, values: Floats) -> list[float]:
    changes = np.diff(values, prepend=values[0])
    return _zeros(r, changes * (np.abs(changes / values) > _TURN))
