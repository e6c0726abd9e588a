"""The quantities that are compared. Each is the mean of a value on a path, and can be asked of the solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from levymc.checks import Floats
from levymc.compare.statistics.confidence import Durations, Indicators, ValueKind
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.method import Discretisation
from levymc.pde.quantities.escape import solve_escape
from levymc.pde.quantities.evolution import Start, start_at
from levymc.pde.quantities.landing import LandingLaw, solve_landing_law
from levymc.pde.quantities.moments import lingers_at_wall, solve_moment
from levymc.pde.quantities.profile import Profile
from levymc.pde.quantities.restricted import restricted
from levymc.pde.quantities.time_law import ExitTimeLaw, solve_time_law

# Survival is compared where about this share of the paths is left. A smaller one would cost far more paths.
_SURVIVING = (0.8, 0.5, 0.25)
# One that is within this of the survival at a time limit says no more than that does.
_DISTINCT = 0.002
# Bins end this many half-lengths from a wall. The first holds the wall and a margin, since landings round onto it.
_BIN_EDGES = (0.2, 1.0)
_RESTRICTED = "restricted_"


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
        """Whether it is the whole of a path's time, or the chance of its ever landing in `target`. A population gives
        these alone."""
        return False

    @abstractmethod
    def values(self, times: Floats, landings: Floats) -> Floats:
        """Each path's value. One that is still inside has a NaN landing, and an infinite time will do for it."""

    def profile(self, on: Discretisation) -> Profile:
        """The solver's answer from every start, with no limit on the time."""
        raise NotImplementedError(f"{self.quantity} has no profile")

    def reference(self, references: "References", x0: float) -> tuple[float, float]:
        """The solver's value and its error."""
        if self.t is None:
            return references.profile(self)(x0), references.profile(self).error(x0)
        if not references.problem.region.contains(x0):
            return self.from_outside(x0), 0.0
        return restricted(references.start(x0), self.t, self.target or self.power)

    def from_outside(self, x0: float) -> float:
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


class SecondMoment(MeanExitTime):
    quantity, power, is_routine = "second_moment", 2, False


class Escape(Observable):
    quantity = "escape_probability"
    target: Target

    @property
    def is_total(self) -> bool:
        return not self.needs_time_law

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (self.target.holds(landings) & (True if self.t is None else times <= self.t)).astype(float)

    def profile(self, on: Discretisation) -> Profile:
        return solve_escape(on, self.target)


class Survival(Observable):
    quantity = "survival"
    t: float

    def values(self, times: Floats, landings: Floats) -> Floats:
        return (times > self.t).astype(float)

    def reference(self, references: "References", x0: float) -> tuple[float, float]:
        if lingers_at_wall(references.on):  # the solver has no law then, but it has this
            region = references.problem.region
            left, error = references(Escape(region.target(list(region.exterior)), self.t), x0)
            return 1 - left, error
        return references.time_law(x0).sf(self.t), references.time_law(x0).error(self.t)

    def up_to(self, t: float | None) -> Observable:
        return self


MEAN: Observable = MeanExitTime()


def named(name: str) -> type[Observable]:
    """The kind of a row's quantity."""
    return Observable.by_quantity[name.removeprefix(_RESTRICTED)]


def is_probability(name: str) -> bool:
    """Of a row's quantity, which a stored row has by its name alone."""
    return name in Observable.by_quantity and not Observable.by_quantity[name].power


def escapes(targets: Sequence[Target], t: float | None = None) -> list[Observable]:
    return [Escape(target, t) for target in targets]


class References:
    """The solver's answers for one problem. Each profile and law is found once, on the same operators."""

    def __init__(self, on: Discretisation) -> None:
        self.on, self.problem = on, on.problem
        self._profiles: dict[Observable, Profile] = {}
        self._starts: dict[float, Start] = {}
        self._time_laws: dict[float, ExitTimeLaw] = {}
        self._landing_laws: dict[float, LandingLaw] = {}

    def __call__(self, observable: Observable, x0: float) -> tuple[float, float]:
        return observable.reference(self, x0)

    def profile(self, observable: Observable) -> Profile:
        if (whole := observable.up_to(None)) not in self._profiles:
            self._profiles[whole] = whole.profile(self.on)
        return self._profiles[whole]

    def start(self, x0: float) -> Start:
        if x0 not in self._starts:
            self._starts[x0] = start_at(self.on, x0)
        return self._starts[x0]

    def time_law(self, x0: float) -> ExitTimeLaw:
        if x0 not in self._time_laws:
            self._time_laws[x0] = solve_time_law(self.on, x0)
        return self._time_laws[x0]

    def landing_law(self, x0: float) -> LandingLaw:
        if x0 not in self._landing_laws:
            self._landing_laws[x0] = solve_landing_law(self.on, x0)
        return self._landing_laws[x0]


def time_law_observables(references: References, x0: float, t: float | None = None) -> list[Observable]:
    """The second moment, and survival at a few times, all up to `t` if that is set."""
    times = []
    if references.problem.region.contains(x0):
        law, shares = references.time_law(x0), 1 - np.array(_SURVIVING)
        shares = shares if t is None else shares[shares < law.cdf(t) - _DISTINCT]
        times = [float(f"{time:.3g}") for time in law.ppf(shares) if time < math.inf]
    if t is not None:
        times = [*(time for time in times if time < t), t]
    return [SecondMoment(t=t), *(Survival(t=time) for time in dict.fromkeys(times))]


def bins(problem: Problem) -> list[Target]:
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
