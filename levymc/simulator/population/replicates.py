"""Independent populations at one step size, and running them on threads."""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.simulator import runner, seeds
from levymc.simulator.kernel.noise.distribution import distribution_of, normal_sizes
from levymc.simulator.kernel.schemes import weighted_stages
from levymc.simulator.population.bins import bins_for
from levymc.simulator.population.outlets import outlets_for
from levymc.simulator.population.rounds import Rounds, Tallies
from levymc.simulator.population.walkers import Counts, Walkers
from levymc.simulator.steppers.adaptive import Adaptive

# Enough for Student's interval to be little wider than the normal's. More would make each lattice smaller.
REPLICATES = 16
# The bins follow the features that steps this many times shorter than the first would follow.
_FINER = 16
# Replicates share their set-up, on one thread, while they take fewer steps than this together.
_GROUP_STEPS = 2e6
# A run of fewer steps is over too soon to be worth a thread.
_BRIEF = 2e5


class Replicates:
    """They share their bins and the number of walkers in each, and no random numbers."""

    def __init__(
        self,
        problem: Problem,
        x0: float,
        targets: Sequence[Target],
        stepper: Adaptive,
        seed: seeds.Seed,
        *,
        is_rough: bool = False,
    ) -> None:
        """`is_rough` says that they will be too small for fine bins to pay."""
        self._problem, self._x0, self.stepper, self._seed, self._runs = problem, x0, stepper, seed, 0
        self._machine, pace = stepper.machine(problem, x0, math.inf), stepper.refined(_FINER).pace(problem)
        resolution = stepper.resolution_for(problem)
        self.bins = bins_for(problem, x0, pace.lengths, resolution, self._machine.origin, is_rough=is_rough)
        self.outlets = outlets_for(problem, targets, self.bins.middles)
        self._shifted = self.bins.from_origin(self._machine.origin)
        self._walkers = Walkers.one_to_a_bin(self._shifted, REPLICATES)

    def refined(self, factor: float, seed: seeds.Seed) -> "Replicates":
        """With steps this many times shorter, from where these walkers are."""
        finer = copy(self)
        finer.stepper, finer._seed = self.stepper.refined(factor), seed
        finer._machine = finer.stepper.machine(self._problem, self._x0, math.inf)
        finer._walkers = self._walkers.refined(factor, self._shifted)
        return finer

    def run(
        self, counts: Counts, masses: Floats, rounds: tuple[int, int], threads: int, advance: progress.Advance
    ) -> Tallies:
        """Give the bins these masses, and these counts of each kind of walker. The first `rounds` are not tallied."""
        self._runs += 1
        keys = seeds.keys(seeds.child(self._seed, self._runs), (REPLICATES, 2))
        first, steps = self._walkers.with_masses(masses), int(counts.sum()) * sum(rounds)
        run = Rounds(self._machine, self._shifted, self.outlets, counts, first, keys, *self._settings_and_tables())
        if self._runs == 1:
            run.tally(range(1), (0, 0))  # compiles here, where Ctrl-C can interrupt it
        if steps * REPLICATES < _BRIEF:
            advance(run.tally(range(REPLICATES), rounds) * steps)
        else:
            each = int(np.clip(_GROUP_STEPS / steps, 1, math.ceil(REPLICATES / threads)))
            groups = (range(REPLICATES)[number : number + each] for number in range(0, REPLICATES, each))
            for count in runner.on_threads(partial(run.tally, rounds=rounds), groups, threads, run.stop):
                advance(count * steps)
        self._walkers = run.last
        return run.tallies(rounds[1])

    def _settings_and_tables(self) -> tuple[dict[int, float], Floats]:
        region, stages = self._problem.region, weighted_stages
        reach = np.abs(region.wall_places - self._x0).min() / (region.widest / 2)
        settings = {stages.START_REACH: math.log2(reach), stages.TABLES: self._machine.size}
        tables = [normal_sizes()]
        if self._problem.has_jumps:
            centre, below, above = distribution_of(self._problem.noise.law)
            settings |= {stages.LAW_CENTRE: centre, stages.SHARE_BELOW: below.share, stages.SHARE_ABOVE: above.share}
            tables += [below.tails, above.tails, below.sizes, above.sizes]
        return settings, np.concatenate(tables)
