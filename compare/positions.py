"""The solver's law of the position against the simulator's, bin by bin."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.estimators.estimator import LADDER, SimulationOptions, Task
from levymc.compare.estimators.gathering import gather, goal_for, margin_for, untrusted
from levymc.compare.observables import Position
from levymc.compare.references import References
from levymc.compare.reports.commands import density_command
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.compare.validation import finding, with_resolution
from levymc.compare.verdict import Finding, Tolerances, judged
from levymc.errors import InputError, WorkLimitError, collected_warnings, warnings_once
from levymc.model.problem import Problem
from levymc.pde.core.method import Method, discretised
from levymc.pde.quantities.density import BAND, Density, spreads_at
from levymc.pde.quantities.moments import crossing_time
from levymc.simulator import runner, seeds
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

# By default, bins part at about these shares of the mass.
_SHARES = np.array([0.03, 0.13, 0.25, 0.375, 0.5, 0.625, 0.75, 0.87, 0.97])
# Steps shift a reflecting wall a little, so the bin beside one holds at least this share.
_BY_REFLECTION = 0.25
# No such edge is nearer to a wall or an atom than this share of the span of the quantiles: steps blur what is nearer.
_CLEARANCE = 0.02
MAX_BINS = 1000
# The burn-in ends when every bin is within this share of its tolerance of its limit. It is sought in this many bands of
# time, from densities that are this many times less accurate than the method's tolerance.
_FORGOTTEN, _MOST_BANDS, _ROUGHER = 0.03, 14, 1e3
# Where paths exit, a stage lasts for no more than this many of the mean time from the stationary law.
_STAGE = 0.7


@warnings_once()
def validate_density(
    problem: Problem,
    x0: float | None = None,
    t: float = math.inf,
    *,
    seed: seeds.Seed | None = None,
    bins: int | Sequence[float] | None = None,
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    paths: int | None = None,
    stepper: Stepper | None = None,
    method: Method | None = None,
    threads: int | None = None,
    max_steps: float = runner.MAX_STEPS,
) -> Report:
    """Test the solver's density against simulated paths. Each row, "position", is the share of all paths in a bin.

    Args:
        problem: The problem. It need have no absorbing wall.
        x0: The start. For the stationary law it may be left out.
        t: The time, or infinity for the stationary law. That takes no `paths`, and no stepper but `Adaptive`.
        bins: A number of bins of about equal mass, or the edges between them. By default there are up to ten.

    The other arguments are those of `validate`.

    >>> from math import inf
    >>> from levymc import Problem
    >>> problem = Problem(alpha=1.5, domain=(-inf, inf), drift="-x")
    >>> validate_density(problem, x0=1, t=0.5, seed=1, rtol=0.05, atol=0.005).verdict
    'agree'
    """
    references, tolerances = References(discretised(problem, method)), Tolerances(rtol, atol, level)
    simulation, seed = SimulationOptions(paths, stepper, threads, max_steps), seeds.resolved(seed)
    t = checks.number("t", t, "a time above 0, or infinity", lambda value: value > 0)
    if x0 is None and t < math.inf:
        raise InputError("x0 is needed for the density at a time")
    start = float(references.density(0.0, t).quantiles(0.5)) if x0 is None else problem.region.start(x0)
    findings = position_findings(references, start, t, bins, seed, simulation, tolerances)
    rows, options = judged(findings, tolerances), options_of(tolerances, simulation, method)
    command = density_command(problem, start, t, seed, bins, options)
    curves = curves_of(references, rows, [])
    return Report(
        problem,
        seed,
        rows,
        options=options,
        command=command,
        tolerances=tolerances,
        curves=curves,
        estimators=[LADDER] * (t < math.inf),
    )


def position_findings(
    references: References,
    x0: float,
    t: float,
    bins: int | Sequence[float] | None,
    seed: seeds.Seed,
    simulation: SimulationOptions,
    tolerances: Tolerances,
) -> list[Finding]:
    problem = references.problem
    if not problem.region.contains(x0):
        raise InputError(f"x0 must be inside the domain for its paths to have a density, not {x0:g}")
    if t == math.inf and simulation.needs_ladder:
        raise InputError("the stationary law is simulated by Adaptive alone, and takes no paths; leave those out")
    edges, (first, last) = _edges(references.density(x0, t), bins), problem.region.bounds
    observables = [Position(t=t, low=a, high=b, is_first=a == first) for a, b in pairwise([first, *edges, last])]
    simulation.check(problem, observables)
    solved, margin = [references(each, x0) for each in observables], margin_for(tolerances, len(observables))
    errors = [error for _, error in solved]
    if t < math.inf:
        evidence = gather(problem, x0, observables, seed, simulation, tolerances, margin=margin, errors=errors)
    else:
        evidence = _settled(references, x0, observables, solved, seed, simulation, tolerances, margin)
    findings = [finding(*parts, x0) for parts in zip(observables, solved, evidence, strict=True)]
    return with_resolution(findings, [references.problem])


def _edges(law: Density, bins: int | Sequence[float] | None) -> list[float]:
    region = law.problem.region
    if checks.is_list(bins):
        edges = np.unique(checks.floats("bins", bins))
        if edges.size >= MAX_BINS:
            raise InputError(f"bins may have {MAX_BINS:,} edges at most, not {edges.size:,}")
        return [float(x) for x in edges if region.bounds[0] < x < region.bounds[1]]
    count = None if bins is None else checks.whole("bins", bins, most=MAX_BINS)
    if not law.mass > law.cdf_error(math.inf) or count == 1:
        return []
    left, right = (_BY_REFLECTION * (wall.kind == "reflecting") for wall in region.outermost)
    edges = law.quantiles(
        _SHARES[(left <= _SHARES) & (1 - right >= _SHARES)] if count is None else np.arange(1, count) / count
    )
    blurred = [*(wall.place for wall in region.walls if not wall.is_open), *law.atoms]
    span = float(np.ptp(law.quantiles([0.1, 0.9])))
    span = span if not any(mass > 0.1 * law.mass for mass in law.atoms.values()) else region.widest
    for place in blurred:
        is_near = np.abs(edges - place) < _CLEARANCE * span
        edges = np.append(edges[~is_near], place + _CLEARANCE * span * np.array([-1, 1] * int(is_near.any())))
    edges = np.unique(edges[region.contains(edges)])
    gaps = np.minimum(np.diff(edges, prepend=edges[:1] - span), np.diff(edges, append=edges[-1:] + span))
    rounded = (
        round(float(x), 1 - math.floor(math.log10(min(gap, _CLEARANCE * span * 10))))
        for x, gap in zip(edges, gaps, strict=True)
    )
    ends = (b for _, b in region.intervals)  # no bin has paths on both sides of a gap
    return sorted({x + 0.0 for x in (*rounded, *ends) if region.bounds[0] < x < region.bounds[1]})


def _settled(
    references: References,
    x0: float,
    observables: list[Position],
    solved: list[tuple[float, float]],
    seed: seeds.Seed,
    simulation: SimulationOptions,
    tolerances: Tolerances,
    margin: float,
) -> list[Evidence]:
    from levymc.compare.estimators.settling import COARSEST, BurnIn, Settling

    problem, edges = references.problem, [each.high for each in observables[:-1]]
    stepper = simulation.stepper if isinstance(simulation.stepper, Adaptive) else COARSEST
    shares = np.array([share for share, _ in solved])
    needed = _FORGOTTEN * np.array([tolerances.tolerance(Position.quantity, share) for share in shares])
    advice = untrusted(problem, stepper, math.inf, tolerances)
    found = None if advice else _burn_in(references, x0, edges, shares, needed)
    if found is None:
        advice = advice or "paths forget their start too slowly for a simulation to reach the stationary law"
        return [Known(math.nan, advice=advice)] * len(observables)
    task = Task(problem, x0, observables, runner.thread_count(simulation.threads), simulation.max_steps)
    goal = goal_for(observables, tolerances, [error for _, error in solved])
    burn_in = BurnIn(*found, _STAGE * _lifetime(references.density(x0, math.inf)))
    try:
        return [*Settling(task, stepper, edges, burn_in, seeds.named(seed, x0), goal, margin).evidence()]
    except WorkLimitError as error:
        return [
            Known(
                math.nan,
                advice=f"{error.reason}, since paths take {found[0]:.2g} to forget their start. Raise max_steps",
            )
        ] * len(observables)


def _burn_in(
    references: References, x0: float, edges: list[float], shares: Floats, needed: Floats
) -> tuple[float, Floats] | None:
    """The solver says how long paths take to forget the start. A simulation can't: it may never see the other well."""
    first = crossing_time(references.problem)
    for band in range(_MOST_BANDS):
        times = (first * BAND**band * np.geomspace(1, BAND, 5)[1:]).tolist()
        with collected_warnings():
            answers, _ = spreads_at(references.on, x0, times, "burn-in", _ROUGHER)
        for time, answer in zip(times, answers, strict=True):
            with np.errstate(all="ignore"):
                below = answer.best.below(np.array(edges)) / answer.best.mass
            left = np.abs(np.diff(below, prepend=0, append=1) - shares)
            if (left <= np.maximum(needed, 1e-7)).all():
                return time, left
    return None


def _lifetime(law: Density) -> float:
    return 1 / law.rate_of_leaving if law.rate_of_leaving > 0 else math.inf
