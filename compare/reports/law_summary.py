"""A sample's laws in a few dozen numbers: enough for a report to plot them, and small enough to store."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.estimator import SimulationOptions
from levymc.compare.observables import is_built_in
from levymc.compare.verdict import Row
from levymc.errors import WorkLimitError
from levymc.model.problem import Problem
from levymc.model.system import Model
from levymc.pde.core.extent import view_of
from levymc.simulator import seeds
from levymc.simulator.simulation import simulate

# Landings are counted between these distances from the outer walls, in half-lengths of the part of the domain that is
# shown.
_EDGES = np.geomspace(1e-3, 1e2, 21)
_TIMES = 80
# A heavy tail is drawn to this many times the time by which this share has left.
TAIL, _BULK = 4.0, 0.75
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
    view = view_of(problem)
    return _EDGES * (view[-1][1] - view[0][0]) / 2


def blank_summary(problem: Problem, x0: float, last: float) -> LawSummary:
    """Times and distances with no paths: where to draw the solver's curves alone."""
    return LawSummary(x0, np.linspace(0, last, _TIMES).tolist(), [], _distances(problem).tolist(), [], [])


def summary_of(problem: Model, x0: Any, times: Floats | None, landings: Floats | None) -> LawSummary:
    """A path that is still inside has an infinite time and a NaN landing."""
    marks = survival = distances = left = right = np.empty(0)
    if times is not None and np.isfinite(times).any():
        ordered = np.sort(times)
        finished = ordered[np.isfinite(ordered)]
        last = min(ordered[int(0.99 * ordered.size)], finished[-1])
        last = min(last, TAIL * finished[int(_BULK * finished.size)]) if problem.region.open_walls else last
        marks = np.linspace(0, last, _TIMES)
        survival = 1 - np.searchsorted(ordered, marks, side="right") / ordered.size
    if landings is not None and isinstance(problem, Problem):
        a, b = problem.region.bounds
        distances, known = _distances(problem), landings[np.isfinite(landings)]
        left, right = (np.histogram(beyond, distances)[0] / landings.size for beyond in (a - known, known - b))
    return LawSummary(x0, *(array.tolist() for array in (marks, survival, distances, left, right)))


def simulated_summaries(
    problem: Problem, rows: Sequence[Row], seed: seeds.Seed, simulation: SimulationOptions
) -> list[LawSummary]:
    """From a run of their own, for each start that could be simulated."""
    summaries = []
    for x0 in dict.fromkeys(row.x0 for row in rows if is_built_in(row.quantity) and not math.isnan(row.estimate)):
        if problem.region.contains(x0):
            t_max = max(row.t or math.inf for row in rows if row.x0 == x0 and is_built_in(row.quantity))
            paths, stepper, threads = min(simulation.paths or _PATHS, _PATHS), simulation.stepper, simulation.threads
            try:
                sample = simulate(
                    problem,
                    x0,
                    paths=paths,
                    seed=seed,
                    stepper=stepper,
                    threads=threads,
                    t_max=t_max,
                    max_steps=_MOST_STEPS,
                )
            except WorkLimitError:  # the report's rows stand without their picture
                continue
            # Landings up to a time don't follow the law that they would be drawn beside.
            landings = sample.landings if t_max == math.inf else None
            summaries.append(summary_of(problem, x0, np.where(sample.exited, sample.times, np.inf), landings))
    return summaries
