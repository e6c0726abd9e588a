"""The estimators that take time steps: a ladder, and a fixed step with a ladder beside it."""

import math
from functools import cached_property
from typing import TypeVar

import numpy as np

from levymc.compare.estimators.estimator import Estimator, Goal, SimulationOptions, Task
from levymc.compare.estimators.ladder import Ladder
from levymc.compare.estimators.rungs import StrayError, longest_mean
from levymc.compare.statistics.evidence import Evidence, FixedStep, Known
from levymc.errors import InputError, WorkLimitError
from levymc.model.system import axes_of
from levymc.simulator import runner, seeds
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

S = TypeVar("S", bound=Stepper)

# The ladder's first rung. With two more it ends at 1/160, well inside the range of first order.
COARSEST = Adaptive(0.1)
# If that is past the limit on work, one with steps this many times longer is tried. A loose tolerance has room for it.
_CHEAPER = 4
# No verdict is within reach if the limit on work does not buy this many paths.
FEWEST_PATHS = 3e5
# The simulation is made to resolve lengths this many times a target's least distance from a wall.
_RESOLUTION = 10
_FINEST = 1e-11
# Each stage has random streams of its own.
SCOUT, PILOT, MAIN, _OWN_PILOT, _OWN, SECOND_PILOT, WALKERS = range(7)


class LadderEstimator(Estimator):
    """Removes the stepper's bias by a ladder of step sizes. For an exact stepper the ladder has one rung."""

    def is_suited(self) -> bool:
        return True

    @cached_property
    def stepper(self) -> Stepper:
        """That of the first rung."""
        chosen = self.options.stepper or COARSEST
        chosen = chosen if chosen.exact else resolving(self.task, chosen if chosen.order else COARSEST)
        return chosen.timed() if any(each.is_snapshot for each in self.task.observables) else chosen

    @property
    def step_budget(self) -> float:
        """The most steps that a path on the first rung may take."""
        limit = self.task.max_steps
        return min(runner.steps_a_path(limit, self.options.paths or 1), max(limit, runner.MAX_STEPS) / FEWEST_PATHS)

    @cached_property
    def _longest(self) -> float:
        scout = self.stepper if self.stepper.exact else COARSEST.refined(1 / 2)
        return longest_mean(self.task, scout, seeds.child(self.seed, SCOUT), self.step_budget)

    def ladder(self, stepper: Stepper, stage: int, step_budget: float | None = None) -> Ladder:
        return Ladder(self.task, stepper, seeds.child(self.seed, stage), self._longest, step_budget or self.step_budget)

    def evidence(self) -> list[Evidence]:
        stepper, goal, margin = self.stepper, self.goal, self.margin
        if self.options.paths is not None:
            (run := self.ladder(stepper, MAIN)).run_paths(self.options.paths, goal)
            return [*run.all_evidence()]
        pilot = self.ladder(stepper, PILOT)
        needed = pilot.run_pilot(goal, margin)
        if self.options.stepper is None and 1 < needed / self.task.max_steps < 100:
            cheaper = stepper.refined(1 / _CHEAPER)
            if (second := self.ladder(cheaper, SECOND_PILOT)).run_pilot(goal, margin) < needed / 1.5:
                stepper, pilot = cheaper, second
        (run := self.ladder(stepper, MAIN)).run_to_goal(pilot, goal, margin)
        return [*run.all_evidence()]


class FixedStepEstimator(LadderEstimator):
    """A stepper's own estimate, whose bias is bounded by its distance from a ladder's."""

    def is_suited(self) -> bool:
        chosen = self.options.stepper
        return chosen is not None and not (chosen.exact or chosen.order)

    def evidence(self) -> list[Evidence]:
        fixed, paths, goal, margin = self.options.stepper, self.options.paths, self.goal, self.margin
        assert fixed is not None
        generous = runner.steps_a_path(self.task.max_steps, paths or 1)
        own, ladder = self.ladder(fixed, _OWN, generous), self.ladder(self.stepper, MAIN)
        if paths is None:
            own_pilot, pilot = self.ladder(fixed, _OWN_PILOT, generous), self.ladder(self.stepper, PILOT)
            pilot.run_pilot(goal, margin)
            own_pilot.run_pilot(goal, margin)
            goal = _shared(goal, own_pilot, pilot)
            ladder.run_to_goal(pilot, goal, margin)
            own.run_to_goal(own_pilot, goal, margin)
        else:
            ladder.run_paths(paths, goal)
            own.run_paths(paths, goal)
        return [FixedStep(*pair, repr(fixed)) for pair in zip(own.all_evidence(), ladder.all_evidence(), strict=True)]


def out_of_reach(error: WorkLimitError, options: SimulationOptions) -> Known:
    if isinstance(error, StrayError):
        advice = str(error)
    elif (options.paths or 0) > FEWEST_PATHS:
        advice = f"{options.paths:,} paths are too many to simulate: {error.reason}. Raise max_steps, or take fewer"
    else:
        advice = f"the mean exit time is too long to simulate: {error.reason}. Raise max_steps, or rely on the solver"
    return Known(math.nan, advice=advice)


def _shared(goal: Goal, own: Ladder, ladder: Ladder) -> Goal:
    """The goal for a fixed step and for its ladder, which share what the step's bias leaves of the tolerance."""
    shares = []
    for index in range(len(own.task.observables)):
        first, second = own.evidence(index).bounds(0.3), ladder.evidence(index).bounds(0.3)
        shift = max(first.low - second.high, second.low - first.high, 0)
        shares.append(1 - 2 * shift / (goal(index, second.estimate) or math.inf))
    # Each gets its share over 2.3, since their errors add. If the shift leaves some row under 0.3 of its goal, that row
    # can't agree, and the plain goal is enough to show why.
    return lambda index, estimate: goal(index, estimate) * (shares[index] / 2.3 if min(shares) > 0.3 else 1)


def resolving(task: Task, stepper: S) -> S:
    """The stepper, told of any target that ends close to a wall."""
    least = math.inf
    for index, (axis, x0) in enumerate(zip(axes_of(task.problem), np.ravel(task.x0), strict=True)):
        walls, length = axis.region.wall_places, axis.region.span
        for target in (observable.target for observable in task.observables if observable.target):
            for low, high in np.reshape(target.pieces, (-1, np.size(task.x0), 2))[:, index].tolist():
                ends = [end for end in (low, high) if end not in walls or (low == high)]
                margin = min((abs(end - wall) for end in ends for wall in walls), default=math.inf)
                least = min(least, margin if _RESOLUTION * margin < length else math.inf)
                # A far wall costs the landings at a near one no digits.
                finest = _FINEST * min(length, 2 * max(abs(x0), min(abs(low), abs(high)), 1))
                if margin < finest:
                    raise InputError(
                        f"target {target.label} ends too near to a wall to simulate, since landings round onto the "
                        f"wall. Let it hold the wall and a margin of at least {finest:.1g}"
                    )
    return stepper.resolving(_RESOLUTION * least) if least < math.inf else stepper
