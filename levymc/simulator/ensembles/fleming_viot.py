"""Particles that go on for ever, from which the long-run law of the position is read.

They move in stages of equal length. After each, any that have left are replaced by copies of the rest, so they follow
the quasi-stationary law (Fleming and Viot's process, as in Burdzy, Hołyst and March, Commun. Math. Phys. 214,
2000).
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from levymc import progress
from levymc.checks import Flags, Floats
from levymc.errors import WorkLimitError
from levymc.simulator.ensembles.level import EnsembleLevel, Replicates
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.sample import is_censored
from levymc.simulator.scales.cores import Run
from levymc.simulator.steppers.adaptive import Adaptive

# Enough independent ensembles for their spread to be well known.
_REPLICATES = 32
_TOGETHER = 8  # so many share each call of the kernel
# A stage is about this many of the longest steps. Paths are sampled at the end of each, which costs as much as ten or
# twenty steps. A level with steps four times shorter has stages half as long.
_STEPS_A_STAGE = 16.0
_FIRST_STAGES = 4  # for which the first level is tallied at first


class FlemingViot(EnsembleLevel):
    """The share of the particles in each bin, averaged over the ends of the stages. Each variable has its `edges`.

    They begin at the run's start, and are tallied after the time `burn_in`. No stage outlasts the run's `t_max`.
    Copying biases an ensemble by about one over its `size`.
    """

    name, error_power, most_growth, is_cumulative = "Fleming–Viot ensemble", 0.5, 6.0, True

    def __init__(
        self, run: Run, stepper: Adaptive, edges: Sequence[Floats], burn_in: float, size: int, seed: seeds.Seed
    ) -> None:
        self._edges, self._size, self._positions = (
            edges,
            size,
            [np.full((_TOGETHER * size, len(edges)), run.x0)] * (_REPLICATES // _TOGETHER),
        )
        self._shape = tuple(each.size + 1 for each in edges)
        self.unseen = 0.0
        longest = duration = min(burn_in, run.t_max)
        for number in range(40):  # short trial stages tell the right length
            machine, key = (
                stepper.machine(replace(run, t_max=duration)),
                seeds.key(seeds.child(seed, _REPLICATES, number)),
            )
            if chunk := machine.run(key, range(256), 30 * _STEPS_A_STAGE, np.zeros(1, dtype=np.bool_)):
                duration *= _STEPS_A_STAGE / max(float(chunk.steps.mean()), 1.0)
                break
            duration /= 16
        self._begin(replace(run, t_max=min(duration, longest)), stepper, seed, burn_in, _FIRST_STAGES, _STEPS_A_STAGE)

    def _begin(self, run: Run, stepper: Adaptive, seed: seeds.Seed, burn_in: float, stages: int, steps: float) -> None:
        self.spec, self.stepper, self._seed, self._machine = run, stepper, seed, stepper.machine(run)
        self._burn_in, self._first_stages, self._steps_a_stage = burn_in, stages, steps
        self._burnt = math.ceil(burn_in / run.t_max)
        self._next, self._sums = range(self._burnt + stages), np.zeros((math.prod(self._shape), _REPLICATES))

    def refined(self, factor: int, seed: seeds.Seed) -> Self:
        """It has only the change of step to forget."""
        finer, root = copy(self), math.sqrt(factor)
        run, stages = replace(self.spec, t_max=self.spec.t_max / root), round(self._first_stages * root)
        finer._begin(run, self.stepper.refined(factor), seed, self._burn_in / 2, stages, self._steps_a_stage * root)
        del finer.last
        return finer

    def enlarge(self, factor: float, *, may_keep: bool = False) -> None:
        more = (self._next.stop - self._burnt) * max(factor - 1, (factor > 1) / 8)
        self._next = range(self._next.stop, self._next.stop + math.ceil(more))

    @property
    def steps(self) -> float:
        return len(self._next) * self._steps_a_stage * self._size * _REPLICATES

    @property
    def cost(self) -> float:
        return (self._next.stop - self._burnt) * self._steps_a_stage * self._size * _REPLICATES

    def run(self, goals_at: Callable[[Floats], Floats], threads: int, advance: progress.Advance) -> None:
        stop, done, planned = np.zeros(1, dtype=np.bool_), [], self.steps
        for each in runner.on_threads(partial(self._advanced, stop), range(len(self._positions)), threads, stop):
            done.append(each)
            advance(planned / len(self._positions))
        self._positions, self._sums = [each[0] for each in done], self._sums + np.vstack([each[2] for each in done]).T
        self.unseen = max(self.unseen, 2 / self._size * any(each[3] for each in done))
        if steps := sum(each[1] for each in done):
            self._steps_a_stage *= steps / planned
        values = self._sums / (stages := self._next.stop - self._burnt)
        ones, goals = np.ones(len(values)), goals_at(values.mean(axis=1))
        grain = ones / (_REPLICATES * self._size * stages)
        goals = np.where(goals > 0, goals, math.inf)
        self.last = Replicates(values, 0 * values, 0 * ones, grain, 0 * ones, ones > 0, goals)

    def _advanced(self, stop: Flags, index: int) -> tuple[Floats, int, Floats, bool]:
        """For one group of ensembles: their positions, the steps, their sums, and whether any particle was copied."""
        positions, steps, sums, has_copied = self._positions[index], 0, np.zeros((_TOGETHER, len(self._sums))), False
        size, count, key = self._size, len(positions), seeds.key(seeds.child(self._seed, index))
        step_budget, owners = runner.steps_a_path(runner.MAX_STEPS, size * _REPLICATES), np.arange(count) // size
        generator = np.random.default_rng(seeds.child(self._seed, index, self._next.start))
        for stage in self._next:
            paths = range(stage * count, (stage + 1) * count)
            chunk = self._machine.run(key, paths, step_budget, stop, starts=positions)
            is_inside = np.zeros(count, np.bool_) if chunk is None else is_censored(chunk.times, chunk.landings)[0]
            if chunk is None or not (left := np.bincount(owners[is_inside], minlength=_TOGETHER)).all():
                raise WorkLimitError("a stage takes too many steps, or leaves no path inside")
            positions, steps = (
                chunk.positions[0, is_inside].reshape(-1, len(self._edges)),
                steps + int(chunk.steps.sum()),
            )
            if stage >= self._burnt:
                places = owners[is_inside], *map(np.searchsorted, self._edges, positions.T)
                bins = np.ravel_multi_index(places, (_TOGETHER, *self._shape))
                sums += np.bincount(bins, minlength=sums.size).reshape(sums.shape) / left[:, None]
            if len(positions) < count:  # in order, so that copies are spread evenly
                chosen = ((np.arange(size) + generator.random((_TOGETHER, 1))) * (left / size)[:, None]).astype(int)
                order = np.lexsort((positions[:, 0], owners[is_inside]))
                positions, has_copied = positions[order[(chosen + (np.cumsum(left) - left)[:, None]).ravel()]], True
        return positions, steps, sums, has_copied
