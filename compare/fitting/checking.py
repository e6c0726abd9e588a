"""The law that a fit used, against simulated paths."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.gathering import gather, what_ran
from levymc.compare.estimators.task import SimulationOptions, Task, margin_for
from levymc.compare.fitting.likelihood import Condition, Likelihood
from levymc.compare.reports import records, text
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.report import Report
from levymc.compare.rows.observables import Escape, Observable
from levymc.compare.rows.verdict import Tolerances, judged
from levymc.compare.validation import finding
from levymc.model.problem import Problem
from levymc.pde.core.refinement import SAFETY
from levymc.pde.likelihood.layouts import sides_of
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run

# Each side is compared at the times by which these shares of the paths that exit have done so.
_SHARES = (0.1, 0.5, 0.9)


def checked_law(
    likelihood: Likelihood, point: Floats, seed: Any, tolerances: Tolerances, simulation: SimulationOptions
) -> Report:
    seed, conditions, findings = seeds.resolved(seed), likelihood.conditions, []
    margin = margin_for(tolerances, len(conditions) * len(_SHARES) * len(likelihood.signs))
    for number, condition in enumerate(conditions):
        problem, x0 = condition.problem(point)
        observables, solved = zip(*_rows(condition, point, problem, x0, likelihood.longest), strict=True)
        own, errors = seeds.named(seed, f"{number:064x}"), [error for _, error in solved]
        evidence = gather(Task(Run(problem.process, x0), observables, simulation, own, tolerances, errors, margin))
        note = text.assignments_text(condition.levels)
        findings += [
            finding(*parts, x0)._replace(note=note) for parts in zip(observables, solved, evidence, strict=True)
        ]
    names = list(conditions[0].levels)
    record = records.plain(conditions[0].problem(point)[0])
    options = records.options_of(tolerances, simulation) | ({"conditions": names} if names else {})
    command = f"fit.check(seed={seed!r}, rtol={tolerances.rtol}, atol={tolerances.atol}, level={tolerances.level})"
    rows, ran = judged(findings, tolerances), what_ran(findings, simulation)
    return Report(record, seed, rows, options, command, tolerances, Curves(), ran)


def _rows(
    condition: Condition, point: Floats, problem: Problem, x0: float, longest: float
) -> Iterator[tuple[Observable, tuple[float, float]]]:
    """Each with the value on the fit's own grid, and its error from the next."""
    law, finer = condition.law(point), condition.layout.refined().law(problem.process, x0, longest)
    times, targets = np.geomspace(min(law.step, longest / 2), longest, 400), list(sides_of(problem.region).values())
    gone = np.maximum.accumulate(sum(law.cdf(times, column) for column in range(len(targets))))
    chosen = dict.fromkeys(float(f"{t:.2g}") for t in np.interp(np.multiply(_SHARES, gone[-1]), gone, times))
    for column, target in enumerate(targets):
        for t in chosen:
            value, other = (float(each.cdf(np.array([t]), column)[0]) for each in (law, finer))
            yield Escape(target, t), (max(value, 0), math.hypot(SAFETY * (value - other), 1e-7))
