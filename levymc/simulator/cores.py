"""The part of an infinite interval in which the simulator finds that something happens, which scales its steps."""

import math
from typing import TypeVar

import numpy as np

from levymc.model.domain import Wall
from levymc.model.problem import Problem, with_cores
from levymc.model.system import Axis, Model

M = TypeVar("M", bound=Model | Axis)

# Samples lie from this distance, in units of length,
_NEAREST = 3e-10
# to this one,
_FARTHEST = 3e11
# and this far apart in its logarithm.
_SPACING = 0.07
# A coefficient turns if it goes back by this share of itself.
_TURN = 1e-3
# Past this many zeros and turns, it ripples without end.
_MOST_EVENTS = 20
# Where the drift takes over from the noise counts within this factor of the last of those, or of the unit.
_TAKEOVER = 1e3


def with_own_cores(problem: M) -> M:
    return with_cores(problem, _length) if isinstance(problem, Problem) else problem  # type: ignore[return-value]


def _length(problem: Problem, wall: Wall) -> float:
    """Twice the distance of the last zero of the drift, turn of a coefficient, or change of the fastest term."""
    unit, limit = max(abs(wall.anchor), 1), abs(problem.region.farthest[wall.outward > 0] - wall.anchor) / 2
    nearest = _NEAREST * (abs(wall.anchor) or 1)
    r = np.exp(np.arange(math.log(nearest), math.log(max(min(_FARTHEST * unit, limit), 2 * nearest)), _SPACING))
    drift, diffusion, epsilon = (term.unchecked(wall.anchor + wall.outward * r) for term in problem.terms.values())
    events = []
    with np.errstate(all="ignore"):
        changes = (np.diff(each) * (np.abs(np.diff(each) / each[1:]) > _TURN) for each in (drift, diffusion, epsilon))
        for signed in (drift[1:], *changes):
            moving = np.flatnonzero(np.nan_to_num(signed))
            events += r[1 + moving[1:][np.diff(signed[moving] > 0)]].tolist()
        fastest = np.argmax([np.abs(drift) / r, diffusion / r / r, epsilon * r**-problem.alpha], axis=0)
    last = max(sorted(events)[:_MOST_EVENTS], default=unit)
    takeovers = r[1:][np.diff(fastest) != 0]
    return min(2 * float(takeovers[takeovers < _TAKEOVER * max(last, unit)].max(initial=last)), limit)
