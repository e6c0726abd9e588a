"""Where a density is sharp, and how fine a grid it needs there.

Noise damps the wavenumber k at the rate `d k²/2 + eps k^alpha`, while the drift squeezes it to higher ones. A grid must
hold every k that has not yet been damped to nothing.
"""

import math

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import clipped_inside
from levymc.model.problem import Problem
from levymc.pde.core.equilibria import zeros_of_drift
from levymc.pde.core.jumps import terms
from levymc.pde.core.method import Focus

# A wavenumber is gone once it is damped by e to minus this. The first grid's spacing is the second over it.
_DAMPED, _SPACING = 16.0, 4.0
# The range of the wavenumbers that are tried, in cores.
_WAVENUMBERS = np.geomspace(1e-3, 1e11, 300)
# The path of the drift is followed in at most this many steps, each of which changes its slope or its place by little.
_MOST_STEPS, _CHANGE = 2000, 0.1
_MOST_WELLS = 50
# A Gaussian's mass lies within this many of those spacings of its centre, which is six standard deviations.
_SPREAD = 9.0


def at_wells(problem: Problem) -> Focus:
    """At an attractor, k lasts for `1 / (k |f(1/k)|)`, and its damping adds up over the lower ones that it came
    from."""
    found = []
    for interval in problem.intervals:
        places, attracts = zeros_of_drift(problem, interval)
        k, reach = _WAVENUMBERS / problem.region.length_of(interval), problem.region.reach_of(interval)
        for place in places[attracts][np.argsort(np.abs(places[attracts]))][:_MOST_WELLS].tolist():
            near = terms(problem, clipped_inside(reach, place + np.outer([-1, 1], 1 / k)))
            damping = (
                near["diffusion"].min(axis=0) * k * k / 4
                + near["epsilon"].min(axis=0) * k**problem.alpha / problem.alpha
            )
            is_left = damping < _DAMPED * k * np.abs(near["drift"]).max(axis=0)
            found.append((place, _SPACING / float(k[is_left].max(initial=k[0]))))
    return tuple(found)


def along_path(problem: Problem, x0: float, first: float, last: float) -> Focus:
    """Most of the mass follows the drift from `x0`. The grid must carry it to every time from `first` to `last`."""
    times, places, logs = _flow(problem, x0, last)
    local, alpha = terms(problem, places), problem.alpha
    k = np.geomspace(1e-40, 1e40, 800) / problem.region.widest
    needed = np.zeros(times.size)
    for t in np.geomspace(first, last, 4 if first < last else 1):
        until = min(int(np.searchsorted(times, t)), times.size - 1) + 1
        # A wavenumber at time t was this many times as high at each earlier time.
        earlier, spans = np.exp(np.clip(logs[until - 1] - logs[:until], -200, 200)), np.minimum(times[:until], t)
        gaussian, jumps = (
            np.trapezoid(local[name][:until] * earlier**power, spans)
            for name, power in (("diffusion", 2), ("epsilon", alpha))
        )
        highest = k[gaussian * k * k / 2 + jumps * k**alpha < _DAMPED].max(initial=k[0])
        needed[:until] = np.maximum(needed[:until], highest * earlier)
    spacing = np.maximum(
        _SPACING / np.maximum(needed, k[0]), 1e-11 * np.maximum(np.abs(places), 1e-9 * problem.region.widest)
    )
    # The mass lies to both sides of the path's end, which stays the last of the list.
    sides = [(places[-1] + side * spacing[-1], spacing[-1]) for side in np.linspace(-_SPREAD, _SPREAD, 8).tolist()]
    return *((float(x), float(each)) for x, each in sides), *zip(places.tolist(), spacing.tolist(), strict=True)


def _flow(problem: Problem, x0: float, t: float) -> tuple[Floats, Floats, Floats]:
    """Times, places and the logarithm of the flow's stretching, until `t`, a wall or rest. It is rough."""
    interval = next(each for each in problem.intervals if each[0] <= x0 <= each[1])
    (a, b), length, drift = (
        problem.region.reach_of(interval),
        problem.region.length_of(interval),
        problem.terms["drift"],
    )
    time, x, log = 0.0, float(clipped_inside((a, b), np.array(x0))), 0.0
    rows = [(time, x, log)]
    while time < t and len(rows) < _MOST_STEPS and abs(log) < 200:
        scale = max(length, abs(x) * (length < b - a))
        around = clipped_inside((a, b), x + 1e-6 * scale * np.array([-1, 0, 1]))
        below, speed, above = drift.near(around)
        slope = (above - below) / (around[2] - around[0])
        step = min(t - time, t / 32, _CHANGE / max(abs(slope), 5 * abs(speed) / scale, 1e-300))
        moved = speed * step * (math.expm1(slope * step) / (slope * step) if slope * step else 1)
        if not a < x + moved < b:  # it has left, or is held on the wall, where nodes crowd anyway
            return _rows([*rows, (t, x, log)] if len(rows) == 1 else rows)
        time, x, log = time + step, x + moved, log + slope * step
        rows.append((time, x, log))
    return _rows(rows)


def _rows(rows: list[tuple[float, float, float]]) -> tuple[Floats, Floats, Floats]:
    times, places, logs = np.array(rows).T
    return times, places, logs
