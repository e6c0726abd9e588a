"""Where a density is sharp, and how fine a grid it needs there.

Noise damps the wavenumber k at the rate `d k²/2`, plus that at which jumps move a path by 1/k, while the drift
squeezes it to higher ones. A grid must hold every k that has not yet been damped to nothing.
"""

import math
from bisect import bisect_left
from functools import partial
from operator import methodcaller

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Axis, Local
from levymc.model.regions.domain import clipped_inside
from levymc.pde.boundary.extent import zeros_of_drift
from levymc.pde.core.method import Focus
from levymc.pde.jumps.registry import local_at, local_when

_DAMPED = 16.0  # a wavenumber is gone once it is damped by e to minus this
_SPACING = 4.0  # the first grid's spacing is this over the highest wavenumber that is left
# The range of the wavenumbers that are tried, in cores.
_WAVENUMBERS = np.geomspace(1e-3, 1e11, 300)
_MOST_STEPS = 2000  # in which the path of the drift is followed
_CHANGE = 0.1  # the most that one of them changes its slope or its place by
_MOST_WELLS = 50
_MOST_PERIODS = 40  # through which it is followed
# A Gaussian's mass lies within this many of those spacings of its centre, which is six standard deviations.
_SPREAD = 9.0


def at_wells(axis: Axis) -> Focus:
    """At an attractor, k lasts for `1 / (k |f(1/k)|)`, and its damping adds up over the lower ones that it came
    from."""
    found = []
    for interval in axis.intervals:
        places, attracts = zeros_of_drift(axis, interval)
        k, reach = _WAVENUMBERS / axis.region.length_of(interval), axis.region.reach_of(interval)
        for place in places[attracts][np.argsort(np.abs(places[attracts]))][:_MOST_WELLS].tolist():
            near = local_at(axis, clipped_inside(reach, place + np.outer([-1, 1], 1 / k)))
            least = near.mapped(lambda values: values.min(axis=0))
            damping = least.diffusion * k * k / 4 + least.over_jumps(methodcaller("long_rate", 1 / k))
            is_left = damping < _DAMPED * k * np.abs(near.drift).max(axis=0)
            found += [(place, _SPACING / float(k[is_left].max(initial=k[0]))), (place, math.inf)]
    return tuple(found)


def along_path(axis: Axis, x0: float, first: float, last: float, period: float = math.inf) -> Focus:
    """Most of the mass follows the drift from `x0`. The grid must carry it to every time from `first` to `last`.

    If the walls move, the places are those at t = 0 that they carry there.
    """
    if (skipped := first // period - _MOST_PERIODS) > 0:
        first, last = first - skipped * period, min(last - skipped * period, 2 * _MOST_PERIODS * period)
    times, places, logs = _flow(axis, x0, last, min(last / 32, period / 16))
    k, needed = np.geomspace(1e-40, 1e40, 800) / axis.region.widest, np.zeros(times.size)
    for t in np.geomspace(first, last, 4 if first < last else 1):
        until = min(int(np.searchsorted(times, t)), times.size - 1) + 1
        # A wavenumber at time t was this many times as high at each earlier time.
        earlier, spans = np.exp(np.clip(logs[until - 1] - logs[:until], -200, 200)), np.minimum(times[:until], t)
        damping = partial(_damping, local_when(axis, places[:until], times[:until]), earlier, spans)
        needed[:until] = np.maximum(needed[:until], k[max(bisect_left(k, _DAMPED, key=damping) - 1, 0)] * earlier)
    spacing = np.maximum(
        _SPACING / np.maximum(needed, k[0]), 1e-11 * np.maximum(np.abs(places), 1e-9 * axis.region.widest)
    )
    if axis.region.moves:
        shifts, scales = axis.region.frame_at(times)
        places, spacing = (places - shifts) / scales, spacing / scales
    # The mass lies to both sides of the path's end, which stays the last of the list.
    sides = [(places[-1] + side * spacing[-1], spacing[-1]) for side in np.linspace(-_SPREAD, _SPREAD, 8).tolist()]
    return *((float(x), float(each)) for x, each in sides), *zip(places.tolist(), spacing.tolist(), strict=True)


def _damping(local: Local, earlier: Floats, times: Floats, k: float) -> float:
    return float(np.trapezoid(local.diffusion * (k * earlier) ** 2 / 2 + local.jump_rate(1 / (k * earlier)), times))


def _flow(axis: Axis, x0: float, t: float, longest: float) -> Floats:
    """Times, places and the logarithm of the flow's stretching, until `t`, a wall or rest. It is rough."""
    interval = axis.region.interval_at(x0)
    (a, b), length = axis.region.reach_of(interval), axis.region.length_of(interval)
    time, x, log = 0.0, float(clipped_inside((a, b), np.array(x0))), 0.0
    rows = [(time, x, log)]
    while time < t and len(rows) < _MOST_STEPS and abs(log) < 200:
        scale = max(length, abs(x) * (length < b - a))
        around = clipped_inside((a, b), x + 1e-6 * scale * np.array([-1, 0, 1]))
        below, speed, above = axis.drift.when(around, time)
        slope = (above - below) / (around[2] - around[0])
        step = min(t - time, longest, _CHANGE / max(abs(slope), 5 * abs(speed) / scale, 1e-300))
        moved = speed * step * (math.expm1(slope * step) / (slope * step) if slope * step else 1)
        a, b = axis.region.at(time + step).farthest if axis.region.moves else (a, b)
        if not a < x + moved < b:  # it has left, or is held on the wall, where nodes crowd anyway
            return np.transpose([*rows, (t * (not axis.region.moves), x, log)] if len(rows) == 1 else rows)
        time, x, log = time + step, x + moved, log + slope * step
        rows.append((time, x, log))
    return np.transpose(rows)
