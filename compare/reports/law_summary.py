"""A sample's laws in a few dozen numbers: enough for a report to plot them, and small enough to store."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.estimator import SimulationOptions
from levymc.compare.verdict import Row
from levymc.errors import WorkLimitError
from levymc.model.problem import Problem
from levymc.simulator import seeds
from levymc.simulator.simulation import simulate

# Landings are counted between these distances from the outer walls, in half-lengths of the domain.
_EDGES = np.geomspace(1e-3, 1e2, 21)
_TIMES = 80
_PATHS, _MOST_STEPS = 50_000, 1e9


class LawSummary(NamedTuple):
    """Survival at some times; and beyond each outer wall, the share of all paths between some distances."""

    x0: float
    times: list[float]
    survival: list[float]
    distances: list[float]
    left: list[float]
    right: list[float]


def _distances(problem: Problem) -> Floats:
    return _EDGES * problem.region.span / 2


def blank_summary(problem: Problem, x0: float, last: float) -> LawSummary:
    """Times and distances with no paths: where to draw the solver's curves alone."""
    return LawSummary(x0, np.linspace(0, last, _TIMES).tolist(), [], _distances(problem).tolist(), [], [])


def summary_of(problem: Problem, x0: float, times: Floats | None, landings: Floats | None) -> LawSummary:
    """A path that is still inside has an infinite time and a NaN landing."""
    marks = survival = distances = left = right = np.empty(0)
    if times is not None and np.isfinite(times).any():
        ordered = np.sort(times)
        marks = np.linspace(0, min(ordered[int(0.99 * ordered.size)], ordered[np.isfinite(ordered)][-1]), _TIMES)
        survival = 1 - np.searchsorted(ordered, marks, side="right") / ordered.size
    if landings is not None:
        a, b = problem.region.bounds
        distances, known = _distances(problem), landings[~np.isnan(landings)]
        left, right = (np.histogram(beyond, distances)[0] / landings.size for beyond in (a - known, known - b))
    return LawSummary(x0, *(array.tolist() for array in (marks, survival, distances, left, right)))


def simulated_summaries(
    problem: Problem, rows: Sequence[Row], seed: seeds.Seed, simulation: SimulationOptions
) -> list[LawSummary]:
    """From a run of their own, for each start that could be simulated."""
    summaries = []
    for x0 in dict.fromkeys(row.x0 for row in rows if not math.isnan(row.estimate)):
        if problem.region.contains(x0):
            paths, stepper, threads = min(simulation.paths or _PATHS, _PATHS), simulation.stepper, simulation.threads
            try:
                sample = simulate(
                    problem, x0, paths=paths, seed=seed, stepper=stepper, threads=threads, max_steps=_MOST_STEPS
                )
            except WorkLimitError:  # the report's rows stand without their picture
                continue
            summaries.append(summary_of(problem, x0, sample.times, sample.landings))
    return summaries
