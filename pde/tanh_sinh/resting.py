"""What the points at which the drift rests mean for the grid: sharp layers, barriers, and paths that stop."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.domain import Interval
from levymc.errors import InputError
from levymc.pde.jumps import terms
from levymc.pde.tanh_sinh.spots import FINEST, MAX_SPOTS, WIDEST, Along, Spot, position, samples
from levymc.problem import COEFFICIENTS, Problem

# A resting point shapes the solution down to the length at which noise is this much faster than drift.
_NOISE_LEAD = 25


def resting_points(problem: Problem, interval: Interval) -> list[Spot]:
    """Where the drift is least, unless it attracts there and there is noise: the solution is then smooth."""
    if all(problem.coefficient(name).constant is not None for name in COEFFICIENTS):
        return []
    phi = samples(2048)[1]
    phi = phi[np.abs(phi) < 7]
    values = terms(problem, position(interval, phi))
    spots = []
    for index in _dips(np.abs(values["drift"])):
        place = _lowest(lambda p: np.abs(problem.coefficient("drift")(position(interval, p))), phi, index)
        if not values["drift"][index - 1] > 0 > values["drift"][index + 1]:
            width = _noise_length(problem, interval, place)
            spots.append(Spot(place, width, is_unresolved=width <= FINEST))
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
    widths = np.geomspace(FINEST, 2 * WIDEST, 80)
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
