"""A population's descent through shorter and shorter steps. The plan never looks at the solver's answer.

At each step size the population runs until it has roughly settled, and the next starts from its walkers. Once the bias
is small enough, the last three step sizes each run again, at a size chosen beforehand. Those runs alone are the
evidence, and all before them is the burn-in.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from levymc.compare.estimators.estimator import STRAY, Goal, Task
from levymc.compare.estimators.tiers import Tier
from levymc.compare.statistics.evidence import REFINEMENT, Replicated
from levymc.compare.statistics.replicated import REST, Extrapolation, Run, sampling_load, std_errors
from levymc.simulator import seeds
from levymc.simulator.kernel.noise.distribution import TABLE_ERROR
from levymc.simulator.population.replicates import REPLICATES
from levymc.simulator.steppers.adaptive import Adaptive

# Steps are shortened while they take more than this share of the goal. The population's errors are planned to take the
# second share of what is left.
_STEP_SHARE, _PLANNED = 0.6, 0.8
# How many times as much each of the last three step sizes may take, by its part in the estimate and its cost.
_SLACKS = (5.0, 1.3, 1.0)
# A population has roughly settled when what is unsettled takes less than this share of the goal. Under the second
# share, that is no reason for longer runs, even if it lingers.
_ROUGH, _NOTABLE = 2.0, 0.1
# Measured: errors fall as this power of the work. The work grows by at most this factor from run to run.
_RATE, _MOST_GROWTH = 0.8, 32.0
# Halving the steps lessens the bias by 2 at first order, and by 4 at second. It is tried if this factor would do.
_NEAR = 2.5
_FINEST, _MOST_LENGTH = 5e-6, 500.0
# If two step sizes have the same standard error and allowance, their extrapolation has these many times as much.
_ERROR_FACTOR, _ALLOWANCE_FACTOR = math.hypot(1 + REST, REST), 1 + 2 * REST

_UNSETTLED, _IMPRECISE = "has not settled", "is too small for the tolerance"
_UNREFINED = "has not settled at short enough steps"


class _StoppedError(Exception):
    """The descent can't go on. The text says what is wrong with the population."""


class Descent:
    """`is_worth(first, cost)` is asked before each run, with the first tier and all that will then have been spent."""

    def __init__(
        self,
        task: Task,
        stepper: Adaptive,
        seed: seeds.Seed,
        goal: Goal,
        margin: float,
        is_worth: Callable[[Tier, float], bool],
    ) -> None:
        self._task, self._seed, self._is_worth = task, seed, is_worth
        self._risk = float(2 * ndtr(STRAY - margin))
        self.first, self._numbers = Tier.first(task, goal, stepper, seeds.child(seed, 0)), itertools.count(1)
        self._tiers = [self.first]  # the last three
        self._cost, self._steps = 0.0, 0
        nothing = Replicated(math.nan, math.nan, math.inf, 0.0, REPLICATES, is_probability=False)
        self._found = [nothing] * len(task.observables)

    def evidence(self) -> list[Replicated]:
        """On each observable. Where that falls short of the goal, its advice says why."""
        lack = ""
        try:
            self._descend()
        except _StoppedError as error:
            lack = f"the population {error}"
        return [self._explained(index, lack) for index in range(len(self._found))]

    def _descend(self) -> None:
        self._run(self.first, _UNSETTLED)  # from a guess
        self._settle(self.first, _UNSETTLED)
        while any(self._runs[-1].is_reached):
            while len(self._tiers) < 3 or self._is_surely_biased():
                self._refine()
                if len(self._tiers) == 3 and self._tiers[-1].work == 1:  # or what is kept is from larger runs
                    self._keep_evidence()
            room = _PLANNED * (1 - min(self._step_share(), _STEP_SHARE))
            for tier, slack in zip(self._tiers, _SLACKS, strict=True):
                self._improve(tier, slack * room)
            self._keep_evidence()
            if self._fits():
                return
            if self._population_share(self._tiers[-1]) < room:  # so `_improve` would change nothing
                if self._step_share() > _STEP_SHARE:
                    self._refine()
                else:
                    for tier in self._tiers:
                        tier.work *= 2

    @property
    def _runs(self) -> list[Run]:
        return [tier.last for tier in self._tiers if tier.last]

    @property
    def _extrapolation(self) -> Extrapolation:
        coarse, middle, fine = self._runs
        return Extrapolation(coarse, middle, fine, self._tiers[-1].replicates.stepper.least_order(self._task.line))

    def _run(self, tier: Tier, lack: str) -> None:
        self._cost, self._steps = self._cost + tier.cost, self._steps + tier.steps
        if self._steps > self._task.max_steps or not self._is_worth(self.first, self._cost):
            raise _StoppedError(f"{lack} within max_steps = {self._task.max_steps:.1e}. Raise max_steps or rtol")
        if tier.length > _MOST_LENGTH:
            raise _StoppedError(f"{_UNSETTLED}, and longer runs hardly help. Rely on the solver")
        before = self._unsettled_share(tier)
        tier.run()
        if self._unsettled_share(tier) > max(before / 2, _NOTABLE):  # it should have fallen fast
            tier.length *= 2

    def _settle(self, tier: Tier, lack: str) -> None:
        self._run(tier, lack)
        while self._unsettled_share(tier) > _ROUGH:
            self._run(tier, _UNSETTLED)

    def _refine(self) -> None:
        """Add a shorter step size; or, if that is more than is needed, halve the last three."""
        if self._tiers[-1].replicates.stepper.fraction < _FINEST:
            raise _StoppedError("has a bias that shorter steps hardly lessen. Raise rtol, or rely on the solver")
        is_near = len(self._tiers) == 3 and self._step_share() < _NEAR * _STEP_SHARE
        sources, factor = (self._tiers, 2) if is_near else (self._tiers[-1:], REFINEMENT)
        finer = [tier.refined(factor, seeds.child(self._seed, next(self._numbers))) for tier in sources]
        self._tiers = [*self._tiers, *finer][-3:]
        for tier in finer:
            self._settle(tier, _UNREFINED)

    def _improve(self, tier: Tier, room: float) -> None:
        """Run once more, at the size that should fit in the room. Much of what is unsettled goes by itself."""
        share, unsettled = self._population_share(tier), self._unsettled_share(tier)
        excess = max(share - unsettled, room) / room
        tier.work *= min(excess, _MOST_GROWTH**_RATE) ** (1 / _RATE)
        self._run(tier, _UNSETTLED if unsettled > share / 3 else _IMPRECISE)

    def _unsettled_share(self, tier: Tier) -> float:
        return tier.share(_ALLOWANCE_FACTOR * tier.last.unsettled) if tier.last else math.inf

    def _population_share(self, tier: Tier) -> float:
        """Of the goal, for all but the time step, if this were the last step size and the one before it no worse."""
        assert tier.last
        errors = _ERROR_FACTOR * std_errors(tier.last.values)
        sampling = sampling_load(errors, tier.last.grain, REPLICATES, self._risk, STRAY)
        return tier.share(sampling + _ALLOWANCE_FACTOR * tier.last.allowance)

    def _step_share(self) -> float:
        return self._tiers[-1].share(self._extrapolation.step_load(sigmas=0))

    def _is_surely_biased(self) -> bool:
        """Whatever the errors of the last runs, which may be rough."""
        runs = self._extrapolation
        doubt = REST * (runs.middle.allowance + runs.fine.allowance)
        return self._tiers[-1].share(runs.step_load(sigmas=-2) - doubt) > _STEP_SHARE

    def _fits(self) -> bool:
        runs = self._extrapolation
        sampling = sampling_load(std_errors(runs.values), runs.grain, REPLICATES, self._risk, STRAY)
        return (
            self._tiers[-1].share(sampling + runs.population_allowance + runs.unsettled + runs.step_load(sigmas=1)) <= 1
        )

    def _keep_evidence(self) -> None:
        finest, observables = self._tiers[-1], self._task.observables
        unseen = finest.replicates.stepper.unseen_bias(self._task.line) + TABLE_ERROR + self._task.unseen
        atols = finest.goals_at(np.zeros(len(observables)))
        self._found = self._extrapolation.evidence(unseen, atols, [not each.power for each in observables])

    def _explained(self, index: int, lack: str) -> Replicated:
        found, target = self._found[index], self._task.observables[index].target
        if all(run.is_reached[index] for run in self._runs[-2:]) and (lack or found.bias < math.inf):
            return replace(found, advice=lack)
        place = f"the target {target.label}" if target else "the wall"
        advice = f"the population has not reached {place}: the way there is too steep, or there is none"
        return replace(found, bias=math.inf, advice=advice)
