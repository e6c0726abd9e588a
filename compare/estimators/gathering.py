"""Evidence by simulation, for several observables from one start, by the first estimator that suits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from levymc.compare.estimators.estimator import LADDER, POPULATION, STRAY, Estimator, Goal, SimulationOptions, Task
from levymc.compare.estimators.natural_scale import NaturalScaleEstimator
from levymc.compare.estimators.population import PopulationEstimator
from levymc.compare.estimators.stepping import COARSEST, FixedStepEstimator, LadderEstimator, out_of_reach
from levymc.compare.expected import Expected
from levymc.compare.observables import Observable
from levymc.compare.statistics.confidence import normal_quantile
from levymc.compare.statistics.evidence import Evidence, Known, Replicated
from levymc.compare.verdict import Finding, Tolerances
from levymc.errors import WorkLimitError
from levymc.model.system import Model
from levymc.simulator import far_walls, runner, seeds
from levymc.simulator.cores import with_own_cores
from levymc.simulator.simulation import lasting_bias
from levymc.simulator.steppers.stepper import Stepper

ESTIMATORS: tuple[type[Estimator], ...] = (
    PopulationEstimator,
    NaturalScaleEstimator,
    FixedStepEstimator,
    LadderEstimator,
)


def margin_for(tolerances: Tolerances, rows: int) -> float:
    """How many standard errors must fit in the tolerance."""
    return normal_quantile(tolerances.risk(rows)) + STRAY


def goal_for(observables: Sequence[Observable], tolerances: Tolerances, errors: Sequence[float]) -> Goal:
    def goal(index: int, estimate: float) -> float:
        tolerance = tolerances.tolerance(observables[index].name, estimate)
        # The reference's error is taken off twice: a right reference may be off by it, and the verdict allows for it
        # again. A negligible error is ignored, and so is one that leaves no hope of "agree".
        return tolerance - 2 * errors[index] if 0.001 * tolerance < errors[index] < 0.375 * tolerance else tolerance

    return goal


def untrusted(problem: Model, stepper: Stepper, t_max: float, tolerances: Tolerances) -> str:
    """Why no step, however short, would do for this tolerance; or nothing."""
    unseen, cause = lasting_bias(problem, stepper, t_max)
    return f"no simulation can be trusted to this tolerance: {cause}" if unseen > tolerances.rtol / 3 else ""


def gather(
    problem: Model,
    x0: Any,
    observables: Sequence[Observable],
    seed: seeds.Seed,
    simulation: SimulationOptions,
    tolerances: Tolerances,
    *,
    margin: float,
    errors: Sequence[float],
) -> list[Evidence]:
    """The evidence on each observable. It depends on the seed and on `x0`, and not on any other start.

    `errors` are the references' own, which leave less of the tolerance. The references stay unseen.
    """
    if not problem.region.contains(x0):
        return [Known(observable.from_outside(x0)) for observable in observables]
    simulation.require_reachable("rtol", min(tolerances.tolerance(each.name, 1.0) for each in observables))
    if len(observables) > 1 and any(each.is_amount for each in observables):  # each of those has paths of its own
        groups = [[row] for row, each in enumerate(observables) if each.is_amount]
        found: dict[int, Evidence] = {}
        for rows in filter(None, [[row for row, each in enumerate(observables) if not each.is_amount], *groups]):
            own, slack = [observables[row] for row in rows], [errors[row] for row in rows]
            found |= zip(
                rows, gather(problem, x0, own, seed, simulation, tolerances, margin=margin, errors=slack), strict=True
            )
        return [found[row] for row in sorted(found)]
    seed = seeds.named(seed, x0)
    if isinstance(first := observables[0], Expected):
        problem, seed = first.payoff.problem, seeds.named(seed, first.label)
    task = Task(with_own_cores(problem), x0, observables, runner.thread_count(simulation.threads), simulation.max_steps)
    task, goal = (
        replace(task, unseen=far_walls.stopping_bias(problem, task.t_max)[0]),
        goal_for(observables, tolerances, errors),
    )
    stepper = simulation.stepper if simulation.stepper and simulation.stepper.exact else COARSEST
    if advice := untrusted(problem, stepper, task.t_max, tolerances):
        return [Known(math.nan, advice=advice)] * len(observables)
    try:
        estimators = (kind(task, simulation, seed, goal, margin) for kind in ESTIMATORS)
        return next(each for each in estimators if each.is_suited()).evidence()
    except WorkLimitError as error:
        return [out_of_reach(error, simulation)] * len(observables)


def estimators_behind(findings: Iterable[Finding], simulation: SimulationOptions) -> list[str]:
    """The names of those that ran, the population first. If none had to, the one that was asked for."""
    ran = {isinstance(each.evidence, Replicated) for each in findings if not isinstance(each.evidence, Known | None)}
    ran = ran or {simulation.estimator == POPULATION}
    return [POPULATION] * (True in ran) + [LADDER] * (False in ran)
