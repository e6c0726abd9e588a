"""The estimator for a diffusion that is too dear to step through: a walk on its natural scale."""

import math
from dataclasses import replace
from functools import cached_property

from levymc.compare.estimators.estimator import Estimator
from levymc.compare.estimators.ladder import Ladder
from levymc.compare.estimators.stepping import COARSEST, FEWEST_PATHS, MAIN, PILOT, SECOND_PILOT, LadderEstimator
from levymc.compare.statistics.evidence import Evidence
from levymc.errors import WorkLimitError
from levymc.model.system import System
from levymc.simulator import seeds
from levymc.simulator.steppers.scale_walk import ScaleWalk, scale_walk

# The walk is for a diffusion with narrow features, or with a wall _FAR units away. It is taken if a pilot finds that
# time steps would need more than half of _DEAR steps, or half of max_steps.
_FAR, _DEAR = 100, 1e9
_REMARK = "by a walk on the natural scale, since time steps would cost too much here"


class _Trial(LadderEstimator):
    @property
    def step_budget(self) -> float:
        """It gives up early, since there is another way."""
        return min(super().step_budget, 30 * self.task.max_steps / FEWEST_PATHS)


class NaturalScaleEstimator(Estimator):
    @cached_property
    def _walk(self) -> ScaleWalk | None:
        return scale_walk(self.task.line, self.task.x0)

    @property
    def is_possible(self) -> bool:
        task, problem = self.task, self.task.line
        is_free = self.options.stepper is None and self.options.paths is None
        if problem.has_jumps or not is_free or any(each.needs_time_law for each in task.observables):
            return False
        is_hostile = problem.region.widest > _FAR * max(abs(task.x0), 1) or COARSEST.pace(problem).has_features
        return is_hostile and self._walk is not None

    def is_suited(self) -> bool:
        return not isinstance(self.task.problem, System) and self.is_possible and self._are_steps_dear()

    def _are_steps_dear(self) -> bool:
        limit = min(self.task.max_steps, _DEAR)
        trial = _Trial(replace(self.task, max_steps=limit / 3), self.options, self.seed, self.goal, self.margin)
        try:
            return trial.ladder(trial.stepper, SECOND_PILOT).run_pilot(self.goal, self.margin) > limit / 2
        except WorkLimitError:
            return True

    def evidence(self) -> list[Evidence]:
        walk = self._walk
        assert walk is not None
        # No node is rarely visited, so a path of an unseen kind is one that lingers a few times as long.
        longest = float(walk.chain.times.sum()) * walk.chain.times.size
        pilot, run = (
            Ladder(self.task, walk, seeds.child(self.seed, stage), longest, math.inf) for stage in (PILOT, MAIN)
        )
        pilot.run_pilot(self.goal, self.margin)
        run.run_to_goal(pilot, self.goal, self.margin)
        return [replace(each, remark=_REMARK) for each in run.all_evidence()]
