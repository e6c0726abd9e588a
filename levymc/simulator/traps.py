"""Walls that no path reaches in a finite time, though one may come closer than floats can tell."""

import math

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.domain import unit_length
from levymc.model.problem import COEFFICIENTS, Problem


def sunk(problem: Problem, landings: Floats) -> Flags:
    """The paths that ended on a wall at which the drift and the noise die out too fast to carry them there."""
    if any(problem.coefficient(name).constant for name in COEFFICIENTS):
        return np.zeros(landings.shape, dtype=np.bool_)
    sides = [side for a, b in problem.intervals for side in ((a, b), (b, a))]
    return np.isin(landings, [wall for wall, opposite in sides if _is_trap(problem, wall, opposite)])


def _is_trap(problem: Problem, wall: float, opposite: float) -> bool:
    """Whether halving the distance to the wall gets no quicker as the wall gets nearer."""
    unit = math.copysign(float(unit_length(wall, abs(opposite - wall))), opposite - wall)
    nearest = max(1e-9, 1e4 * math.ulp(wall) / abs(unit))
    x = wall + unit * np.array([min(1e3 * nearest, 0.5), min(nearest, 0.1)])
    distance = np.abs(x - wall)
    powers = {"drift": 1.0, "diffusion": 2.0, "epsilon": problem.alpha}
    farther, nearer = sum(np.abs(problem.coefficient(name)(x)) / distance ** powers[name] for name in powers) + 0 * x
    return bool(nearer <= 1.01 * farther)
