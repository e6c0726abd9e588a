"""The law that a fit used, against simulated paths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.gathering import gather, what_ran
from levymc.compare.estimators.task import SimulationOptions, Task, margin_for
from levymc.compare.fitting.statement import LAW
from levymc.compare.fitting.terms.condition import Condition
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.compare.reports import records, text
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.report import Report
from levymc.compare.rows.observables import Escape, Observable
from levymc.compare.rows.verdict import Tolerances, judged
from levymc.compare.validation import finding
from levymc.model.problem import Problem
from levymc.pde.likelihood.passage import sides_of
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run

# Each side is compared at the times by which these shares of the paths that exit have done so.
_SHARES = (0.1, 0.5, 0.9)
_MOST_LAWS, _SOME_LAWS = 24, 5  # with more than the first, only so many are checked


def checked_law(
    likelihood: Likelihood, point: Floats, seed: Any, tolerances: Tolerances, simulation: SimulationOptions
) -> Report:
    seed, conditions, findings = seeds.resolved(seed), _examples(likelihood, point), []
    margin = margin_for(tolerances, len(conditions) * len(_SHARES) * len(likelihood.signs))
    for number, condition in enumerate(conditions):
        problem, x0 = condition.problem(point)
        observables, solved = zip(*_rows(condition, point, problem, likelihood.longest), strict=True)
        own, errors = seeds.named(seed, f"{number:064x}"), [error for _, error in solved]
        evidence = gather(Task(Run(problem.process, x0), observables, simulation, own, tolerances, errors, margin))
        note = text.assignments_text(likelihood.statement.labelled(condition.levels))
        findings += [
            finding(*parts, x0)._replace(note=note) for parts in zip(observables, solved, evidence, strict=True)
        ]
    names = list(likelihood.statement.labelled(conditions[0].levels))
    record = records.plain(conditions[0].problem(point)[0])
    options = records.options_of(tolerances, simulation) | ({"conditions": names} if names else {})
    command = f"fit.check(seed={seed!r}, rtol={tolerances.rtol}, atol={tolerances.atol}, level={tolerances.level})"
    rows, ran = judged(findings, tolerances), what_ran(findings, simulation)
    return Report(record, seed, rows, options, command, tolerances, Curves(), ran)


def _examples(likelihood: Likelihood, point: Floats) -> list[Condition]:
    """A law for each combination of the conditions; or if those are many, for some that are spread among them."""
    data, found = likelihood.data, []
    groups = data.grouped([name for name in data.conditions if name in likelihood.statement.read_by(*LAW)])
    for index in np.linspace(0, len(groups) - 1, len(groups) if len(groups) <= _MOST_LAWS else _SOME_LAWS).round():
        levels, rows = groups[int(index)]
        (own := likelihood.of(data.at(rows))).settle(point)
        found.append(condition := own.groups[0].conditions[0])
        condition.levels = levels
    return found


def _rows(
    condition: Condition, point: Floats, problem: Problem, longest: float
) -> Iterator[tuple[Observable, tuple[float, float]]]:
    """Each with the value of the law that the fit used, and its error."""
    times, targets = np.geomspace(1e-4 * longest, longest, 400), list(sides_of(problem.region).values())
    gone = np.maximum.accumulate(sum(condition.cdf(point, times, column)[0] for column in range(len(targets))))
    chosen = np.unique([float(f"{t:.2g}") for t in np.interp(np.multiply(_SHARES, gone[-1]), gone, times)])
    for column, target in enumerate(targets):
        for t, value, error in np.transpose([chosen, *condition.cdf(point, chosen, column)]).tolist():
            yield Escape(target, t), (max(value, 0), error)
