"""A law with any density: its scales, and what it acts like at a wall."""

import math
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.densities import DensityLaw
from levymc.model.regions.domain import Wall
from levymc.pde.jumps.integration import ProductIntegration
from levymc.pde.jumps.measure import LEAST_INDEX, Feature, Limit, Nodes, Within
from levymc.pde.jumps.quadrature import POINTS, Quadrature

_HEAVIEST_LIGHT = 1.99  # stands for a fall of 2, at which the variance diverges as a logarithm
_FAR = 1e50  # the length at which a power law's factor is read, and its inverse
_SAME_PLACE = 1e-12  # nodes whose distances from the walls differ by less than this share are mirror images
_ROUNDING = 1e-12  # a mean that is less than this share of its two sides is 0


class Density(ProductIntegration):
    law: DensityLaw
    _sides: dict[int, Quadrature]

    def __init__(self, law: DensityLaw) -> None:
        quadratures = [Quadrature(side) for side in law.sides if not side.is_mirrored] * (1 + law.is_even)
        self.law, self._sides = law, {side.direction: each for side, each in zip(law.sides, quadratures, strict=True)}

    def within(self, nodes: Nodes) -> Within:
        """Where the law and the nodes are both even, jumps to the left are the mirror image of those to the right."""
        is_even = self.law.is_even and np.allclose(nodes.from_low, nodes.from_high[::-1], _SAME_PLACE, 0)
        if not (is_even and np.array_equal(nodes.is_deep, nodes.is_deep[::-1])):
            return super().within(nodes)
        (right := copy(self))._sides = {1: self._sides[1]}
        rates, drift, diffusion = super(Density, right).within(nodes)
        return Within(rates + rates[::-1, ::-1], drift - drift[::-1], diffusion + diffusion[::-1])

    @cached_property
    def features(self) -> list[Feature]:
        pairs = self._sides.items()
        return [each._replace(size=direction * each.size) for direction, side in pairs for each in side.features()]

    @cached_property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """The logarithms of some lengths, of `rate` and of `long_rate`."""
        sides = [(np.log(side.edges), np.log(np.maximum(side.rates, 1e-300))) for side in self._sides.values()]
        logs = np.unique(np.concatenate([own for own, _ in sides]))
        rates = np.exp([np.interp(logs, *each) for each in sides]).sum(axis=0)
        cells = np.append(np.sqrt(rates[1:]) * np.sqrt(rates[:-1]) * np.diff(logs), rates[-1] / min(self.law.fall, 2))
        return logs, np.log(rates), np.log(np.cumsum(cells[::-1])[::-1])

    def rate(self, length: Any) -> Any:
        return np.exp(np.interp(np.log(length), *self._rates[:2]))

    def long_rate(self, length: Any) -> Any:
        return np.exp(np.interp(np.log(length), *self._rates[::2]))

    @property
    def total(self) -> float:
        return sum(float(side.moment(0, 0, math.inf)) for side in self._sides.values())

    def _short_mean(self, direction: int, length: Any, x: Any = None) -> Floats:
        side, cut = self._sides[direction], self.law.compensated_within
        low, high = np.minimum(length, cut), np.maximum(length, cut)
        with np.errstate(invalid="ignore"):
            return np.where(
                low == high, 0, np.sign(length - cut) * side.moment(1, low, np.nan_to_num(high - low, posinf=math.inf))
            )

    def _mean(self, length: float) -> float:
        parts = [direction * float(self._short_mean(direction, length)) for direction in self._sides]
        return sum(parts) if abs(sum(parts)) > _ROUNDING * sum(map(abs, parts)) else 0.0

    def limit(self, wall: Wall) -> Limit:
        law, sides = self.law, self._sides
        if wall.is_open and law.fall > 2:
            return Limit(self._mean(math.inf), sum(float(side.moment(2, 0, math.inf)) for side in sides.values()))
        z, power = (_FAR, law.fall) if wall.is_open else (1 / _FAR, law.index)
        index = float(np.clip(power, LEAST_INDEX, _HEAVIEST_LIGHT if power >= 2 else 2))
        if not wall.is_open and power < LEAST_INDEX:
            factors = [
                index * float(self._mass_from(np.array(0.0), np.array(z), math.inf, direction)) for direction in (-1, 1)
            ]
        else:
            powers = {direction: each.side.far if wall.is_open else each.side.near for direction, each in sides.items()}
            factors = [
                float(law.density(np.array([d * z]))[0]) * z ** (1 + index) * (powers.get(d) == power) for d in (-1, 1)
            ]
        has_mean = power > 1 if wall.is_open else power < 1
        return Limit(self._mean(math.inf if wall.is_open else 0.0) if has_mean else 0.0, 0.0, index, *factors)

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        total = np.zeros(tilts.shape)
        for own, side in self._sides.items():
            lengths, masses = (each.sum(axis=1) for each in side.panels)
            lengths, masses = lengths[masses > 0] / POINTS, masses[masses > 0]
            z = own * direction * np.outer(tilts, lengths)
            rest = np.where(np.abs(z) < 1e-4, z * z / 2, np.expm1(np.minimum(z, 700)) - z * (z > -1))
            # Past a tilt of one over its length, a jump against the tilt adds no more drift.
            reach = 1 / tilts if own * direction < 0 else math.inf
            total += rest @ masses + own * direction * tilts * self._short_mean(own, reach)
        return total
