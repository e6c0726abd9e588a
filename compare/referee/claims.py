"""Refereeing someone else's solver."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from levymc import checks
from levymc.compare.estimators.gathering import gather, what_ran
from levymc.compare.estimators.task import LADDER, SimulationOptions, Task, margin_for, run_for
from levymc.compare.referee.diagnosis import Observed, diagnosed
from levymc.compare.reports.commands import python_call
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.rows.expected import checked_expectations, expectations_for
from levymc.compare.rows.observables import MEAN, Observable, SecondMoment, escapes
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import DISAGREE, Row, Tolerances, judged
from levymc.compare.statistics.evidence import AtLeast, Evidence, Known
from levymc.compare.validation import finding, simulated, with_resolution
from levymc.errors import InputError, shown, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import checked_method, discretised, recorded_method
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.steppers.stepper import Stepper

_PATHS = (10_000, 200_000)  # by which a claimed mean that has no variance is tested from below
_PLAINLY = 2.0  # the first are enough if they bound it by this many times the claim, which no chance would do
_LONGER = 100.0  # they are followed for this many times the claim
_UNSTATED = (
    "no error was stated: for a grid's numbers give error=, or see whether they converge with compare.convergence"
)


@warnings_once()
def check_solution(
    problem: Model,
    x0: Any,
    *,
    mean_exit_time: Any = None,
    escape_probability: Any = None,
    error: Any = 0.0,
    against: str = "simulation",
    seed: seeds.Seed | None = None,
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    paths: int | None = None,
    stepper: Stepper | None = None,
    method: Method | None = None,
    threads: int | None = None,
    max_steps: float = runner.MAX_STEPS,
    estimator: str = "auto",
    second_moment: Any = None,
    expectations: Mapping[str, tuple[Expectation, Any]] | None = None,
) -> Report:
    """Test someone's numbers. On "disagree", the note names any usual mistake that would explain them.

    A claim is a number, an array aligned with `x0`, or a function of one start. For a system, that function takes a
    number for each variable, or one array of them.

    Args:
        problem: The exit problem. Against simulation, a `System` may have up to 8 variables.
        x0: A start, or a list of them.
        mean_exit_time: A claim. With an infinite wall it may be infinity. If the exit time then has no variance, a
            simulation can only refute a claim that is too small.
        escape_probability: A dict from targets to claims. A bare claim is for "right".
        error: The claims' own absolute error, given as a claim is. With 0, even rounding can "disagree".
        against: "simulation", or "solver", which is far quicker and far sharper.
        method: Our solver's, for `against="solver"` and for the diagnosis.
        second_moment: A claim.
        expectations: A dict from names to pairs of an `Expectation` and a claim.

    The other arguments are those of `validate`.

    >>> from levymc import Problem
    >>> problem = Problem(alpha=1, domain=(-1, 1))
    >>> report = check_solution(problem, x0=0.6, mean_exit_time=0.8 / 3.14159, against="solver")
    >>> report.verdict, "C_alpha left out" in report.table.note[0]
    ('disagree', True)
    """
    costs, claimed = _pairs(expectations)
    on = discretised(problem, method, costs.values())
    references = References(on, starts := problem.region.starts(x0))
    tolerances, simulation = (
        Tolerances(rtol, atol, level),
        SimulationOptions(paths, stepper, threads, max_steps, estimator),
    )
    claims = _claims(problem, starts, {MEAN: mean_exit_time, SecondMoment(): second_moment}, escape_probability)
    if claims:
        problem.region.require_exits("a verdict on exits")
    for cost in (expected := expectations_for(problem, costs)):
        claims[cost] = _aligned(f"expectations[{cost.name!r}]", claimed[cost.name], starts)
    if not claims:
        raise InputError("there is nothing to check: give mean_exit_time, escape_probability, or another claim")
    errors = [checks.non_negative("error", each) for each in _aligned("error", error, starts)]
    is_simulated = checks.choice("against", against, ("simulation", "solver")) == "simulation"
    if not is_simulated:
        simulation.refuse_unused("with against='solver'")
    seed, observables = seeds.resolved(seed), list(claims)
    simulation.check(run_for(problem.process, starts[0], observables), observables)
    margin = margin_for(tolerances, len(starts) * len(observables))
    findings, observed = [], []
    for start, slack, own in zip(starts, errors, zip(*claims.values(), strict=True), strict=True):
        if is_simulated:
            slacks = [slack] * len(observables)
            task = Task(Run(problem.process, start), observables, simulation, seed, tolerances, slacks, margin)
            evidence = simulated(references, task, partial(_from_below, task, own))
        else:
            evidence = [_solved(references, observable, start) for observable in observables]
        for observable, claim, each in zip(observables, own, evidence, strict=True):
            findings.append(finding(observable, (claim, slack), each, start))
            observed.append(Observed(observable, start, claim - slack, claim + slack))
    rows = judged(with_resolution(findings, references, expected), tolerances)
    rows = diagnosed(rows, observed, problem, references, tolerances)
    rows = [row.noting(_UNSTATED) if _may_be_a_grids(row) else row for row in rows]
    options = options_of(tolerances, simulation if is_simulated else None, method and recorded_method(problem, method))
    options["against"] = against
    stated: dict[str, Any] = {each.quantity: claims[each] for each in observables if each.power}
    if costs:
        stated["expectations"] = {each.name: (costs[each.name], claims[each]) for each in observables if each.is_amount}
    if probabilities := {
        observable.target.label: claims[observable] for observable in observables if observable.target
    }:
        stated["escape_probability"] = probabilities
    command = python_call("check_solution", problem, x0=starts, **stated, error=errors, seed=seed, **options)
    # Against a simulation, the solver has run only if there was a disagreement to explain.
    is_solved = not is_simulated or any(row.verdict == DISAGREE for row in rows)
    curves = curves_of(references, rows, [], expected) if is_solved else checked_method(method)
    options |= {"expectations": costs} if costs else {}
    recorded, ran = (seed, what_ran(findings, simulation)) if is_simulated else (None, None)
    return Report(problem, recorded, rows, options, command, tolerances, curves, ran)


def _pairs(expectations: Any) -> tuple[dict[str, Expectation], dict[str, Any]]:
    """The expectations by name, and their claims."""
    given = {} if expectations is None else expectations
    if not isinstance(given, Mapping) or not all(
        isinstance(each, tuple | list) and len(each) == 2 for each in given.values()
    ):
        raise InputError(f"expectations must be a dict of names and pairs (Expectation, claim), not {shown(given)}")
    return checked_expectations({name: pair[0] for name, pair in given.items()}), {
        name: pair[1] for name, pair in given.items()
    }


def _may_be_a_grids(row: Row) -> bool:
    """Whether a disagreement may be no more than the error of a right scheme, which was not stated."""
    return row.verdict == DISAGREE and not row.reference_error and math.isfinite(row.reference + row.high)


def _from_below(task: Task, claims: Sequence[float], row: int, advice: str) -> Evidence:
    """For a row that has no variance."""
    observable, options = task.observables[row], task.options
    t = _LONGER * max(claims[row], 0) ** (1 / observable.power) if observable.power else 0
    if not 0 < t < math.inf or (options.stepper and not options.stepper.has_time_law):
        return Known(math.nan, advice=advice)
    restricted = replace(task.part([row]), observables=[observable.up_to(t)])
    for paths in [options.paths] if options.paths else _PATHS:
        found = gather(replace(restricted, options=replace(options, paths=paths, estimator=LADDER)))[0]
        if found.bounds(task.risk).low > _PLAINLY * claims[row]:
            break
    return AtLeast(found, advice)


def _solved(references: References, observable: Observable, x0: Any) -> Evidence:
    value, error = references(observable, x0)
    if value == math.inf:
        return Known(value)
    return Known(value, error, f"our solver's own error here is {error:.2g}; simulate instead, or raise rtol")


def _claims(
    problem: Model, starts: Sequence[Any], moments: dict[Observable, Any], probabilities: Any
) -> dict[Observable, list[float]]:
    claims = {
        each: _aligned(each.quantity, claim, starts, may_be_infinite=not problem.region.is_plain)
        for each, claim in moments.items()
        if claim is not None
    }
    if probabilities is not None:
        for target, claim in (probabilities if isinstance(probabilities, Mapping) else {None: probabilities}).items():
            (observable,) = escapes([problem.region.target(target)])
            claims[observable] = _aligned(f"escape_probability[{target or observable.target_label!r}]", claim, starts)
    return claims


def _called(claim: Callable[..., Any], start: Any) -> Any:
    """With a number for each variable, if it takes them so."""
    try:
        inspect.signature(claim).bind(*(values := np.ravel(start).tolist()))
    except (TypeError, ValueError):
        return claim(np.array(start)[()])
    return claim(*values)


def _aligned(name: str, claim: Any, starts: Sequence[Any], *, may_be_infinite: bool = False) -> list[float]:
    values = checks.floats(name, [np.squeeze(_called(claim, start)) for start in starts] if callable(claim) else claim)
    if (
        values.shape not in ((), (len(starts),))
        or not (np.isfinite(values) | (may_be_infinite & (values == math.inf))).all()
    ):
        raise InputError(
            f"{name} must give one finite number for each of the {len(starts)} starts, not {shown(values)}"
        )
    return [float(value) for value in np.broadcast_to(values, len(starts))]
