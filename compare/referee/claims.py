"""Refereeing someone else's solver."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from levymc import checks
from levymc.compare.estimators.estimator import LADDER, SimulationOptions
from levymc.compare.estimators.gathering import estimators_behind, gather, margin_for
from levymc.compare.expected import checked_expectations, expectations_for
from levymc.compare.horizons import split_by_variance
from levymc.compare.observables import MEAN, Observable, SecondMoment, escapes
from levymc.compare.referee.diagnosis import Observed, diagnosed
from levymc.compare.references import AnyReferences, references_for
from levymc.compare.reports.commands import python_call
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.statistics.evidence import AtLeast, Evidence, Known
from levymc.compare.validation import finding, with_resolution
from levymc.compare.verdict import DISAGREE, Row, Tolerances, judged
from levymc.errors import InputError, shown, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.system import Model, Start
from levymc.model.targets import USUAL
from levymc.pde.core.method import Method
from levymc.simulator import runner, seeds
from levymc.simulator.steppers.stepper import Stepper

# A claimed mean that has no variance is tested from below, by this many paths up to this many times the claim.
_PATHS, _LONGER = 200_000, 100.0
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
    references = references_for(problem, method, costs.values())
    starts: Sequence[Start] = problem.region.starts(x0)
    references.aimed_at(starts)
    tolerances, simulation = (
        Tolerances(rtol, atol, level),
        SimulationOptions(paths, stepper, threads, max_steps, estimator),
    )
    claims = _claims(problem, starts, {MEAN: mean_exit_time, SecondMoment(): second_moment}, escape_probability)
    if claims:
        problem.region.require_exits("a verdict on exits")
    for cost in expectations_for(problem, costs):
        claims[cost] = _aligned(f"expectations[{cost.name!r}]", claimed[cost.name], starts)
    if not claims:
        raise InputError("there is nothing to check: give mean_exit_time, escape_probability, or another claim")
    errors = [checks.non_negative("error", each) for each in _aligned("error", error, starts)]
    is_simulated = checks.choice("against", against, ("simulation", "solver")) == "simulation"
    if not is_simulated:
        simulation.refuse_unused("with against='solver'")
    simulation.check(problem, list(claims))
    seed, observables = seeds.resolved(seed), list(claims)
    margin = margin_for(tolerances, len(starts) * len(observables))
    findings, observed = [], []
    for index, (start, slack) in enumerate(zip(starts, errors, strict=True)):
        evidence: list[Evidence]
        if is_simulated:
            gathered = partial(gather, problem, start, seed=seed, tolerances=tolerances, margin=margin)
            own = {observable: claims[observable][index] for observable in observables}
            evidence = _simulated(references, start, own, slack, simulation, gathered)
        else:
            evidence = [_solved(references, observable, start) for observable in observables]
        for observable, each in zip(observables, evidence, strict=True):
            claim = claims[observable][index]
            findings.append(finding(observable, (claim, slack), each, start))
            observed.append(Observed(observable, start, claim - slack, claim + slack))
    rows = diagnosed(judged(with_resolution(findings, [problem]), tolerances), observed, references, tolerances)
    rows = [row.noting(_UNSTATED) if _may_be_a_grids(row) else row for row in rows]
    options = options_of(tolerances, simulation if is_simulated else None, method and references.on.method)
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
    curves = curves_of(references, rows, [], costs) if is_solved else references.on.method
    options |= {"expectations": costs} if costs else {}
    recorded, ran = (seed, estimators_behind(findings, simulation)) if is_simulated else (None, [])
    return Report(
        problem, recorded, rows, options=options, command=command, tolerances=tolerances, curves=curves, estimators=ran
    )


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
    return (
        not isinstance(row.x0, tuple)
        and row.verdict == DISAGREE
        and not row.reference_error
        and math.isfinite(row.reference + row.high)
    )


def _simulated(
    references: AnyReferences,
    x0: Any,
    claims: dict[Observable, float],
    slack: float,
    simulation: SimulationOptions,
    gathered: Callable[..., list[Evidence]],
) -> list[Evidence]:
    observables = list(claims)

    def usual(rows: Sequence[int]) -> list[Evidence]:
        return gathered([observables[row] for row in rows], simulation=simulation, errors=[slack] * len(rows))

    def from_below(row: int, advice: str) -> Evidence:
        power, stepper = observables[row].power, simulation.stepper
        t = _LONGER * max(claims[observables[row]], 0) ** (1 / power) if power else 0
        if not 0 < t < math.inf or (stepper and not stepper.has_time_law):
            return Known(math.nan, advice=advice)
        options = replace(simulation, paths=simulation.paths or _PATHS, estimator=LADDER)
        return AtLeast(gathered([observables[row].up_to(t)], simulation=options, errors=[slack])[0], advice)

    if not references.problem.region.contains(x0):
        return usual(range(len(observables)))
    return split_by_variance(references, observables, usual, from_below)


def _solved(references: AnyReferences, observable: Observable, x0: Start) -> Known:
    value, error = references(observable, x0)
    if value == math.inf:
        return Known(value)
    return Known(value, error, f"our solver's own error here is {error:.2g}; simulate instead, or raise rtol")


def _claims(
    problem: Model, starts: Sequence[Start], moments: dict[Observable, Any], probabilities: Any
) -> dict[Observable, list[float]]:
    is_unusual = any(problem.region.unusual_walls.values())
    claims = {
        each: _aligned(each.quantity, claim, starts, may_be_infinite=is_unusual)
        for each, claim in moments.items()
        if claim is not None
    }
    if probabilities is not None:
        for target, claim in (probabilities if isinstance(probabilities, Mapping) else {USUAL: probabilities}).items():
            (observable,) = escapes([problem.region.target(target)])
            claims[observable] = _aligned(f"escape_probability[{target!r}]", claim, starts)
    return claims


def _called(claim: Callable[..., Any], start: Start) -> Any:
    if not isinstance(start, tuple):
        return claim(start)
    try:
        inspect.signature(claim).bind(*start)
    except (TypeError, ValueError):
        return claim(np.array(start))
    return claim(*start)


def _aligned(name: str, claim: Any, starts: Sequence[Start], *, may_be_infinite: bool = False) -> list[float]:
    values = checks.floats(name, [np.squeeze(_called(claim, start)) for start in starts] if callable(claim) else claim)
    if (
        values.shape not in ((), (len(starts),))
        or not (np.isfinite(values) | (may_be_infinite & (values == math.inf))).all()
    ):
        raise InputError(
            f"{name} must give one finite number for each of the {len(starts)} starts, not {shown(values)}"
        )
    return [float(value) for value in np.broadcast_to(values, len(starts))]
