"""The process that both engines are given: for each variable, `dX = drift dt + sqrt(diffusion) dW + jumps`.

A process and its parts are immutable, and equal if their values are. So an engine may cache what it finds about one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from levymc.checks import Floats
from levymc.errors import UnsupportedError
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.composition import along, frozen
from levymc.model.coefficients.lines import crossing, inner_parts
from levymc.model.coefficients.timing import changing_part, signal
from levymc.model.laws import FixedSize, JumpLaw, Reset, StableLaw
from levymc.model.regions.box import Box
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Intervals, Region

_SUMMED = 1e-11  # the share of their length by which rounding may move the sum of many jumps


class JumpTerm(NamedTuple):
    law: JumpLaw
    rate: Coefficient  # the factor on the law's measure


@dataclass(frozen=True)
class Axis:
    """One variable. `diffusion` is its whole variance rate, and its coefficients may depend on every variable.

    In several `dimensions` it is the radius. Its drift then holds `(n - 1) diffusion / (2 x)`, by Itô's formula, and
    `pull` is the drift without that.
    """

    name: str
    region: Domain
    drift: Coefficient
    diffusion: Coefficient
    jumps: tuple[JumpTerm, ...]
    dimensions: int = 1
    pull: Coefficient | None = None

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
        """Whether its jumps, if it has any, are those of one stable law on the line."""
        return all(type(term.law) is StableLaw for term in self.jumps)

    @property
    def other_jumps(self) -> list[JumpTerm]:
        """All but those of a stable law, on the line or in space."""
        return [term for term in self.jumps if not isinstance(term.law, StableLaw)]

    def require_stable(self, who: str) -> None:
        if self.dimensions > 1:
            raise UnsupportedError(f"{who} does not support several dimensions")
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

    @property
    def heading(self) -> int:
        """The direction of its jumps, if they all go one way; or 0."""
        return self.jumps_only(1) - self.jumps_only(-1)

    def within(self, region: Domain) -> "Axis":
        return replace(self, region=region)

    @property
    def keeps_to_points(self) -> bool:
        """Whether a path may move by jumps of fixed sizes alone, and so end exactly on a wall or a target's end."""
        laws = [law for law, _ in self.jumps]
        is_idle = self.drift.constant == 0 and not self.has_diffusion and all(law.is_finite for law in laws)
        return is_idle and any(isinstance(law, FixedSize) and not law.compensated_within for law in laws)

    def with_slack(self) -> "Axis":
        """With that of its region, if a path may land on one point with a chance above 0."""
        laws, region = [law for law, _ in self.jumps], self.region
        points = [law.to for law in laws if isinstance(law, Reset) and not region.contains(law.to)]
        sizes = [law.size for law in laws if isinstance(law, FixedSize)] if self.keeps_to_points else []
        if not (points or sizes):
            return self
        summed = _SUMMED * (np.ptp(region.cores) + np.abs(sizes).max()) if sizes else 0.0
        rounding = 8 * math.ulp(np.abs([*points, *sizes, *region.wall_places]).max())
        return self.within(replace(region, slack=float(summed + rounding)))

    def at(self, t: float) -> "Axis":
        """With its coefficients and walls held as they are at one time."""
        jumps = (term._replace(rate=frozen(term.rate, t)) for term in self.jumps)
        acting = tuple(term for term in jumps if term.rate.constant != 0)
        drift, diffusion, pull = frozen(self.drift, t), frozen(self.diffusion, t), self.pull and frozen(self.pull, t)
        return Axis(self.name, self.region.at(t), drift, diffusion, acting, self.dimensions, pull)

    def along(self, index: int, point: Floats, *, in_floats: bool = False) -> "Axis":
        """For variable number `index`: as a process of its own, with the others held at a point."""
        drift, diffusion, *rates = (along(term, index, point, in_floats=in_floats) for term in self.terms)
        jumps = (JumpTerm(law, rate) for (law, _), rate in zip(self.jumps, rates, strict=True) if rate.constant != 0)
        return replace(self, name="x", drift=drift, diffusion=diffusion, jumps=tuple(jumps))

    @property
    def stated(self) -> "Axis":
        """With its `pull` as the drift, for an engine that takes the diffusion in all its dimensions."""
        return self if self.pull is None else replace(self, drift=self.pull, pull=None)


@dataclass(frozen=True)
class Process:
    """The variables' noises are independent. After a finite `period`, every coefficient and wall repeats itself."""

    axes: tuple[Axis, ...]
    region: Region
    period: float = math.inf

    @classmethod
    def of(cls, axis: Axis, period: float = math.inf) -> "Process":
        return cls((axis,), axis.region, period)

    @cached_property
    def is_timed(self) -> bool:
        """Whether a coefficient or a wall changes in time."""
        return self.region.moves or any(term.is_timed for axis in self.axes for term in axis.terms)

    def at(self, t: float) -> "Process":
        if not self.is_timed:
            return self
        axes = tuple(axis.at(t) for axis in self.axes)
        return Process(axes, self.region.with_sides([axis.region for axis in axes]))

    @cached_property
    def initial(self) -> Axis:
        """The one variable with its coefficients as they are at t = 0. It gives scales and views."""
        return self.only_axis("this", takes_time=True).at(0.0).within(self.axes[0].region)

    def signals(self, coefficient: Coefficient, points: Floats) -> list[Coefficient]:
        """What changes of a coefficient in time, at each of some points at t = 0 as the walls carry them."""
        part, sides = changing_part(coefficient), self.region.sides
        places = (
            map(lambda side, x: side.carried(x), sides, point) for point in points.reshape(-1, len(sides)).tolist()
        )
        found = (signal(part, dict(zip(self.region.names, place, strict=True))) for place in places)
        return [each for each in dict.fromkeys(found) if each.constant is None]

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

    def only_axis(self, wanted: str, *, takes_time: bool = False) -> Axis:
        if self.is_coupled:
            raise UnsupportedError(f"a System does not support {wanted}; only a Problem of one variable does")
        if self.is_timed and not takes_time:
            raise UnsupportedError(f"a problem that changes with the time t does not support {wanted}")
        return self.axes[0]

    def mapped(self, change: Callable[[Axis], Axis]) -> "Process":
        axes = tuple(map(change, self.axes))
        region = self.region.with_sides([axis.region for axis in axes])
        return self if axes == self.axes else Process(axes, region, self.period)

    def on(self, region: Region) -> "Process":
        """In another region of as many variables."""
        axes = tuple(axis.within(side) for axis, side in zip(self.axes, region.sides, strict=True))
        return self if axes == self.axes and region == self.region else Process(axes, region, self.period)

    def varying(self, running: Sequence[Coefficient] = ()) -> list[tuple[int | None, Coefficient]]:
        """Each coefficient that is no constant, with the number of its variable. A `running` term has none."""
        owned: list[tuple[int | None, Coefficient]] = [(None, each) for each in running]
        owned += [(index, term) for index, axis in enumerate(self.axes) for term in axis.terms]
        return [(owner, each) for owner, each in owned if each.constant is None]

    def middle_line(self, index: int, running: Sequence[Coefficient] = ()) -> tuple[Axis, list[Coefficient]]:
        """One variable, with any others held in the middle; and along that line, every coefficient and
        its inner parts. They are taken in plain floats, which is enough to find scales by."""
        point, varying = crossing(self.region, [0.5])[0], [each for _, each in self.varying(running)]
        followed = [*varying, *(part for each in varying for part in inner_parts(each))]
        lines = [along(each, index, point, in_floats=True) for each in followed]
        return self.axes[index].along(index, point, in_floats=True), [each for each in lines if each.constant is None]

    def has_black_box(self, running: Sequence[Coefficient] = ()) -> bool:
        return any(each.is_opaque for each in (*(each for _, each in self.varying(running)), *self.motion))

    @property
    def motion(self) -> list[Coefficient]:
        """The signal of each wall that moves."""
        return [each for each in getattr(self.region, "motion", ()) if each.constant is None]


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

    @classmethod
    def when(cls, measure_of: Callable[[JumpLaw], Any], axis: Axis, x: Floats, t: Any) -> "Local":
        drift, diffusion, *rates = (term.when(x, t) for term in axis.terms)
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
