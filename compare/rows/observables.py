"""The quantities that are compared. Each is the mean of a value on a path, and can be asked of the solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from levymc.checks import Floats
from levymc.compare.statistics.confidence import Durations, Indicators, ValueKind
from levymc.model.functional import Functional
from levymc.model.process import Process
from levymc.model.regions.region import Target, number_text
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.simulator.sample import is_censored

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

_RESTRICTED = "restricted_"
# What the command line calls the row of its one expectation.
EXPECTATION = "expectation"


@dataclass(frozen=True)
class Observable(ABC):
    """One row's quantity. With `t`, paths count only up to that time.

    A subclass names its `quantity`, and gives its `values` on paths and its `functional`. `power` is that of
    time in its values: 0 for a probability, which may be judged by `atol` as well as `rtol`.
    """

    quantity: ClassVar[str]
    power: ClassVar[int] = 0
    # Whether it is about where paths are at its time, and whether its values may have any size and sign.
    is_snapshot: ClassVar[bool] = False
    is_amount: ClassVar[bool] = False
    by_quantity: ClassVar[dict[str, type["Observable"]]] = {}

    target: Target | None = None
    t: float | None = None

    def __init_subclass__(cls) -> None:
        Observable.by_quantity[cls.quantity] = cls

    @property
    def name(self) -> str:
        """As a report calls it. A moment of `min(tau, t)` must not pass for one of tau."""
        return _RESTRICTED * bool(self.power and self.t is not None) + self.quantity

    @property
    def target_label(self) -> str | None:
        return self.target.label if self.target else None

    @property
    def needs_time_law(self) -> bool:
        """Whether a path's time must have the right law, and not only the right mean."""
        return self.t is not None or self.power > 1

    @property
    def is_total(self) -> bool:
        """Whether it is the whole of a path's time, or the chance of its ever landing in `target`. An ensemble gives
        these however soon paths leave."""
        return not (self.needs_time_law or self.is_amount)

    @abstractmethod
    def values(self, times: Floats, landings: Floats) -> Floats:
        """Each path's value. One that is still inside has a NaN landing, and an infinite time will do for it."""

    def of_chunk(self, chunk: "Chunk") -> Floats:
        """The `values` of simulated paths, of which more is known than their times and landings."""
        return self.values(np.where(is_censored(chunk.times, chunk.landings), np.inf, chunk.times), chunk.landings)

    @property
    def horizon(self) -> float:
        """The time after which it does not look at a path."""
        return math.inf if self.t is None else self.t

    @property
    def sees_positions(self) -> bool:
        """Whether it depends on where the paths are that are still inside at its horizon."""
        return self.is_snapshot

    @property
    def sees_overshoots(self) -> bool:
        """Whether it may tell landings apart however near to a wall they are."""
        return False

    def why_no_variance(self, tails: TailBehaviour) -> str:
        """Nothing, if its values have one."""
        return tails.why_unbounded(self.power) if self.t is None and self.power else ""

    def functional(self, process: Process) -> Functional:
        """The solver's side of it, with no limit on the time."""
        return Functional.escape(process, self.target) if self.target else Functional.exit_time(process, self.power)

    def from_outside(self, x0: Any) -> float:
        """Its value for a start outside the domain."""
        return float(self.values(np.zeros(1), np.array([x0]))[0])

    def kind(self, longest: float) -> ValueKind:
        """What bounds its values, given the longest mean exit time from any start."""
        return Durations(math.factorial(self.power) * longest**self.power) if self.power else Indicators()

    def up_to(self, t: float | None) -> "Observable":
        return replace(self, t=None if t == math.inf else t)


class MeanExitTime(Observable):
    quantity, power = "mean_exit_time", 1

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (times if self.t is None else np.minimum(times, self.t)) ** self.power


class SecondMoment(MeanExitTime):
    quantity, power = "second_moment", 2


class Escape(Observable):
    quantity = "escape_probability"
    target: Target

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (self.target.holds(landings, times) & (True if self.t is None else times <= self.t)).astype(float)


class Survival(Observable):
    quantity = "survival"
    t: float

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (times > self.t).astype(float)

    def up_to(self, t: float | None) -> Observable:
        return self


@dataclass(frozen=True, kw_only=True)
class Position(Observable):
    """The share of all paths that is inside at `t`, with each variable above its `low` and up to its `high`.

    A low that is one of the `walls` holds that too.
    """

    quantity, is_snapshot = "position", True
    low: tuple[float, ...]
    high: tuple[float, ...]
    names: tuple[str, ...]
    walls: tuple[float, ...]

    @property
    def above(self) -> Floats:
        """What each variable must be above."""
        return np.where(np.equal(self.low, self.walls), -math.inf, self.low)

    @property
    def target_label(self) -> str:
        ranges = [
            f"{'[' if a == wall > -math.inf else '('}{number_text(a)}, {number_text(b)}{']' if b < math.inf else ')'}"
            for a, b, wall in zip(self.low, self.high, self.walls, strict=True)
        ]
        return ",".join(map("{}={}".format, self.names, ranges)) if ranges[1:] else ranges[0]

    def values(self, times: Floats, landings: Floats) -> Floats:
        raise NotImplementedError("times and landings don't say where a path is")

    def of_chunk(self, chunk: "Chunk") -> Floats:
        positions = chunk.positions.reshape(*chunk.times.shape, len(self.low))
        is_within = (((positions > self.low) | np.isinf(self.above)) & (positions <= self.high)).all(axis=-1)
        return np.asarray(is_within & is_censored(chunk.times, chunk.landings), dtype=float)


MEAN: Observable = MeanExitTime()


def named(name: str) -> type[Observable]:
    """The kind of a row's quantity."""
    return Observable.by_quantity[name.removeprefix(_RESTRICTED)]


def is_built_in(name: str) -> bool:
    """Whether a row's quantity is one of ours, and not a name that a user gave to an expectation."""
    return name.removeprefix(_RESTRICTED) in Observable.by_quantity.keys() - {EXPECTATION}


def is_time(name: str) -> bool:
    """Of a row's quantity, which a stored row has by its name alone."""
    return is_built_in(name) and named(name).power > 0


def escapes(targets: Sequence[Target], t: float | None = None) -> list[Observable]:
    return [Escape(target, t) for target in targets]


def distinct(observables: Sequence[Observable]) -> list[Observable]:
    """Without any that is an earlier one by another name, as `[b, inf)` is "right"."""
    firsts: dict[object, Observable] = {}
    for observable in observables:
        firsts.setdefault((type(observable), observable.t, observable.target and observable.target.pieces), observable)
    return list(firsts.values())
