"""The quantities that are compared. Each can be read from paths, and asked of the solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from levymc import pde
from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.method import Method
from levymc.pde.quantities.time_law import censored_remainder

_ORDERS = {"mean_exit_time": 1, "second_moment": 2}
# Survival is compared where about this share of the paths is left. A smaller one would cost far more paths.
_SURVIVING = (0.8, 0.5, 0.25)
# Bins end this many half-lengths from a wall. The first holds the wall and a margin, since landings round onto it.
_BIN_EDGES = (0.2, 1.0)


@dataclass(frozen=True)
class Observable:
    """A moment, an escape probability, or survival at `t`. The first two count only up to `t`, if it is set."""

    quantity: str
    target: Target | None = None
    t: float | None = None

    @property
    def order(self) -> int:
        """The power of time that this is the mean of; 0 for a probability."""
        return _ORDERS.get(self.quantity, 0)

    @property
    def name(self) -> str:
        """As a report calls it. A moment of `min(tau, t)` must not pass for one of tau."""
        return f"restricted_{self.quantity}" if self.order and self.t is not None else self.quantity

    def largest_mean(self, longest: float) -> float | None:
        """A bound on this moment from any start, given that on the mean exit time. None for a probability."""
        return math.factorial(self.order) * longest**self.order if self.order else None

    def values(self, times: Floats, landings: Floats) -> Floats:
        """Each path's value. One that is still inside has a NaN landing, and an infinite time will do for it."""
        if self.order:
            return (times if self.t is None else np.minimum(times, self.t)) ** self.order
        if self.target is None:
            return (times > (self.t or 0)).astype(float)
        return (self.target.holds(landings) & (True if self.t is None else times <= self.t)).astype(float)


MEAN = Observable("mean_exit_time")


def escapes(targets: Sequence[Target], t: float | None = None) -> list[Observable]:
    return [Observable("escape_probability", target, t) for target in targets]


class References:
    """The solver's value and error for any measure of one problem. Each profile and law is found once."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.problem, self.method = problem, method
        self._profiles: dict[int | Target, pde.Profile] = {}
        self._laws: dict[float, pde.ExitTimeLaw] = {}

    def profile(self, what: int | Target) -> pde.Profile:
        """Of a moment's order, or of a target."""
        if what not in self._profiles:
            solve: Any = pde.moment if isinstance(what, int) else pde.escape_probability
            self._profiles[what] = solve(self.problem, what, method=self.method)
        return self._profiles[what]

    def law(self, x0: float) -> pde.ExitTimeLaw:
        if x0 not in self._laws:
            self._laws[x0] = pde.exit_time_law(self.problem, x0, method=self.method)
        return self._laws[x0]

    def __call__(self, observable: Observable, x0: float) -> tuple[float, float]:
        if observable.quantity == "survival":
            return self.law(x0).sf(observable.t), self.law(x0).error(observable.t)
        what = observable.target or observable.order
        value, error = self.profile(what)(x0), self.profile(what).error(x0)
        if observable.t is None or not self.problem.region.contains(x0):
            return value, error
        later, its_error = censored_remainder(self.problem, x0, observable.t, what, self.method)
        return max(value - later, 0.0), error + its_error


def time_law_observables(references: References, x0: float, t: float | None = None) -> list[Observable]:
    """The second moment, and survival at a few times, all up to `t` if that is set."""
    times = []
    if references.problem.region.contains(x0):
        times = [float(f"{time:.3g}") for time in references.law(x0).ppf(1 - np.array(_SURVIVING))]
    if t is not None:
        times = [*(time for time in times if time < t), t]
    return [Observable("second_moment", t=t), *(Observable("survival", t=time) for time in dict.fromkeys(times))]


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
        firsts.setdefault(
            (observable.quantity, observable.t, observable.target and observable.target.pieces), observable
        )
    return list(firsts.values())
