"""The part of a long interval in which the solver finds that something happens: its core. It sets scales and plots."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficient import Coefficient
from levymc.model.domain import Interval, Intervals, Wall
from levymc.model.problem import Problem, with_cores

# Landmarks are sought over this range of distances, in units of length, at this many points for each factor of e.
_SOUGHT, _PER_FACTOR = (1e-9, 1e12), 12
# A change or a bend of less than this share of a coefficient is none.
_FLAT = 1e-4
# Past this many landmarks, the coefficient is a ripple without end.
_MOST_LANDMARKS = 24
# The balance of the drift and the noise counts as a landmark within this factor of the others, or of the unit.
_BALANCE = 1e3
# A wall is far if the interval is this many cores long: with a landmark to measure by, and with only the unit.
_FAR, _FAR_IF_PLAIN = 30, 3e4


def scaled(problem: Problem) -> Problem:
    """With cores that reach to twice the distance of the farthest landmark."""
    return with_cores(problem, _core_length)


def _core_length(problem: Problem, wall: Wall) -> float:
    return _length(wall, problem.region.reach_of(wall.interval), problem.terms, problem.alpha)[0]


def view_of(problem: Problem, starts: Sequence[float] = ()) -> Intervals:
    """What a plot shows of each interval: its core and its starts. A far wall is left out, as an infinite one is."""
    region, terms, alpha = scaled(problem).region, problem.terms, problem.alpha
    ends = []
    for wall, core_end in zip(region.walls, np.ravel(region.cores), strict=True):
        (a, b), length, is_far = wall.interval, abs(core_end - wall.anchor), wall.is_open
        if math.isfinite(b - a) and abs(wall.place) > _FAR * max(abs(wall.anchor), 1):
            length, has_landmark = _length(wall, wall.interval, terms, alpha)
            is_far = b - a > (_FAR if has_landmark else _FAR_IF_PLAIN) * length
        length = max([length, *(1.5 * wall.outward * (x - wall.anchor) for x in starts if a < x < b)])
        ends.append(_end(wall, length) if is_far and length < (b - a) / 3 else wall.place)
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def _end(wall: Wall, length: float) -> float:
    return wall.anchor + wall.outward * float(f"{length:.2g}")


def _length(wall: Wall, reach: Interval, terms: Mapping[str, Coefficient], alpha: float) -> tuple[float, bool]:
    """Of the core, from the anchor towards this wall; and whether any coefficient has a zero, a turn or a step."""
    unit, limit = max(abs(wall.anchor), 1), abs(reach[wall.outward > 0] - wall.anchor)
    nearest, farthest = _SOUGHT[0] * (abs(wall.anchor) or 1), min(_SOUGHT[1] * unit, limit / 2)
    r = np.exp(np.arange(math.log(nearest), math.log(max(farthest, 3 * nearest)), 1 / _PER_FACTOR))
    values = {name: term.unchecked(wall.anchor + wall.outward * r) for name, term in terms.items()}
    with np.errstate(all="ignore"):
        marks = [_sign_changes(r, values["drift"], 0)]
        for each in values.values():
            marks += [_sign_changes(r[n:], np.diff(each, n), _FLAT * np.abs(each[n:])) for n in (1, 2)]
        speeds = np.abs(values["drift"]), values["diffusion"] / r, values["epsilon"] * r ** (1 - alpha)
    landmarks = np.sort(np.concatenate(marks))[:_MOST_LANDMARKS]
    length = float(landmarks[-1]) if landmarks.size else unit
    balances = r[1:][np.diff(np.argmax(speeds, axis=0)) != 0]
    length = float(balances[balances < _BALANCE * max(length, unit)].max(initial=length))
    return min(2 * length, limit / 2), bool(landmarks.size)


def _sign_changes(r: Floats, values: Floats, least: Floats | float) -> Floats:
    is_clear = np.abs(values) > least
    return np.asarray(r[is_clear][1:][np.diff(np.sign(values[is_clear])) != 0])
