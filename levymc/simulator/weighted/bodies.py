"""Tables of the body of a step's increment, for a law that has infinitely many jumps.

A lattice is far better with one noise than with two, and with no gap in the integrand. So in a step with no long jump,
the point that would have given one gives the stand-in for the short ones. That is Johnson's S_U transform (Biometrika
36, 1949, 149) of a trimmed normal variate, with their first four cumulants. It ends about where the long jumps begin.
"""

from functools import lru_cache
from typing import cast

import numpy as np
from scipy.special import ndtri, roots_legendre

from levymc.checks import Floats
from levymc.model.laws import JumpLaw
from levymc.simulator.jumps.registry import measure_of
from levymc.simulator.jumps.tabulated import LENGTHS, Tabulated
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.leap_tables import cuts_of, is_one_way

# There is a row for each product of a rate and a step, as `leaps` has one for each rate. It gives the CUT's entry, and
# the chance that is TRIMMED from each tail of the normal variate z. The body has the mean 0 and the variance 1, and is
# `CONSTANT + RISING exp(GROWTH z) - FALLING exp(-GROWTH z)`. For jumps that go one way, all but the first are 0.
CUT, TRIMMED, GROWTH, CONSTANT, RISING, FALLING, COLUMNS = range(7)
_TIMES = 2 ** ((leaps.MIDDLE_CUT - 0.5 - np.arange(2 * leaps.MIDDLE_CUT + 1)) / leaps.CUTS_PER_OCTAVE)
SIZE = _TIMES.size * COLUMNS
_DEVIATIONS = 3.2  # of the stand-in, within the cut. A shorter cut leaves more steps with two noises
_COUNTS = (0.005, 0.3)  # but a step expects between these many long jumps, to the side that has more
_GROWTHS = (0.01, 4.0)
_NODES, _WEIGHTS = roots_legendre(20)
_ITERATIONS = 12


@lru_cache(maxsize=16)
def bodies(law: JumpLaw) -> Floats:
    cuts, table = cuts_of(law), np.zeros((COLUMNS, _TIMES.size))
    rates = np.maximum(cuts[:, leaps.RIGHTWARDS], cuts[:, leaps.LONG] - cuts[:, leaps.RIGHTWARDS])
    with np.errstate(all="ignore"):
        counts = np.fmin(rates * (cuts[:, leaps.LENGTH] / cuts[:, leaps.DEVIATION] / _DEVIATIONS) ** 2, _COUNTS[1])
        longest = np.maximum(counts, _COUNTS[is_one_way(law)]) / rates  # the time for which each cut serves
    chosen = np.searchsorted(-np.maximum.accumulate(longest[::-1])[::-1], -_TIMES, "right") - 1
    chosen = np.maximum(chosen, 2 * leaps.RISE)
    table[CUT] = leaps.HEADER + chosen * leaps.COLUMNS
    if not (law.is_finite or is_one_way(law)):
        table[TRIMMED] = np.clip(_TIMES * rates[chosen], *_COUNTS)
        table[GROWTH:] = _fitted(table[TRIMMED], *_shapes(law, cuts[chosen]))
    return table.T.ravel()


def _shapes(law: JumpLaw, cuts: Floats) -> tuple[Floats, Floats]:
    """The skewness and the kurtosis of the sum of the short jumps. The second makes up for the steps with a long jump,
    whose stand-in has a kurtosis of 1.5."""
    fourths = cast(Tabulated, measure_of(law)).cut.fourth[np.searchsorted(LENGTHS, cuts[:, leaps.LENGTH])]
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(fourths / cuts[:, leaps.DEVIATION] ** 4 / _TIMES, posinf=0)
        some = -np.expm1(-np.minimum(_TIMES * cuts[:, leaps.LONG], 1))
        return 3 * cuts[:, leaps.LEAN] / np.sqrt(_TIMES), (3 + excess - 1.5 * some) / (1 - some)


def _fitted(trimmed: Floats, skewness: Floats, kurtosis: Floats) -> Floats:
    """The last four columns. The mean and the variance are exact, and the rest is as near as a body can come."""
    z = np.outer(-ndtri(trimmed), _NODES)
    weights = _WEIGHTS * np.exp(-z * z / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    growth, lean = np.ones(trimmed.size), np.zeros(trimmed.size)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.einsum("rn,rn->r", values, weights))

    for last in range(_ITERATIONS, -1, -1):
        rising = np.exp(growth[:, None] * z)
        odd, even = rising - 1 / rising, rising + 1 / rising - (centre := 2 * mean(rising))[:, None]
        squares = (body := odd + lean[:, None] * even) ** 2
        variance = mean(squares)
        if last:  # each follows its own condition, to first order
            lean = np.clip(lean + (skewness * variance**1.5 - mean(squares * body)) / (3 * mean(squares * even)), -1, 1)
            growth = np.clip(growth * (kurtosis * variance**2 / mean(squares * squares)) ** 0.7, *_GROWTHS)
    return np.array([growth, *np.array([-lean * centre, 1 + lean, 1 - lean]) / np.sqrt(variance)])
