"""A ladder of step sizes, and the plan of how many paths to run on each rung.

The first rung is a plain run at a coarse step. Each later one measures what a shorter step changes, on
coupled pairs. A rung with variance V and cost C a path gets paths in proportion to `sqrt(V / C)` (Giles, Oper. Res.
56, 2008). The plan never looks at the solver's answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from levymc import progress
from levymc.compare.estimators.estimator import Goal, Task
from levymc.compare.estimators.rungs import Rung, looks_beside_walls, rung_of
from levymc.compare.statistics.evidence import REFINEMENT, Sampled, measured_order
from levymc.simulator import runner, seeds
from levymc.simulator.steppers.stepper import Stepper

_FIRST_RUNGS, _MOST_RUNGS = 3, 8
# The ladder grows while the bias would take more than this share of the goal.
_BIAS_SHARE = 0.4
# Each rung begins with as many paths as this many steps buy, within these bounds.
_FIRST_STEPS, _FIRST_PATHS = 1e6, (64, 2048)
# The pilot's intervals are this much wider than the goal, so it costs a few percent of the run.
_PILOT_WIDTH = 6.0
# The steps spent when the goal is out of reach: a few seconds, for an interval that still catches gross errors.
_TOKEN_STEPS = 1.5e8
# A plan up to this many times the limit on work is still run as far as the limit: with less to spare, most right
# references agree all the same.
_STRETCH = 3.0
_ROUNDS = 6
# What depends on the landings beside a wall may converge at this order, before the rungs can show it.
_NEAR_WALL_ORDER = 0.5
# The intervals allow for a kind of path too rare to have been seen. The plan adds this many to each variance.
_UNSEEN = 4


class Ladder:
    """The runs from one start. A stepper with no `order` has one rung."""

    def __init__(self, task: Task, stepper: Stepper, seed: seeds.Seed, longest: float, step_budget: float) -> None:
        """`longest` is the largest mean exit time, and `step_budget` limits the steps a path on the first rung."""
        self.task, self._stepper, self._seed = task, stepper, seed
        self._longest, self._step_budget = longest, step_budget
        self._can_grow = stepper.order is not None
        self.rungs: list[Rung] = []
        self.advice = ""

    def evidence(self, index: int, sigmas: float = 1.0) -> Sampled:
        """The order of the bias is measured. With negative `sigmas`, as in a plan, it gets the benefit of the doubt."""
        observable, tallies = self.task.observables[index], tuple(rung.tallies[index] for rung in self.rungs)
        unseen = self.rungs[-1].unseen * max(observable.power, 1)
        order, least = self._stepper.order or 1, self.rungs[-1].least_order
        if observable.sees_overshoots or looks_beside_walls(self.task, self._stepper):
            least = min(least, _NEAR_WALL_ORDER)
        if tallies[2:]:
            least = min(least, measured_order(tallies[-2], tallies[-1], min(sigmas, 0)))
        return Sampled(tallies, observable.kind(self._longest), self.advice, unseen, order=order, least_order=least)

    def all_evidence(self) -> list[Sampled]:
        return [self.evidence(index) for index in range(len(self.task.observables))]

    def _add_rung(self, paths: int | None = None) -> None:
        self.rungs.append(rung_of(self.task, self._stepper, self._seed, len(self.rungs)))
        counts = [rung.paths for rung in self.rungs[:-1]]
        if paths is None:
            self._run([*counts, _FIRST_PATHS[0]])
            paths = int(np.clip(_FIRST_STEPS / self.rungs[-1].steps_a_path, *_FIRST_PATHS))
        self._run([*counts, paths])

    def _run(self, counts: Sequence[int], description: str = "simulating") -> None:
        costs = [rung.cost if rung.paths else 1.0 for rung in self.rungs]
        work = sum(
            max(count - rung.paths, 0) * cost for rung, count, cost in zip(self.rungs, counts, costs, strict=True)
        )
        with progress.task(f"{description} from x0 = {self.task.x0:g}", work) as advance:
            for index, (rung, count, cost) in enumerate(zip(self.rungs, counts, costs, strict=True)):
                step_budget = self._step_budget * (2 * REFINEMENT**index if index else 1)
                rung.extend_to(count, step_budget, lambda paths, cost=cost: advance(paths * cost))  # type: ignore[misc]

    def _steps(self, counts: Sequence[float]) -> float:
        return sum(count * rung.steps_a_path for count, rung in zip(counts, self.rungs, strict=True))

    def _is_too_biased(self, goal: Goal) -> bool:
        if not self._can_grow or len(self.rungs) >= _MOST_RUNGS:
            return False
        evidence = [self.evidence(index, sigmas=-1) for index in range(len(self.task.observables))]
        return any(each.allowance(sigmas=-1) > _BIAS_SHARE * goal(i, each.estimate) for i, each in enumerate(evidence))

    def _plan(self, goal: Goal, margin: float, sigmas: float) -> list[float]:
        """The paths on each rung that put `margin` standard errors and the allowance inside every goal."""
        costs = np.array([rung.cost for rung in self.rungs])
        counts = np.zeros(costs.size)
        for index in range(len(self.task.observables)):
            evidence = self.evidence(index, sigmas)
            width = goal(index, evidence.estimate)
            if width <= 0:  # a relative goal for something never seen; no number of paths meets it
                continue
            room = max(width - evidence.allowance(sigmas), width * (1 - _BIAS_SHARE) / 1.5) / margin
            sizes, squares = np.array([(tally.size, tally.squares) for tally in evidence.tallies]).T
            unseen = _UNSEEN * evidence.kind.size**2
            # The unseen events' share shrinks as paths are added, so solve for the counts by iteration.
            wanted = sizes
            for _ in range(8):
                variances = np.square(evidence.weights) * (squares / sizes + unseen / np.maximum(wanted, sizes))
                wanted = np.sqrt(wanted * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum()) / room
            counts = np.maximum(counts, wanted)
        return [float(count) for count in counts]

    def run_pilot(self, goal: Goal, margin: float) -> float:
        """Learn the variances and the costs, and return the steps that the goal will take."""
        for _ in range(_FIRST_RUNGS if self._can_grow else 1):
            self._add_rung()
        for _ in range(_MOST_RUNGS):
            counts = self._plan(goal, margin, sigmas=-1)
            steps = self._steps(counts)
            # If the run may be out of reach, look only as far as is needed to tell.
            share = min(_PILOT_WIDTH**-2, math.inf if self._is_in_reach(steps) else self._token_steps / 4 / steps)
            self._run([math.ceil(count * share) for count in counts], "piloting")
            if not (self._is_in_reach(steps) and self._is_too_biased(goal)):
                break
            self._add_rung()
        return self._steps(self._plan(goal, margin, sigmas=-1))

    def _is_in_reach(self, steps: float) -> bool:
        return steps <= _STRETCH * self.task.max_steps

    @property
    def _token_steps(self) -> float:
        return min(_TOKEN_STEPS, self.task.max_steps / 5)

    def run_to_goal(self, pilot: "Ladder", goal: Goal, margin: float) -> None:
        """Run most of what the pilot asks for, then top up from this run's own, better, variances."""
        counts, limit = pilot._plan(goal, margin, sigmas=-1), self.task.max_steps
        needed = pilot._steps(counts)
        steps = 0.6 * min(needed, limit) if self._is_in_reach(needed) else self._token_steps
        self.rungs = [rung_of(self.task, self._stepper, self._seed, index) for index in range(len(counts))]
        self._step_budget *= 2  # the pilot kept within it, and chance alone must not now fail the run
        self._run([_FIRST_PATHS[0]] * len(counts))
        self._run([math.ceil(count * steps / max(needed, 1)) for count in counts])
        for _ in range(_ROUNDS):
            left = limit - sum(rung.steps for rung in self.rungs)
            if not self._is_in_reach(needed) or left < 0.02 * limit:
                break
            if needed <= limit and self._is_too_biased(goal):
                self._add_rung()
            counts = self._plan(goal, margin, sigmas=1)
            if all(count <= 1.02 * rung.paths for count, rung in zip(counts, self.rungs, strict=True)):
                return
            needed = self._steps(counts)
            if self._is_in_reach(needed):
                # A small rung's variance is rough, so approach a far larger count in stages.
                more = [
                    np.clip(count - rung.paths, 0, 7 * rung.paths)
                    for count, rung in zip(counts, self.rungs, strict=True)
                ]
                share = min(left / self._steps(more), 1)
                self._run([rung.paths + math.ceil(share * each) for each, rung in zip(more, self.rungs, strict=True)])
        if needed > limit:
            self.advice = (
                f"settling this would take about {needed:.1e} steps, past max_steps = {limit:.1e}. "
                "Raise max_steps or rtol"
            )

    def run_paths(self, paths: int, goal: Goal) -> None:
        """Run the caller's number of paths on the first rung, and fewer on each later one."""
        self._step_budget = min(self._step_budget, runner.steps_a_path(self.task.max_steps, paths))
        while len(self.rungs) < (_FIRST_RUNGS if self._can_grow else 1) or self._is_too_biased(goal):
            count = max(paths // 3 ** len(self.rungs), min(paths, _FIRST_PATHS[1]))
            spent = sum(rung.steps for rung in self.rungs)
            if len(self.rungs) >= _FIRST_RUNGS and spent + REFINEMENT * self.rungs[-1].steps > self.task.max_steps:
                return
            self._add_rung(count)
