"""Tables of the rate at which a law's jumps pass each length, from which walkers take their chances of leaving.

Each is a lower bound, and nearly the rate itself wherever that is smooth. The jumps that it leaves out are drawn.
"""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from levymc.checks import Floats
from levymc.model.laws import JumpLaw
from levymc.simulator.jumps.registry import measure_of
from levymc.simulator.jumps.tabulated import Tabulated
from levymc.simulator.jumps.tails import Tail

PER_OCTAVE = 32
OCTAVES = 24  # to each side of the unit
CELLS = 2 * OCTAVES * PER_OCTAVE
SIZE = 4 * CELLS
_NEVER = -1100.0  # the logarithm that stands for 0


@lru_cache(maxsize=16)
def passing_rates(law: JumpLaw, unit: float) -> Floats:
    """For the left and the right, and each cell in log2 of the length: log2 of the rate at its two ends."""
    table = np.full((2, CELLS, 2), _NEVER)
    for direction, tail in cast(Tabulated, measure_of(law)).tails.items():
        table[int(direction > 0), :-1] = _chords(tail, math.log(unit) - OCTAVES * math.log(2))[:-1]
    return table.ravel()


def _chords(tail: Tail, first: float) -> Floats:
    """Each is lowered until it is below the tail, at the tail's own edges and at some more points."""
    spacing = math.log(2) / PER_OCTAVE
    own = (tail.logs - first) / spacing
    places = np.union1d(np.arange(0, CELLS + 0.1, 0.25), own[(own > 0) & (own < CELLS)])
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log2(tail.rate_beyond(first + spacing * places)), _NEVER)
    edges = np.searchsorted(places, np.arange(CELLS + 1))
    excess = np.maximum.reduceat(np.interp(places, places[edges], logs[edges]) - logs, edges[:-1])
    return np.asarray(np.column_stack([logs[edges[:-1]], logs[edges[1:]]]) - 1.1 * excess[:, None])
