"""The multilevel plan's levels as independent ensembles. Each starts from where the one before it has settled.

The evidence is the last run at each of the last three step sizes. One that has settled, and is only a little too small,
is lengthened. All before it is the burn-in.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.compare.estimators.plan import FIRST_LEVELS, OutOfReachError, Sampler, follow_plan
from levymc.compare.estimators.task import Task
from levymc.compare.statistics.evidence import REFINEMENT, Replicated
from levymc.compare.statistics.replicated import (
    LINEAR,
    NEGLIGIBLE,
    REST,
    Extrapolation,
    allowance,
    sampling_load,
    unsettled,
    with_movement,
)
from levymc.simulator.ensembles.level import EnsembleLevel, Replicates
from levymc.simulator.kernel import seeds

_PLANNED = 0.8  # the share of the room that the ensembles' errors are planned to take
_ROUGH = 2.0  # an ensemble has roughly settled when what is unsettled takes less than this share of the goal
_UNSETTLED_GROWTH = 2.0  # the most, until it has settled: what has not settled inflates its errors
_DILUTING = 1.5  # a run that has not quite settled may be kept, if it is to grow by more than this
_MOST_LASTING = 0.45  # of a goal
_NOTABLE = 0.1  # under this share, that is no reason for longer runs, even if it lingers
# Halving the steps lessens the bias by 2 at first order, and by 4 at second. It is tried if this factor would do.
_NEAR = 2.5
_FINEST = 5e-6  # the least fraction
_MOST_LENGTH = 1250.0
# The part of each level's error in the estimate's. The coarsest counts only through the allowance for bias.
_WEIGHTS = np.array([REST / REFINEMENT, REST, 1 + REST])
# If two step sizes have the same standard error and allowance, their extrapolation has these many times as much.
_ERROR_FACTOR = math.hypot(REST, 1 + REST)
_ALLOWANCE_FACTOR = 1 + 2 * REST
_UNSETTLED = "has not settled"


class ReplicatedLevels(Sampler):
    """`lasting` bounds a further absolute bias in each row. `is_worth(cost, shortening)` is asked before each run, with
    all that will then have been spent, and the factor by which bias has shortened the steps past the first levels'."""

    bias_share = 0.72

    def __init__(
        self,
        task: Task,
        first: EnsembleLevel,
        lasting: Floats | float = 0.0,
        is_worth: Callable[[float, float], bool] = lambda *_: True,
    ) -> None:
        self._task, self._levels, self._given, self._is_worth = task, [first], lasting, is_worth
        self._numbers, self._sampling_load = (
            itertools.count(1),
            partial(sampling_load, risk=task.risk, stray=task.stray),
        )
        self._cost = self._steps = 0.0
        self._has_grown, self._longest = False, first.stepper.fraction
        self._kept: tuple[EnsembleLevel, Extrapolation] | None = None

    def evidence(self) -> list[Replicated]:
        """On each observable. Where that falls short of the goal, its advice says why."""
        lack, found = follow_plan(self), []
        if not lack:
            self._keep_evidence()
        runs = [level.last for level in self._levels if hasattr(level, "last")][-2:]
        for row, (each, observable) in enumerate(zip(self._found(), self._task.observables, strict=True)):
            if all(run.is_reached[row] for run in runs) and (lack or each.bias < math.inf):
                found.append(replace(each, advice=lack))
                continue
            place = f"the target {observable.target.label}" if observable.target else "the wall"
            advice = f"the population has not reached {place}: the way there is too steep, or there is none"
            found.append(replace(each, bias=math.inf, advice=advice))
        return found

    def _goals_at(self, estimates: Floats) -> Floats:
        """However loose the tolerance, errors must be small enough to bound."""
        most = np.maximum(LINEAR * estimates, NEGLIGIBLE * self._task.goals(0 * estimates)) / 1.5
        return np.asarray(np.minimum(self._task.goals(estimates), most))

    def _run(self, level: EnsembleLevel, lack: str) -> None:
        task, before = self._task, getattr(level, "last", None)
        self._cost, self._steps = self._cost + level.cost, self._steps + level.steps
        shortening = self._longest / self._levels[0].stepper.fraction
        if self._steps > task.max_steps or not self._is_worth(self._cost, shortening):
            raise OutOfReachError(
                f"the population {lack} within max_steps = {task.max_steps:.1e}. Raise max_steps or rtol"
            )
        if level.length > _MOST_LENGTH:
            raise OutOfReachError(f"the population {_UNSETTLED}, and longer runs hardly help. Rely on the solver")
        with progress.task(f"running a population from x0 = {task.run.x0:g}", level.steps) as advance:
            level.run(self._goals_at, task.threads, advance)
        if before and level.may_move:
            level.last = with_movement(level.last, before)
        if before and (level.last.lasting > _MOST_LASTING * level.last.goals).any():
            raise OutOfReachError("exits are not rare enough for the population to give the law of the time")
        # It should have fallen fast, from whatever the last run's noise may have hidden.
        most = _ALLOWANCE_FACTOR * (allowance(before) / before.goals).max() if before else math.inf
        if self._unsettled(level).max() > max(most / 2, _NOTABLE):
            level.length *= 2

    def _settle(self, level: EnsembleLevel, lack: str) -> None:
        self._run(level, lack)
        while self._unsettled(level).max() > _ROUGH:
            self._run(level, _UNSETTLED)

    def _require_reached(self) -> None:
        if not self._levels[-1].last.is_reached.any():
            raise OutOfReachError

    def begin(self) -> None:
        if not self._levels[0].is_cumulative:
            self._run(self._levels[0], _UNSETTLED)  # from a guess
        self._settle(self._levels[0], _UNSETTLED)
        self._require_reached()
        while len(self._levels) < FIRST_LEVELS:
            self.refine()

    def refine(self) -> None:
        """Add a shorter step size; or, if that is more than is needed, halve the last three."""
        finest = self._levels[-1]
        if finest.stepper.fraction < _FINEST:
            raise OutOfReachError("shorter steps hardly lessen the bias. Raise rtol, or rely on the solver")
        can_halve = len(self._levels) == FIRST_LEVELS and not finest.is_cumulative
        is_near = can_halve and self.bias_load(is_sure=False).max() < _NEAR * self.bias_share
        sources, factor = (self._levels, 2) if is_near else ([finest], REFINEMENT)
        finer = [level.refined(factor, seeds.child(self._task.seed, next(self._numbers))) for level in sources]
        self._levels = [*self._levels, *finer][-FIRST_LEVELS:]
        for level in finer:
            self._settle(level, "has not settled at short enough steps")
        if len(self._levels) == FIRST_LEVELS and not self._has_grown:  # or what is kept is from larger runs
            self._keep_evidence()

    @property
    def _extrapolation(self) -> Extrapolation:
        coarse, middle, fine = (level.last for level in self._levels)
        return Extrapolation(
            coarse, middle, fine, self._levels[-1].stepper.hidden_bias(self._levels[-1].spec).least_order
        )

    @property
    def _lasting(self) -> Floats:
        return self._given + self._levels[-1].last.lasting

    def _unsettled(self, level: EnsembleLevel) -> Floats:
        return _ALLOWANCE_FACTOR * unsettled(level.last) / level.last.goals

    @property
    def is_settled(self) -> bool:  # type: ignore[override]
        return bool(self._unsettled(self._levels[-1]).max() < _NOTABLE)

    def bias_load(self, *, is_sure: bool) -> Floats:
        runs = self._extrapolation
        if is_sure:
            return (runs.step_load(-2) - REST * (allowance(runs.middle) + allowance(runs.fine))) / runs.fine.goals
        return (runs.step_load(0) + self._lasting) / runs.fine.goals

    def _load(self, run: Replicates) -> Floats:
        """What the ensembles would take if every level were like this run. Much of what is unsettled goes by itself."""
        sampling = self._sampling_load(_ERROR_FACTOR * run.values, run.grain)
        return (sampling + _ALLOWANCE_FACTOR * (allowance(run) - unsettled(run))) / run.goals

    def loads(self) -> Callable[[Floats], Floats]:
        loads = np.transpose([self._load(level.last) for level in self._levels]) * _WEIGHTS / _ERROR_FACTOR / _PLANNED
        return lambda growths: loads * growths ** -self._levels[0].error_power

    @property
    def costs(self) -> Floats:
        return np.array([level.cost for level in self._levels])

    def is_done(self, has_grown: bool) -> bool:
        runs = self._extrapolation
        total = self._sampling_load(runs.values, runs.grain) + runs.step_load(1) + self._lasting
        return bool(((total + runs.combined(allowance) + runs.combined(unsettled)) / runs.fine.goals).max() <= 1)

    def grow(self, growths: Floats) -> None:
        self._require_reached()
        for level, growth in zip(self._levels, growths.tolist(), strict=True):
            astray = self._unsettled(level).max()
            if growth <= 1 and astray < _NOTABLE:
                continue
            is_unsettled = astray > self._load(level.last).max() / 2
            factor = min(max(growth, 1), _UNSETTLED_GROWTH if is_unsettled else level.most_growth)
            level.enlarge(factor, may_keep=not is_unsettled and (astray < _NOTABLE or growth > _DILUTING))
            self._has_grown |= growth > 4
            self._run(level, _UNSETTLED if is_unsettled else "is too small for the tolerance")
        self._keep_evidence()

    def _keep_evidence(self) -> None:
        self._kept = self._levels[-1], self._extrapolation

    def _found(self) -> list[Replicated]:
        observables = self._task.observables
        if self._kept is None:
            return [Replicated(math.nan, math.nan, math.inf, 0.0, 2, False, sampler=self._levels[0].name)] * len(
                observables
            )
        finest, runs = self._kept
        unseen = (finest.stepper.hidden_bias(finest.spec).total + finest.unseen) * np.abs(runs.values.mean(axis=1))
        atols, are_probabilities = (
            self._task.goals(np.zeros(len(observables))),
            [not each.power for each in observables],
        )
        found = runs.evidence(unseen + self._given + runs.fine.lasting, atols, are_probabilities)
        return [replace(each, sampler=finest.name) for each in found]
