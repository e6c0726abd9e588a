"""Evidence on the long-run share of paths in each bin: time averages of ensembles, at three step sizes.

The burn-in is given. Everything else is planned from the ensembles' own variances.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from levymc.checks import Floats
from levymc.compare.estimators.estimator import STRAY, Goal, Task
from levymc.compare.statistics.evidence import REFINEMENT, Replicated
from levymc.compare.statistics.replicated import REST, Extrapolation, Run, sampling_load, std_errors
from levymc.errors import WorkLimitError
from levymc.simulator import seeds
from levymc.simulator.ensemble import REPLICATES, Ensembles
from levymc.simulator.steppers.adaptive import Adaptive

COARSEST = Adaptive(0.2)
# A stage is about this many of the longest steps, and is halved with each refinement, so that it holds twice as many.
# Paths are sampled at the end of each, which costs as much as ten or twenty steps.
_STEPS_A_STAGE = 16.0
# An ensemble's size is this over the relative tolerance, within these bounds.
_SIZE, _SIZES = 40.0, (512, 16_384)
# Each step size is first tallied for this many stages, and its stages grow by at most this factor at a time.
_FIRST_STAGES, _MOST_GROWTH = 4, 6.0
# Sampling is not refined below this share of a goal, nor steps below this fraction.
_LEAST_ROOM, _FINEST = 0.15, 1e-4
# Each of the three step sizes may have this many times the finest one's standard error: it counts for less.
_SLACKS = (2.0, 1.0, 1.0)
# The largest of the bins' variances is mostly chance at first. So this share of what it asks for is run.
_EXPECTED = 0.7


@dataclass(frozen=True)
class BurnIn:
    """After this `time`, each bin's share is within `left` of its limit. No stage may outlast `longest_stage`."""

    time: float
    left: Floats
    longest_stage: float


class _Tier:
    def __init__(self, ensembles: Ensembles, bins: int) -> None:
        self.ensembles, self.sums, self.stages = ensembles, np.zeros((REPLICATES, bins)), 0

    @property
    def steps_a_stage(self) -> float:
        return self.ensembles.steps / self.ensembles.stages

    def run_of(self, burn_in: BurnIn) -> Run:
        values = self.sums.T / self.stages
        grain = np.full(len(values), 1 / (REPLICATES * self.ensembles.size * self.stages))
        return Run(values, np.zeros(values.shape), burn_in.left, grain, np.ones(len(values), dtype=np.bool_))


class Settling:
    def __init__(
        self,
        task: Task,
        stepper: Adaptive,
        edges: Sequence[float],
        burn_in: BurnIn,
        seed: seeds.Seed,
        goal: Goal,
        margin: float,
    ) -> None:
        self._task, self._edges, self._burn_in, self._seed, self._goal = task, np.array(edges), burn_in, seed, goal
        self._stepper, self._risk, self._steps = stepper, float(2 * ndtr(STRAY - margin)), 0.0
        self._size = int(np.clip(_SIZE / goal(0, 1.0), *_SIZES))
        self._tiers: list[_Tier] = []

    def evidence(self) -> list[Replicated]:
        """It raises `WorkLimitError` if even the burn-in is out of reach."""
        for _ in range(3):
            self._add_tier()
        advice = ""
        try:
            while not self._improve():
                pass
        except WorkLimitError as error:
            advice = str(error)
        task, bins = self._task, self._edges.size + 1
        unseen = self._tiers[-1].ensembles.stepper.unseen_bias(task.line) + task.unseen
        unseen += 2 / self._size * task.line.region.has_exits
        found = self._extrapolation.evidence(
            unseen, np.array([self._goal(row, 0) for row in range(bins)]), [True] * bins
        )
        return [replace(each, advice=advice) for each in found]

    @property
    def _extrapolation(self) -> Extrapolation:
        coarse, middle, fine = (tier.run_of(self._burn_in) for tier in self._tiers[-3:])
        return Extrapolation(coarse, middle, fine, self._stepper.least_order(self._task.line))

    def _advance(self, ensembles: Ensembles, stages: int, steps_a_stage: float) -> Floats:
        if self._steps + stages * steps_a_stage > self._task.max_steps:
            raise WorkLimitError(
                f"the long run is out of reach of max_steps = {self._task.max_steps:.1e}", "Raise max_steps or rtol"
            )
        before = ensembles.steps
        sums = ensembles.run(stages, self._edges, self._task.threads, self._task.max_steps / (REPLICATES * self._size))
        self._steps += ensembles.steps - before
        return sums

    def _add_tier(self) -> None:
        """A finer one begins from the last, and so has only the change of step to forget."""
        seed, time = seeds.child(self._seed, len(self._tiers)), self._burn_in.time
        if self._tiers:
            last = self._tiers[-1].ensembles
            ensembles = last.changed(last.stepper.refined(REFINEMENT), last.duration / 2, seed)
            time, steps = time / 2, self._tiers[-1].steps_a_stage * REFINEMENT / 2
        else:
            ensembles, steps = self._first(seed), _STEPS_A_STAGE * REPLICATES * self._size
        self._advance(ensembles, math.ceil(time / ensembles.duration), steps)
        tier = _Tier(ensembles, self._edges.size + 1)
        self._tally(tier, _FIRST_STAGES * 2 ** len(self._tiers))
        self._tiers.append(tier)

    def _first(self, seed: seeds.Seed) -> Ensembles:
        """Its stages have the right length, which short trial stages tell."""
        longest = min(self._burn_in.time, self._burn_in.longest_stage)
        duration = longest
        for number in range(40):
            trial = Ensembles(
                self._task.line,
                self._task.x0,
                self._stepper,
                duration,
                self._size,
                seeds.child(seed, REPLICATES, number),
            )
            steps = trial.trial_steps(30 * _STEPS_A_STAGE)
            if steps < 30 * _STEPS_A_STAGE:
                break
            duration /= 16
        duration = min(duration * _STEPS_A_STAGE / steps, longest)
        return Ensembles(self._task.line, self._task.x0, self._stepper, duration, self._size, seed)

    def _tally(self, tier: _Tier, stages: int) -> None:
        tier.sums += self._advance(tier.ensembles, stages, tier.steps_a_stage)
        tier.stages += stages

    def _improve(self) -> bool:
        """Take the next step of the plan. True if none is needed."""
        runs, tiers = self._extrapolation, self._tiers[-3:]
        goals = np.array([self._goal(row, value) for row, value in enumerate(runs.values.mean(axis=1).tolist())])
        goals[goals <= 0] = math.inf
        sampling = sampling_load(std_errors(runs.values), runs.grain, REPLICATES, self._risk, STRAY)
        fixed = runs.population_allowance
        if ((sampling + fixed + runs.step_load(sigmas=1)) / goals).max() <= 1:
            return True
        # The work goes as one over the step, and over the square of the room that is left for sampling.
        sure = runs.step_load(sigmas=-3)
        now, finer = (
            (sampling / np.maximum(goals - fixed - each, 1e-9 * goals)).max() for each in (sure, sure / REFINEMENT)
        )
        if now**2 > REFINEMENT * finer**2 or (sure > goals).any() or (sampling / goals).max() < _LEAST_ROOM:
            if isinstance(stepper := tiers[-1].ensembles.stepper, Adaptive) and stepper.fraction < _FINEST:
                raise WorkLimitError("shorter steps hardly lessen the bias", "Raise rtol")
            self._add_tier()
            return False
        room = np.maximum(goals - fixed - np.minimum(runs.step_load(sigmas=0), sure + goals / 4), _LEAST_ROOM * goals)
        reach = sampling_load(np.ones(1), np.zeros(1), REPLICATES, self._risk, STRAY)[0] * math.hypot(1 + REST, REST)
        for tier, slack in zip(tiers, _SLACKS, strict=True):
            excess = _EXPECTED * (reach * std_errors(tier.run_of(self._burn_in).values) / (slack * room)).max() ** 2
            more = math.ceil(tier.stages * max(min(excess, _MOST_GROWTH) - 1, (tier is tiers[-1]) / 8))
            affordable = int(
                (self._task.max_steps - self._steps) / tier.steps_a_stage / (1 if tier is tiers[-1] else 4)
            )
            if more > 0:
                self._tally(tier, min(more, max(affordable, 1)))
        return False
