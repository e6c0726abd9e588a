"""Jump laws: each is a Lévy measure, with what is proved of it. Each engine integrates a law for itself."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from levymc.checks import Floats
from levymc.errors import warn

# Within this distance of alpha = 1, the drift hidden in the S1 law is over 12 times the skew.
_NEAR_ONE = 0.05


class JumpLaw(ABC):
    """At a rate of 1. A law is a frozen dataclass."""

    # Jumps shorter than this are compensated: the drift that they add up to is taken off.
    compensated_within = 0.0

    @property
    def index(self) -> float:
        """Blumenthal and Getoor's: as r falls to 0, jumps longer than r come at the rate `r^-index`."""
        return 0.0

    @property
    def is_finite(self) -> bool:
        """Whether a path makes finitely many jumps in a finite time."""
        return True

    def fall_towards(self, direction: float) -> float:
        """The same power as `index`, as r grows without bound in one direction. For a light tail it is infinite."""
        return math.inf

    @property
    def fall(self) -> float:
        return min(self.fall_towards(-1), self.fall_towards(1))

    def density(self, y: Floats) -> Floats:
        """Of jumps of these sizes, which are not 0. An atom has none."""
        return np.zeros(np.shape(y))

    @abstractmethod
    def goes(self, direction: float) -> bool:
        """Whether any jump goes to the right, for a positive direction, or to the left."""


@dataclass(frozen=True)
class StableLaw(JumpLaw):
    """scipy's S1 law with scale 1, whose density of jumps is `C_alpha (1 + skew sign y) |y|^(-1-alpha)`."""

    alpha: float
    skew: float = 0.0

    @property
    def index(self) -> float:
        return self.alpha

    @property
    def is_finite(self) -> bool:
        return False

    def fall_towards(self, direction: float) -> float:
        return self.alpha if self.goes(direction) else math.inf

    def density(self, y: Floats) -> Floats:
        return np.asarray(self.factor(y) * np.abs(y) ** (-1 - self.alpha))

    def factor(self, direction: Floats | float) -> Floats | float:
        """What multiplies the power in the density, on that side."""
        return jump_constant(self.alpha) * (1 + self.skew * np.sign(direction) if self.skew else 1.0)

    def goes(self, direction: float) -> bool:
        return self.skew != -math.copysign(1, direction)

    def warn_near_one(self) -> None:
        if self.skew and 0 < abs(self.alpha - 1) < _NEAR_ONE:
            warn(
                f"with skew, the S1 law is not continuous at alpha = 1: at alpha = {self.alpha:.12g} it holds a "
                f"drift of {self.skew * math.tan(math.pi * self.alpha / 2):.3g} * epsilon that alpha = 1 lacks"
            )


@dataclass(frozen=True)
class IsotropicLaw(StableLaw):
    """The stable law with the symbol `|k|^alpha` in several `dimensions`, for a variable that is the radius.

    Its `density` is that along any one direction, which is how it acts beside a wall.
    """

    dimensions: int = 2


@dataclass(frozen=True)
class FixedSize(JumpLaw):
    size: float
    compensated_within: float = 0.0

    def goes(self, direction: float) -> bool:
        return direction * self.size > 0


@dataclass(frozen=True)
class Reset(JumpLaw):
    """Every jump lands on one point."""

    to: float

    def goes(self, direction: float) -> bool:
        return True


def jump_constant(alpha: float) -> float:
    """C_alpha, for which `C_alpha |y|^(-1-alpha)` is the jump density of the symmetric stable law."""
    return math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi
