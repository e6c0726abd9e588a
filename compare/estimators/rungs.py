"""Runs of paths that can be extended, of which only tallies are kept."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from levymc import progress
from levymc.compare.estimators.estimator import Task
from levymc.compare.observables import MEAN
from levymc.compare.statistics.evidence import REFINEMENT
from levymc.compare.statistics.tally import Tally
from levymc.simulator import runner, seeds
from levymc.simulator.simulation import without_sunk
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# Measured: a step in a pair costs this many single steps, since each bank also waits for the other.
_PAIR_COST = 2.3


class Rung:
    """Paths by one stepper; or pairs of paths, by it and by its refinement, of which the difference is tallied."""

    def __init__(self, task: Task, stepper: Stepper, seed: seeds.Seed, *, is_pair: bool = False) -> None:
        self.task, self._seed, self._is_pair = task, seed, is_pair
        run = task.problem, task.x0, math.inf
        self._machine = stepper.coupled(REFINEMENT, *run) if is_pair else stepper.machine(*run)
        self._finest = stepper.refined(REFINEMENT) if is_pair else stepper
        self.tallies = [Tally()] * len(task.observables)
        self.paths = self.steps = 0

    @cached_property
    def unseen(self) -> float:
        return self._finest.unseen_bias(self.task.problem)

    @property
    def steps_a_path(self) -> float:
        return self.steps / self.paths

    @property
    def cost(self) -> float:
        """Of one path, in single steps. Starting and ending it count for a few."""
        return (self.steps_a_path + 4) * (_PAIR_COST if self._is_pair else 1)

    def extend_to(self, paths: int, step_budget: float, advance: progress.Advance = lambda _: None) -> None:
        more, threads = range(self.paths, paths), self.task.threads
        for size, steps, tallies in runner.run_chunks(
            self._machine, self._seed, more, self._digest, threads=threads, step_budget=step_budget
        ):
            self.tallies = [old.merged(new) for old, new in zip(self.tallies, tallies, strict=True)]
            self.paths, self.steps = self.paths + size, self.steps + steps
            advance(size)

    def _digest(self, part: range, chunk: "Chunk") -> tuple[int, int, list[Tally]]:
        times, landings, steps = without_sunk(self.task.problem, chunk, math.inf)
        values = (observable.values(times, landings) for observable in self.task.observables)
        return len(part), int(steps.sum()), [Tally.of(v[1] - v[0] if self._is_pair else v[0]) for v in values]


def rung_of(task: Task, stepper: Stepper, seed: seeds.Seed, index: int) -> Rung:
    """Rung 0 runs the stepper itself. Each later one pairs the last step size with the next."""
    coarse = stepper.refined(REFINEMENT ** (index - 1)) if index else stepper
    return Rung(task, coarse, seeds.child(seed, index), is_pair=index > 0)


def longest_mean(task: Task, stepper: Stepper, seed: seeds.Seed, step_budget: float) -> float:
    """Roughly, the largest mean exit time from any start: how long a path of an unseen kind might last."""
    starts = task.problem.region.at_shares(np.linspace(0.1, 0.9, 5)).ravel().tolist()
    starts += stepper.wells(task.problem)
    longest = 0.0
    for index, x0 in enumerate(starts):
        rung = Rung(replace(task, x0=float(x0), observables=[MEAN]), stepper, seeds.child(seed, *divmod(index, 5)))
        rung.extend_to(64, step_budget)
        longest = max(longest, rung.tallies[0].mean)
    return longest
