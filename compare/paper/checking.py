"""The simulated points on the paper's curves."""

from collections.abc import Iterable
from functools import partial

from levymc.compare.estimators.gathering import gather
from levymc.compare.estimators.task import SimulationOptions, Task
from levymc.compare.paper.parts import PaperFigure, Solution
from levymc.compare.rows.observables import Observable
from levymc.compare.rows.verdict import Row, Tolerances, judged
from levymc.compare.statistics.evidence import Evidence
from levymc.compare.sweeps.cases import MARGIN
from levymc.compare.validation import finding
from levymc.compare.workers import jobs
from levymc.model.problem import Problem
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run

# The problem, what is measured, the start, and the error of the curve there.
Point = tuple[Problem, Observable, float, float]


def _simulate(seed: seeds.Seed, tolerances: Tolerances, simulation: SimulationOptions, point: Point) -> Evidence:
    """A point's numbers don't depend on which other figures are drawn."""
    problem, observable, x0, error = point
    own = seeds.named(seed, problem.identity(), observable.power)
    return gather(Task(Run(problem.process, x0), [observable], simulation, own, tolerances, [error], MARGIN))[0]


def checked_points(
    figures: Iterable[PaperFigure], seed: seeds.Seed, tolerances: Tolerances, simulation: SimulationOptions, n_jobs: int
) -> dict[Solution, list[Row]]:
    """The rows for each curve, all at one level. A point that two figures share is simulated once."""
    curves = [c for figure in figures for panel in figure.panels for c in panel.curves if isinstance(c, Solution)]
    wanted = [
        (curve, (curve.problem, curve.observable, x0, curve.at(x0)[1])) for curve in curves for x0 in curve.starts
    ]
    # The widest domains first, so that no worker is left with a long one at the end.
    points = sorted(dict.fromkeys(point for _, point in wanted), key=lambda point: -point[0].region.span)
    work = partial(_simulate, seed, tolerances, simulation)
    evidence = {}
    for index, found in jobs.as_completed(work, points, n_jobs, "simulating"):
        if isinstance(found, jobs.Failure):
            raise RuntimeError(f"a simulation {found.reason}")
        evidence[points[index]] = found
    findings = [finding(point[1], curve.at(point[2]), evidence[point], point[2]) for curve, point in wanted]
    rows = iter(judged(findings, tolerances))
    return {curve: [next(rows) for _ in curve.starts] for curve in curves}
