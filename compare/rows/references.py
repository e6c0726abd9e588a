"""The solver's side of a comparison."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from levymc.compare.rows.observables import Escape, Observable, Position, SecondMoment, Survival
from levymc.model.regions.region import Target
from levymc.model.statement import Model
from levymc.pde.core.method import Discretisation
from levymc.pde.core.solution import Solution
from levymc.pde.quantities.evolution import restricted
from levymc.pde.quantities.functionals import solve_functional
from levymc.pde.quantities.landing import solve_landing_law
from levymc.pde.quantities.position.density import solve_density
from levymc.pde.quantities.timed_law import law_of

# Survival is compared where about this share of the paths is left. A smaller one would cost far more paths.
_SURVIVING = (0.8, 0.5, 0.25)
# One that is within this of the survival at a time limit says no more than that does.
_DISTINCT = 0.002
# Bins end this many half-lengths from a wall. The first holds the wall and a margin, since landings round onto it.
_BIN_EDGES = (0.2, 1.0)


class References:
    """The solver's answers for one problem. Each profile and law is found once, on the same operators.

    Profiles are refined for the `starts` alone, if there are any.
    """

    def __init__(self, on: Discretisation, starts: Sequence[Any] = ()) -> None:
        self.on, self.process, self.starts = on, on.process, starts
        self.time_law, self.landing_law = cache(partial(law_of, on)), cache(partial(solve_landing_law, on))
        self._density = cache(partial(solve_density, on))
        self._profile = cache(lambda observable: solve_functional(on, observable.functional(on.process), starts))

    def __call__(self, observable: Observable, x0: Any) -> tuple[float, float]:
        """The solver's value and its error."""
        if (t := observable.t) is None:
            return self.profile(observable)(x0), self.profile(observable).error(x0)
        if not self.process.region.contains(x0):
            return observable.from_outside(x0), 0.0
        if isinstance(observable, Position):
            found: tuple[float, float] = self.density(x0, t).between(observable.above, observable.high)
            return found
        if not isinstance(observable, Survival):
            return restricted(self.on, observable.functional(self.process), x0, t)
        if self.on.tails.lingers:  # the solver has no law then, but it has this
            left, error = self(Escape(self.process.region.anywhere, t), x0)
            return 1 - left, error
        return self.time_law(x0).sf(t), self.time_law(x0).error(t)

    def profile(self, observable: Observable) -> Solution:
        return self._profile(observable.up_to(None))

    def rough_law(self, x0: Any) -> Any:
        """Of the time: enough to choose times by."""
        return law_of(self.on.hurried(), x0) if self.process.is_timed else self.time_law(x0)

    def time_scale(self, x0: Any) -> float:
        return self.on.time_scale.longest

    def density(self, x0: Any, t: float) -> Any:
        return self._density(x0 if t < math.inf else 0.0, t)  # the stationary law has no start

    def of(self, problem: Model) -> "References":
        """Those of another problem, by the same method."""
        return References(self.on.of(problem.process), self.starts)

    def with_laws(self, starts: Sequence[Any]) -> list[Any]:
        """Those from which the solver has a law of the time."""
        return [x0 for x0 in starts if self.process.region.contains(x0)]

    def time_rows(self, x0: Any, t: float | None) -> list[Observable]:
        """The second moment, and survival at a few times if the solver has that law; all up to `t` if that is set."""
        times, shares = [], 1 - np.array(_SURVIVING)
        if self.with_laws([x0]):
            shares = shares if t is None else shares[shares < self.time_law(x0).cdf(t) - _DISTINCT]
            times = [float(f"{time:.3g}") for time in self.time_law(x0).ppf(shares) if time < math.inf]
        times = times if t is None else [*(time for time in times if time < t), t]
        return [SecondMoment(t=t), *(Survival(t=time) for time in dict.fromkeys(times))]

    @property
    def landing_bins(self) -> list[Target]:
        """Targets that cover the exterior. With jumps, it may be cut at a few distances from the walls."""
        return self.process.region.cover(_BIN_EDGES if self.on.tails.axis.has_jumps else ())
