"""Walls that no path reaches in a finite time, though one may come closer than floats can tell."""

import math

import numpy as np

from levymc.checks import Flags, Floats
from levymc.errors import WorkLimitError
from levymc.model.domain import Wall
from levymc.model.problem import COEFFICIENTS, Problem


def sunk(problem: Problem, landings: Floats) -> Flags:
    """The paths that ended on a wall at which the drift and the noise die out too fast to carry them there."""
    if any(problem.coefficient(name).constant for name in COEFFICIENTS):
        return np.zeros(landings.shape, dtype=np.bool_)
    return np.isin(landings, [wall.place for wall in problem.region.walls if wall.absorbs and _is_trap(problem, wall)])


def sinking(wall: float) -> WorkLimitError:
    return WorkLimitError(
        f"paths sink towards the wall at {wall:g}, where the noise vanishes, and never reach it: the exit time may be "
        "infinite",
        "Set t_max, or move that wall inwards",
    )


def _is_trap(problem: Problem, wall: Wall) -> bool:
    """Whether halving the distance to the wall gets no quicker as the wall gets nearer."""
    nearest = max(1e-9, 1e4 * math.ulp(wall.place) / wall.unit)
    x = wall.place - wall.outward * wall.unit * np.array([min(1e3 * nearest, 0.5), min(nearest, 0.1)])
    distance = np.abs(x - wall.place)
    powers = {"drift": 1.0, "diffusion": 2.0, "epsilon": problem.alpha}
    farther, nearer = sum(np.abs(problem.coefficient(name)(x)) / distance ** powers[name] for name in powers) + 0 * x
    return bool(nearer <= 1.01 * farther)
