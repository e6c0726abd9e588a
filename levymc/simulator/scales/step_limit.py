"""How short the adaptive step must be, for the coefficients' sake."""

from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.regions.domain import Wall


class StepLimit(NamedTuple):
    stiffness: float  # added to the step rule's rate everywhere
    edges: Floats = np.empty(0)
    rates: Floats = np.empty(0)  # the least that the rate is, from each edge on
    holds: bool = False  # whether the drift holds paths where a noise jumps
    has_features: bool = False  # whether the coefficients, more than the walls, set the step
    wells: tuple[float, ...] = ()  # the places in which a path may then linger
    unseen: float = 0.0  # a bound on the relative bias from features too faint for this fraction
    lasting: tuple[float, str] = (0.0, "")  # one on that from what no fraction follows, and what that is
    lengths: Floats = np.empty((2, 0))  # the samples' places, and at each the length over which a coefficient changes
    has_steps: bool = False  # whether a noise changes abruptly
    avoided: tuple[Wall, ...] = ()  # the walls that no path gets to, which no step may therefore reach
