"""A sample's laws in a few dozen numbers: enough for a report to plot them, and small enough to store."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.rows.observables import is_built_in
from levymc.compare.rows.verdict import Row
from levymc.errors import UnsupportedError, WorkLimitError
from levymc.model.process import Process
from levymc.model.statement import Model
from levymc.pde.boundary.extent import view_of
from levymc.simulator.kernel import seeds
from levymc.simulator.simulation import simulate

# Landings are counted between these distances from the outer walls, in half-lengths of the part of the domain that is
# shown.
_EDGES = np.geomspace(1e-3, 1e2, 21)
_TIMES = 80
_BULK = 0.75  # the share of the paths whose exit sets the scale of a heavy tail
TAIL = 4.0  # such a tail is drawn to this many times that scale
_PATHS = 50_000
_MOST_STEPS = 1e9


class LawSummary(NamedTuple):
    """Survival at some times; and beyond each outer wall, the share of all paths between some distances."""

    x0: float
    times: list[float]
    survival: list[float]
    distances: list[float]
    left: list[float]
    right: list[float]


def _distances(process: Process) -> Floats:
    try:
        view = view_of(process.initial)
    except UnsupportedError:  # a system's landings have no one distance
        return np.empty(0)
    return _EDGES * (view[-1][1] - view[0][0]) / 2


def blank_summary(process: Process, x0: float, last: float) -> LawSummary:
    """Times and distances with no paths: where to draw the solver's curves alone."""
    return LawSummary(x0, np.linspace(0, last, _TIMES).tolist(), [], _distances(process).tolist(), [], [])


def summary_of(
    problem: Model, x0: Any, times: Floats | None, landings: Floats | None, exits: Floats | None = None
) -> LawSummary:
    """A path that is still inside has an infinite time and a NaN landing. `exits` are the times, for landings alone."""
    marks = survival = distances = left = right = np.empty(0)
    if times is not None and np.isfinite(times).any():
        ordered = np.sort(times)
        finished = ordered[np.isfinite(ordered)]
        last = min(ordered[int(0.99 * ordered.size)], finished[-1])
        last = min(last, TAIL * finished[int(_BULK * finished.size)]) if problem.region.open_walls else last
        marks = np.linspace(0, last, _TIMES)
        survival = 1 - np.searchsorted(ordered, marks, side="right") / ordered.size
    if landings is not None and (distances := _distances(problem.process)).size:
        is_known = np.isfinite(landings)
        when = next((each[is_known] for each in (times, exits) if each is not None), 0.0)
        (a, b), known = problem.region.sides[0].bounds_at(when), landings[is_known]
        left, right = (np.histogram(beyond, distances)[0] / landings.size for beyond in (a - known, known - b))
    return LawSummary(x0, *(array.tolist() for array in (marks, survival, distances, left, right)))


def simulated_summaries(
    problem: Model, starts: Sequence[Any], rows: Sequence[Row], seed: seeds.Seed, simulation: SimulationOptions
) -> list[LawSummary]:
    """From a run of their own, for each of the `starts` that could be simulated."""
    summaries, paths = [], min(simulation.paths or _PATHS, _PATHS)
    options: dict[str, Any] = {"stepper": simulation.stepper, "threads": simulation.threads, "max_steps": _MOST_STEPS}
    for x0 in dict.fromkeys(row.x0 for row in rows if is_built_in(row.quantity) and not math.isnan(row.estimate)):
        t_max = max(row.t or math.inf for row in rows if row.x0 == x0 and is_built_in(row.quantity))
        with suppress(WorkLimitError):  # the report's rows stand without their picture
            if x0 in starts:
                sample = simulate(problem, x0, paths=paths, seed=seed, t_max=t_max, **options)
                # Landings up to a time don't follow the law that they would be drawn beside.
                landings = sample.landings if t_max == math.inf else None
                summaries.append(summary_of(problem, x0, np.where(sample.exited, sample.times, np.inf), landings))
    return summaries
