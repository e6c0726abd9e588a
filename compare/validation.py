"""The solver against the simulator."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from levymc import checks
from levymc.compare.estimators.gathering import gather, what_ran
from levymc.compare.estimators.task import STRAY, SimulationOptions, Task, by_groups, margin_for, run_for
from levymc.compare.reports.commands import command_for
from levymc.compare.reports.curves import Curves, curves_of
from levymc.compare.reports.law_summary import simulated_summaries
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.rows.expected import checked_expectations, expectations_for
from levymc.compare.rows.horizons import chosen_limit, unjudged_mean, why_unbounded
from levymc.compare.rows.observables import MEAN, Observable, Survival, distinct, escapes
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Finding, Row, Tolerances, judged
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.errors import InputError, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised, recorded_method
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.search import search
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
    stray: float = STRAY

    def __post_init__(self) -> None:
        vars(self)["expectations"] = checked_expectations(self.expectations)
        if self.simulation is not None and not self.expectations:
            self.simulation.require_reachable(self.tolerances.rtol)
        if self.t_max is not None:
            vars(self)["t_max"] = checks.time_limit(self.t_max)


@warnings_once()
def validate(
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
        targets: A list of targets, each "left", "right", a pair, or a list of these for their union. By
            default it is "right", unless only the left wall absorbs.
        rtol: "agree" certifies a reference to this relative tolerance...
        atol: ...or, for a probability, to this absolute one if that is larger.
        level: The confidence with which all the rows' intervals hold together.
        paths: How many from each start, at the coarsest step. By default a pilot run chooses enough.
        stepper: `Adaptive(fraction)` sets the coarsest step, from which the bias is extrapolated away.
            With `Euler(dt)` the estimate is that stepper's own, and `bias` bounds its error.
        method: The solver's; `pde.TanhSinh()` by default.
        threads: By default, one for each core. The result does not depend on it.
        laws: Whether to add the second moment, survival at a few times, and bins that cover the exterior. For
            a system, the bins are its walls.
        max_steps: The limit on the steps from each start. A verdict past it is "inconclusive".
        estimator: "ladder" is multilevel Monte Carlo. "population" is a weighted ensemble, whose cost does not grow
            with the exit time; it takes no `paths`, and leaves the law of the time to the ladder unless exits are
            rare. "auto" takes the cheaper. The report's `samplers` say which ran.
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
    on, seed = discretised(problem, method, request.expectations.values()), seeds.resolved(seed)
    references = References(on, problem.region.starts(x0))
    findings = findings_for(problem, references, seed, request)
    return reported("validate", problem, references, seed, request, findings, judged(findings, request.tolerances))


def reported(
    function: str,
    problem: Model,
    references: References,
    seed: seeds.Seed,
    request: Request,
    findings: Sequence[Finding],
    rows: Sequence[Row],
) -> Report:
    """Of the public `function` that was called."""
    simulation, starts, region = cast(SimulationOptions, request.simulation), references.starts, problem.region
    method = request.method and recorded_method(problem, request.method)
    options = options_of(request.tolerances, simulation, method, request.t_max, request.expectations)
    labels = [target.label for target in region.targets(request.targets)] if region.has_exits else ["right"]
    summaries = simulated_summaries(problem, references.with_laws(starts) * request.laws, rows, seed, simulation)
    command = command_for(function, problem, starts, seed, labels, options | {"laws": request.laws})
    costs, ran = expectations_for(problem, request.expectations), what_ran(findings, simulation)
    curves = curves_of(references, rows, summaries, costs) if any(row.verdict for row in rows) else Curves()
    return Report(problem, seed, rows, options, command, request.tolerances, curves, ran, summaries)


def findings_for(
    problem: Model, references: References, seed: seeds.Seed, request: Request, margin: float | None = None
) -> list[Finding]:
    """The reference and the evidence for each row. `margin` is by default what these rows need at the level."""
    process, simulation, tails = problem.process, request.simulation, references.on.tails
    if not (costs := expectations_for(problem, request.expectations)):
        process.region.require_exits("a verdict on exits")
    cause = tails.why_unbounded() or tails.why_unbounded(2 if request.laws else 1)
    wanted = [(x0, [*_observables(references, x0, request, bool(cause)), *costs]) for x0 in references.starts]
    margin, findings = margin or margin_for(request.tolerances, sum(len(each) for _, each in wanted), request.stray), []
    for x0, observables in wanted if simulation else ():
        cast(SimulationOptions, simulation).check(run_for(process, x0, observables), observables)
    for x0, observables in wanted:
        solved = [_reference(references, observable, x0) for observable in observables]
        evidence: Sequence[Evidence | None] = [None] * len(observables)
        if simulation is not None:
            errors = [error for _, error in solved]
            task = Task(Run(process, x0), observables, simulation, seed, request.tolerances, errors, margin)
            evidence = simulated(references, replace(task, stray=request.stray))
        own = [finding(*parts, x0) for parts in zip(observables, solved, evidence, strict=True)]
        if cause and observables[0].t is not None and process.region.contains(x0):
            own[0] = own[0]._replace(note=unjudged_mean(references, x0, cause))
        findings += own
    return with_resolution(findings, references, costs)


def with_resolution(findings: list[Finding], references: References, costs: Sequence[Observable] = ()) -> list[Finding]:
    """If there is a black box, the first row says how narrow a feature either engine might miss."""
    process = references.process
    running = tuple(term for each in costs for term in each.functional(process).running)
    if not findings or not process.has_black_box(running):
        return findings
    width = max(search(Run(process, None, running=running)).resolution, references.on.of(process, running).resolution)
    note = f"a function could only be sampled, so a feature narrower than {width:.1e} needs breakpoints"
    return [findings[0]._replace(note="; ".join(filter(None, [findings[0].note, note]))), *findings[1:]]


def simulated(
    references: References, task: Task, without_variance: Callable[[int, str], Evidence] | None = None
) -> list[Evidence]:
    """The evidence on each row. One that has no variance gets only advice, or what `without_variance` makes of that."""

    def gathered(cause: str, rows: list[int]) -> list[Evidence]:
        if not cause:
            return gather(task.part(rows))
        return [without_variance(row, cause) if without_variance else Known(math.nan, advice=cause) for row in rows]

    def advice(observable: Observable) -> str:
        cause = task.run.process.region.contains(task.run.x0) and why_unbounded(references, observable)
        is_hopeless = references.on.tails.lingers and observable.horizon == math.inf and not without_variance
        return cause or _INFINITE * is_hopeless

    return by_groups(list(map(advice, task.observables)), gathered)


def finding(observable: Observable, reference: tuple[float, float], evidence: Evidence | None, x0: Any) -> Finding:
    return Finding(observable.name, observable.target_label, x0, observable.t, *reference, evidence)


def _observables(references: References, x0: Any, request: Request, needs_limit: bool) -> list[Observable]:
    """The mean comes first. The solver alone needs no limit on the time."""
    # At a finite wall, an infinite mean leaves the solver no law from which to choose a time.
    region, t, has_law = references.process.region, request.t_max, not references.on.tails.lingers
    if not region.has_exits:
        return []
    if t is None and needs_limit and request.simulation is not None and has_law:
        t = chosen_limit(references, x0)
    t = None if t == math.inf else t
    observables = [MEAN.up_to(t), *escapes(region.targets(request.targets), t)]
    if request.laws and has_law:
        return distinct([*observables, *references.time_rows(x0, t), *escapes(references.landing_bins, t)])
    return observables if t is None else [*observables, Survival(t=t)]


def _reference(references: References, observable: Observable, x0: Any) -> tuple[float, float]:
    try:
        return references(observable, x0)
    except InputError:
        if not references.on.tails.lingers or observable.is_amount:
            raise
        return math.nan, math.nan
