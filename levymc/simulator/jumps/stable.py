"""The scales of the stable law."""

import math
from typing import Any

from levymc.checks import Floats
from levymc.model.laws import IsotropicLaw, StableLaw
from levymc.simulator.jumps.measure import Measure

# Above this alpha, jumps climb against a drift by many short ones too. Against a full skew they do from alpha = 1.
_DIFFUSIVE = 1.5
_LEAST_INDEX = 1.1  # which stands in for any lower one there


class Stable(Measure):
    law: StableLaw

    def __init__(self, law: StableLaw) -> None:
        self.law, self._alpha = law, law.alpha
        self.tilt = 0.0 if law.alpha == 1 or not law.skew else law.skew * math.tan(math.pi * law.alpha / 2)
        self.speedup = math.hypot(1, self.tilt)
        self._spread = law.dimensions ** (law.alpha / 2) if isinstance(law, IsotropicLaw) else 1.0

    def rate(self, length: Any) -> Any:
        return length**-self._alpha

    def reach(self, time: Any) -> Any:
        return time ** (1 / self._alpha)

    def beyond(self, length: Floats) -> Floats:
        return self._spread * length**-self._alpha / self._alpha

    def balance(self, slowness: Floats) -> Floats | float:
        return slowness ** (1 / (self._alpha - 1)) if self._alpha > 1 else 0.0

    def climb(self, slowness: Floats, direction: int) -> Floats | float:
        if self._alpha < 1 or (self._alpha <= _DIFFUSIVE and self.law.goes(direction)):
            return 0.0
        index = max(self._alpha, _LEAST_INDEX)
        return (slowness / abs(math.cos(math.pi * index / 2))) ** (1 / (index - 1))
