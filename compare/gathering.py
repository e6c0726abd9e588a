"""Evidence by simulation, for several measures from one start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levymc import checks, runner, seeds
from levymc.compare.evidence import Evidence, FixedStep, Known
from levymc.compare.intervals import normal_quantile
from levymc.compare.ladder import Goal, Ladder
from levymc.compare.measures import Measure
from levymc.compare.rungs import Task, longest_mean
from levymc.compare.verdict import Standard
from levymc.domain import inside
from levymc.errors import InputError, WorkLimitError
from levymc.problem import Problem
from levymc.simulation import checked_stepper
from levymc.steppers.adaptive import Adaptive
from levymc.steppers.stepper import Stepper

# The ladder's first fraction. With two more rungs it ends at 1/160, well inside the range of first order.
_COARSEST = 0.1
# A right reference misses "agree" only if the estimate strays by this many standard errors: 1 time in 700.
_STRAY = 3.2
# No verdict is within reach if the limit on work does not buy this many paths.
_FEWEST_PATHS = 3e5
# The simulation is made to resolve lengths this many times a target's least distance from a wall.
_RESOLUTION = 10
_FINEST = 1e-11
_SCOUT, _PILOT, _MAIN, _OWN_PILOT, _OWN = range(5)


@dataclass(frozen=True)
class Effort:
    """How the simulation is to be run: the arguments of that name in `validate`."""

    paths: int | None = None
    stepper: Stepper | None = None
    threads: int | None = None
    max_steps: float = runner.MAX_STEPS

    def __post_init__(self) -> None:
        if self.paths is not None:
            vars(self)["paths"] = checks.whole("paths", self.paths, most=1e15)
        if self.stepper is not None:
            checked_stepper(self.stepper)
        if self.threads is not None:
            vars(self)["threads"] = runner.thread_count(self.threads)
        vars(self)["max_steps"] = checks.positive("max_steps", self.max_steps)

    def check(self, problem: Problem, laws: bool) -> None:
        if self.stepper is not None:
            self.stepper.check(problem, math.inf)
            if laws and not self.stepper.has_time_law:
                raise InputError(f"{self.stepper} does not support laws: its times have the right mean alone")


def margin_for(standard: Standard, rows: int) -> float:
    """How many standard errors must fit in the tolerance."""
    return normal_quantile(standard.risk(rows)) + _STRAY


def gather(
    problem: Problem,
    x0: float,
    measures: Sequence[Measure],
    seed: seeds.Seed,
    *,
    effort: Effort,
    standard: Standard,
    margin: float,
    errors: Sequence[float],
) -> list[Evidence]:
    """The evidence on each measure. It depends on the seed and on `x0`, and not on any other start.

    `errors` are the references' own, which leave less of the tolerance. The references stay unseen.
    """
    if not inside(problem.intervals, x0):
        return [Known(float(measure.values(np.zeros(1), np.array([x0]))[0])) for measure in measures]
    task = Task(problem, x0, measures, runner.thread_count(effort.threads), effort.max_steps)
    seed = seeds.named(seed, x0)

    def goal(index: int, estimate: float) -> float:
        tolerance = standard.tolerance(measures[index].quantity, estimate)
        # An error counts twice: a right reference may be off by it, and the verdict allows for it again.
        return tolerance - 2 * errors[index] if 0.001 * tolerance < errors[index] < 0.375 * tolerance else tolerance

    unseen, cause = (0.0, "") if effort.stepper and effort.stepper.exact else Adaptive(_COARSEST).lasting_bias(problem)
    if unseen > standard.rtol / 3:
        return [Known(math.nan, advice=f"no simulation can be trusted to this tolerance: {cause}")] * len(measures)
    try:
        return _simulate(task, effort, seed, goal, margin)
    except WorkLimitError as error:
        reason = str(error).partition(". ")[0]
        advice = f"the mean exit time is too long to simulate: {reason}. Raise max_steps, or rely on the solver"
        if (effort.paths or 0) > _FEWEST_PATHS:
            advice = f"{effort.paths:,} paths are too many to simulate: {reason}. Raise max_steps, or take fewer"
        return [Known(math.nan, advice=advice)] * len(measures)


def _simulate(task: Task, effort: Effort, seed: seeds.Seed, goal: Goal, margin: float) -> list[Evidence]:
    chosen = effort.stepper or Adaptive(_COARSEST)
    stepper = (
        chosen if chosen.exact else _resolving(task, chosen if isinstance(chosen, Adaptive) else Adaptive(_COARSEST))
    )
    generous = runner.steps_a_path(task.max_steps, effort.paths or 1)
    allowance = min(generous, max(task.max_steps, runner.MAX_STEPS) / _FEWEST_PATHS)
    scout = stepper if stepper.exact else Adaptive(2 * _COARSEST)
    longest = longest_mean(task, scout, seeds.child(seed, _SCOUT), allowance)
    indices = range(len(task.measures))

    def ladder(stage: int) -> Ladder:
        is_own = stage in (_OWN_PILOT, _OWN)
        limit = generous if is_own else allowance
        return Ladder(task, chosen if is_own else stepper, seeds.child(seed, stage), longest, limit)

    is_fixed = not (chosen.exact or isinstance(chosen, Adaptive))
    stages = {_MAIN: _PILOT, _OWN: _OWN_PILOT} if is_fixed else {_MAIN: _PILOT}
    runs = {stage: ladder(stage) for stage in stages}
    if effort.paths is None:
        pilots = {stage: ladder(pilot) for stage, pilot in stages.items()}
        for pilot in pilots.values():
            pilot.run_pilot(goal, margin)
        goal = _shared(goal, pilots[_OWN], pilots[_MAIN]) if is_fixed else goal
        for stage, run in runs.items():
            run.run_to_goal(pilots[stage], goal, margin)
    else:
        for run in runs.values():
            run.run_paths(effort.paths, goal)
    if is_fixed:
        return [FixedStep(runs[_OWN].evidence(i), runs[_MAIN].evidence(i), repr(chosen)) for i in indices]
    return [runs[_MAIN].evidence(i) for i in indices]


def _shared(goal: Goal, own: Ladder, witness: Ladder) -> Goal:
    """The goal for a fixed step and for its witness, which share what the step's bias leaves of the tolerance."""
    shares = []
    for index in range(len(own.task.measures)):
        first, second = own.evidence(index).bounds(0.3), witness.evidence(index).bounds(0.3)
        shift = max(first.low - second.high, second.low - first.high, 0)
        shares.append(1 - 2 * shift / (goal(index, second.estimate) or math.inf))
    # Once one row can't agree, it is enough to show why.
    return lambda index, estimate: goal(index, estimate) * (shares[index] / 2.3 if min(shares) > 0.3 else 1)


def _resolving(task: Task, stepper: Adaptive) -> Adaptive:
    """The stepper, told of any target that ends close to a wall."""
    walls = np.ravel(task.problem.intervals)
    length = walls[-1] - walls[0]
    least = math.inf
    for target in (measure.target for measure in task.measures if measure.target):
        for low, high in target.pieces:
            margins = [min(abs(end - wall) for wall in walls) for end in (low, high) if end not in walls or low == high]
            least = min([least, *margins])
            if least < _FINEST * length:
                raise InputError(
                    f"target {target.label} ends too near to a wall to simulate, since landings round onto the wall. "
                    f"Let it hold the wall and a margin of at least {_FINEST * length:.1g}"
                )
    resolution = min(_RESOLUTION * least, stepper.resolution or math.inf)
    return replace(stepper, resolution=resolution) if resolution < length else stepper
