"""The quantities that are compared. Each is the mean of a value on a path, and can be asked of the solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from levymc.checks import Floats
from levymc.compare.statistics.confidence import Durations, Indicators, ValueKind
from levymc.errors import InputError
from levymc.model.box import Boxes
from levymc.model.problem import Problem
from levymc.model.system import Start
from levymc.model.targets import Target, number_text
from levymc.pde.core.fate import Fate
from levymc.pde.core.method import Discretisation
from levymc.pde.product.grids import ProductGrids
from levymc.pde.quantities import systems
from levymc.pde.quantities.escape import solve_escape
from levymc.pde.quantities.moments import moment_name, solve_moment
from levymc.pde.quantities.profile import Profile
from levymc.pde.quantities.restricted import restricted
from levymc.pde.quantities.surface import Surface
from levymc.simulator.sample import is_unfinished

if TYPE_CHECKING:
    from levymc.compare.references import References
    from levymc.simulator.kernel.machine import Chunk

# Survival is compared where about this share of the paths is left. A smaller one would cost far more paths.
_SURVIVING = (0.8, 0.5, 0.25)
# One that is within this of the survival at a time limit says no more than that does.
_DISTINCT = 0.002
# Bins end this many half-lengths from a wall. The first holds the wall and a margin, since landings round onto it.
_BIN_EDGES = (0.2, 1.0)
_RESTRICTED = "restricted_"
# What the command line calls the row of its one expectation.
EXPECTATION = "expectation"


@dataclass(frozen=True)
class Observable(ABC):
    """One row's quantity. With `t`, paths count only up to that time.

    A subclass names its `quantity`, and gives its `values` on paths and the solver's `profile`. `power` is that of
    time in its values: 0 for a probability, which may be judged by `atol` as well as `rtol`. If it `is_routine`,
    every validation has a row for it.
    """

    quantity: ClassVar[str]
    power: ClassVar[int] = 0
    is_routine: ClassVar[bool] = False
    # Whether it is about where paths are at its time, and whether its values may have any size and sign.
    is_snapshot: ClassVar[bool] = False
    is_amount: ClassVar[bool] = False
    by_quantity: ClassVar[dict[str, type["Observable"]]] = {}

    target: Target | Boxes | None = None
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
        """Whether it is the whole of a path's time, or the chance of its ever landing in `target`. A population gives
        these alone."""
        return False

    @abstractmethod
    def values(self, times: Floats, landings: Floats) -> Floats:
        """Each path's value. One that is still inside has a NaN landing, and an infinite time will do for it."""

    def of_chunk(self, chunk: "Chunk") -> Floats:
        """The `values` of simulated paths, of which more is known than their times and landings."""
        return self.values(np.where(is_unfinished(chunk.times, chunk.landings), np.inf, chunk.times), chunk.landings)

    @property
    def horizon(self) -> float:
        """The time after which it does not look at a path."""
        return math.inf if self.t is None else self.t

    @property
    def sees_overshoots(self) -> bool:
        """Whether it may tell landings apart however near to a wall they are."""
        return False

    def why_no_variance(self, fate: Fate) -> str:
        """Nothing, if its values have one."""
        return fate.why_unbounded(self.power) if self.t is None and self.power else ""

    def profile(self, on: Discretisation) -> Profile:
        """The solver's answer from every start, with no limit on the time."""
        raise NotImplementedError(f"{self.quantity} has no profile")

    def surface(self, on: ProductGrids) -> Surface:
        """The same, for a system."""
        raise InputError(f"a System does not support {self.quantity}")

    def reference(self, references: "References", x0: float) -> tuple[float, float]:
        """The solver's value and its error."""
        if self.t is None:
            return references.profile(self)(x0), references.profile(self).error(x0)
        if not references.problem.region.contains(x0):
            return self.from_outside(x0), 0.0
        assert not isinstance(self.target, Boxes)
        return restricted(references.start(x0), self.t, self.target or self.power)

    def from_outside(self, x0: Start) -> float:
        """Its value for a start outside the domain."""
        return float(self.values(np.zeros(1), np.array([x0]))[0])

    def kind(self, longest: float) -> ValueKind:
        """What bounds its values, given the longest mean exit time from any start."""
        return Durations(math.factorial(self.power) * longest**self.power) if self.power else Indicators()

    def up_to(self, t: float | None) -> "Observable":
        return replace(self, t=t)


class MeanExitTime(Observable):
    quantity, power, is_routine = "mean_exit_time", 1, True

    @property
    def is_total(self) -> bool:
        return not self.needs_time_law

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (times if self.t is None else np.minimum(times, self.t)) ** self.power

    def profile(self, on: Discretisation) -> Profile:
        return solve_moment(on, self.power)

    def surface(self, on: ProductGrids) -> Surface:
        return systems.moment(on, self.power, moment_name(self.power))


class SecondMoment(MeanExitTime):
    quantity, power, is_routine = "second_moment", 2, False


class Escape(Observable):
    quantity = "escape_probability"
    target: Target | Boxes

    @property
    def is_total(self) -> bool:
        return not self.needs_time_law

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (self.target.holds(landings) & (True if self.t is None else times <= self.t)).astype(float)

    def profile(self, on: Discretisation) -> Profile:
        return solve_escape(on, on.problem.region.target(self.target))

    def surface(self, on: ProductGrids) -> Surface:
        return systems.escape(on, on.problem.region.target(self.target))


class Survival(Observable):
    quantity = "survival"
    t: float

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (times > self.t).astype(float)

    def reference(self, references: "References", x0: float) -> tuple[float, float]:
        if references.on.fate.lingers:  # the solver has no law then, but it has this
            region = references.problem.region
            left, error = references(Escape(region.target(list(region.exterior)), self.t), x0)
            return 1 - left, error
        return references.time_law(x0).sf(self.t), references.time_law(x0).error(self.t)

    def up_to(self, t: float | None) -> Observable:
        return self


@dataclass(frozen=True, kw_only=True)
class Position(Observable):
    """The share of all paths that is inside at `t`, and above `low` and up to `high`. The first bin holds `low` too."""

    quantity, is_snapshot = "position", True
    low: float
    high: float
    is_first: bool

    @property
    def target_label(self) -> str:
        opening, closing = "[" if self.is_first and self.low > -math.inf else "(", "]" if self.high < math.inf else ")"
        return f"{opening}{number_text(self.low)}, {number_text(self.high)}{closing}"

    def values(self, times: Floats, landings: Floats) -> Floats:
        raise NotImplementedError("times and landings don't say where a path is")

    def of_chunk(self, chunk: "Chunk") -> Floats:
        is_within = ((chunk.positions > self.low) | self.is_first) & (chunk.positions <= self.high)
        return (is_within & np.isnan(chunk.landings)).astype(float)

    def reference(self, references: "References", x0: float) -> tuple[float, float]:
        law, edges = references.density(x0, self.horizon), [-math.inf if self.is_first else self.low, self.high]
        return max(float(np.diff(law.cdf(edges))[0]), 0.0), float(law.cdf_error(edges).sum())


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


def escapes(targets: Sequence[Target | Boxes], t: float | None = None) -> list[Observable]:
    return [Escape(target, t) for target in targets]


def time_law_observables(references: "References", x0: float, t: float | None = None) -> list[Observable]:
    """The second moment, and survival at a few times, all up to `t` if that is set."""
    times = []
    if references.problem.region.contains(x0):
        law, shares = references.time_law(x0), 1 - np.array(_SURVIVING)
        shares = shares if t is None else shares[shares < law.cdf(t) - _DISTINCT]
        times = [float(f"{time:.3g}") for time in law.ppf(shares) if time < math.inf]
    if t is not None:
        times = [*(time for time in times if time < t), t]
    return [SecondMoment(t=t), *(Survival(t=time) for time in dict.fromkeys(times))]


def landing_bins(problem: Problem) -> list[Target]:
    """Targets that cover the exterior, each piece cut at a few distances from its walls."""
    half = problem.region.widest / 2
    distances = [float(f"{half * edge:.2g}") for edge in _BIN_EDGES] if problem.has_jumps else []
    pairs: list[tuple[float, float]] = []
    for low, high in problem.region.exterior:
        cuts = [low + distance for distance in distances] if high == math.inf else []
        cuts += [high - distance for distance in distances] if low == -math.inf else []
        cuts += [(low + high) / 2] if math.isfinite(high - low) else []
        tidy = [round(cut, 3 - math.floor(math.log10(min(half, high - low)))) for cut in cuts]
        pairs += pairwise([low, *sorted(tidy), high])
    return problem.region.targets(pairs)


def distinct(observables: Sequence[Observable]) -> list[Observable]:
    """Without any that is an earlier one by another name, as `[b, inf)` is "right"."""
    firsts: dict[object, Observable] = {}
    for observable in observables:
        firsts.setdefault((type(observable), observable.t, observable.target and observable.target.pieces), observable)
    return list(firsts.values())
