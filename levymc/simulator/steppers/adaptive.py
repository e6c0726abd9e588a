"""The default stepper, whose steps shrink near the wall, and where the coefficients change fast."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from levymc import checks
from levymc.model.problem import Problem
from levymc.model.system import Axis, Model, Start, System, axes_of
from levymc.simulator.cores import with_own_cores
from levymc.simulator.steppers.overshoots import Overshoots
from levymc.simulator.steppers.pace import Pace, paces_of
from levymc.simulator.steppers.stepper import Stepper
from levymc.simulator.steppers.system_pace import driven_rate, system_pace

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
    # A step lasts at most this times the fraction times `t_max`.
    _limits_a_step = math.inf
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

    def machine(self, problem: Model, x0: Start, t_max: float, finer: float | None = None) -> "Machine":
        """With `finer`, each path is run a second time at that fraction, on the same noise."""
        from levymc.simulator.kernel import layout
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.schemes import adaptive, system_adaptive
        from levymc.simulator.kernel.schemes import adaptive_stages as own

        problem = with_own_cores(problem)
        fractions = (self.fraction,) if finer is None else (self.fraction, finer)
        paces, settings = _paces(problem, fractions), []
        for index, axis in enumerate(axes_of(problem)):
            driven = driven_rate(problem, index, x0) if isinstance(problem, System) else (0.0, 0.0)
            length, is_uniform = axis.region.widest / 2, axis.noise.gaussian.constant is not None
            settings.append(
                {
                    layout.T_MAX: t_max,
                    own.INVERSE_LENGTH: 1 / length,
                    own.JUMP_RATE: _intensity(axis) * length**-axis.alpha,
                    own.DRIVEN_RATE: driven[0],
                    own.DRIVEN_POWER: driven[1],
                    own.LOW_REBOUND: _rebound(problem, paces[0], x0, -1),
                    own.HIGH_REBOUND: _rebound(problem, paces[0], x0, 1),
                    own.NOISE_LAGS: paces[0].holds,
                    own.LOG_RESOLUTION: math.log2(self.resolution_for(axis) / length),
                    own.LOG_GAUSSIAN_FLOOR: -math.log2(_GAUSSIAN_FLOOR) if is_uniform else math.inf,
                }
            )
        banks = []
        for fraction, pace in zip(fractions, paces, strict=True):
            longest = fraction * t_max * self._limits_a_step
            rows = {
                own.FRACTION: fraction,
                own.STIFFNESS: max(pace.stiffness, sys.float_info.min),
                own.LONGEST: longest,
                layout.MARGIN: fraction**_MARGIN_POWER,
            }
            banks.append(Bank(rows, np.array([pace.edges, np.minimum(fraction / pace.rates, longest)])))
        kernel = system_adaptive.run if isinstance(problem, System) else adaptive.run
        machine = Machine(kernel, problem, x0, settings, banks)
        if any(axis.has_jumps for axis in axes_of(problem)):
            machine.overshoots = Overshoots(problem, fractions, list(map(self.resolution_for, axes_of(problem))))
        return machine

    def timed(self) -> "Adaptive":
        return _Timed(self.fraction, resolution=self.resolution)

    def refined(self, factor: float) -> Self:
        return replace(self, fraction=self.fraction / factor)

    def coarsened(self, factor: float) -> Self:
        return replace(self, fraction=min(self.fraction * factor, 1))

    def coupled(self, factor: float, problem: Model, x0: Start, t_max: float) -> "Machine":
        return self.machine(problem, x0, t_max, self.fraction / factor)

    def resolving(self, length: float) -> Self:
        return replace(self, resolution=min(length, self.resolution or math.inf))

    def resolution_for(self, problem: Problem | Axis) -> float:
        """A gap is a length that matters too."""
        gaps = [high - low for low, high in problem.region.exterior]
        return min(problem.region.widest / 2, self.resolution or math.inf, *gaps)

    def pace(self, problem: Model) -> Pace:
        """What the coefficients ask of the step."""
        return _paces(problem, [self.fraction])[0]

    def least_order(self, problem: Model) -> float:
        """Across a step in a noise, the steps shorten by fits and starts, and between those the order is 1/2."""
        return 0.5 if self.pace(problem).has_steps else self.order

    def wells(self, problem: Model) -> tuple[float, ...]:
        return self.pace(problem).wells

    def lasting_bias(self, problem: Model) -> tuple[float, str]:
        return self.pace(problem).lasting

    def unseen_bias(self, problem: Model) -> float:
        pace = self.pace(problem)
        return pace.unseen + pace.lasting[0]


class _Timed(Adaptive):
    _limits_a_step = 2.0


def _rebound(problem: Model, pace: Pace, x0: Start, outward: int) -> float:
    """For one side of whichever intervals paths from `x0` can be in."""
    if not pace.avoided or isinstance(problem, System):
        return 0.0
    walls = (each for each in problem.region.walls if each.outward == outward and each.absorbs)
    met = [each for each in walls if problem.has_jumps or each.interval[0] <= x0 <= each.interval[1]]  # type: ignore[operator]
    return _REBOUND * (bool(met) and all(each in pace.avoided for each in met))


def _paces(problem: Model, fractions: Sequence[float]) -> list[Pace]:
    if isinstance(problem, System):
        return [system_pace(problem)] * len(fractions)
    return paces_of(with_own_cores(problem), fractions, _intensity(problem))


def _intensity(problem: Problem | Axis) -> float:
    """A skewed law moves faster than its epsilon says, by the factor in its scale."""
    from levymc.simulator.kernel.noise import stable

    return stable.stable_settings(problem.noise.law)[stable.INTENSITY] * problem.has_jumps
