"""The default stepper, whose steps shrink near the wall, and where the coefficients change fast."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from levymc import checks
from levymc.model.problem import Problem
from levymc.simulator.steppers.pace import Pace, paces_of
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine

# With constant diffusion, its term in the step rule stops growing at this share of a path's reach.
_GAUSSIAN_FLOOR = 0.3


@dataclass(frozen=True)
class Adaptive(Stepper):
    """Steps that last a `fraction` of the time in which a path's distance to the wall changes by a factor,
    or in which it crosses a feature of the coefficients.

    The drift follows the midpoint rule, and a Brownian-bridge test finds the exits of the Gaussian part
    between steps. The bias is of first order: in the mean exit time, typically `0.4 * fraction`.

    Args:
        fraction: Above 0 and at most 1. The cost of a path is typically `3 / fraction` steps.
        resolution: The shortest length next to a wall that matters, such as the width of a thin target.
            Steps shrink at the full rate down to it, and more slowly below.

    >>> Adaptive(0.05)
    Adaptive(fraction=0.05)
    """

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

    def machine(self, problem: Problem, x0: float, t_max: float, finer: float | None = None) -> "Machine":
        """With `finer`, each path is run a second time at that fraction, on the same noise."""
        from levymc.simulator.kernel import layout
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.schemes import adaptive

        length = max(b - a for a, b in problem.intervals) / 2
        gaps = [right[0] - left[1] for left, right in pairwise(problem.intervals)]
        resolution = min(length, self.resolution or length, *gaps)
        fractions = (self.fraction,) if finer is None else (self.fraction, finer)
        paces = paces_of(problem, fractions, _intensity(problem))
        gaussians = ["diffusion", "epsilon"] if problem.alpha == 2 else ["diffusion"]
        is_uniform = all(problem.coefficient(name).constant is not None for name in gaussians)
        settings = {
            layout.T_MAX: t_max,
            layout.INVERSE_LENGTH: 1 / length,
            layout.JUMP_RATE: _intensity(problem) * length**-problem.alpha,
            layout.NOISE_LAGS: paces[0].holds,
            layout.LOG_RESOLUTION: math.log2(resolution / length),
            layout.LOG_GAUSSIAN_FLOOR: -math.log2(_GAUSSIAN_FLOOR) if is_uniform else math.inf,
        }
        banks = [
            Bank(fraction, pace.stiffness, np.array([pace.edges, fraction / pace.rates]))
            for fraction, pace in zip(fractions, paces, strict=True)
        ]
        return Machine(adaptive.run, problem, x0, settings, banks)

    def pace(self, problem: Problem) -> Pace:
        """What the coefficients ask of the step."""
        return paces_of(problem, [self.fraction], _intensity(problem))[0]

    def lasting_bias(self, problem: Problem) -> tuple[float, str]:
        return self.pace(problem).lasting


def _intensity(problem: Problem) -> float:
    """A skewed law moves faster than its epsilon says, by the factor in its scale."""
    from levymc.simulator.kernel import layout
    from levymc.simulator.kernel.noise.stable import stable_settings

    return stable_settings(problem.alpha, problem.skew)[layout.INTENSITY] * problem.has_jumps
