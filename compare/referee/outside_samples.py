"""Refereeing someone else's simulator."""

import math
from typing import Any

import numpy as np

from levymc.compare.referee.diagnosis import Observed, diagnosed
from levymc.compare.referee.outside_paths import OutsidePaths, outside_paths
from levymc.compare.referee.repeats import repeated_landings
from levymc.compare.referee.sample_mistakes import sample_mistakes
from levymc.compare.reports.commands import python_call
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.law_summary import summary_of
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.rows.horizons import chosen_limit, unjudged_mean
from levymc.compare.rows.observables import MEAN, Observable, distinct, escapes
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import INCONCLUSIVE, Tolerances, judged
from levymc.compare.statistics.confidence import either_fate
from levymc.compare.statistics.evidence import Evidence, Known, Sampled
from levymc.compare.statistics.tally import Tally
from levymc.compare.validation import finding
from levymc.errors import InputError, warnings_once
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised, recorded_method
from levymc.simulator.scales.line_limit import remote_starts


@warnings_once()
def check_sample(
    problem: Model,
    x0: Any,
    *,
    times: Any = None,
    landings: Any = None,
    sides: Any = None,
    exited: Any = None,
    t_max: float | None = None,
    targets: Any = None,
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    method: Method | None = None,
) -> Report:
    """Test someone's paths against our solver: moments, survival, and landing bins, as their columns allow.

    Their time-step bias is the finding, so there is no allowance for it. On "disagree", the note names any
    usual mistake that would explain the sample. Repeated landings void the intervals, and are reported.

    Args:
        problem: The exit problem.
        x0: The start of every path.
        times: Each path's exit time.
        landings: Where each landed. For a system, a column for each variable.
        sides: -1 or 1, for those who record no landing.
        exited: False for a path that was cut short. Every quantity is then compared up to the first cut.
        t_max: When paths were cut. Without `exited`, a path at `t_max` with no landing outside is unfinished.
            If that leaves none unfinished, every path at `t_max` is, whatever side or landing it carries.

    The other arguments are those of `validate`.

    >>> from levymc import Euler, Problem, simulate
    >>> problem = Problem(alpha=1.5, domain=(-1, 1))
    >>> theirs = simulate(problem, x0=0, paths=20_000, seed=1, stepper=Euler(0.02))
    >>> report = check_sample(problem, x0=0, times=theirs.times)
    >>> report.verdict, "coarse time step" in report.table.note[0]
    ('disagree', True)
    """
    on, x0 = discretised(problem, method), problem.region.start(x0)
    references, tolerances = References(on, [x0]), Tolerances(rtol, atol, level)
    if not problem.region.contains(x0):
        raise InputError(f"x0 must be inside the domain for its paths to be checked, not {x0:g}")
    paths = outside_paths(problem, t_max, times=times, landings=landings, sides=sides, exited=exited)
    observables = _observables(references, x0, paths, targets)
    risk = tolerances.risk(len(observables))
    findings = [finding(m, references(m, x0), _evidence(references, m, paths, risk), x0) for m in observables]
    if paths.has_times and (cause := on.tails.why_unbounded()):
        findings[0] = findings[0]._replace(note=unjudged_mean(references, x0, cause))
    rows = judged(findings, tolerances)
    seen = (paths.times if paths.has_times else None, paths.landings if paths.has_landings else None)
    each_variable = zip(paths.landings.reshape(paths.times.size, -1).T, problem.process.axes, strict=False)
    if copies := max(repeated_landings(column, axis.region) for column, axis in each_variable) * paths.has_landings:
        note = (
            f"{copies:,} of the {paths.times.size:,} landings are repeated, clear of the wall. That is the mark of "
            "a shared seed or duplicated streams, and voids the intervals. Give each worker a stream of its own"
        )
        rows = [row._replace(verdict=INCONCLUSIVE, note=note) for row in rows]
    observed = [Observed(observable, x0, row.low, row.high) for observable, row in zip(observables, rows, strict=True)]
    rows = diagnosed(rows, observed, problem, references, tolerances, sample_mistakes(problem, references, x0, seen[0]))
    options = options_of(tolerances, None, method and recorded_method(problem, method))
    columns = {"times": times, "landings": landings, "sides": sides, "exited": exited}
    stated = {name: ... for name, column in columns.items() if column is not None}
    aims = {} if targets is None else {"targets": [target.label for target in problem.region.targets(targets)]}
    command = python_call("check_sample", problem, x0=x0, **stated, t_max=t_max, **aims, **options).replace(
        "Ellipsis", "..."
    )
    options |= {"against": "solver", "paths": paths.times.size}
    summaries = [summary_of(problem, start, *seen) for start in references.with_laws([x0])]
    curves = curves_of(references, rows, summaries)
    return Report(problem, None, rows, options, command, tolerances, curves, sketches=summaries)


def _observables(references: References, x0: Any, paths: OutsidePaths, stated: Any) -> list[Observable]:
    (tails := references.on.tails).require_no_lingering("the reference for a sample")
    region, t = references.process.region, paths.horizon
    targets = region.targets(stated)
    sides = [region.target(wall.side) for wall in region.sides[0].outermost[::-1] if wall.absorbs]
    if not paths.has_landings and (beyond := [each.label for each in targets if each not in sides]):
        raise InputError(f"target {beyond[0]} can't be checked without landings")
    # Whole paths can still be cut, if the moments need it.
    cut = t or (chosen_limit(references, x0) if paths.has_times and tails.why_unbounded(2) else None)
    observables = [MEAN.up_to(cut if tails.why_unbounded() else t)] if paths.has_times else []
    if paths.has_landings or paths.has_sides:
        observables += escapes(targets, t)
    if paths.has_times:
        observables += references.time_rows(x0, cut)
    if paths.has_landings or paths.has_sides:
        observables += escapes(references.landing_bins if paths.has_landings else sides, t)
    return distinct(observables)


def _evidence(references: References, observable: Observable, paths: OutsidePaths, risk: float) -> Evidence:
    tally = Tally.of(observable.values(paths.times, paths.landings))
    unfinished = int(np.isinf(paths.times).sum())
    if unfinished and not (paths.horizon or paths.has_times):
        low, high = either_fate(tally.signs[0], unfinished, tally.size, risk)
        return Known(
            (low + high) / 2, (high - low) / 2, "the interval spans both fates of the unfinished paths; give t_max"
        )
    longest = _longest_mean(references, observable.t or math.inf) if observable.power else 0.0
    return Sampled((tally,), observable.kind(longest))


def _longest_mean(references: References, t: float) -> float:
    """From any start that a path of an unseen kind might pass, and up to `t`."""
    if not references.on.tails.is_finite(1):
        return t
    profile = references.profile(MEAN)
    if not references.process.region.open_walls:
        return min(float(profile.values.max()), t)
    is_near = np.ones(profile.values.shape, np.bool_)
    for index, (axis, x) in enumerate(zip(references.process.axes, profile.lines, strict=True)):
        (low, high), starts = axis.region.bounds, remote_starts(axis)
        low, high = (min(starts) if math.isinf(low) else low), (max(starts) if math.isinf(high) else high)
        np.moveaxis(is_near, index, 0)[(x < low) | (x > high)] = False
    return min(float(profile.values[is_near].max()), t)
