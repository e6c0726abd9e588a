"""Independent populations at one step size, each run on a thread, and what they tally."""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc import progress
from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.simulator import runner, seeds
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise.distribution import distribution_of, normal_sizes
from levymc.simulator.kernel.schemes import weighted, weighted_stages
from levymc.simulator.kernel.schemes.resampling import COLUMNS, Crowd, crowd_of
from levymc.simulator.population import lattices
from levymc.simulator.population.bins import bins_for
from levymc.simulator.population.outlets import outlets_for
from levymc.simulator.population.walkers import Counts, Walkers
from levymc.simulator.steppers.adaptive import Adaptive

# Enough for Student's interval to be little wider than the normal's. More would make each lattice smaller.
REPLICATES = 16
# The bins follow the features that steps this many times shorter than the first would follow.
_FINER = 16


class Tallies(NamedTuple):
    """Of one run. Each is by replicate, and last by bin. A share is how far along its bin a walker is, from 0 to 1."""

    masses: Floats  # all the weight that took a step from there
    departures: Floats  # that, times its share
    times: Floats  # that, times the step's duration
    crossings: Floats  # that, times the chance that a step so long would end in the next bin
    spreads: Floats  # that again, times the step's length in bins, up to 1
    exits: Floats  # by outlet
    flows: Floats  # by kind of walker, and the bins from which and to which the weight went
    arrivals: Floats  # the weight that arrived, times its share
    growth: Floats  # how the weight changed over the run; and how weight times share did
    samples: Floats  # the steps, by kind of walker


class Replicates:
    """They share their bins and the number of walkers in each, and no random numbers."""

    def __init__(
        self, problem: Problem, x0: float, targets: Sequence[Target], stepper: Adaptive, seed: seeds.Seed
    ) -> None:
        self._problem, self._x0, self.stepper, self._seed, self._runs = problem, x0, stepper, seed, 0
        self._machine, pace = stepper.machine(problem, x0, math.inf), stepper.refined(_FINER).pace(problem)
        self.bins = bins_for(problem, x0, pace.lengths, stepper.resolution_for(problem), self._machine.origin)
        self.outlets = outlets_for(problem, targets, self.bins.middles)
        self._shifted = self.bins.from_origin(self._machine.origin)
        self._walkers = [Walkers.one_to_a_bin(self._shifted)] * REPLICATES

    def refined(self, factor: float, seed: seeds.Seed) -> "Replicates":
        """With steps this many times shorter, from where these walkers are."""
        finer = copy(self)
        finer.stepper, finer._seed = self.stepper.refined(factor), seed
        finer._machine = finer.stepper.machine(self._problem, self._x0, math.inf)
        finer._walkers = [each.refined(factor, self._shifted) for each in self._walkers]
        return finer

    def run(
        self, counts: Counts, masses: Floats, rounds: tuple[int, int], threads: int, advance: progress.Advance
    ) -> Tallies:
        """Give the bins these masses, and these counts of each kind of walker. The first `rounds` are not tallied."""
        self._runs += 1
        keys, stop = seeds.keys(seeds.child(self._seed, self._runs), (REPLICATES, 2)), np.zeros(1, dtype=np.bool_)
        points = lattices.points_for(counts, self._problem.has_jumps + self._problem.noise.has_gaussian)
        settings, tables = self._settings_and_tables()

        def work(replicate: int, rounds: tuple[int, int]) -> tuple[Walkers, Tallies]:
            walkers = self._walkers[replicate].with_masses(masses)
            crowd = crowd_of(self._shifted.left, self._shifted.inverse_widths, counts, walkers.homes.size)
            job = self._machine.job(None, stop, tables)
            job.buffer[list(settings)] = list(settings.values())
            advanced = partial(self._advanced, job, crowd, points)
            before, _ = advanced(walkers, keys[replicate, 0], rounds[0])
            after, ledger = advanced(before, keys[replicate, 1], rounds[1])
            sums = np.array([np.bincount(crowd.homes, row) for row in ledger.sums])
            growth = after.moments(self._shifted) - before.moments(self._shifted)
            rest = sums[weighted.OUTLETS :], ledger.flows, ledger.arrivals, growth, counts * float(rounds[1])
            return after, Tallies._make([*sums[: weighted.OUTLETS], *rest])

        if self._runs == 1:
            work(0, (0, 0))  # compiles here, where Ctrl-C can interrupt it
        finished = []
        for result in runner.on_threads(partial(work, rounds=rounds), range(REPLICATES), threads, stop):
            finished.append(result)
            advance(int(counts.sum()) * sum(rounds))
        self._walkers = [walkers for walkers, _ in finished]
        return Tallies._make(map(np.array, zip(*(tallies for _, tallies in finished), strict=True)))

    def _advanced(
        self, job: Job, crowd: Crowd, points: NDArray[np.uint64], walkers: Walkers, key: Any, rounds: int
    ) -> tuple[Walkers, weighted.Ledger]:
        size, slots, outlets = self.bins.left.size, crowd.homes.size, self.outlets
        tallies = np.zeros((2, size, size)), np.zeros(size), np.zeros((weighted.OUTLETS + len(outlets.landings), slots))
        ledger = weighted.Ledger(outlets.cuts - self._machine.origin, outlets.is_outside, *tallies)
        generations, homes = np.empty((2, size + slots, COLUMNS)), np.arange(size + slots)
        generations[:, :size] = walkers.states[:size]
        status = weighted.run(job._replace(key=key), crowd, ledger, points, *walkers, generations, homes, rounds)
        self._machine.check(status, job)
        return Walkers(generations[0], homes) if rounds and status == at.FINISHED else walkers, ledger

    def _settings_and_tables(self) -> tuple[dict[int, float], Floats]:
        region, stages = self._problem.region, weighted_stages
        reach = np.abs(region.wall_places - self._x0).min() / (region.widest / 2)
        settings = {stages.START_REACH: math.log2(reach), stages.TABLES: self._machine.size}
        tables = [normal_sizes()]
        if self._problem.has_jumps:
            centre, below, above = distribution_of(self._problem.noise.law)
            settings |= {stages.CENTRE: centre, stages.SHARE_BELOW: below.share, stages.SHARE_ABOVE: above.share}
            tables += [below.tails, above.tails, below.sizes, above.sizes]
        return settings, np.concatenate(tables)
