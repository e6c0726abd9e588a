"""How steeply paths thin out where they climb against the drift. It only guides the placing of bins."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.model.problem import Problem

# A climb matters this far above the easiest way out, which reaches a probability of 1e-17; or this far above where
# a jump is the likelier way up. Both are natural logarithms.
_ABOVE_EXIT, _ABOVE_JUMPS = 40, 8


def climbs(problem: Problem, edges: Floats, x0: float, drift: Floats, diffusion: Floats, jumps: Floats) -> Floats:
    """In each cell, the logarithm of the factor by which paths thin out against the drift, as far up as that matters.

    They thin by e over the length across which the noise is as fast as the drift. Jumps with alpha > 1 have such a
    length too, and near alpha = 2, or against a full skew, they must climb as a diffusion does.
    """
    alpha, skew, widths = problem.alpha, problem.noise.law.skew, np.diff(edges)
    length = diffusion / 2 / np.abs(drift)
    if alpha > 1:
        length = np.maximum(length, (jumps / np.abs(drift)) ** (1 / (alpha - 1)))
    rises = np.where(drift == 0, 0, np.minimum(np.nan_to_num(widths / length), 1e6))
    heights, from_foot = _from_foot(rises, drift), _from_foot(widths, drift) + widths
    potential, start = np.cumsum(-np.sign(drift) * rises), int(np.searchsorted(edges[1:-1], x0))
    sides = zip((potential[start::-1], potential[start:]), edges[[0, -1]], strict=True)
    easiest = min(
        float((side - np.minimum.accumulate(side)).max()) for side, wall in sides if wall in problem.region.wall_places
    )
    tail = math.sin(math.pi * alpha / 2) * (1 - skew * np.sign(drift)) * jumps * from_foot**-alpha
    by_jumps = _ABOVE_JUMPS + np.log1p(np.abs(drift) / from_foot / tail)
    return np.asarray(np.clip(np.fmin(easiest + _ABOVE_EXIT, by_jumps) - heights, 0, rises) * (length > 0))


def _from_foot(amounts: Floats, drift: Floats) -> Floats:
    """For each cell, their sum over the cells between it and the point to which the drift leads from there."""
    totals = np.zeros(amounts.size)
    for run in np.split(np.arange(amounts.size), np.flatnonzero(np.diff(np.sign(drift))) + 1):
        upwards = run if drift[run[0]] < 0 else run[::-1]
        totals[upwards[1:]] = np.cumsum(amounts[upwards[:-1]])
    return totals
