"""A running summary of numbers, from which every interval is made. No path need be kept."""

import math
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats


class Tally(NamedTuple):
    """A count, a mean, and the sums of the second, third and fourth powers of the deviations from it."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0
    cubes: float = 0.0
    fourths: float = 0.0

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        mean = float(values.mean())
        deviations = values - mean
        with np.errstate(over="ignore", invalid="ignore"):
            squares = deviations * deviations
            sums = squares.sum(), (squares * deviations).sum(), (squares * squares).sum()
        return cls(values.size, mean, *map(float, sums))

    def merged(self, other: "Tally") -> "Tally":
        size = self.size + other.size
        mean = self.mean + (other.mean - self.mean) * (other.size / size)
        return Tally(size, mean, *(a + b for a, b in zip(self._about(mean), other._about(mean), strict=True)))

    def _about(self, centre: float) -> tuple[float, float, float]:
        d, n = self.mean - centre, self.size
        return (
            self.squares + n * d * d,
            self.cubes + d * (3 * self.squares + n * d * d),
            self.fourths + d * (4 * self.cubes + d * (6 * self.squares + n * d * d)),
        )

    @property
    def std_error(self) -> float:
        return math.sqrt(self.squares / (self.size - 1) / self.size) if self.size > 1 else math.inf

    @property
    def signs(self) -> tuple[int, int]:
        """Of values that are each -1, 0 or 1: how many are 1, and how many -1."""
        nonzero, net = self.squares + self.size * self.mean**2, self.size * self.mean
        return round((nonzero + net) / 2), round((nonzero - net) / 2)
