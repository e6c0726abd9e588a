"""One population between runs. Places are measured from the machine's origin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.simulator.kernel.schemes.resampling import BEFORE, COLUMNS, DT, WEIGHT, X
from levymc.simulator.population.bins import Bins

Counts = NDArray[np.int64]

# The weight of the walker that keeps a bin from being empty, as a share of the bin's.
_FAINT = 1e-12


class Walkers(NamedTuple):
    """The first are one to a bin, and never move. That of bin 0 feeds the start with a weight of 1 in every round."""

    states: Floats
    homes: Counts

    @classmethod
    def one_to_a_bin(cls, bins: Bins) -> "Walkers":
        states = np.zeros((bins.left.size, COLUMNS))
        # Not quite in the middle, which may be a round number at which a formula is 0/0.
        states[:, X] = states[:, BEFORE] = bins.left + 0.4871 * bins.widths
        states[:, WEIGHT] = 1.0
        return cls(states, np.arange(len(states)))

    def with_masses(self, masses: Floats) -> "Walkers":
        states, size = self.states.copy(), masses.size
        states[:, WEIGHT] /= np.bincount(self.homes, states[:, WEIGHT])[self.homes]
        states[:, WEIGHT] *= masses[self.homes]
        states[1:size, WEIGHT] = masses[1:] * (_FAINT if len(states) > size else 1)
        return Walkers(states, self.homes)

    def refined(self, factor: float, bins: Bins) -> "Walkers":
        """For steps this many times shorter.

        Where the drift rules, walkers lie a step apart. Each is drawn back along its last drift, to fill the gaps.
        """
        states, size = self.states.copy(), bins.left.size
        moved = states[size:]
        moved[:, X] += (moved[:, BEFORE] - moved[:, X]) * (np.arange(len(moved)) % factor / factor)
        moved[:, DT] /= factor
        return Walkers(states, np.append(self.homes[:size], np.searchsorted(bins.left[1:], moved[:, X], "right")))

    def moments(self, bins: Bins) -> Floats:
        """Each bin's weight, and its weight times how far along the bin that lies."""
        shares = (self.states[:, X] - bins.left[self.homes]) * bins.inverse_widths[self.homes]
        return np.array([np.bincount(self.homes, self.states[:, WEIGHT] * each) for each in (1, shares)])
