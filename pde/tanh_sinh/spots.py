"""Spots that the grid should crowd, and the coordinate phi in which they are sought."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.domain import Interval, clipped_inside

MAX_SPOTS = 32
# The least width, in the coordinate phi. A jump in a coefficient leaves an error of about a tenth of it.
FINEST = 1e-10
# Features wider than this are left to plain refinement.
WIDEST = 0.03

Along = Callable[[Floats], Floats]


class Spot(NamedTuple):
    """A point that the grid should crowd, down to a `width`. Both are in the coordinate phi."""

    place: float
    width: float
    # Whether the solution still changes, on its own scale, within the least width.
    is_unresolved: bool = False


def position(interval: Interval, phi: Floats) -> Floats:
    """`x = m + r tanh(phi)`, measured from the nearer wall, and strictly inside."""
    a, b = interval
    distance = (b - a) / (1 + np.exp(2 * np.abs(phi)))
    return clipped_inside(interval, np.where(phi < 0, a + distance, b - distance))


def samples(count: int) -> tuple[Floats, Floats]:
    """Points spread as the grid's nodes are, to 1e-9 from the walls: their t and their phi."""
    t = np.linspace(-2.6, 2.6, count + 1)
    return t, np.pi / 2 * np.sinh(t)
