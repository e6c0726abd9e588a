"""The population estimator, and when "auto" prefers it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from levymc.compare.estimators.estimator import LADDER, POPULATION, Estimator
from levymc.compare.estimators.natural_scale import NaturalScaleEstimator
from levymc.compare.estimators.stepping import COARSEST, FEWEST_PATHS, WALKERS, LadderEstimator, out_of_reach, resolving
from levymc.compare.statistics.evidence import Evidence, Known, Replicated
from levymc.errors import WorkLimitError
from levymc.model.problem import Problem
from levymc.model.system import System
from levymc.simulator import runner, seeds
from levymc.simulator.far_walls import walled_in
from levymc.simulator.steppers.adaptive import Adaptive

if TYPE_CHECKING:
    from levymc.compare.estimators.tiers import Tier

E = TypeVar("E", bound=Estimator)

# The longest step. With two more it ends at 1/80, inside the range of first order.
_COARSEST = Adaptive(0.2)
# Measured: a ladder takes this many times the steps of plain paths at its first rung, and each costs this much more.
_LADDER_STEPS, _LADDER_COST = 7.0, 1.4
# No descent costs much less than this many steps. One that has begun may cost this many times what it would save.
_LEAST, _PATIENCE = 2.5e7, 2.0
# With more steps a path than this, a ladder gives up, and finds nothing out.
_HOPELESS = runner.MAX_STEPS / FEWEST_PATHS
# Where a walk on the natural scale could stand in, a population may cost this many steps: some seconds.
_BEFORE_WALK = 1e9
# For an exponential law, no row about the law of the time has a variance of more than this many times its square.
_TIME_LAW_VARIANCE = 5.0
# The share of their time that paths may spend beyond the wall that stands in for an infinite one.
_BEYOND = 1e-5


class PopulationEstimator(Estimator):
    """Weighted walkers give the mean and the probabilities. Any other rows stay with the ladder."""

    @cached_property
    def _own(self) -> list[int]:
        return [row for row, each in enumerate(self.task.observables) if each.is_total]

    @cached_property
    def _others(self) -> list[int]:
        return [row for row, each in enumerate(self.task.observables) if not each.is_total]

    def _part(self, kind: type[E], rows: list[int]) -> E:
        task = replace(self.task, observables=[self.task.observables[row] for row in rows])
        return kind(task, self.options, self.seed, lambda index, value: self.goal(rows[index], value), self.margin)

    @cached_property
    def _bounded(self) -> Problem | None:
        """Bins can't cover an infinite interval, so a reflecting wall stands where walkers would hardly ever be."""
        problem = self.task.line
        return walled_in(problem, self.task.x0, _BEYOND) if problem.region.open_walls else problem

    @cached_property
    def _descended(self) -> tuple["Tier", list[Replicated]]:
        """The first tier, and the evidence on the population's own rows."""
        from levymc.compare.estimators.descent import Descent

        part, chosen = self._part(PopulationEstimator, self._own), self.options.stepper
        assert self._bounded is not None
        task = replace(part.task, problem=self._bounded, unseen=_BEYOND * len(part.task.line.region.open_walls))
        stepper = resolving(part.task, chosen if isinstance(chosen, Adaptive) else _COARSEST)
        descent = Descent(task, stepper, seeds.child(self.seed, WALKERS), part.goal, self.margin, self._is_worth)
        return descent.first, descent.evidence()

    def is_suited(self) -> bool:
        """Left to choose, it goes on while it is the cheaper. Its first runs tell what the ladder would cost."""
        if isinstance(self.task.problem, System):
            return False
        if self.options.estimator == LADDER or self.options.needs_ladder or not self._own or self._bounded is None:
            return False
        if self.options.estimator == POPULATION:
            return True
        first, evidence = self._descended
        if not any(each.advice for each in evidence):
            return True
        knows_more = any(each.bias < math.inf for each in evidence) or first.masses.sum() > _HOPELESS
        return knows_more and self._saving(first) == math.inf and not self._has_walk

    @cached_property
    def _has_walk(self) -> bool:
        return NaturalScaleEstimator(self.task, self.options, self.seed, self.goal, self.margin).is_possible

    def _is_worth(self, first: "Tier", cost: float) -> bool:
        if self.options.estimator == POPULATION:
            return True
        return self._saving(first) > max(_LEAST, cost / _PATIENCE) and (cost < _BEFORE_WALK or not self._has_walk)

    def _saving(self, first: "Tier") -> float:
        """What the ladder would spend for the sake of the population's rows; infinite if it can't settle them."""
        # The ladder starts from the chosen stepper too, or else from a shorter step.
        factor = 1 if self.options.stepper else _COARSEST.fraction / COARSEST.fraction
        steps_a_path = float(first.masses.sum()) * factor
        steps = _LADDER_STEPS * self.margin**2 * steps_a_path
        # A relative goal is the same share of any value.
        others = max((_TIME_LAW_VARIANCE / self.goal(row, 1.0) ** 2 for row in self._others), default=0.0)
        if steps_a_path > _HOPELESS or steps * max(first.plain_paths, others) > self.task.max_steps:
            return math.inf
        return _LADDER_COST * steps * max(first.plain_paths - others, 0)

    def evidence(self) -> list[Evidence]:
        found: dict[int, Evidence] = dict(zip(self._own, self._descended[1], strict=True))
        if self._others:
            try:
                found |= zip(self._others, self._part(LadderEstimator, self._others).evidence(), strict=True)
            except WorkLimitError as error:
                advice = f"this needs whole paths, and {out_of_reach(error, self.options).advice}"
                found |= dict.fromkeys(self._others, Known(math.nan, advice=advice))
        return [found[row] for row in sorted(found)]
