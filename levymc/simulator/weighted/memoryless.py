"""The law of the time, where exits are so rare that paths forget their start long before they leave.

Let m(x) be the mean time that is left from x. If that is about the same wherever paths spend their time, survival falls
exponentially at the rate 1/m, and so every row up to a time follows from the chain's totals. The mean deviation w of
m(x) over that time, as a share of m, says how nearly. Survival is off by about `w m / t` at most, and its integral by
`w m`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from levymc.checks import Floats
from levymc.model.regions.region import Target
from levymc.simulator.weighted.chain import Occupation, Solution

_SAFETY = 2.0  # the factor on those bounds, since bins hide some of the deviation
# What paths do before they have forgotten the start comes from the pooled chain, which may be wrong by this share.
_EARLY_DOUBT = 0.25


class Until(NamedTuple):
    """The mean of a `power` of `min(tau, t)`; or with no power, the chance of landing in the `target` by t, or else of
    not having left."""

    t: float
    power: int
    target: Target | None


class Memoryless:
    """Some `aims`, from the `totals` that a chain can give. A path that lands in `lost` counts as one that never
    leaves, though it may come back with the chance `returning`."""

    def __init__(self, aims: Sequence[Until | Target | None], lost: Target | None, returning: float) -> None:
        self._aims, self._has_lost, self._returning = aims, lost is not None, returning
        targets = (aim.target if isinstance(aim, Until) else aim for aim in aims)
        self.totals = [*dict.fromkeys([None, *targets, lost])]

    @np.errstate(all="ignore")
    def solved(self, found: Solution, occupation: Occupation) -> Solution:
        """From the solution for the totals. Errors pass through to first order."""
        means, shares = found.values.mean(axis=1), occupation.times / occupation.times.sum()
        units = np.append(means[0], np.ones(means.size - 1))
        shifts = (occupation.offsets * shares).sum(axis=1) / units
        spreads = (np.abs(occupation.offsets / units[:, None] - shifts[:, None]) * shares).sum(axis=1)
        values, steps = self._values(means, shifts), 1e-4 * units
        ahead, behind = ([self._values(means + sign * step, shifts) for step in np.diag(steps)] for sign in (1, -1))
        slopes = (np.transpose(ahead) - np.transpose(behind)) / (2 * steps)
        doubts, variances = np.transpose([self._doubt(aim, means, shifts, spreads) for aim in self._aims])

        def through(part: Floats, factors: Floats = np.abs(slopes)) -> Floats:  # noqa: B008
            return np.asarray(np.einsum("aq,q...->a...", factors, part))

        return Solution(
            values[:, None] + through(found.values - means[:, None], slopes),
            through(found.transients, slopes),
            through(found.imbalances),
            through(found.grain),
            through(found.guessed),
            np.where([isinstance(aim, Until) for aim in self._aims], variances, through(found.variances)),
            through(found.importance),
            doubts + _EARLY_DOUBT * np.abs(values - self._values(means, 0 * shifts)),
        )

    def _values(self, means: Floats, shifts: Floats) -> Floats:
        """The totals from where paths spend their time differ from these by the `shifts`: the first by that factor."""
        return np.array(
            [
                self._value(aim, means, shifts) if isinstance(aim, Until) else means[self.totals.index(aim)]
                for aim in self._aims
            ]
        )

    def _value(self, aim: Until, means: Floats, shifts: Floats) -> float:
        life = means[0] * (1 + shifts[0])
        inside, ended = np.array([np.exp(-aim.t / life), shifts[0] - np.expm1(-aim.t / life)]) / (1 + shifts[0])
        landed = means * ended - shifts * inside
        if not aim.power:
            return float(landed[self.totals.index(aim.target)] if aim.target else inside + landed[-1] * self._has_lost)
        moment = math.factorial(aim.power) * means[0] * life ** (aim.power - 1) * gammainc(aim.power, aim.t / life)
        return float((1 - means[-1] - shifts[-1]) * moment + means[-1] * aim.t**aim.power if self._has_lost else moment)

    def _doubt(self, aim: Until | Target | None, means: Floats, shifts: Floats, spreads: Floats) -> tuple[float, float]:
        """A bound on the error of that value; and roughly, the variance of one plain path's."""
        if not isinstance(aim, Until):
            return 0.0, 0.0
        life, value = means[0] * (1 + shifts[0]), self._value(aim, means, shifts)
        spread, returning = spreads[0] / (1 + shifts[0]), self._returning * means[-1] * self._has_lost
        if aim.target:
            row = self.totals.index(aim.target)
            spread = spread * (means[row] + shifts[row]) + spreads[row]
        else:
            spread += spreads[-1] * self._has_lost
        if not aim.power:
            return _SAFETY * spread * life / aim.t + returning, value * (1 - value)
        doubt = _SAFETY * spread * life * (4 * min(aim.t, life)) ** (aim.power - 1)
        variance = value * value * min(aim.t / life, 1) * (math.comb(2 * aim.power, aim.power) - 1)
        return doubt + (returning and returning * aim.t**aim.power), variance
