"""Finding the points inside an interval at which the solution is not smooth, from the coefficients alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levymc.checks import Floats
from levymc.domain import Interval, clipped_inside
from levymc.errors import InputError
from levymc.pde.jumps import terms
from levymc.problem import COEFFICIENTS, Problem

MAX_SPOTS = 32
# The least width, in the coordinate phi. A jump in a coefficient leaves an error of about a tenth of it.
FINEST = 1e-10
# A spike is a sixth difference this many times the median of those around it...
_SPIKE = 100
# ...and matters while, relative to the coefficient and times the spacing, it is above this.
_NEGLIGIBLE = 1e-14
# Features wider than this are left to plain refinement.
_WIDEST = 0.03
# A resting point shapes the solution down to the length at which noise is this much faster than drift.
_NOISE_LEAD = 25

Along = Callable[[Floats], Floats]


class Spot(NamedTuple):
    """A point that the grid should crowd, down to a `width`. Both are in the coordinate phi."""

    place: float
    width: float


def position(interval: Interval, phi: Floats) -> Floats:
    """`x = m + r tanh(phi)`, measured from the nearer wall, and strictly inside."""
    a, b = interval
    distance = (b - a) / (1 + np.exp(2 * np.abs(phi)))
    return clipped_inside(interval, np.where(phi < 0, a + distance, b - distance))


def rough_spots(problem: Problem, interval: Interval) -> list[Spot]:
    """Kinks, jumps and steep steps in the coefficients, and the points that the drift leads away from."""
    found: list[Spot] = []
    for name in COEFFICIENTS:
        if (coefficient := problem.coefficient(name)).constant is None:
            for count in (256, 4096):
                found += _kinks(lambda phi, c=coefficient: c(position(interval, phi)), count)  # type: ignore[misc]
    found += _resting_points(problem, interval)
    spots: list[Spot] = []
    for spot in sorted(found, key=lambda spot: spot.width):
        if spot.width < _WIDEST and all(abs(spot.place - other.place) > 3 * spot.width for other in spots):
            spots.append(spot)
    return spots[:MAX_SPOTS]


def _samples(count: int) -> tuple[Floats, Floats]:
    """Points spread as the grid's nodes are, to 1e-9 from the walls: their t and their phi."""
    t = np.linspace(-2.6, 2.6, count + 1)
    return t, np.pi / 2 * np.sinh(t)


def _roughness(values: Floats, scale: float) -> Floats:
    """Relative sixth differences, aligned with `values[3:-3]`."""
    return np.asarray(np.abs(np.diff(values, 6)) / np.maximum(np.abs(values[3:-3]), scale))


def _kinks(along: Along, count: int) -> list[Spot]:
    t, phi = _samples(count)
    values = along(phi)
    scale = float(np.abs(values[np.abs(phi) < 3]).max())
    if not scale:
        return []
    roughness = _roughness(values, scale)
    windows = sliding_window_view(np.pad(roughness, 24, mode="reflect"), 49)
    peaks = np.flatnonzero(roughness * (t[1] - t[0]) > 10 * _NEGLIGIBLE)
    peaks = peaks[(windows[peaks, 21:28].argmax(axis=1) == 3)]
    peaks = peaks[roughness[peaks] > _SPIKE * np.median(windows[peaks], axis=1)]
    largest = peaks[np.argsort(-roughness[peaks])][: 2 * MAX_SPOTS]
    return [_zoom(along, phi[peak + 3], phi[peak + 4] - phi[peak + 3], scale) for peak in largest]


def _zoom(along: Along, place: float, spacing: float, scale: float) -> Spot:
    """Close in on a spike until it is resolved, or too small to matter."""
    while spacing > FINEST / 100:
        spacing /= 4
        phi = place + spacing * np.arange(-27, 28)
        roughness = _roughness(along(phi), scale)
        peak = int(roughness.argmax())
        if roughness[peak] < _SPIKE * np.median(roughness) or roughness[peak] * spacing < _NEGLIGIBLE / 100:
            break
        place = phi[peak + 3]
    return Spot(float(place), max(16 * spacing, FINEST))


def _resting_points(problem: Problem, interval: Interval) -> list[Spot]:
    """Where the drift is least, unless it attracts there and there is noise: the solution is then smooth."""
    if all(problem.coefficient(name).constant is not None for name in COEFFICIENTS):
        return []
    phi = _samples(2048)[1]
    phi = phi[np.abs(phi) < 7]
    values = terms(problem, position(interval, phi))
    spots = []
    for index in _dips(np.abs(values["drift"])):
        place = _lowest(lambda p: np.abs(problem.coefficient("drift")(position(interval, p))), phi, index)
        if not values["drift"][index - 1] > 0 > values["drift"][index + 1]:
            spots.append(Spot(place, _noise_length(problem, interval, place)))
    _refuse_dead_points(problem, interval, phi, values)
    return spots


def _dips(sizes: Floats) -> list[int]:
    """The local minima that are far below the largest value."""
    middle = sizes[1:-1]
    is_dip = (middle <= sizes[:-2]) & (middle <= sizes[2:]) & (middle < np.maximum(sizes[:-2], sizes[2:]) * 0.999)
    return [1 + int(index) for index in np.flatnonzero(is_dip & (middle < 0.05 * sizes.max()))[: 4 * MAX_SPOTS]]


def _lowest(along: Along, phi: Floats, index: int) -> float:
    for _ in range(9):
        phi = np.linspace(phi[max(index - 1, 0)], phi[min(index + 1, phi.size - 1)], 65)
        index = int(along(phi).argmin())
    return float(phi[index])


def _noise_length(problem: Problem, interval: Interval, place: float) -> float:
    widths = np.geomspace(FINEST, 2 * _WIDEST, 80)
    lengths = widths * (interval[1] - interval[0]) / 2 / math.cosh(place) ** 2
    left, right = (terms(problem, position(interval, place + side * widths)) for side in (-1, 1))
    noise = left["epsilon"] * lengths**-problem.alpha / problem.alpha + left["diffusion"] / lengths**2
    drift = np.maximum(np.abs(left["drift"]), np.abs(right["drift"])) / lengths
    led_by_drift = np.flatnonzero(noise < _NOISE_LEAD * drift)
    return float(widths[led_by_drift[0]]) if led_by_drift.size else math.inf


def _refuse_dead_points(problem: Problem, interval: Interval, phi: Floats, values: dict[str, Floats]) -> None:
    """Where there is no noise and the drift rests, a path stays for ever."""
    if any(problem.coefficient(name).constant for name in COEFFICIENTS):
        return
    scales = {name: np.abs(value).max() or 1.0 for name, value in values.items()}

    def motion(phi: Floats) -> Floats:
        local = terms(problem, position(interval, phi))
        return np.asarray(sum(np.abs(local[name]) / scales[name] for name in local))

    for index in _dips(motion(phi)):
        place = _lowest(motion, phi, index)
        near = place + np.array([0, -1e-7, 1e-7])
        local = terms(problem, position(interval, near))
        is_silent = (
            local["diffusion"][0] + local["epsilon"][0] <= 0.2 * (local["diffusion"] + local["epsilon"])[1:].max()
        )
        if is_silent and abs(local["drift"][0]) <= 0.2 * np.abs(local["drift"][1:]).max():
            raise InputError(
                f"drift, diffusion and epsilon all vanish at x = {round(position(interval, near)[0], 12) + 0:.9g}, "
                "so a path there never leaves and the exit time is infinite. Put a wall there, or add noise"
            )


def barrier(problem: Problem, interval: Interval) -> float:
    """The log of the factor by which drift against diffusion delays the exit, unless jumps come sooner."""
    a, b = interval
    local = terms(problem, a + (b - a) * (np.arange(256) + 0.5) / 256)
    if not (local["diffusion"].all() and local["drift"].any()):
        return 0.0
    potential = -np.cumsum(2 * local["drift"] / local["diffusion"]) * (b - a) / 256
    rim = np.minimum(np.maximum.accumulate(potential), np.maximum.accumulate(potential[::-1])[::-1])
    jumping = local["epsilon"].mean() * (b - a) ** (1 - problem.alpha) / np.abs(local["drift"]).max()
    return max(0.0, min(float((rim - potential).max()), -math.log(max(jumping, 1e-300))))
