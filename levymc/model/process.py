"""The process that both engines are given: for each variable, `dX = drift dt + sqrt(diffusion) dW + jumps`.

A process and its parts are immutable, and equal if their values are. So an engine may cache what it finds about one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from levymc.checks import Floats
from levymc.errors import UnsupportedError
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.laws import JumpLaw, StableLaw
from levymc.model.regions.box import Box
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Intervals, Region


class JumpTerm(NamedTuple):
    law: JumpLaw
    rate: Coefficient  # the factor on the law's measure


@dataclass(frozen=True)
class Axis:
    """One variable. `diffusion` is its whole variance rate, and its coefficients may depend on every variable."""

    name: str
    region: Domain
    drift: Coefficient
    diffusion: Coefficient
    jumps: tuple[JumpTerm, ...]

    @property
    def terms(self) -> tuple[Coefficient, ...]:
        """The drift, the diffusion, and the rate of each jump law."""
        return self.drift, self.diffusion, *(term.rate for term in self.jumps)

    @property
    def intervals(self) -> Intervals:
        return self.region.intervals

    @property
    def has_jumps(self) -> bool:
        return bool(self.jumps)

    @property
    def has_diffusion(self) -> bool:
        return self.diffusion.constant != 0

    @property
    def is_uniform(self) -> bool:
        """Whether every coefficient is a constant."""
        return all(term.constant is not None for term in self.terms)

    @property
    def has_rough_jumps(self) -> bool:
        """Whether its small jumps have unbounded variation, and so outrun any drift."""
        return any(term.law.index >= 1 for term in self.jumps)

    @property
    def is_stable(self) -> bool:
        """Whether its jumps, if it has any, are those of one stable law."""
        return all(isinstance(term.law, StableLaw) for term in self.jumps)

    def require_stable(self, who: str) -> None:
        if not self.is_stable:
            raise UnsupportedError(f"{who} does not support tempering or Jumps; only stable noise")

    def fall_towards(self, direction: float) -> float:
        return min((term.law.fall_towards(direction) for term in self.jumps), default=math.inf)

    @property
    def fall(self) -> float:
        """That of the law with the heaviest tail."""
        return min((term.law.fall for term in self.jumps), default=math.inf)

    def jumps_towards(self, direction: float) -> bool:
        return any(term.law.goes(direction) for term in self.jumps)

    def jumps_only(self, direction: float) -> bool:
        """Whether it jumps, and always in this direction."""
        return self.has_jumps and not self.jumps_towards(-direction)

    def within(self, region: Domain) -> "Axis":
        return replace(self, region=region)


@dataclass(frozen=True)
class Process:
    """The variables' noises are independent."""

    axes: tuple[Axis, ...]
    region: Region

    @classmethod
    def of(cls, axis: Axis) -> "Process":
        return cls((axis,), axis.region)

    @property
    def box(self) -> Box:
        """The region, for a routine that takes only several variables."""
        return cast(Box, self.region)

    @property
    def is_coupled(self) -> bool:
        """Whether it has several variables. One variable is a case that the engines specialise."""
        return len(self.axes) > 1

    @property
    def axis(self) -> Axis:
        """The variable, for a routine that takes only one."""
        return self.only_axis("this")

    def only_axis(self, wanted: str) -> Axis:
        if self.is_coupled:
            raise UnsupportedError(f"a System does not support {wanted}; only a Problem of one variable does")
        return self.axes[0]

    def mapped(self, change: Callable[[Axis], Axis]) -> "Process":
        axes = tuple(map(change, self.axes))
        return self if axes == self.axes else Process(axes, self.region.with_sides([axis.region for axis in axes]))

    def within(self, part: Domain) -> "Process":
        return Process.of(self.axis.within(part))

    def varying(self, running: Sequence[Coefficient] = ()) -> list[tuple[int | None, Coefficient]]:
        """Each coefficient that is no constant, with the number of its variable. A `running` term has none."""
        owned: list[tuple[int | None, Coefficient]] = [(None, each) for each in running]
        owned += [(index, term) for index, axis in enumerate(self.axes) for term in axis.terms]
        return [(owner, each) for owner, each in owned if each.constant is None]

    def has_black_box(self, running: Sequence[Coefficient] = ()) -> bool:
        return any(each.is_opaque for _, each in self.varying(running))


class Local(NamedTuple):
    """A variable's coefficients at some points.

    `measures` are its jump laws as one engine has integrated them. Each has a method `rate(length)`, which says how
    often its jumps move a path by about that length.
    """

    drift: Floats
    diffusion: Floats
    rates: Sequence[Floats]
    measures: Sequence[Any]

    @classmethod
    def of(cls, measure_of: Callable[[JumpLaw], Any], axis: Axis, x: Floats, *, is_checked: bool = True) -> "Local":
        drift, diffusion, *rates = (term.near(x) if is_checked else term.unchecked(x) for term in axis.terms)
        return cls(drift, diffusion, rates, [measure_of(term.law) for term in axis.jumps])

    def mapped(self, change: Callable[[Floats], Any]) -> "Local":
        return Local(change(self.drift), change(self.diffusion), list(map(change, self.rates)), self.measures)

    def over_jumps(self, of_measure: Callable[[Any], Any]) -> Any:
        """The sum over the laws of something that each has at a rate of 1."""
        return sum(rate * of_measure(measure) for rate, measure in zip(self.rates, self.measures, strict=True))

    def jump_rate(self, length: Any) -> Floats:
        return np.asarray(self.over_jumps(lambda measure: measure.rate(length)) if self.rates else 0 * self.diffusion)

    def noise_rate(self, length: Any) -> Floats:
        return np.asarray(self.diffusion / length / length + self.jump_rate(length))

    def rate(self, length: Any) -> Floats:
        """One over the time that a path takes to move by this length, if nothing holds it back."""
        return np.asarray(np.abs(self.drift) / length + self.noise_rate(length))
