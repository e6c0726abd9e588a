"""One run of the replicates through the kernel, and what it tallies."""

import math
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.laws import IsotropicLaw, StableLaw
from levymc.simulator.jumps.chords import slopes, squared_lengths
from levymc.simulator.jumps.distribution import distribution_of, normal_sizes
from levymc.simulator.jumps.registry import measure_of
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.machine import Machine
from levymc.simulator.weighted import lattices
from levymc.simulator.weighted.bins import Bins, to_nearest_wall
from levymc.simulator.weighted.bodies import bodies
from levymc.simulator.weighted.outlets import Outlets
from levymc.simulator.weighted.passing import passing_rates
from levymc.simulator.weighted.stepping import kernel, leaping, stages
from levymc.simulator.weighted.stepping.resampling import SCOUT, crowd_of
from levymc.simulator.weighted.walkers import Counts, Walkers, by_bin

_ACROSS = 0.01  # the stable tail's constant is more than this, unless alpha is all but 2


class Tallies(NamedTuple):
    """Of one run. Each is by replicate, and last by bin. A share is how far along its bin a walker is, from 0 to 1."""

    masses: Floats  # all the weight that took a step from there
    departures: Floats  # that, times its share
    times: Floats  # that, times the step's duration
    crossings: Floats  # that, times the chance that a step so long would end in the next bin
    spreads: Floats  # that again, times the step's length in bins, up to 1
    strays: Floats  # the weight, times how far it went by the noise that no lattice evens out. Its mean is 0
    exits: Floats  # by outlet
    scouted: Floats  # the part of those that scouts found
    below: Floats  # by mark: the weight times the time that it spent below that
    flows: Floats  # by kind of walker, and the bins from which and to which the weight went
    arrivals: Floats  # the weight that arrived, times its share
    growth: Floats  # how the weight changed over the run; and how weight times share did
    samples: Floats  # the steps, by kind of walker


class Rounds:
    """From the `first` walkers to the `last`. Threads may share it, each with replicates of its own.

    Each replicate has two `keys`: for its rounds that are not tallied, and for those that are.
    """

    def __init__(
        self, machine: Machine, bins: Bins, outlets: Outlets, counts: Counts, first: Walkers, keys: Any
    ) -> None:
        self._machine, self._bins, self._outlets, self._counts = machine, bins, outlets, counts
        self._first, self._keys, axis = first, keys, outlets.axis
        size, kinds = bins.left.size, kernel.OUTLETS + len(outlets.landings) + outlets.marks.size
        has_second = not all(law.is_finite or type(law) is StableLaw for law, _ in axis.jumps)
        self._points = lattices.points_for(counts, min(axis.has_jumps + axis.has_diffusion + has_second, 2))
        reach = to_nearest_wall(axis, machine.spec.x0) / (machine.spec.process.axis.region.widest / 2)
        self._settings, tables = {stages.START_REACH: math.log2(reach), stages.TABLES: machine.size}, [normal_sizes()]
        for law in (law for law, _ in axis.jumps if isinstance(law, StableLaw)):
            centre, below, above = squared_lengths(law) if isinstance(law, IsotropicLaw) else distribution_of(law)
            self._settings |= {
                stages.ACROSS: _ACROSS * measure_of(law).rate(float(bins.right.max() - bins.left.min())),
                stages.LAW_CENTRE: centre,
                stages.SHARE_BELOW: below.share,
                stages.SHARE_ABOVE: above.share,
            }
            tables += [below.tails, above.tails, below.sizes, above.sizes]
            tables += [slopes(axis.dimensions)] if axis.dimensions > 1 else []
        unit, ends = axis.region.widest / 2, np.array([-math.inf, *outlets.cuts, math.inf]) - machine.origin
        self._settings |= {
            leaping.PASSING: machine.size + sum(map(len, tables)),
            leaping.LOG_UNIT: math.log2(unit),
            leaping.LOW_CUT: ends[int(outlets.is_outside[0])],
            leaping.HIGH_CUT: ends[-1 - int(outlets.is_outside[-1])],
        }
        tables += [each for law, _ in axis.other_jumps for each in (passing_rates(law, unit), bodies(law))]
        self._tables = np.concatenate(tables)
        self._leaps = axis.dimensions > 1 or not axis.is_stable or None
        self.last, self.stop = first.followers(size, int(counts.sum()), len(keys)), np.zeros(1, dtype=np.bool_)
        self._flows, self._arrivals, self._sums, self._growth = (
            np.zeros((len(keys), *shape, size)) for shape in ((2, size), (), (kinds, 2), (2,))
        )

    def tally(self, group: range, rounds: tuple[int, int]) -> int:
        """Run these replicates, and count them. With no rounds, that only compiles the kernel.

        The untallied rounds may be none if the first walkers are the last of a run with the same counts.
        """
        machine, bins, outlets, (_, kinds, _, size) = self._machine, self._bins, self._outlets, self._sums.shape
        crowd = crowd_of(bins.left, bins.inverse_widths, self._counts, self._first.homes.shape[1])
        job, slots = machine.job(None, self.stop, self._tables), crowd.homes.size
        job.buffer[list(self._settings)] = list(self._settings.values())
        own, sums = slice(group.start, group.stop), np.zeros((len(group) + 1, kinds, slots))
        settled = self._first.followers(size, slots, len(group)) if rounds[0] else self._first.of(own)
        spare, cuts, marks = (
            self.last.states[group.start].copy(),
            *(each - machine.origin for each in (outlets.cuts, outlets.marks)),
        )
        unread = kernel.Ledger(cuts, outlets.is_outside, marks, np.zeros((2, size, size)), np.zeros(size), sums[-1])

        def advanced(old: Walkers, new: Walkers, ledger: kernel.Ledger, key: Any, count: int) -> bool:
            status = kernel.run(
                job._replace(key=key), crowd, ledger, self._points, tuple(old), tuple(new), spare, count, self._leaps
            )
            machine.check(status, job)
            return status == at.FINISHED and count > 0

        for index, number in enumerate(group):
            ledger = unread._replace(flows=self._flows[number], arrivals=self._arrivals[number], sums=sums[index])
            start, keys = settled.of(index), self._keys[number]
            has_settled = not rounds[0] or advanced(self._first.of(number), start, unread, keys[0], rounds[0])
            if not (has_settled and advanced(start, self.last.of(number), ledger, keys[1], rounds[1])):
                return 0
        owners = np.arange(2 * size).repeat(self._counts.ravel())  # each slot's kind and bin
        self._sums[own] = by_bin(owners, sums[:-1].reshape(-1, slots), 2 * size).reshape(-1, kinds, 2, size)
        self._growth[own] = self.last.of(own).moments(bins) - settled.moments(bins)
        return len(group)

    def tallies(self, rounds: int) -> Tallies:
        """Once every replicate has been tallied for so many rounds."""
        sums, samples = self._sums.sum(axis=2), np.tile(self._counts * float(rounds), (len(self._keys), 1, 1))
        outlets = slice(kernel.OUTLETS, kernel.OUTLETS + len(self._outlets.landings))
        exits = sums[:, outlets], self._sums[:, outlets, SCOUT]
        rest = *exits, sums[:, outlets.stop :], self._flows, self._arrivals, self._growth, samples
        return Tallies._make([*sums[:, : kernel.OUTLETS].swapaxes(0, 1), *rest])
