"""The default stepper, whose steps shrink near the wall."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from levymc import checks
from levymc.domain import Interval
from levymc.problem import Problem
from levymc.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.kernel.machine import Machine

# With constant diffusion, its term in the step rule stops growing at this share of a path's reach.
_GAUSSIAN_FLOOR = 0.3
# Slopes are taken over this many cells, which keeps them finite at a jump in a coefficient.
_CELLS = 64


@dataclass(frozen=True)
class Adaptive(Stepper):
    """Steps that last a `fraction` of the time in which a path's distance to the wall changes by a factor.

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
        from levymc.kernel import adaptive, layout
        from levymc.kernel.machine import Machine
        from levymc.kernel.noise import stable_settings

        length = max(b - a for a, b in problem.intervals) / 2
        gaps = [right[0] - left[1] for left, right in pairwise(problem.intervals)]
        resolution = min(length, self.resolution or length, *gaps)
        # A skewed law moves faster than its intensity says, by the factor in its scale.
        speed = stable_settings(problem.alpha, problem.skew)[layout.INTENSITY] * problem.has_jumps
        gaussians = ["diffusion", "epsilon"] if problem.alpha == 2 else ["diffusion"]
        is_uniform = all(problem.coefficient(name).constant is not None for name in gaussians)
        settings = {
            layout.T_MAX: t_max,
            layout.INVERSE_LENGTH: 1 / length,
            layout.JUMP_RATE: speed * length**-problem.alpha,
            layout.STIFFNESS: max(_stiffness(problem, interval) for interval in problem.intervals),
            layout.LOG_RESOLUTION: math.log2(resolution / length),
            layout.LOG_GAUSSIAN_FLOOR: -math.log2(_GAUSSIAN_FLOOR) if is_uniform else math.inf,
        }
        fractions = (self.fraction,) if finer is None else (self.fraction, finer)
        return Machine(adaptive.run, problem, x0, settings, fractions)


def _stiffness(problem: Problem, interval: Interval) -> float:
    """The rate at which the coefficients change along a path, beyond what the distance to the wall implies.

    It keeps steps short at an equilibrium, where the drift is 0 and weak noise would allow any step.
    """
    a, b = interval
    spacing = (b - a) / _CELLS
    x = a + spacing * (np.arange(_CELLS) + 0.5)
    drift, diffusion, epsilon = (problem.coefficient(name)(x) for name in ("drift", "diffusion", "epsilon"))
    crossing = np.abs(drift) / np.minimum(x - a, b - x)
    rate = np.abs(np.diff(drift)) / spacing / 4 - np.minimum(crossing[1:], crossing[:-1])
    # Noise of amplitude g(x) changes g by a factor at the rate |g'|^power.
    for intensity, power in ((diffusion, 2.0), (epsilon, problem.alpha)):
        largest = np.maximum(intensity[1:], intensity[:-1])
        change = np.abs(np.diff(intensity)) / np.maximum(largest, np.finfo(float).tiny) / max(power, 1)
        rate = np.maximum(rate, 0) + largest * (change / spacing) ** power
    return max(float(rate.max()), np.finfo(float).tiny)
