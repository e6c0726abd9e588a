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

    @property
    @abstractmethod
    def index(self) -> float:
        """Blumenthal and Getoor's: as r falls to 0, jumps longer than r come at the rate `r^-index`."""

    @property
    @abstractmethod
    def fall(self) -> float:
        """The same power, as r grows without bound."""

    @abstractmethod
    def density(self, y: Floats) -> Floats:
        """Of jumps of these sizes, which are not 0."""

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
    def fall(self) -> float:
        return self.alpha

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


def jump_constant(alpha: float) -> float:
    """C_alpha, for which `C_alpha |y|^(-1-alpha)` is the jump density of the symmetric stable law."""
    return math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi
