"""The default stepper, whose steps shrink near the wall, and where the coefficients change fast."""

import math
import sys
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from levymc import checks
from levymc.model.laws import StableLaw
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.simulator.jumps.registry import measure_of
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.overshoots import Overshoots, has_overshoots
from levymc.simulator.steppers.stepper import HiddenBias, Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine

# With constant diffusion, its term in the step rule stops growing at this share of a path's reach.
_GAUSSIAN_FLOOR = 0.3
# Towards a reflecting wall, steps shrink until its distance is this power of the fraction, in its own length. Eased,
# that is a length of `sqrt(fraction)`, at which stopping whole steps on the wall leaves a bias of first order or
# higher.
_MARGIN_POWER = 2 / 3
# A step that would touch a wall that no path gets to ends at this share of its distance. Short steps almost never do.
_REBOUND = 0.4
# In a timed run, a step lasts at most this times the fraction times `t_max`.
_TIMED = 2.0
# The stand-in for short jumps misses their fourth cumulant. The coarser path of a pair gets the finer one's stand-in,
# so levels show only part of that bias, and this bounds the rest.
_STAND_IN = 5e-4


@dataclass(frozen=True)
class Adaptive(Stepper):
    """Steps that last a `fraction` of the time in which a path's distance to the wall changes by a factor,
    or in which it crosses a feature of the coefficients.

    The drift follows the midpoint rule, and a Brownian-bridge test finds the exits of the Gaussian part
    between steps. Landings beside a wall are drawn from their true law. The bias is of first order: in the mean
    exit time, typically `0.4 * fraction`.

    Args:
        fraction: Above 0 and at most 1. The cost of a path is typically `3 / fraction` steps.
        resolution: The shortest length next to a wall that matters, such as the width of a thin target.
            Steps shrink at the full rate down to it, and more slowly below.

    >>> Adaptive(0.05)
    Adaptive(fraction=0.05)
    """

    order = 1

    fraction: float = 0.01
    resolution: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        allowed = "a number above 0 and at most 1"
        vars(self)["fraction"] = checks.number("fraction", self.fraction, allowed, lambda v: 0 < v <= 1)
        if self.resolution is not None:
            vars(self)["resolution"] = checks.positive("resolution", self.resolution)

    def __repr__(self) -> str:
        resolution = f", resolution={self.resolution!r}" if self.resolution else ""
        return f"Adaptive(fraction={self.fraction!r}{resolution})"

    def machine(self, run: Run, finer: float | None = None) -> "Machine":
        """With `finer`, each path is run a second time at that fraction, on the same noise."""
        from levymc.simulator.kernel import layout
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.noise import leaps
        from levymc.simulator.kernel.noise.leap_tables import long_jumps_at
        from levymc.simulator.kernel.schemes import adaptive, adaptive_stages as own

        fractions, scales = (self.fraction,) if finer is None else (self.fraction, finer), search(run)
        limits, settings, banks = [scales.limit(each) for each in fractions], [], []
        for index, axis in enumerate(run.process.axes):
            length, (driven_rate, driven_power) = axis.region.widest / 2, scales.driven_rate(index)
            avoided, x0 = [wall for own, wall in limits[0].avoided if own == index], np.ravel(run.x0)[index]
            measures = (measure_of(law) for law, _ in axis.jumps if type(law) is StableLaw)
            settings.append(
                {
                    own.INVERSE_LENGTH: 1 / length,
                    own.JUMP_RATE: sum(each.speedup * each.rate(length) for each in measures),
                    leaps.LOG_COUNT: math.log2(long_jumps_at(min(fractions))),
                    own.DRIVEN_RATE: driven_rate,
                    own.DRIVEN_POWER: driven_power,
                    own.LOW_REBOUND: _rebound(axis, avoided, x0, -1),
                    own.HIGH_REBOUND: _rebound(axis, avoided, x0, 1),
                    own.NOISE_LAGS: limits[0].holds,
                    own.LOG_RESOLUTION: math.log2(self.resolution_for(axis) / length),
                    own.LOG_GAUSSIAN_FLOOR: math.inf
                    if axis.diffusion.constant is None
                    else -math.log2(_GAUSSIAN_FLOOR),
                }
            )
        for fraction, limit in zip(fractions, limits, strict=True):
            longest = _TIMED * fraction * run.t_max if run.is_timed else math.inf
            rows = {
                own.FRACTION: fraction,
                own.STIFFNESS: max(limit.stiffness, sys.float_info.min),
                own.LONGEST: longest,
                layout.MARGIN: fraction**_MARGIN_POWER,
            }
            banks.append(Bank(rows, np.array([limit.edges, np.minimum(fraction / limit.rates, longest)])))
        overshoots = Overshoots(run.process, fractions, list(map(self.resolution_for, run.process.axes)))
        is_redrawn = run.has_overshoots and any(map(has_overshoots, run.process.axes))
        is_redrawn &= not run.process.is_timed
        return Machine(adaptive.run, run, settings, banks, overshoots.redraw if is_redrawn else None)

    def refined(self, factor: float) -> Self:
        return replace(self, fraction=min(self.fraction / factor, 1))

    def coupled(self, factor: float, run: Run) -> "Machine":
        return self.machine(run, self.fraction / factor)

    def resolving(self, length: float) -> Self:
        return replace(self, resolution=min(length, self.resolution or math.inf))

    def resolution_for(self, axis: Axis) -> float:
        """A gap is a length that matters too; and so is that over which a wall's curvature outruns the noise."""
        gaps = [high - low for low, high in axis.region.exterior]
        gaps += [place / (axis.dimensions - 1) for place in axis.region.wall_places.tolist() if axis.dimensions > 1]
        return min(axis.region.widest / 2, self.resolution or math.inf, *gaps)

    def hidden_bias(self, run: Run) -> HiddenBias:
        """Across a step in a noise, the steps shorten by fits and starts, and between those the order is 1/2."""
        limit, far = search(run).limit(self.fraction), super().hidden_bias(run)
        laws = [law for axis in run.process.axes for law, _ in axis.other_jumps]
        total = limit.unseen + limit.lasting[0] + far.lasting + _STAND_IN * any(not law.is_finite for law in laws)
        return HiddenBias(*max(limit.lasting, far[:2]), total, 0.5 if limit.has_steps else self.order)


def _rebound(axis: Axis, avoided: list[Wall], x0: float, outward: int) -> float:
    """For one side of whichever intervals paths from `x0` can be in."""
    walls = (each for each in axis.region.walls if each.outward == outward and each.absorbs and avoided)
    met = [each for each in walls if axis.has_jumps or each.interval[0] <= x0 <= each.interval[1]]
    return _REBOUND * (bool(met) and all(each in avoided for each in met))
