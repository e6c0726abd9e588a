"""The part of a long interval in which the solver finds that something happens: its core. It sets scales and plots."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.survey import survey
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.model.regions.region import Interval, Intervals
from levymc.pde.jumps.registry import local_at

_SOUGHT = (1e-9, 1e12)  # the distances at which landmarks are sought, in units of length
_PER_FACTOR = 12  # samples for each factor of e in the distance
# A change or a bend of less than this share of a coefficient is none.
_FLAT = 1e-4
# Past this many landmarks, the coefficient is a ripple without end.
_MOST_LANDMARKS = 24
_RIPPLES = 2.5  # two variables can afford to follow one only to this many times its first landmarks
# The balance of the drift and the noise counts as a landmark within this factor of the others, or of the unit.
_BALANCE = 1e3
_FAR = 30  # a wall is far if the interval is this many cores long
_FAR_IF_PLAIN = 3e4  # the same, where no landmark gives a scale


@lru_cache(maxsize=16)
def scaled(axis: Axis) -> Axis:
    """With cores that reach to twice the distance of the farthest landmark."""
    return (
        axis.within(axis.region.with_lengths(lambda wall: core_length(axis, wall)[0]))
        if axis.region.open_walls
        else axis
    )


def view_of(axis: Axis, starts: Sequence[float] = ()) -> Intervals:
    """What a plot shows of each interval: its core and its starts. A far wall is left out, as an infinite one is."""
    region = scaled(axis).region
    ends = []
    for wall, core_end in zip(region.walls, np.ravel(region.cores), strict=True):
        (a, b), length, is_far = wall.interval, abs(core_end - wall.anchor), wall.is_open
        if math.isfinite(b - a) and abs(wall.place) > _FAR * max(abs(wall.anchor), 1):
            length, has_landmark = core_length(axis, wall)
            is_far = b - a > (_FAR if has_landmark else _FAR_IF_PLAIN) * length
        length = max([length, *(1.5 * wall.outward * (x - wall.anchor) for x in starts if a < x < b)])
        end = wall.anchor + wall.outward * float(f"{length:.2g}")
        ends.append(end if is_far and length < (b - a) / 3 else wall.place)
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def core_length(axis: Axis, wall: Wall, others: Sequence[Coefficient] = ()) -> tuple[float, bool]:
    """From the anchor towards this wall; and whether any coefficient has a zero, a turn or a step.

    Those of some `others` count too, however narrow they are.
    """
    unit, limit = max(abs(wall.anchor), 1), abs(axis.region.reach_of(wall.interval)[wall.outward > 0] - wall.anchor)
    nearest, farthest = _SOUGHT[0] * (abs(wall.anchor) or 1), min(_SOUGHT[1] * unit, limit / 2)
    r = np.exp(np.arange(math.log(nearest), math.log(max(farthest, 3 * nearest)), 1 / _PER_FACTOR))
    local = local_at(axis, wall.anchor + wall.outward * r, is_checked=False)
    with np.errstate(all="ignore"):
        marks = [_sign_changes(r, local.drift, 0)]
        for each in (local.drift, local.diffusion, *local.rates):
            marks += [_sign_changes(r[n:], np.diff(each, n), _FLAT * np.abs(each[n:])) for n in (1, 2)]
        for other in others:
            surveyed = wall.outward * (survey(other, axis.region, wall.interval).points - wall.anchor)
            own = np.union1d(r, surveyed[(r[0] < surveyed) & (surveyed < r[-1])])
            each = other.unchecked(wall.at(own))
            marks += [_sign_changes(own, each, 0), _sign_changes(own[1:], np.diff(each), _FLAT * np.abs(each[1:]))]
        speeds = np.abs(local.drift), local.diffusion / r, local.jump_rate(r) * r
    landmarks = np.sort(np.concatenate(marks))
    if others and np.unique(np.round(_PER_FACTOR * np.log(landmarks))).size > _MOST_LANDMARKS:
        landmarks = landmarks[landmarks < _RIPPLES * np.median(landmarks[:3])]
    landmarks = landmarks if others else landmarks[:_MOST_LANDMARKS]
    length = float(landmarks[-1]) if landmarks.size else unit
    balances = r[1:][np.diff(np.argmax(speeds, axis=0)) != 0]
    length = float(balances[balances < _BALANCE * max(length, unit)].max(initial=length))
    return min(2 * length, limit / 2), bool(landmarks.size)


def _sign_changes(r: Floats, values: Floats, least: Floats | float) -> Floats:
    is_clear = np.abs(values) > least
    return np.asarray(r[is_clear][1:][np.diff(np.sign(values[is_clear])) != 0])


def drift_samples(axis: Axis, interval: Interval) -> Floats:
    """Points in order, between which the drift hides nothing."""
    x = np.union1d(axis.region.probes_in(interval), survey(axis.drift, axis.region, interval).points)
    return x[(interval[0] < x) & (x < interval[1])]


def last_where(holds: Callable[[Floats], Flags], inside: Floats, outside: Floats) -> Floats:
    """Between each pair of points, at the first of which something holds: the last float at which it does.

    A coefficient may jump, or be 0 along a stretch, so this is a search on a condition and not for a root.
    """
    rows = np.arange(inside.size)
    for _ in range(12 if inside.size else 0):
        tried = np.linspace(inside, outside, 33, axis=1)
        fails = ~holds(tried)
        fails[:, 0], fails[:, -1] = False, True
        inside, outside = tried[rows, fails.argmax(axis=1) - 1], tried[rows, fails.argmax(axis=1)]
    return inside


def zeros_of_drift(axis: Axis, interval: Interval) -> tuple[Floats, Flags]:
    """Where it changes sign, to the last bits, and whether each of those points attracts."""
    x = drift_samples(axis, interval)
    signs = np.sign(axis.drift.near(x))
    x, signs = x[signs != 0], signs[signs != 0]
    cells = np.flatnonzero(np.diff(signs))
    zeros = last_where(lambda y: np.sign(axis.drift.near(y)) != signs[cells, None], x[cells + 1], x[cells])
    return np.where(np.abs(zeros) < 1e-18 * axis.region.length_of(interval), 0.0, zeros), signs[cells] > 0
