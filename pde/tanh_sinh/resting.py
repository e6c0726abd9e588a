"""Where the solution changes faster than the coefficients: at points where the drift rests, and on barriers.

Each function takes samples `x`, in order, that resolve the coefficients.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.errors import UndefinedError
from levymc.model.process import Axis, Local
from levymc.model.regions.domain import clipped_inside, unit_length
from levymc.model.regions.region import Interval
from levymc.pde.jumps.registry import local_at

# A resting point shapes the solution down to the length at which jumps are this much faster than the drift.
_JUMP_LEAD = 25
_DIFFUSION_LEAD = 2  # the same, for a diffusion
# The narrowest layer that is followed, in units of length.
_FINEST = 1e-10
# The widest, in the middle of an interval, in half-lengths. Plain refinement is cheaper for a wider one.
_WIDEST = 0.03
# A thinner layer at a wall, in lengths of the interval, lies well beyond the points at which accuracy is promised.
_THINNEST_LAYER = 1e-14
_LOW_BARRIER = 10  # a lower one is left to plain refinement
_HIGHEST = 720  # behind a higher one, the mean overflows


class Layers(NamedTuple):
    """The places and widths of layers in the solution, and whether each is narrower still."""

    place: Floats
    width: Floats
    is_unresolved: NDArray[np.bool_]


def resting_layers(axis: Axis, interval: Interval, x: Floats, drift: Floats) -> Layers:
    """Where the drift is least, unless it attracts there: the solution is then smooth."""
    (a, b), dips = interval, _dips(np.abs(drift), crossing=drift)
    dips = dips[~((drift[dips - 1] > 0) & (drift[dips + 1] < 0))]
    if not dips.size:
        return Layers(np.empty(0), np.empty(0), np.empty(0, dtype=np.bool_))
    place = _lowest(lambda x: np.abs(axis.drift.near(x)), x, dips)
    outer = np.minimum(np.minimum(place - a, b - place) / 2, unit_length(place, b - a))
    finest = np.maximum(_FINEST * outer, 64 * np.spacing(np.abs(place)))
    lengths = finest[:, None] * (outer / finest)[:, None] ** np.linspace(0, 1, 80)
    sides = local_at(axis, clipped_inside(interval, place[:, None] + np.multiply.outer([-1, 1], lengths)))
    least, speed = sides.mapped(lambda values: values.min(axis=0)), np.abs(sides.drift).max(axis=0)
    jumps = least.over_jumps(lambda measure: measure.long_rate(lengths)) * lengths
    noise = jumps / _JUMP_LEAD + least.diffusion / lengths / _DIFFUSION_LEAD
    # Where the drift slows without stopping, nothing happens until it has changed by a factor.
    is_led = (speed > noise) & (speed > 1.1 * np.abs(axis.drift.near(place))[:, None])
    width = np.where(is_led, lengths, np.inf).min(axis=1, initial=np.inf)
    nearness = np.maximum(1 / (place - a) + 1 / (b - place), np.isinf(interval).all() / axis.region.widest)
    width[width > _WIDEST * 2 / nearness] = np.inf
    return Layers(place, width, width <= finest)


def wall_layers(axis: Axis, interval: Interval) -> Floats:
    """The inner edge of each layer, `d / |f|` wide, through which diffusion must carry a path against the drift."""
    finite = [(wall.place, -wall.outward) for wall in axis.region.walls_of(interval) if not wall.is_open]
    (walls, inward), length = np.reshape(finite, (-1, 2)).T, axis.region.length_of(interval)
    local = local_at(axis.stated, clipped_inside(interval, walls + inward * 1e-8 * unit_length(walls, length)))
    with np.errstate(all="ignore"):
        width = local.diffusion / (local.drift * inward)
        # The drift may also hold a path against a wall that reflects.
        width = np.where(np.isin(walls, axis.region.wall_places), width, np.abs(width))
        is_diffusive = local.diffusion > local.jump_rate(width) * width**2
    is_followed = (np.maximum(_THINNEST_LAYER * length, np.spacing(np.abs(walls))) < width) & (width < 1e-6 * length)
    return np.asarray((walls + inward * 10 * width)[is_diffusive & is_followed])


def _dips(sizes: Floats, crossing: Floats | None = None) -> NDArray[np.intp]:
    """The local minima that are far below the hump on one side, or across which `crossing` changes sign."""
    middle = sizes[1:-1]
    is_dip = (middle <= sizes[:-2]) & (middle <= sizes[2:]) & (middle < np.maximum(sizes[:-2], sizes[2:]))
    dips = 1 + np.flatnonzero(is_dip)
    humps = np.maximum.reduceat(sizes, np.append(0, dips))
    is_deep = sizes[dips] < 0.2 * np.maximum(humps[:-1], humps[1:])
    if crossing is not None:
        is_deep |= np.sign(crossing[dips - 1]) * np.sign(crossing[dips + 1]) < 0
    return dips[is_deep]


def _lowest(size: Callable[[Floats], Floats], x: Floats, dips: NDArray[np.intp]) -> Floats:
    """The bottom of each dip, to the last bits."""
    low, high, rows = x[dips - 1], x[dips + 1], np.arange(dips.size)
    for _ in range(10 if dips.size else 0):
        tried = np.linspace(low, high, 65, axis=1)
        best = size(tried.ravel()).reshape(tried.shape).argmin(axis=1)
        low, high = tried[rows, np.maximum(best - 1, 0)], tried[rows, np.minimum(best + 1, 64)]
    return (low + high) / 2


def refuse_dead_points(axis: Axis, interval: Interval, x: Floats) -> None:
    """Where there is no noise and the drift rests, a path stays for ever."""
    if any(term.constant for term in axis.terms):
        return
    sizes = [np.abs(term.near(x)) for term in axis.terms]
    scales = [max(np.median(each), 1e-30 * each.max()) or 1.0 for each in sizes]

    def motion(x: Floats) -> Floats:
        return np.asarray(sum(np.abs(term.near(x)) / scale for term, scale in zip(axis.terms, scales, strict=True)))

    (a, b), place = interval, _lowest(motion, x, _dips(motion(x)))
    # So close, a dip that does not reach 0 is flat.
    step = np.minimum(
        1e4 * np.spacing(np.maximum(np.abs(place), unit_length(place, b - a))), np.minimum(place - a, b - place) / 2
    )
    local = local_at(axis, place[:, None] + step[:, None] * [0, -1, 1])
    noise, speed = sum(local.rates, local.diffusion), np.abs(local.drift)
    is_dead = (noise[:, 0] <= 0.2 * noise[:, 1:].min(axis=1)) & (speed[:, 0] <= 0.2 * speed[:, 1:].max(axis=1))
    if (dead := place[is_dead]).size:
        raise UndefinedError(
            f"drift, diffusion and epsilon all vanish at x = {round(dead[0], 12) + 0:.9g}, "
            "so a path there never leaves and the exit time is infinite. Put a wall there, or add noise"
        )


def barrier_slopes(axis: Axis, interval: Interval, x: Floats, local: Local) -> Floats:
    """`|2f/d|` on the sides of each deep well of the potential `-∫ 2f/d`, and 0 elsewhere.

    A path climbs out by diffusion, and the error in the height of that climb is the answer's relative error.
    A well counts up to its rim, or to the height that takes longer to climb than to leave by a jump.
    """
    slopes = np.zeros(x.shape)
    if not (local.diffusion.any() and local.drift.any()):
        return slopes
    with np.errstate(all="ignore"):
        slope = np.clip(np.nan_to_num(2 * local.drift / local.diffusion), -1e200, 1e200)
    # Clipped, so that the climb towards a far wall leaves digits for the rest.
    potential = -np.append(0, np.cumsum(np.clip((slope[1:] + slope[:-1]) / 2 * np.diff(x), -1e4, 1e4)))
    rims = np.maximum.accumulate(potential), np.maximum.accumulate(potential[::-1])[::-1]
    walls = axis.region.walls_of(interval)
    rim = np.min(
        [each + (np.inf if wall.kind == "reflecting" else 0) for each, wall in zip(rims, walls, strict=True)], 0
    )
    if not any(wall.absorbs for wall in walls):  # what matters is the highest barrier between two wells
        is_top = (slope[:-1] <= 0) & (slope[1:] > 0)
        rim = np.maximum(potential, potential[1:][is_top].max(initial=-np.inf))
    for first, last in np.flatnonzero(np.diff(rim > potential, prepend=False, append=False)).reshape(-1, 2):
        well = slice(max(first - 1, 0), last + 1)
        height = potential[well] - potential[well].min()
        if rim[first] - potential[well].min() > _LOW_BARRIER:
            width, speed = np.ptp(x[well]), np.abs(local.drift[well]).max()
            jumping = np.median(local.jump_rate(width)[well]) * width / speed
            if (highest := min(-np.log(max(jumping, 1e-320)), _HIGHEST)) > _LOW_BARRIER:
                slopes[well] = np.where((height < highest) & (local.diffusion[well] > 0), np.abs(slope[well]), 0)
    return slopes
