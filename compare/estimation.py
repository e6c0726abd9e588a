"""An answer by paths alone."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.reports.report import Report
from levymc.compare.rows.observables import Observable
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Tolerances, estimated
from levymc.compare.validation import Request, findings_for, reported
from levymc.errors import WorkLimitError, collected_warnings, warn, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.statement import Model
from levymc.pde.core.method import Discretisation
from levymc.pde.methods import discretised
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.simulation import simulate
from levymc.simulator.steppers.stepper import Stepper

# No reference has to fall within the interval, so the plan needs to spare only this many standard errors.
_STRAY = 0.4
_SCOUTS, _SCOUT_STEPS = 1000, 1e8  # paths that show which times are worth a row
_LIMITS = 1e-12 * 8.0 ** np.arange(60)  # they are followed up to each in turn, until most have left, or no more do
_BUSY = 30  # steps a path, by which something has happened


class _Scouted(NamedTuple):
    """The law of the time in a few paths, which were followed up to the `last` time. They were `busy` by an earlier
    one."""

    times: Floats
    last: float
    busy: float

    def cdf(self, t: float) -> float:
        return float(np.mean(self.times <= min(t, self.last)))

    def ppf(self, shares: Any) -> Any:
        return np.quantile(self.times, shares, method="inverted_cdf")


class _Unsolved(References):
    """It has no values. It reads the walls, to tell whether a row has a variance, and scouts choose any times."""

    def __init__(self, on: Discretisation, starts: Sequence[Any], problem: Model, seed: seeds.Seed) -> None:
        super().__init__(on, starts)
        self.time_law: Any = cache(lambda x0: _scouted(problem, x0, seeds.named(seed, "scouts")))

    def __call__(self, observable: Observable, x0: Any) -> tuple[float, float]:
        return math.nan, math.nan

    def rough_law(self, x0: Any) -> Any:
        return self.time_law(x0)

    def time_scale(self, x0: Any) -> float:
        return float(self.time_law(x0).busy)


def _scouted(problem: Model, x0: Any, seed: seeds.Seed) -> _Scouted:
    law = _Scouted(np.full(_SCOUTS, math.inf), 0.0, _LIMITS[0])
    with suppress(WorkLimitError), collected_warnings():
        for last in _LIMITS.tolist():
            paths = simulate(problem, x0, paths=_SCOUTS, seed=seed, t_max=last, threads=1, max_steps=_SCOUT_STEPS)
            busy = last if paths.steps.mean() < _BUSY else law.busy
            earlier, law = law.cdf(math.inf), _Scouted(np.where(paths.exited, paths.times, math.inf), last, busy)
            if law.cdf(last) > 0.9 or 0.02 < law.cdf(last) < 1.01 * earlier:
                break
    return law


@warnings_once()
def estimate(
    problem: Model,
    x0: Any,
    *,
    seed: seeds.Seed | None = None,
    targets: Any = None,
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    paths: int | None = None,
    stepper: Stepper | None = None,
    threads: int | None = None,
    laws: bool = False,
    max_steps: float = runner.MAX_STEPS,
    estimator: str = "auto",
    t_max: float | None = None,
    expectations: Mapping[str, Expectation] | None = None,
) -> Report:
    """The mean exit time and the escape probabilities, by simulation alone. A `System` may have up to eight variables.

    The arguments are those of `validate`. The report has no reference and no verdict. Its intervals hold together at
    `level`, bias included. Each has a half-width within `rtol` of its estimate, or for a probability within `atol` if
    that is larger. A row that falls short of that has a note that says why, and gives a warning.

    >>> from levymc import Problem
    >>> report = estimate(Problem(alpha=1, domain=(-1, 1)), x0=0.6, seed=1, rtol=0.02)
    >>> report.verdict, bool(report.table.low[0] < 0.8 < report.table.high[0])
    (None, True)
    """
    simulation, tolerances = (
        SimulationOptions(paths, stepper, threads, max_steps, estimator),
        Tolerances(rtol, atol, level),
    )
    request = Request(targets, checks.flag("laws", laws), None, tolerances, simulation, t_max, expectations, _STRAY)
    on, seed = discretised(problem, None, request.expectations.values()), seeds.resolved(seed)
    references = _Unsolved(on, problem.region.starts(x0), problem, seed)
    findings = findings_for(problem, references, seed, request)
    report = reported("estimate", problem, references, seed, request, findings, estimated(findings, tolerances))
    if report._loose and paths is None:
        warn(f"{report._loose:,} of the {len(findings):,} intervals are wider than the tolerance; see the column note")
    return report
