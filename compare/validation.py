"""The solver against the simulator."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from levymc import checks
from levymc.compare.estimators.estimator import SimulationOptions
from levymc.compare.estimators.gathering import estimators_behind, gather, margin_for
from levymc.compare.expected import Expected, checked_expectations, expectations_for
from levymc.compare.horizons import chosen_limit, split_by_variance, unjudged_mean
from levymc.compare.observables import Observable, Survival, distinct, escapes, landing_bins, time_law_observables
from levymc.compare.references import AnyReferences, References, references_for
from levymc.compare.reports.commands import validate_command
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.law_summary import simulated_summaries
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.compare.systems import SystemReferences, refuse_time_limit, system_observables
from levymc.compare.verdict import Finding, Tolerances, judged
from levymc.errors import InputError, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.problem import Problem
from levymc.model.system import Model, Start, System
from levymc.model.targets import USUAL
from levymc.pde.core import panels
from levymc.pde.core.extent import scaled
from levymc.pde.core.method import Method
from levymc.pde.product import nodes
from levymc.simulator import runner, seeds
from levymc.simulator.resolution import resolution_of as simulator_resolution
from levymc.simulator.steppers.stepper import Stepper

_INFINITE = "the solver finds no finite mean exit time, which no simulation can test"


@dataclass(frozen=True)
class Request:
    """The options of `validate`, which a sweep applies to each of its cases. `simulation` is None if there is none."""

    targets: Any
    laws: bool
    method: Method | None
    tolerances: Tolerances
    simulation: SimulationOptions | None
    t_max: float | None = None
    expectations: Any = None

    def __post_init__(self) -> None:
        vars(self)["expectations"] = checked_expectations(self.expectations)
        if self.simulation is not None and not self.expectations:
            self.simulation.require_reachable("rtol", self.tolerances.rtol)
        if self.t_max is not None:
            vars(self)["t_max"] = checks.time_limit(self.t_max)


@warnings_once()
def validate(
    problem: Model,
    x0: Any,
    *,
    seed: seeds.Seed | None = None,
    targets: Any = (USUAL,),
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    paths: int | None = None,
    stepper: Stepper | None = None,
    method: Method | None = None,
    threads: int | None = None,
    laws: bool = False,
    max_steps: float = runner.MAX_STEPS,
    estimator: str = "auto",
    t_max: float | None = None,
    expectations: Mapping[str, Expectation] | None = None,
) -> Report:
    """Test the solver's mean exit time and escape probabilities against simulated paths.

    Args:
        problem: The exit problem: a `Problem`, or a `System` of two variables.
        x0: A start, or a list of them. A system's start is a tuple, a flat list or a dict.
        seed: An int or a `SeedSequence`. None draws a fresh one, which the report records.
        targets: A list of targets, each "left", "right", a pair, or a list of these for their union.
        rtol: "agree" certifies a reference to this relative tolerance...
        atol: ...or, for a probability, to this absolute one if that is larger.
        level: The confidence with which all the rows' intervals hold together.
        paths: How many from each start, at the coarsest step. By default a pilot run chooses enough.
        stepper: `Adaptive(fraction)` sets the coarsest step, from which the bias is extrapolated away.
            With `Euler(dt)` the estimate is that stepper's own, and `bias` bounds its error.
        method: The solver's; `pde.TanhSinh()` by default.
        threads: By default, one for each core. The result does not depend on it.
        laws: Whether to add the second moment, survival at a few times, and bins that cover the exterior. For
            a system it adds the second moment, and the probability of leaving by each wall.
        max_steps: The limit on the steps from each start. A verdict past it is "inconclusive".
        estimator: "ladder" runs plain paths. "population" runs weighted walkers, whose cost does not grow with the
            exit time; it takes no `paths`, and leaves rows about the law of the time to the ladder. "auto" takes the
            cheaper. The report's options say which ran.
        t_max: Compare paths only up to this time: the mean of `min(tau, t_max)`, the probabilities of landing by
            then, and survival. If an infinite wall leaves the exit time no variance, one is chosen, unless this is
            infinity; the mean is then "inconclusive".
        expectations: A dict of names and `Expectation`s. Each adds a row of that name, which is for whole paths,
            whatever `t_max`. Its tolerance is that of a probability.

    >>> from levymc import Problem
    >>> report = validate(Problem(alpha=0.5, domain=(-1, 1), drift="-x"), x0=0.5, seed=1, rtol=0.03)
    >>> report.verdict, list(report.table.quantity)
    ('agree', ['mean_exit_time', 'escape_probability'])
    """
    simulation = SimulationOptions(paths, stepper, threads, max_steps, estimator)
    request = Request(
        targets, checks.flag("laws", laws), method, Tolerances(rtol, atol, level), simulation, t_max, expectations
    )
    references = references_for(problem, method, request.expectations.values())
    starts, seed = problem.region.starts(x0), seeds.resolved(seed)
    findings = findings_for(references, starts, seed, request)
    rows, ran = judged(findings, request.tolerances), estimators_behind(findings, simulation)
    options = options_of(
        request.tolerances, simulation, method and references.on.method, request.t_max, request.expectations
    )
    labels = [target.label for target in problem.region.targets(targets)] if problem.region.has_exits else ["right"]
    summaries = simulated_summaries(problem, rows, seed, simulation) if laws and isinstance(problem, Problem) else []
    command = validate_command(problem, starts, seed, labels, options | {"laws": laws})
    curves, tolerances = curves_of(references, rows, summaries, request.expectations), request.tolerances
    return Report(
        problem,
        seed,
        rows,
        options=options,
        command=command,
        sketches=summaries,
        tolerances=tolerances,
        curves=curves,
        estimators=ran,
    )


def findings_for(
    references: AnyReferences, starts: Sequence[Any], seed: seeds.Seed, request: Request, margin: float | None = None
) -> list[Finding]:
    """The reference and the evidence for each row. `margin` is by default what these rows need at the level."""
    problem, simulation = references.aimed_at(starts).problem, request.simulation
    costs = expectations_for(problem, request.expectations)
    if not costs:
        problem.region.require_exits("a verdict on exits")
    lingers, cause = False, ""
    if isinstance(references, SystemReferences):
        refuse_time_limit(request.t_max not in (None, math.inf))
        wanted = [
            (x0, [*system_observables(references.problem, request.targets, laws=request.laws), *costs]) for x0 in starts
        ]
    else:
        # At a finite wall, an infinite mean leaves the solver no law from which to choose a time.
        lingers = references.on.fate.lingers
        cause = references.on.fate.why_unbounded() or references.on.fate.why_unbounded(2 if request.laws else 1)
        wanted = [(x0, [*_observables(references, x0, request, bool(cause), lingers), *costs]) for x0 in starts]
    if simulation is not None:
        simulation.check(problem, [observable for _, observables in wanted for observable in observables])
    margin = margin or margin_for(request.tolerances, sum(len(observables) for _, observables in wanted))
    findings = []
    for x0, observables in wanted:
        solved = [_reference(references, observable, x0, not lingers) for observable in observables]
        evidence: Sequence[Evidence | None] = [None] * len(observables)
        if simulation is not None:
            gathered = partial(gather, problem, x0, seed=seed, simulation=simulation, tolerances=request.tolerances)
            evidence = _evidence(references, x0, observables, solved, partial(gathered, margin=margin), lingers)
        own = [finding(*parts, x0) for parts in zip(observables, solved, evidence, strict=True)]
        if (
            isinstance(references, References)
            and cause
            and observables[0].t is not None
            and problem.region.contains(x0)
        ):
            own[0] = own[0]._replace(note=unjudged_mean(references, x0, cause))
        findings += own
    return with_resolution(findings, [problem, *(cost.payoff.problem for cost in costs if isinstance(cost, Expected))])


def with_resolution(findings: list[Finding], problems: Sequence[Model]) -> list[Finding]:
    """If one of the problems has a black box, the first row says how narrow a feature either engine might miss."""
    widths = [simulator_resolution(each) for each in problems]
    widths += [nodes.resolution_of(p) if isinstance(p, System) else panels.resolution_of(scaled(p)) for p in problems]
    if not findings or not any(widths):
        return findings
    note = f"a function could only be sampled, so a feature narrower than {max(widths):.1e} needs breakpoints"
    return [findings[0]._replace(note="; ".join(filter(None, [findings[0].note, note]))), *findings[1:]]


def _evidence(
    references: AnyReferences,
    x0: Any,
    observables: list[Observable],
    solved: list[tuple[float, float]],
    gathered: Callable[..., list[Evidence]],
    lingers: bool,
) -> list[Evidence]:
    def usual(rows: Sequence[int]) -> list[Evidence]:
        ending = [row for row in rows if not lingers or observables[row].horizon < math.inf]
        errors = [solved[row][1] for row in ending]
        found = iter(gathered([observables[row] for row in ending], errors=errors) if ending else ())
        return [next(found) if row in ending else Known(math.nan, advice=_INFINITE) for row in rows]

    if not references.problem.region.contains(x0):
        return usual(range(len(observables)))
    return split_by_variance(references, observables, usual, lambda _, advice: Known(math.nan, advice=advice))


def finding(observable: Observable, reference: tuple[float, float], evidence: Evidence | None, x0: Start) -> Finding:
    return Finding(observable.name, observable.target_label, x0, observable.t, *reference, evidence)


def _observables(
    references: References, x0: float, request: Request, needs_limit: bool, lingers: bool
) -> list[Observable]:
    """The mean comes first. The solver alone needs no limit on the time."""
    problem, t = references.problem, request.t_max
    if not problem.region.has_exits:
        return []
    if t is None and needs_limit and request.simulation is not None and not lingers:
        t = chosen_limit(references, x0)
    t = None if t == math.inf else t
    observables = [kind(t=t) for kind in Observable.by_quantity.values() if kind.is_routine]
    observables += escapes(problem.region.targets(request.targets), t)
    if request.laws and not lingers:
        return distinct([*observables, *time_law_observables(references, x0, t), *escapes(landing_bins(problem), t)])
    return observables if t is None else [*observables, Survival(t=t)]


def _reference(references: AnyReferences, observable: Observable, x0: Start, is_finite: bool) -> tuple[float, float]:
    try:
        return references(observable, x0)
    except InputError:
        if is_finite or observable.is_amount:
            raise
        return math.nan, math.nan
