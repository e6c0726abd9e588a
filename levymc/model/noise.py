"""The noise, as data: a stable law, and how strong its jumps and the Gaussian part are at each x.

At alpha = 2 the stable law is Gaussian, with variance 2. That is settled here, once, so neither engine has a case
for it.
"""

from dataclasses import dataclass

from levymc.model.coefficient import Coefficient, Formula, Total


@dataclass(frozen=True)
class StableLaw:
    """scipy's S1 law with scale 1."""

    alpha: float
    skew: float = 0.0

    def __post_init__(self) -> None:
        if self.is_gaussian:
            vars(self)["skew"] = 0.0

    @property
    def is_gaussian(self) -> bool:
        return self.alpha == 2


@dataclass(frozen=True)
class Noise:
    """`gaussian` is the whole variance rate, and `jumps` the factor on the jump measure. No jumps, no skew."""

    law: StableLaw
    gaussian: Coefficient
    jumps: Coefficient

    @property
    def has_jumps(self) -> bool:
        return self.jumps.constant != 0

    @property
    def has_gaussian(self) -> bool:
        return self.gaussian.constant != 0

    @property
    def varies(self) -> bool:
        return None in (self.gaussian.constant, self.jumps.constant)


def noise_of(alpha: float, skew: float, diffusion: Coefficient, epsilon: Coefficient) -> Noise:
    law = StableLaw(alpha, 0.0 if epsilon.constant == 0 else skew)
    if law.is_gaussian and epsilon.constant != 0:
        return Noise(law, Total(diffusion, epsilon), Formula("epsilon", 0.0, epsilon.variables))
    return Noise(law, diffusion, epsilon)
