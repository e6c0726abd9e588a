"""The replicates' walkers between runs. Places are measured from the machine's origin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.simulator.weighted.bins import Bins
from levymc.simulator.weighted.stepping.resampling import BEFORE, COLUMNS, DT, WEIGHT, X

Counts = NDArray[np.int64]

# The weight of the walker that keeps a bin from being empty, as a share of the bin's.
_FAINT = 1e-12


class Walkers(NamedTuple):
    """Each array is by replicate, and then by walker.

    The first walkers are one to a bin, and never move. That of bin 0 feeds the start with a weight of 1 in every round.
    """

    states: Floats
    homes: Counts

    @classmethod
    def one_to_a_bin(cls, bins: Bins, replicates: int) -> "Walkers":
        states = np.zeros((replicates, bins.left.size, COLUMNS))
        # Not quite in the middle, which may be a round number at which a formula is 0/0.
        states[..., X] = states[..., BEFORE] = bins.left + 0.4871 * bins.widths
        states[..., WEIGHT] = 1.0
        return cls(states, np.tile(np.arange(bins.left.size), (replicates, 1)))

    def of(self, replicate: int | slice) -> "Walkers":
        """Those of some replicates; or of one, as the kernel takes them."""
        return Walkers(self.states[replicate], self.homes[replicate])

    def followers(self, size: int, slots: int, replicates: int) -> "Walkers":
        """Room for those that follow these, in so many bins and slots."""
        states = np.empty((replicates, size + slots, COLUMNS))
        states[:, :size] = self.states[0, :size]
        return Walkers(states, np.arange(size + slots)[None].repeat(replicates, axis=0))

    def with_masses(self, masses: Floats) -> "Walkers":
        states, size = self.states.copy(), masses.size
        weights = states[..., WEIGHT]
        weights /= np.take_along_axis(by_bin(self.homes, weights, size), self.homes, axis=1)
        weights *= masses[self.homes]
        weights[:, 1:size] = masses[1:] * (_FAINT if weights.shape[1] > size else 1)
        return Walkers(states, self.homes)

    def refined(self, factor: float, bins: Bins) -> "Walkers":
        """For steps this many times shorter.

        Where the drift rules, walkers lie a step apart. Each is drawn back along its last drift, to fill the gaps.
        """
        states, size = self.states.copy(), bins.left.size
        moved = states[:, size:]
        moved[..., X] += (moved[..., BEFORE] - moved[..., X]) * (np.arange(moved.shape[1]) % factor / factor)
        moved[..., DT] /= factor
        homes = np.searchsorted(bins.left[1:], moved[..., X], "right")
        return Walkers(states, np.hstack([self.homes[:, :size], homes]))

    def moments(self, bins: Bins) -> Floats:
        """For each replicate: each bin's weight, and its weight times how far along the bin that lies."""
        weights = self.states[..., WEIGHT]
        shares = (self.states[..., X] - bins.left[self.homes]) * bins.inverse_widths[self.homes]
        return np.stack([by_bin(self.homes, each, bins.left.size) for each in (weights, weights * shares)], axis=1)


def by_bin(homes: Counts, amounts: Floats, size: int) -> Floats:
    """For each row of amounts, the sum in each bin."""
    places = homes + size * np.arange(len(amounts))[:, None]
    return np.asarray(np.bincount(places.ravel(), amounts.ravel(), size * len(amounts)), float).reshape(-1, size)
