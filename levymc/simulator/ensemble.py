"""Particles that go on for ever, from which the long-run law of the position is read.

They move in stages of equal length. After each, any that have left are replaced by copies of the rest, so they follow
the law of the paths that last (Fleming and Viot's process, as in Burdzy, Hołyst and March, Commun. Math. Phys. 214,
2000).
"""

from copy import copy
from functools import partial

import numpy as np

from levymc import progress
from levymc.checks import Flags, Floats
from levymc.errors import WorkLimitError
from levymc.model.problem import Problem
from levymc.simulator import runner, seeds
from levymc.simulator.steppers.stepper import Stepper

# Enough independent ensembles for their spread to be well known.
REPLICATES = 32


class Ensembles:
    """They begin at `x0`, and a stage lasts for `duration`. Copying biases one by about one over its `size`."""

    def __init__(
        self, problem: Problem, x0: float, stepper: Stepper, duration: float, size: int, seed: seeds.Seed
    ) -> None:
        self.size = size
        self._problem, self._x0, self.stepper, self.duration, self._seed = problem, x0, stepper, duration, seed
        self._machine = stepper.machine(problem, x0, duration)
        self._positions = [np.full(size, x0)] * REPLICATES
        self.stages = self.steps = 0

    def changed(self, stepper: Stepper, duration: float, seed: seeds.Seed) -> "Ensembles":
        """With other steps and stages, from where these particles are."""
        result = Ensembles(self._problem, self._x0, stepper, duration, self.size, seed)
        result._positions = copy(self._positions)
        return result

    def trial_steps(self, most: float) -> float:
        """The steps that a particle takes in a stage, or `most` if they are more."""
        chunk = self._machine.run(seeds.key(self._seed), range(256), most, np.zeros(1, dtype=np.bool_))
        return most if chunk is None else max(float(chunk.steps.mean()), 1.0)

    def run(self, stages: int, edges: Floats, threads: int, step_budget: float) -> Floats:
        """Go on, and give each ensemble's shares in the bins that these edges part, summed over the stages' ends."""
        stop, shares = np.zeros(1, dtype=np.bool_), []
        self._machine.run(seeds.key(self._seed), range(0), step_budget, stop)  # compiles here, where Ctrl-C is heard
        work = partial(self._advanced, range(self.stages, self.stages + stages), edges, step_budget, stop)
        with progress.task("settling", REPLICATES) as advance:
            for index, (positions, steps, sums) in enumerate(runner.on_threads(work, range(REPLICATES), threads, stop)):
                self._positions[index], self.steps = positions, self.steps + steps
                shares.append(sums)
                advance(1)
        self.stages += stages
        return np.array(shares)

    def _advanced(
        self, stages: range, edges: Floats, step_budget: float, stop: Flags, index: int
    ) -> tuple[Floats, int, Floats]:
        size, positions, steps, sums = self.size, self._positions[index], 0, np.zeros(edges.size + 1)
        key, picker = seeds.key(seeds.child(self._seed, index)), seeds.child(self._seed, index, stages.start)
        generator = np.random.default_rng(picker)
        for stage in stages:
            chunk = self._machine.run(key, range(stage * size, (stage + 1) * size), step_budget, stop, starts=positions)
            inside = np.empty(0) if chunk is None else np.sort(chunk.positions[0, np.isnan(chunk.landings[0])])
            if chunk is None or not inside.size:
                raise WorkLimitError("a stage takes too many steps, or leaves no path inside")
            sums += np.diff(np.searchsorted(inside, edges, "right"), prepend=0, append=inside.size) / inside.size
            positions = inside[((np.arange(size) + generator.random()) * (inside.size / size)).astype(int)]
            steps += int(chunk.steps.sum())
        return positions, steps, sums
