"""Independent populations at one step size, each run on a thread, and what they tally."""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.simulator import runner, seeds
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.noise.distribution import distribution_of, normal_sizes
from levymc.simulator.kernel.schemes import weighted, weighted_stages
from levymc.simulator.kernel.schemes.resampling import crowd_of
from levymc.simulator.population import lattices
from levymc.simulator.population.bins import bins_for
from levymc.simulator.population.outlets import outlets_for
from levymc.simulator.population.walkers import Counts, Walkers, by_bin
from levymc.simulator.steppers.adaptive import Adaptive

# Enough for Student's interval to be little wider than the normal's. More would make each lattice smaller.
REPLICATES = 16
# The bins follow the features that steps this many times shorter than the first would follow.
_FINER = 16
# Replicates share their set-up, on one thread, while they take fewer steps than this together.
_GROUP_STEPS = 2e6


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
        keys, stop = seeds.keys(seeds.child(self._seed, self._runs), (REPLICATES, 2)), np.zeros(1, dtype=np.bool_)
        points = lattices.points_for(counts, self._problem.has_jumps + self._problem.noise.has_gaussian)
        bins, size, slots = self._shifted, masses.size, int(counts.sum())
        first, (settings, tables) = self._walkers.with_masses(masses), self._settings_and_tables()
        after, homes = first.followers(size, slots, REPLICATES), np.repeat(np.tile(np.arange(size), 2), counts.ravel())
        kinds, cuts = weighted.OUTLETS + len(self.outlets.landings), self.outlets.cuts - self._machine.origin
        flows, arrivals, sums, growth = (
            np.zeros((REPLICATES, *shape, size)) for shape in ((2, size), (), (kinds,), (2,))
        )

        def work(group: range, rounds: tuple[int, int]) -> int:
            crowd = crowd_of(bins.left, bins.inverse_widths, counts, first.homes.shape[1])
            job, before = self._machine.job(None, stop, tables), first.followers(size, slots, 1)
            job.buffer[list(settings)], spare = list(settings.values()), before.states[0].copy()
            unread = weighted.Ledger(
                cuts, self.outlets.is_outside, np.zeros((2, size, size)), np.zeros(size), np.zeros((kinds, slots))
            )

            def advanced(old: Walkers, new: Walkers, ledger: weighted.Ledger, key: Any, rounds: int) -> bool:
                status = weighted.run(job._replace(key=key), crowd, ledger, points, *old, *new, spare, rounds)
                self._machine.check(status, job)
                return status == at.FINISHED and rounds > 0

            for number in group:
                ledger = unread._replace(flows=flows[number], arrivals=arrivals[number], sums=np.zeros((kinds, slots)))
                if not (
                    advanced(first.of(number), before.of(0), unread, keys[number, 0], rounds[0])
                    and advanced(before.of(0), after.of(number), ledger, keys[number, 1], rounds[1])
                ):
                    break
                sums[number], growth[number] = by_bin(homes, ledger.sums, size), -before.moments(bins)[0]
            return len(group) * slots * sum(rounds)

        if self._runs == 1:
            work(range(1), (0, 0))  # compiles here, where Ctrl-C can interrupt it
        each = int(np.clip(_GROUP_STEPS / (slots * sum(rounds)), 1, math.ceil(REPLICATES / threads)))
        groups = (range(REPLICATES)[number : number + each] for number in range(0, REPLICATES, each))
        for steps in runner.on_threads(partial(work, rounds=rounds), groups, threads, stop):
            advance(steps)
        self._walkers, samples = after, np.tile(counts * float(rounds[1]), (REPLICATES, 1, 1))
        rest = sums[:, weighted.OUTLETS :], flows, arrivals, growth + after.moments(bins), samples
        return Tallies._make([*sums[:, : weighted.OUTLETS].swapaxes(0, 1), *rest])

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
