"""The estimators that run whole paths: multilevel Monte Carlo, a fixed step beside it, and a walk."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from levymc.compare.estimators.coupled import CoupledLevels, Level, StrayError
from levymc.compare.estimators.task import SimulationOptions, Task
from levymc.compare.rows.observables import MEAN
from levymc.compare.statistics.evidence import Evidence, FixedStep, Known
from levymc.errors import UnresolvedError, WorkLimitError
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.scale_walk import ScaleWalk, scale_walk
from levymc.simulator.steppers.stepper import Stepper

S = TypeVar("S", bound=Stepper)
# The first level. With two more it ends at 1/160, well inside the range of first order.
COARSEST = Adaptive(0.1)
# If that is past the limit on work, one with steps this many times longer is tried. A loose tolerance has room for it.
_CHEAPER = 4
# No verdict is within reach if the limit on work does not buy this many paths.
FEWEST_PATHS = 3e5
# The simulation is made to resolve lengths this many times a target's least distance from a wall.
_RESOLUTION = 10
_FINEST = 1e-11
_FAR = 100  # the walk is for a diffusion with narrow features, or with a wall this many units away
_DEAR = 1e9  # it is taken if time steps would need more than half of this many, or half of max_steps
_SCOUTS = 2048  # paths that show how far others get by a horizon
# Each stage has random streams of its own.
_SCOUT, _PILOT, _MAIN, _OWN_PILOT, _OWN, _SECOND_PILOT, WALKERS = range(7)


class Multilevel:
    """Removes the stepper's bias by shorter and shorter steps. An exact stepper has one level."""

    def __init__(self, task: Task, most_steps: float = math.inf) -> None:
        """A path on the first level may take `most_steps` at most."""
        chosen, limit, self.task = task.options.stepper or COARSEST, task.max_steps, task
        self.stepper = chosen if chosen.exact else resolving(task, chosen if chosen.order else COARSEST)
        self.generous = runner.steps_a_path(limit, task.options.paths or 1)
        self._step_budget = min(self.generous, max(limit, runner.MAX_STEPS) / FEWEST_PATHS, most_steps)

    @cached_property
    def _longest(self) -> float:
        """Roughly, the largest mean exit time from any start: how long a path of an unseen kind might last.

        For an expectation, it is the largest size of its values.
        """
        run, observables = self.task.run, self.task.observables
        amounts, is_limited = [each for each in observables if each.is_amount], run.t_max < math.inf
        if (run.process.region.open_walls or is_limited) and not any(each.power or amounts for each in observables):
            return 0.0
        scout, scales, sizes = self.stepper if self.stepper.exact else COARSEST.refined(1 / 2), search(run), []
        wells = scales.limit(scout.fraction).wells if isinstance(scout, Adaptive) else ()
        starts = self._reached(scout) if any(each.sees_positions for each in amounts) else [*scales.starts(), *wells]
        for number, x0 in enumerate(starts):
            task = replace(self.task, run=replace(run, x0=x0), observables=amounts or [MEAN.up_to(run.t_max)])
            (level := Level(task, scout, seeds.child(task.seed, _SCOUT, number))).extend_to(64, self._step_budget)
            size, mean, squares = level.tallies[0][:3]
            sizes.append(math.hypot(mean, math.sqrt(squares / size)) if amounts else mean)
        return max(sizes)

    def _reached(self, scout: Stepper) -> list[Any]:
        """The start, and the farthest places at which some paths are by the horizon. From there, others go as far
        again."""
        run, seed = self.task.run, seeds.child(self.task.seed, _SCOUT)
        chunks = runner.run_chunks(
            scout.machine(run), seed, range(_SCOUTS), lambda _, chunk: chunk.positions[0], 1, self._step_budget
        )
        places = np.concatenate(list(chunks))
        places = places[run.process.region.contains(places)].reshape(-1, len(run.process.axes))
        extremes = places[[*places.argmin(axis=0), *places.argmax(axis=0)]] if places.size else places
        return [run.x0, *map(run.process.region.point, extremes.tolist())]

    def levels(self, stepper: Stepper, stage: int, step_budget: float | None = None) -> CoupledLevels:
        seed = seeds.child(self.task.seed, stage)
        return CoupledLevels(self.task, stepper, seed, self._longest, step_budget or self._step_budget)

    def evidence(self) -> list[Evidence]:
        task, fixed = self.task, self.task.options.stepper
        if fixed is not None and not (fixed.exact or fixed.order):
            return self._beside(fixed)
        if task.options.paths is not None:
            return [*self.levels(self.stepper, _MAIN).with_paths(task.options.paths)]
        needed = (pilot := self.levels(self.stepper, _PILOT)).piloted()
        if fixed is None and 1 < needed / task.max_steps < 100:
            second = self.levels(self.stepper.refined(1 / _CHEAPER), _SECOND_PILOT)
            pilot = second if second.piloted() < needed / 1.5 else pilot
        return [*pilot.followed(seeds.child(task.seed, _MAIN))]

    def _beside(self, fixed: Stepper) -> list[Evidence]:
        """A fixed step's own estimate, whose bias is bounded by its distance from the multilevel one."""
        task, paths = self.task, self.task.options.paths
        if paths is not None:
            found = (
                self.levels(fixed, _OWN, self.generous).with_paths(paths),
                self.levels(self.stepper, _MAIN).with_paths(paths),
            )
        else:
            pilot, own = self.levels(self.stepper, _PILOT), self.levels(fixed, _OWN_PILOT, self.generous)
            pilot.piloted(), own.piloted()
            first, second = (np.array([each.bounds(0.3)[:5] for each in run.evidence()]).T for run in (own, pilot))
            shifts, goals = np.maximum(np.maximum(first[3] - second[4], second[3] - first[4]), 0), task.goals(second[0])
            # The two share what the step's bias leaves of the goal, and each gets that over 2.3, since their errors
            # add. If it leaves some row under 0.3, that row can't agree, and the plain goal is enough to show why.
            shares = 1 - 2 * shifts / np.where(goals > 0, goals, math.inf)
            task = replace(task, shares=shares / 2.3) if shares.min() > 0.3 else task
            found = (
                own.followed(seeds.child(task.seed, _OWN), task),
                pilot.followed(seeds.child(task.seed, _MAIN), task),
            )
        return [FixedStep(*pair, repr(fixed)) for pair in zip(*found, strict=True)]


def walk_for(task: Task) -> ScaleWalk | None:
    """The walk on the natural scale, if the task is a hostile diffusion and leaves the choice open."""
    run, axis = task.run, task.run.process.axes[0]
    if not search(run).has_bins or axis.has_jumps or task.options.stepper or task.options.paths:
        return None
    is_hostile = axis.region.widest > _FAR * max(abs(run.x0), 1) or search(run).limit(COARSEST.fraction).has_features
    return (
        scale_walk(axis, run.x0) if is_hostile and not any(each.needs_time_law for each in task.observables) else None
    )


def by_walk(task: Task, walk: ScaleWalk | None) -> list[Evidence] | None:
    """None if there is no walk, or if a pilot finds that time steps are cheap enough. That pilot gives up early."""
    if walk is None:
        return None
    limit = min(task.max_steps, _DEAR)
    trial = Multilevel(replace(task, options=replace(task.options, max_steps=limit / 3)), 10 * limit / FEWEST_PATHS)
    with suppress(WorkLimitError):
        if trial.levels(trial.stepper, _SECOND_PILOT).piloted() <= limit / 2:
            return None
    # No node is rarely visited, so a path of an unseen kind is one that lingers a few times as long.
    longest = float(walk.chain.times.sum()) * walk.chain.times.size
    (pilot := CoupledLevels(task, walk, seeds.child(task.seed, _PILOT), longest, math.inf)).piloted()
    remark = "by a walk on the natural scale, since time steps would cost too much here"
    return [
        replace(each, remark=remark, sampler="natural scale") for each in pilot.followed(seeds.child(task.seed, _MAIN))
    ]


def out_of_reach(error: WorkLimitError, options: SimulationOptions) -> Known:
    if isinstance(error, StrayError):
        advice = str(error)
    elif (options.paths or 0) > FEWEST_PATHS:
        advice = f"{options.paths:,} paths are too many to simulate: {error.reason}. Raise max_steps, or take fewer"
    else:
        advice = f"the mean exit time is too long to simulate: {error.reason}. Raise max_steps, or rely on the solver"
    return Known(math.nan, advice=advice)


def resolving(task: Task, stepper: S) -> S:
    """The stepper, told of any target that ends close to a wall."""
    least, axes = math.inf, task.run.process.axes
    for index, (axis, x0) in enumerate(zip(axes, np.ravel(task.run.x0), strict=True)):
        walls, length = axis.region.wall_places, axis.region.span
        for target in (observable.target for observable in task.observables if observable.target):
            for low, high in np.reshape(target.pieces, (-1, len(axes), 2))[:, index].tolist():
                ends = [end for end in (low, high) if end not in walls or (low == high)]
                margin = min((abs(end - wall) for end in ends for wall in walls), default=math.inf)
                least = min(least, margin if _RESOLUTION * margin < length else math.inf)
                # A far wall costs the landings at a near one no digits.
                finest = _FINEST * min(length, 2 * max(abs(x0), min(abs(low), abs(high)), 1))
                if margin < finest:
                    raise UnresolvedError(
                        f"target {target.label} ends too near to a wall to simulate, since landings round onto the "
                        f"wall. Let it hold the wall and a margin of at least {finest:.1g}"
                    )
    return stepper.resolving(_RESOLUTION * least) if least < math.inf else stepper
