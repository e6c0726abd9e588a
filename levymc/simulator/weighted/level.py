"""Independent weighted ensembles at one step size: how large they are, how long they run, and what they say."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.model.regions.region import Target
from levymc.simulator.ensembles.level import RANGE, EnsembleLevel, Replicates
from levymc.simulator.jumps.distribution import TABLE_ERROR
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import RETURNING
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.weighted import lattices
from levymc.simulator.weighted.bins import bins_for
from levymc.simulator.weighted.chain import Aim, Stay, solved
from levymc.simulator.weighted.memoryless import Memoryless, Until
from levymc.simulator.weighted.outlets import outlets_for
from levymc.simulator.weighted.rounds import Rounds, Tallies
from levymc.simulator.weighted.walkers import Counts, Walkers

# The bins follow the features that steps this many times shorter than the first would follow.
_FINER = 16
# Replicates share their set-up, on one thread, while they take fewer steps than this together.
_GROUP_STEPS = 2e6
# A run of fewer steps is over too soon to be worth a thread.
_BRIEF = 2e5
_ROUND_COST = 5.0  # measured, in the steps of a plain path: a walker's round
_RUN_COST = 5e5  # a run's overhead
_PAIR_COST = 150.0  # that for each pair of bins
_FEWEST = np.array([[8], [2]])  # of each kind in any bin
# Measured: the most growth of the work in one go, and the power of it that is best spent on walkers. Leaps begin with
# larger errors, since only a step's longest is on the lattice.
_SMOOTH, _SAMPLED = (8.0, 0.7), (10.0, 0.9)
# More rounds lessen the errors more slowly than more walkers do. Measured: up to this growth, they are the cheaper way.
_MOST_LENGTHENED = 4.0
_MOST_WALKERS = 2**16  # past this many in all, only the rounds grow
# Measured: for the same importance, scouts err this much more than ordinary walkers, whose outcomes are smooth.
_ROUGHNESS = np.array([[1.0], [30.0]])
# A run has this many rounds, times its length, over the fraction. An eighth as many again come first, untallied.
_ROUNDS = 0.4
_FEWEST_ROUNDS = 10
# Each value is corrected for its transient, and may be wrong by this share of that. Measured: a fifth to a half.
_TRANSIENT_LEFT = 0.5


class Size(NamedTuple):
    """Of the first runs. `is_rough` says that they are too small for fine bins to pay."""

    replicates: int
    walkers: int  # a bin, on average
    is_rough: bool


class _Done(NamedTuple):
    """A run that more rounds may add to."""

    counts: Counts
    work: float  # for which those were chosen
    length: float
    work_a_round: float
    rounds: int  # that are in its tallies
    tallies: Tallies


class WeightedLevel(EnsembleLevel):
    """The replicates share their bins and the number of walkers in each, and no random numbers. Each run sets the bins'
    masses for the next, and shares out the walkers.
    """

    name, is_cumulative, error_power = "population", False, 0.8
    variances: Floats  # of one plain path's values
    path_steps: float  # that it would take
    _done: _Done | None = None  # the last run
    _kept: _Done | None = None  # the same, if the next is to add to it

    def __init__(self, run: Run, aims: Sequence[Aim | Until], stepper: Adaptive, seed: seeds.Seed, size: Size) -> None:
        self._horizon, run = run.t_max, replace(run, t_max=math.inf)
        self.spec, self.stepper, self._seed, self._size, self._runs = run, stepper, seed, size, 0
        self._axis = axis = run.walled or run.process.axis
        given: Any = aims
        self._law = Memoryless(given, run.lost, RETURNING) if any(isinstance(each, Until) for each in aims) else None
        self._aims = aims = self._law.totals if self._law else given
        self.most_growth, self._in_walkers = _SAMPLED if axis.other_jumps else _SMOOTH
        self._machine, self._work, self.unseen = stepper.machine(run), 1.0, TABLE_ERROR
        lengths, origin = search(run).limit(stepper.fraction / _FINER).lengths, self._machine.origin
        marks = np.array([each.high for each in aims if isinstance(each, Stay)])
        self.bins = bins_for(run, lengths, stepper.resolution_for(axis), origin, marks, is_rough=size.is_rough)
        self.may_move = bool(marks.size)  # a share feels weight that is astray within the bins at first hand
        self._outlets = outlets_for(axis, [each for each in aims if isinstance(each, Target)], self.bins.middles, marks)
        self._shifted = self.bins.from_origin(origin)
        # The walkers begin in every bin alike, so that even the first run knows the way out.
        self._walkers = Walkers.one_to_a_bin(self._shifted, self._size.replicates)
        self.masses = np.ones(self.bins.left.size)  # the steps that a path takes in each bin
        self._shares = self._shares_for(np.outer([1, 0], self.masses))

    def refined(self, factor: int, seed: seeds.Seed) -> Self:
        """Steps grow more numerous everywhere but at the start. Its first run is short, yet keeps the masses sound."""
        finer = copy(self)
        del finer.last
        finer.stepper, finer._seed, finer._work = self.stepper.refined(factor), seed, max(self._work / 4, 1)
        finer._machine, finer._walkers = finer.stepper.machine(self.spec), self._walkers.refined(factor, self._shifted)
        finer.masses, finer._done = np.append(1, self.masses[1:] * factor), None
        return finer

    def enlarge(self, factor: float, *, may_keep: bool = False) -> None:
        self._work, done = self._work * factor, self._done
        if may_keep and done and self.length == done.length:
            self._kept = done if self._work <= _MOST_LENGTHENED * done.work else None

    @property
    def _growth(self) -> float:
        """In walkers, which make the lattices finer. The rest goes into rounds, so that a run's ends matter less."""
        return min(self._work**self._in_walkers, _MOST_WALKERS / self._size.walkers / self.masses.size)

    @property
    def _rounds(self) -> tuple[int, int]:
        """Those of the next run that are not tallied, and those that are."""
        if self._kept:
            return 0, math.ceil(max(self._work / self._kept.work_a_round - self._kept.rounds, self._kept.rounds / 8))
        rounds = max(_ROUNDS * self.length / self.stepper.fraction, _FEWEST_ROUNDS) * self._work / self._growth
        return math.ceil(rounds / 8), math.ceil(rounds)

    def _shares_for(self, importance: Floats) -> Floats:
        """A lattice of m has a variance of about 1/m², so the best m goes as the importance to the power 2/3."""
        shares = (importance * _ROUGHNESS)[: 1 + self._axis.has_jumps] ** (2 / 3)
        return np.asarray(shares / shares.sum())

    @property
    def _counts(self) -> Counts:
        """Of the walkers of each kind in each bin. Without jumps, there are no scouts."""
        if self._kept:
            return self._kept.counts
        counts, kinds = np.zeros((2, self.masses.size), np.int64), len(self._shares)
        wanted = self._size.walkers * self.masses.size * self._growth * self._shares
        counts[:kinds] = lattices.nearest_sizes(np.maximum(wanted, _FEWEST[:kinds]))
        return counts

    @property
    def steps(self) -> int:
        return int(self._counts.sum()) * sum(self._rounds) * self._size.replicates

    @property
    def cost(self) -> float:
        return _ROUND_COST * self.steps + _RUN_COST + _PAIR_COST * self.masses.size**2

    def run(self, goals_at: Callable[[Floats], Floats], threads: int, advance: progress.Advance) -> None:
        found, occupation = solved(self._tallies(threads, advance), self.bins, self._outlets, self._aims)
        found = self._law.solved(found, occupation) if self._law else found
        # A quantity whose chain overflowed counts as 0, and as not reached.
        is_finite = np.array([all(np.isfinite(part[row]).all() for part in found) for row in range(len(found.values))])
        is_finite &= (np.abs(found.values) < RANGE[1]).all(axis=1)
        for part in found:
            part[~is_finite] = 0.0
        goals = goals_at(estimates := np.abs(found.values.mean(axis=1)))
        is_reached = is_finite & (found.guessed <= np.maximum(estimates / 2, goals / 10))
        goals = np.where(is_reached & (goals > RANGE[0]), goals, math.inf)
        self.masses, self.variances = np.clip(np.nan_to_num(occupation.visits), *RANGE), found.variances
        lifetime = max(float(occupation.times.sum()), RANGE[0])
        self.path_steps = float(self.masses.sum()) * min(1.0, self._horizon / lifetime)
        if (importance := (found.importance / goals[:, None, None]).max(axis=0)).any():
            self._shares = self._shares_for(importance)
        transients, imbalances = found.transients * _TRANSIENT_LEFT, found.imbalances * self.bins.doubt
        grain = found.grain + found.guessed
        self.last = Replicates(found.values, transients, imbalances, grain, found.lasting, is_reached, goals)

    def _tallies(self, threads: int, advance: progress.Advance) -> Tallies:
        self._runs += 1
        keys, rounds = seeds.keys(seeds.child(self._seed, self._runs), (self._size.replicates, 2)), self._rounds
        first = self._walkers.with_masses(self.masses)
        counts, steps = self._counts, self.steps / self._size.replicates
        run = Rounds(self._machine, self._shifted, self._outlets, counts, first, keys)
        if steps * self._size.replicates < _BRIEF:
            advance(run.tally(range(self._size.replicates), rounds) * steps)
        else:
            if self._runs == 1:
                run.tally(range(1), (0, 0))  # compiles here, where Ctrl-C can interrupt it
            each = int(np.clip(_GROUP_STEPS / steps, 1, math.ceil(self._size.replicates / threads)))
            groups = (
                range(self._size.replicates)[number : number + each] for number in range(0, self._size.replicates, each)
            )
            for count in runner.on_threads(partial(run.tally, rounds=rounds), groups, threads, run.stop):
                advance(count * steps)
        self._walkers, tallies = run.last, run.tallies(rounds[1])
        if kept := self._kept:
            tallies = Tallies._make(map(np.add, kept.tallies, tallies))
            self._done, self._kept = kept._replace(rounds=kept.rounds + rounds[1], tallies=tallies), None
        elif not self.may_move:  # or its estimates are watched from one run to the next, which must then stay apart
            self._done = _Done(counts, self._work, self.length, self._work / rounds[1], rounds[1], tallies)
        return tallies
