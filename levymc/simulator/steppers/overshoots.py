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
from levymc.model.laws import StableLaw
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Wall, clipped_inside
from levymc.simulator.jumps.registry import local_at, measure_of
from levymc.simulator.jumps.wiener_hopf import Motion, overshoot_law

# A layer is used only if no coefficient changes across it by more than this share.
_CONSTANT = 0.25
_THINNER = 4.0  # otherwise one this many times thinner is tried
_TRIES = 3


def has_overshoots(axis: Axis) -> bool:
    """Whether their law is known: beside a wall, its jumps are those of one stable law."""
    return axis.has_jumps and all(isinstance(law, StableLaw) for law, _ in axis.jumps)


class Overshoots:
    """For a run at these `fractions`. `resolutions` are those of the step rule, for each variable."""

    def __init__(self, process: Process, fractions: Sequence[float], resolutions: Sequence[float]) -> None:
        self._process, self._fractions, self._resolutions = process, fractions, resolutions
        self._laws: dict[tuple[int, Wall, float], tuple[float, Motion] | None] = {}

    def redraw(self, landings: Floats, last_steps: Floats, key: Any, paths: range) -> None:
        """In place. There is an array of each for every variable, with a row for each fraction."""
        # The two of a pair share their number, and it depends on the path alone.
        uniforms = np.random.Generator(np.random.PCG64(key).advance(paths.start)).random(len(paths))
        for index, axis in enumerate(self._process.axes):
            for wall in axis.region.walls:
                if wall.absorbs and axis.jumps_towards(wall.outward) and has_overshoots(axis):
                    for fraction, ends, last in zip(self._fractions, landings[index], last_steps[index], strict=True):
                        self._redraw(index, wall, fraction, ends, last, uniforms)

    def _redraw(self, index: int, wall: Wall, fraction: float, ends: Floats, last: Floats, uniforms: Floats) -> None:
        axis, resolution = self._process.axes[index], self._resolutions[index]
        # Steps blur lengths below `fraction^(4/alpha)`, or with a diffusion about `fraction`. The layer is well above.
        share = min(
            math.sqrt(fraction), 1 if axis.has_diffusion else 2 * measure_of(axis.jumps[0].law).reach(fraction), 0.4
        )
        beyond = wall.outward * (ends - wall.place)
        near = np.flatnonzero((beyond >= 0) & (beyond < share * resolution))
        near = near[~np.isnan(last[near, 0])]
        beyond, (jumps, reaches) = beyond[near], last[near].T
        before = np.where(beyond > 0, jumps - beyond, 0)
        levels = np.minimum(np.round(reaches), 0)  # rounded, so that paths share their laws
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
        """None if the coefficients are not constant across the layer, or along the wall."""
        axis, points = self._process.axes[index].stated, self._process.region.probes[:16].copy()
        points.reshape(16, -1)[:, index] = clipped_inside(wall.interval, wall.at(layer))
        is_driven = any(np.ptp(term.near(points)) for term in axis.terms)
        points.reshape(16, -1)[:, index] = clipped_inside(wall.interval, wall.at(layer * np.geomspace(1e-6, 1, 16)))
        local = local_at(axis, points)
        rates = np.array([wall.outward * local.drift / layer, local.diffusion / layer**2, local.jump_rate(layer)])
        if not (rates[2] > 0).all():
            return None
        # Where others drive it, the drift may have either sign along the wall, and is left out if the noise outruns it.
        rates[0] *= not (is_driven and (axis.jumps[0].law.index > 1 or local.diffusion.any()))
        changes = np.ptp(np.log(rates[2]))
        rates /= np.abs(rates).sum(axis=0)  # only their ratios count
        if np.ptp(rates, axis=1).max() > _CONSTANT or changes > (10 if is_driven else 1):
            return None
        return Motion.in_layer(axis.jumps[0].law, wall.outward, layer, *np.median(rates, axis=1).tolist())
