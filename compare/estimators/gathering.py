"""Evidence by simulation, for several measures from one start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levymc import checks
from levymc.compare.estimators.ladder import Goal, Ladder
from levymc.compare.estimators.rungs import Task, longest_mean
from levymc.compare.observables import Observable
from levymc.compare.statistics.confidence import normal_quantile
from levymc.compare.statistics.evidence import Evidence, FixedStep, Known
from levymc.compare.verdict import Tolerances
from levymc.errors import InputError, WorkLimitError
from levymc.model.problem import Problem
from levymc.simulator import runner, seeds
from levymc.simulator.simulation import checked_stepper
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.scale_walk import ScaleWalk, scale_walk
from levymc.simulator.steppers.stepper import Stepper

# The ladder's first fraction. With two more rungs it ends at 1/160, well inside the range of first order.
_COARSEST = 0.1
# If that is past the limit on work, a ladder that starts here is tried. A loose tolerance has room for its bias.
_CHEAPER = 0.4
# A diffusion with narrow features, or a wall _FAR units away, takes the walk on its natural scale if time steps
# would take more than this many.
_WALK_FROM, _FAR = 1e9, 100
_WALKED = "by a walk on the natural scale, since time steps would cost too much here"
# A right reference misses "agree" only if the estimate strays by this many standard errors: 1 time in 700.
_STRAY = 3.2
# No verdict is within reach if the limit on work does not buy this many paths.
_FEWEST_PATHS = 3e5
# The simulation is made to resolve lengths this many times a target's least distance from a wall.
_RESOLUTION = 10
_FINEST = 1e-11
_SCOUT, _PILOT, _MAIN, _OWN_PILOT, _OWN, _SECOND_PILOT = range(6)


@dataclass(frozen=True)
class SimulationOptions:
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


def margin_for(tolerances: Tolerances, rows: int) -> float:
    """How many standard errors must fit in the tolerance."""
    return normal_quantile(tolerances.risk(rows)) + _STRAY


def gather(
    problem: Problem,
    x0: float,
    observables: Sequence[Observable],
    seed: seeds.Seed,
    *,
    simulation: SimulationOptions,
    tolerances: Tolerances,
    margin: float,
    errors: Sequence[float],
) -> list[Evidence]:
    """The evidence on each measure. It depends on the seed and on `x0`, and not on any other start.

    `errors` are the references' own, which leave less of the tolerance. The references stay unseen.
    """
    if not problem.region.contains(x0):
        return [Known(float(observable.values(np.zeros(1), np.array([x0]))[0])) for observable in observables]
    task = Task(problem, x0, observables, runner.thread_count(simulation.threads), simulation.max_steps)
    seed = seeds.named(seed, x0)

    def goal(index: int, estimate: float) -> float:
        tolerance = tolerances.tolerance(observables[index].quantity, estimate)
        # An error counts twice: a right reference may be off by it, and the verdict allows for it again.
        return tolerance - 2 * errors[index] if 0.001 * tolerance < errors[index] < 0.375 * tolerance else tolerance

    unseen, cause = (
        (0.0, "") if simulation.stepper and simulation.stepper.exact else Adaptive(_COARSEST).lasting_bias(problem)
    )
    if unseen > tolerances.rtol / 3:
        return [Known(math.nan, advice=f"no simulation can be trusted to this tolerance: {cause}")] * len(observables)
    try:
        if (walk := _walk_for(task, simulation)) and _is_dear(task, simulation, seed, goal, margin):
            return _walked(task, walk, seed, goal, margin)
        return _simulate(task, simulation, seed, goal, margin)
    except WorkLimitError as error:
        reason = str(error).partition(". ")[0]
        advice = f"the mean exit time is too long to simulate: {reason}. Raise max_steps, or rely on the solver"
        if (simulation.paths or 0) > _FEWEST_PATHS:
            advice = f"{simulation.paths:,} paths are too many to simulate: {reason}. Raise max_steps, or take fewer"
        return [Known(math.nan, advice=advice)] * len(observables)


def _walk_for(task: Task, simulation: SimulationOptions) -> ScaleWalk | None:
    is_free = simulation.stepper is None and simulation.paths is None and not task.problem.has_jumps
    needs_law = any(observable.t is not None or observable.order > 1 for observable in task.observables)
    has_far_wall = task.problem.region.widest > _FAR * max(abs(task.x0), 1)
    if is_free and not needs_law and (has_far_wall or Adaptive(_COARSEST).pace(task.problem).has_features):
        return scale_walk(task.problem, task.x0)
    return None


def _is_dear(task: Task, simulation: SimulationOptions, seed: seeds.Seed, goal: Goal, margin: float) -> bool:
    """Whether time steps would take too long to be worth it, where there is another way."""
    limit = min(task.max_steps, _WALK_FROM)
    try:
        ladders = _Ladders(replace(task, max_steps=limit / 3), simulation, seed, limit / _FEWEST_PATHS * 10)
        return ladders.new(ladders.stepper, _SECOND_PILOT).run_pilot(goal, margin) > limit / 2
    except WorkLimitError:
        return True


def _walked(task: Task, walk: ScaleWalk, seed: seeds.Seed, goal: Goal, margin: float) -> list[Evidence]:
    # No node is rarely visited, so a path of an unseen kind is one that lingers a few times as long.
    longest = float(walk.chain.times.sum()) * walk.chain.times.size
    pilot, run = (Ladder(task, walk, seeds.child(seed, stage), longest, math.inf) for stage in (_PILOT, _MAIN))
    pilot.run_pilot(goal, margin)
    run.run_to_goal(pilot, goal, margin)
    return [replace(run.evidence(index), remark=_WALKED) for index in range(len(task.observables))]


class _Ladders:
    """Makes the ladders from one start. `stepper` is the one whose bias is removed, if it has any."""

    def __init__(
        self, task: Task, simulation: SimulationOptions, seed: seeds.Seed, most_a_path: float = math.inf
    ) -> None:
        self._task, self._seed = task, seed
        chosen = simulation.stepper or Adaptive(_COARSEST)
        adaptive = chosen if isinstance(chosen, Adaptive) else Adaptive(_COARSEST)
        self.stepper = chosen if chosen.exact else _resolving(task, adaptive)
        self._generous = runner.steps_a_path(task.max_steps, simulation.paths or 1)
        self._step_budget = min(self._generous, max(task.max_steps, runner.MAX_STEPS) / _FEWEST_PATHS, most_a_path)
        scout = chosen if chosen.exact else Adaptive(2 * _COARSEST)
        self._longest = longest_mean(task, scout, seeds.child(seed, _SCOUT), self._step_budget)

    def new(self, stepper: Stepper, stage: int) -> Ladder:
        step_budget = self._generous if stage in (_OWN_PILOT, _OWN) else self._step_budget
        return Ladder(self._task, stepper, seeds.child(self._seed, stage), self._longest, step_budget)


def _simulate(task: Task, simulation: SimulationOptions, seed: seeds.Seed, goal: Goal, margin: float) -> list[Evidence]:
    ladders, indices = _Ladders(task, simulation, seed), range(len(task.observables))
    stepper, fixed = ladders.stepper, simulation.stepper
    if fixed is not None and not (fixed.exact or isinstance(fixed, Adaptive)):
        return _with_fixed_step(ladders, fixed, simulation.paths, goal, margin)
    if simulation.paths is not None:
        (run := ladders.new(stepper, _MAIN)).run_paths(simulation.paths, goal)
        return [run.evidence(index) for index in indices]
    pilot = ladders.new(stepper, _PILOT)
    needed = pilot.run_pilot(goal, margin)
    if simulation.stepper is None and isinstance(stepper, Adaptive) and 1 < needed / task.max_steps < 100:
        cheaper = replace(stepper, fraction=_CHEAPER)
        if (second := ladders.new(cheaper, _SECOND_PILOT)).run_pilot(goal, margin) < needed / 1.5:
            stepper, pilot = cheaper, second
    (run := ladders.new(stepper, _MAIN)).run_to_goal(pilot, goal, margin)
    return [run.evidence(index) for index in indices]


def _with_fixed_step(ladders: _Ladders, fixed: Stepper, paths: int | None, goal: Goal, margin: float) -> list[Evidence]:
    """The stepper's own run, and a ladder beside it as the witness of its bias."""
    own, witness = ladders.new(fixed, _OWN), ladders.new(ladders.stepper, _MAIN)
    if paths is None:
        own_pilot, pilot = ladders.new(fixed, _OWN_PILOT), ladders.new(ladders.stepper, _PILOT)
        pilot.run_pilot(goal, margin)
        own_pilot.run_pilot(goal, margin)
        goal = _shared(goal, own_pilot, pilot)
        witness.run_to_goal(pilot, goal, margin)
        own.run_to_goal(own_pilot, goal, margin)
    else:
        witness.run_paths(paths, goal)
        own.run_paths(paths, goal)
    return [FixedStep(own.evidence(i), witness.evidence(i), repr(fixed)) for i in range(len(own.task.observables))]


def _shared(goal: Goal, own: Ladder, witness: Ladder) -> Goal:
    """The goal for a fixed step and for its witness, which share what the step's bias leaves of the tolerance."""
    shares = []
    for index in range(len(own.task.observables)):
        first, second = own.evidence(index).bounds(0.3), witness.evidence(index).bounds(0.3)
        shift = max(first.low - second.high, second.low - first.high, 0)
        shares.append(1 - 2 * shift / (goal(index, second.estimate) or math.inf))
    # Once one row can't agree, it is enough to show why.
    return lambda index, estimate: goal(index, estimate) * (shares[index] / 2.3 if min(shares) > 0.3 else 1)


def _resolving(task: Task, stepper: Adaptive) -> Adaptive:
    """The stepper, told of any target that ends close to a wall."""
    walls = task.problem.region.wall_places
    length = walls[-1] - walls[0]
    least = math.inf
    for target in (observable.target for observable in task.observables if observable.target):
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
