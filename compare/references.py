"""The solver's side of a comparison."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from levymc.compare.observables import Observable
from levymc.compare.systems import SystemReferences
from levymc.model.expectation import Expectation
from levymc.model.system import Model, System
from levymc.pde.core.method import Discretisation, discretisation_of, discretised, gridded
from levymc.pde.quantities.density import Density, solve_density
from levymc.pde.quantities.evolution import TimedStart, start_at
from levymc.pde.quantities.landing import LandingLaw, solve_landing_law
from levymc.pde.quantities.profile import Profile
from levymc.pde.quantities.time_law import ExitTimeLaw, solve_time_law


class References:
    """The solver's answers for one problem. Each profile and law is found once, on the same operators."""

    def __init__(self, on: Discretisation) -> None:
        self.on, self.problem = on, on.problem
        self._profiles: dict[Observable, Profile] = {}
        self._densities: dict[tuple[float, float], Density] = {}
        self._starts: dict[float, TimedStart] = {}
        self._time_laws: dict[float, ExitTimeLaw] = {}
        self._landing_laws: dict[float, LandingLaw] = {}

    def __call__(self, observable: Observable, x0: Any) -> tuple[float, float]:
        return observable.reference(self, x0)

    def profile(self, observable: Observable) -> Profile:
        if (whole := observable.up_to(None)) not in self._profiles:
            self._profiles[whole] = whole.profile(self.on)
        return self._profiles[whole]

    def why_no_variance(self, observable: Observable) -> str:
        return observable.why_no_variance(self.on.fate)

    def of(self, **changes: Any) -> "References":
        """Those of a changed problem, by the same method."""
        return References(discretisation_of(self.problem.replace(**changes), self.on.method)).aimed_at(self.on.starts)

    def aimed_at(self, starts: Sequence[Any]) -> "References":
        """From now on, profiles are refined for these starts alone."""
        self.on.starts = starts
        return self

    def density(self, x0: float, t: float) -> Density:
        key = (x0 if t < math.inf else 0.0), t  # the stationary law has no start
        if key not in self._densities:
            self._densities[key] = solve_density(self.on, *key)
        return self._densities[key]

    def start(self, x0: float) -> TimedStart:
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


AnyReferences = References | SystemReferences


def references_for(problem: Model, method: object, costs: Iterable[Expectation] = ()) -> AnyReferences:
    """From a public function's arguments, which are checked."""
    if isinstance(problem, System):
        return SystemReferences(gridded(problem, method, costs))
    return References(discretised(problem, method, costs))
