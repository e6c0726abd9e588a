"""The solver's law of the position against the simulator's, bin by bin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.estimators.gathering import gather, what_ran
from levymc.compare.estimators.replicated import ReplicatedLevels
from levymc.compare.estimators.task import SimulationOptions, Task, margin_for, run_for
from levymc.compare.estimators.weighted import stationary_shares
from levymc.compare.reports.commands import density_command
from levymc.compare.reports.curves import curves_of
from levymc.compare.reports.records import options_of
from levymc.compare.reports.report import Report
from levymc.compare.rows.observables import Position
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Finding, Tolerances, judged
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.compare.validation import finding, with_resolution
from levymc.errors import InputError, WorkLimitError, collected_warnings, warnings_once
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised, recorded_method
from levymc.pde.quantities.evolution import BAND
from levymc.pde.quantities.position.density import ROUGHER, spreads_at
from levymc.pde.quantities.position.position_law import Density
from levymc.simulator.ensembles.fleming_viot import FlemingViot
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

# By default, bins part at about these shares of each variable's mass. The key is the number of variables.
_SHARES = {1: [0.03, 0.13, 0.25, 0.375, 0.5, 0.625, 0.75, 0.87, 0.97], 2: [0.3, 0.7]}
# Steps shift a reflecting wall a little, so the bin beside one holds at least this share.
_BY_REFLECTION = 0.25
# No such edge is nearer to a wall or an atom than this share of the span of the quantiles: steps blur what is nearer.
_CLEARANCE = 0.02
MAX_BINS = 1000
_FORGOTTEN = 0.03  # the burn-in ends when every bin is within this share of its tolerance of its limit
_MOST_BANDS = 14  # of time, in which it is sought
_COARSEST = Adaptive(0.2)
# Every particle must forget its start, so ensembles are small. Where paths exit, copies bias one by one over its size,
# which is then this over the relative tolerance.
_SIZE = 20.0
_SIZES = (64, 16_384)
# Where paths exit, a stage lasts for no more than this many of the mean time from the stationary law.
_STAGE = 0.7


@warnings_once()
def validate_density(
    problem: Model,
    x0: Any = None,
    t: float = math.inf,
    *,
    seed: seeds.Seed | None = None,
    bins: Any = None,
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
        bins: A number of bins of about equal mass, or the edges between them. By default there are up to ten. For
            a system that is for each variable, or a dict gives each its own; by default each has three.

    The other arguments are those of `validate`.

    >>> from math import inf
    >>> from levymc import Problem
    >>> problem = Problem(alpha=1.5, domain=(-inf, inf), drift="-x")
    >>> validate_density(problem, x0=1, t=0.5, seed=1, rtol=0.05, atol=0.005).verdict
    'agree'
    """
    references, tolerances = References(discretised(problem, method)), Tolerances(rtol, atol, level)
    references.on.require_densities()
    simulation, seed = SimulationOptions(paths, stepper, threads, max_steps), seeds.resolved(seed)
    t = checks.number("t", t, "a time above 0, or infinity", lambda value: value > 0)
    if x0 is None and t < math.inf:
        raise InputError("x0 is needed for the density at a time")
    medians = (float(each.quantiles(0.5)) for each in references.density(None, t).marginals) if x0 is None else ()
    start = problem.region.point([*medians]) if x0 is None else problem.region.start(x0)
    findings = position_findings(references, start, t, bins, seed, simulation, tolerances)
    rows, options = (
        judged(findings, tolerances),
        options_of(tolerances, simulation, method and recorded_method(problem, method)),
    )
    command = density_command(problem, start, t, seed, bins, options)
    ran = what_ran(findings, simulation)
    return Report(problem, seed, rows, options, command, tolerances, curves_of(references, rows), ran)


def position_findings(
    references: References,
    x0: Any,
    t: float,
    bins: Any,
    seed: seeds.Seed,
    simulation: SimulationOptions,
    tolerances: Tolerances,
) -> list[Finding]:
    region = references.process.region
    if not region.contains(x0):
        raise InputError(f"x0 must be inside the domain for its paths to have a density, not {x0:g}")
    if t == math.inf and simulation.needs_ladder:
        raise InputError("the stationary law is simulated by Adaptive alone, and takes no paths; leave those out")
    each_bins, marginals = _bins_by_variable(bins, region.names), references.density(x0, t).marginals
    edges = [_edges(*each, _SHARES[len(marginals)]) for each in zip(marginals, each_bins, strict=True)]
    if (count := math.prod(len(each) + 1 for each in edges)) > MAX_BINS:
        raise InputError(f"there may be {MAX_BINS:,} bins at most, not {count:,}")
    firsts, lasts = zip(*(each.axis.region.bounds for each in marginals), strict=True)
    boxes = product(*(pairwise([first, *own, last]) for first, own, last in zip(firsts, edges, lasts, strict=True)))
    observables = [
        Position(t=t, low=low, high=high, names=region.names, walls=firsts)
        for low, high in (zip(*box, strict=True) for box in boxes)
    ]
    simulation.check(run := run_for(references.process, x0, observables), observables)
    solved, margin = [references(each, x0) for each in observables], margin_for(tolerances, len(observables))
    task = Task(run, observables, simulation, seed, tolerances, [error for _, error in solved], margin)
    evidence = (
        gather(task) if t < math.inf else _settled(references, task, [*map(np.array, edges)], np.array(solved)[:, 0])
    )
    return with_resolution(
        [finding(*parts, x0) for parts in zip(observables, solved, evidence, strict=True)], references
    )


def _bins_by_variable(bins: Any, names: Sequence[str]) -> list[Any]:
    if not isinstance(bins, Mapping):
        return [bins] * len(names)
    for name in bins:
        checks.choice("a key of bins", name, names)
    return [bins.get(name, 1) for name in names]


def _edges(law: Density, bins: Any, usual: Sequence[float]) -> list[float]:
    region = law.axis.region
    if checks.is_list(bins):
        edges = np.unique(checks.floats("bins", bins))
        if edges.size >= MAX_BINS:
            raise InputError(f"bins may have {MAX_BINS:,} edges at most, not {edges.size:,}")
        return [float(x) for x in edges if region.bounds[0] < x < region.bounds[1]]
    count = None if bins is None else checks.whole("bins", bins, most=MAX_BINS)
    if not law.mass > law.cdf_error(math.inf) or count == 1:
        return []
    left, right = (_BY_REFLECTION * (wall.kind == "reflecting") for wall in region.outermost)
    shares = np.array(usual) if count is None else np.arange(1, count) / count
    edges = law.quantiles(shares[(left <= shares) & (1 - right >= shares)] if count is None else shares)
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


def _settled(references: References, task: Task, edges: Sequence[Floats], shares: Floats) -> list[Evidence]:
    """By weighted walkers if they can, or by Fleming–Viot ensembles. The solver's `shares` only find their burn-in."""
    run, chosen = replace(task.run, is_timed=False), task.options.stepper
    stepper, task = (
        chosen if isinstance(chosen, Adaptive) else _COARSEST,
        replace(task, seed=seeds.named(task.seed, run.x0)),
    )
    if unknown := task.untrusted(stepper):
        return unknown
    has_weights = search(run).has_bins and not run.process.region.has_exits
    if has_weights and (weighted := stationary_shares(replace(task, run=run), edges[0])):
        return weighted
    needed = _FORGOTTEN * np.array([task.tolerances.tolerance(Position.quantity, share) for share in shares])
    if (found := _burn_in(references, run.x0, edges, shares, needed)) is None:
        advice = "paths forget their start too slowly for a simulation to reach the stationary law"
        return [Known(math.nan, advice=advice)] * shares.size
    (time, left), leaving = found, references.density(run.x0, math.inf).rate_of_leaving
    run = replace(run, t_max=_STAGE / leaving if leaving > 0 else math.inf)
    size = int(np.clip(_SIZE / task.tolerances.tolerance(Position.quantity, 1.0) * (leaving > 0), *_SIZES))
    try:
        first = FlemingViot(run, stepper, edges, time, size, seeds.child(task.seed, 0))
        evidence: list[Any] = ReplicatedLevels(task, first, lasting=2 * left).evidence()
    except WorkLimitError as error:
        return [Known(math.nan, advice=error.reason)] * shares.size
    remark = f"; paths take {time:.2g} to forget their start"
    return [replace(each, advice=each.advice + remark * (each.bias == math.inf)) for each in evidence]


def _burn_in(
    references: References, x0: Any, edges: Sequence[Floats], shares: Floats, needed: Floats
) -> tuple[float, Floats] | None:
    """The solver says how long paths take to forget the start. A simulation can't: it may never see the other well."""
    first = references.on.crossing_time
    for band in range(_MOST_BANDS):
        times = (first * BAND**band * np.geomspace(1, BAND, 5)[1:]).tolist()
        with collected_warnings():
            answers, _ = spreads_at(references.on, x0, times, "burn-in", ROUGHER)
        for time, answer in zip(times, answers, strict=True):
            with np.errstate(all="ignore"):
                left = np.abs(answer.best.in_bins(*edges) / answer.best.mass - shares)
            if (left <= np.maximum(needed, 1e-7)).all():
                return time, left
    return None
