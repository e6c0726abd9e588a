"""Any law but the stable one, as the rate and the moments of its jumps on each side of a cut."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.densities import DensityLaw
from levymc.model.laws import FixedSize, JumpLaw
from levymc.simulator.jumps.measure import Measure
from levymc.simulator.jumps.tails import GRID, Tail

LENGTHS = np.exp(GRID)
_TILTS = np.geomspace(1e-12, 1e12, 400)


class Cut(NamedTuple):
    """For each of the `LENGTHS`: the rates of the longer jumps, and the cumulants of the shorter ones in a unit of
    time.

    Their `mean` is compensated, and `plain_mean` is not.
    """

    leftwards: Floats
    rightwards: Floats
    mean: Floats
    variance: Floats
    third: Floats
    plain_mean: Floats
    fourth: Floats


class Tabulated(Measure):
    """A jump to one point counts as longer than any length."""

    speedup = 1.0

    def __init__(self, law: JumpLaw) -> None:
        self.law, self.tails = (
            law,
            {side.direction: Tail(side) for side in law.sides} if isinstance(law, DensityLaw) else {},
        )
        parts = np.zeros((len(Cut._fields), GRID.size))
        for direction, tail in self.tails.items():
            parts[int(direction > 0)] = tail.on_grid(tail.beyond)
            with np.errstate(invalid="ignore", over="ignore"):  # a plain mean may diverge on both sides
                odd = direction * np.array([tail.mean_below(law.compensated_within), tail.below(3), tail.below(1)])
                parts[[2, 4, 5]] += odd
                parts[[3, 6]] += tail.below(2), tail.below(4)
        if isinstance(law, FixedSize):
            size, is_short = law.size, abs(law.size) < LENGTHS
            parts[int(size > 0)], parts[2:] = ~is_short, np.outer(np.power(size, [1, 2, 3, 1, 4]), is_short)
            parts[2] -= size * (abs(size) < law.compensated_within)
        elif not self.tails:
            parts[1] = 1.0
        self.cut = Cut(*parts)
        self.longer = self.cut.leftwards + self.cut.rightwards
        self._rates = self.longer + self.cut.variance / LENGTHS**2 + np.abs(self.cut.mean) / LENGTHS

    def rate(self, length: Any) -> Any:
        return np.interp(np.log(length), GRID, self._rates)

    def beyond(self, length: Floats) -> Floats:
        return np.asarray(np.interp(np.log(length), GRID, self.longer)) * bool(self._atoms[0].size)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """Sizes and rates that stand for the law."""
        if isinstance(self.law, FixedSize):
            return np.array([self.law.size]), np.ones(1)
        parts = [np.array([direction * tail.atoms[0], tail.atoms[1]]) for direction, tail in self.tails.items()]
        sizes, rates = np.hstack([np.empty((2, 0)), *parts])
        return sizes, rates

    def speeds(self, direction: int) -> tuple[Floats, Floats]:
        """Some tilts; and for each, `log E exp(tilt direction L_1) / tilt`, which is the speed of the drift against
        which the jumps thin paths out at that tilt. A heavy tail makes it infinite."""
        return _TILTS, self._speeds[int(direction > 0)]

    @cached_property
    def _speeds(self) -> Floats:
        (sizes, rates), found = self._atoms, []
        cut = np.minimum(np.searchsorted(LENGTHS, 1 / _TILTS), GRID.size - 1)
        for direction in (-1, 1):
            z = direction * np.outer(_TILTS, sizes)
            rest = np.expm1(np.minimum(z, 600)) - z * (np.abs(sizes) < LENGTHS[cut, None])
            with np.errstate(over="ignore"):
                speeds = np.where(np.abs(z) < 1e-5, z * z / 2, rest) @ rates / _TILTS + direction * self.cut.mean[cut]
            is_light = self.law.fall_towards(direction) == math.inf and sizes.size
            found.append(np.maximum.accumulate(speeds) if is_light else np.full(_TILTS.size, math.inf))
        return np.array(found)

    def climb(self, slowness: Floats, direction: int) -> Floats | float:
        tilts, speeds = self.speeds(direction)
        if speeds[0] == math.inf:  # then it is the long jumps that count
            return 0.0
        return np.asarray(1 / tilts[np.maximum(np.searchsorted(speeds, 1 / slowness) - 1, 0)])

    def reach(self, time: Any) -> Any:
        return np.exp(np.interp(-np.log(time), np.log(np.minimum.accumulate(self._rates) + 1e-300)[::-1], GRID[::-1]))

    def balance(self, slowness: Floats) -> Floats | float:
        return np.minimum(self.climb(slowness, -1), self.climb(slowness, 1))
