"""The points at which the drift changes sign."""

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.domain import Interval
from levymc.model.problem import Problem, probes_of
from levymc.model.survey import survey


def zeros_of_drift(problem: Problem, interval: Interval) -> tuple[Floats, Flags]:
    """Where it changes sign, to the last bits, and whether each of those points attracts."""
    drift = problem.terms["drift"]
    x = np.union1d(probes_of(problem), survey(drift, problem.region, interval).points)
    x = x[(interval[0] < x) & (x < interval[1])]
    signs = np.sign(drift.near(x))
    x, signs = x[signs != 0], signs[signs != 0]
    cells = np.flatnonzero(np.diff(signs))
    low, high, rows = x[cells], x[cells + 1], np.arange(cells.size)
    for _ in range(12 if cells.size else 0):
        tried = np.linspace(low, high, 33, axis=1)
        has_passed = np.sign(drift.unchecked(tried.ravel()).reshape(tried.shape)) != signs[cells, None]
        has_passed[:, 0], has_passed[:, -1] = False, True
        low, high = tried[rows, has_passed.argmax(axis=1) - 1], tried[rows, has_passed.argmax(axis=1)]
    return np.where(np.abs(high) < 1e-18 * problem.region.length_of(interval), 0.0, high), signs[cells] > 0
