"""The true law of the landings beside a wall, which no finite step gives.

Near alpha = 2, a third of the paths land within 1e-4 of a wall, and with a diffusion as well it takes ever shorter
steps to tell those that creep from those that jump. Steps do get right which paths cross from within a thin layer to
within as far beyond. The overshoot of each of those is drawn afresh, from its law in `wiener_hopf`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import Wall, clipped_inside
from levymc.model.problem import Problem
from levymc.model.system import Axis, Model, axes_of, probes_of
from levymc.simulator.steppers.wiener_hopf import Motion, overshoot_law

# A path's reach is rounded down to a power of 2 to this power, so that paths share their laws.
_REACH_STEP = 1.0
# A layer is used only if no coefficient changes across it by more than this share.
_CONSTANT = 0.25
# Otherwise one this many times thinner is tried,
_THINNER = 4.0
# this many times in all.
_TRIES = 3


class Overshoots:
    """For a run at these `fractions`. `resolutions` are those of the step rule, for each variable."""

    def __init__(self, problem: Model, fractions: Sequence[float], resolutions: Sequence[float]) -> None:
        self._problem, self._fractions, self._resolutions = problem, fractions, resolutions
        self._laws: dict[tuple[int, Wall, float], tuple[float, Motion] | None] = {}

    def redraw(self, landings: Sequence[Floats], last_steps: Sequence[Floats], key: Any, paths: range) -> None:
        """In place. There is an array of each for every variable, with a row for each fraction."""
        # The two of a pair share their number, and it depends on the path alone.
        uniforms = np.random.Generator(np.random.PCG64(key).advance(paths.start)).random(len(paths))
        for index, axis in enumerate(axes_of(self._problem)):
            for wall in axis.region.walls:
                if wall.absorbs and axis.has_jumps and axis.noise.law.skew != -wall.outward:
                    for fraction, ends, last in zip(self._fractions, landings[index], last_steps[index], strict=True):
                        self._redraw(index, wall, fraction, ends, last, uniforms)

    def _redraw(self, index: int, wall: Wall, fraction: float, ends: Floats, last: Floats, uniforms: Floats) -> None:
        axis, resolution = axes_of(self._problem)[index], self._resolutions[index]
        # Steps blur lengths below `fraction^(4/alpha)`, or with a diffusion about `fraction`. The layer is well above.
        share = min(math.sqrt(fraction), 1 if axis.noise.has_gaussian else 2 * fraction ** (1 / axis.alpha), 0.4)
        beyond = wall.outward * (ends - wall.place)
        near = np.flatnonzero((beyond >= 0) & (beyond < share * resolution))
        near = near[~np.isnan(last[near, 0])]
        beyond, (jumps, reaches) = beyond[near], last[near].T
        before = np.where(beyond > 0, jumps - beyond, 0)
        levels = np.minimum(np.floor(reaches / _REACH_STEP + 0.5) * _REACH_STEP, 0)
        for level in np.unique(levels).tolist():
            layer = share * min(2**level * axis.region.widest / 2, resolution)
            if (found := self._law(index, wall, layer)) is None:
                continue
            layer, motion = found
            chosen = near[(levels == level) & (np.maximum(before, beyond) < layer)]
            creeping, shares, logs = overshoot_law(motion)
            overshoots = layer * np.exp(np.interp(uniforms[chosen], shares, logs))
            least = abs(math.nextafter(wall.place, wall.outward * math.inf) - wall.place)
            overshoots = np.maximum(overshoots, least) * (uniforms[chosen] >= creeping)
            ends[chosen] = wall.place + wall.outward * overshoots

    def _law(self, index: int, wall: Wall, layer: float) -> tuple[float, Motion] | None:
        """The layer that is used, and the motion in it."""
        if (key := (index, wall, layer)) not in self._laws:
            thinner = (layer / _THINNER**k for k in range(_TRIES))
            self._laws[key] = next(((each, m) for each in thinner if (m := self._motion(index, wall, each))), None)
        return self._laws[key]

    def _motion(self, index: int, wall: Wall, layer: float) -> Motion | None:
        """None if the coefficients are not constant across the layer, or in a system along the wall."""
        axis: Problem | Axis = axes_of(self._problem)[index]
        x = clipped_inside(wall.interval, wall.place - wall.outward * layer * np.geomspace(1e-6, 1, 16))
        if isinstance(axis, Axis):
            x = np.where(
                np.arange(len(axes_of(self._problem))) == index, x[:, None], probes_of(self._problem)[: x.size]
            )
        drift, diffusion, epsilon = (term.near(x) for term in axis.terms.values())
        rates = np.array([wall.outward * drift / layer, diffusion / layer**2, epsilon / layer**axis.alpha])
        if not (rates[2] > 0).all():
            return None
        # Only their ratios count. In a system the drift may have either sign along the wall, and is then left out.
        rates /= np.abs(rates).sum(axis=0)
        if isinstance(axis, Axis) and (axis.alpha > 1 or diffusion.any()):
            rates[0] = 0
            rates /= rates.sum(axis=0)
        if np.ptp(rates, axis=1).max() > _CONSTANT or np.ptp(np.log(epsilon)) > 1 + 9 * isinstance(axis, Axis):
            return None
        return Motion(
            axis.alpha, axis.noise.law.skew * wall.outward, *_in_layer(axis, wall, layer, np.median(rates, axis=1))
        )


def _in_layer(axis: Problem | Axis, wall: Wall, layer: float, rates: Floats) -> list[float]:
    """At alpha = 1, a skewed law in another unit of length has another drift."""
    drift, diffusion, epsilon = rates.tolist()
    if axis.alpha == 1:
        drift += 2 / math.pi * axis.noise.law.skew * wall.outward * epsilon * math.log(layer)
    return [drift, diffusion, epsilon]
