"""What a comparison does differently for several variables: its references, and its rows."""

from collections.abc import Sequence
from typing import Any

from levymc import checks
from levymc.compare.observables import MEAN, Observable, SecondMoment, distinct, escapes
from levymc.model.system import System
from levymc.pde.product.grids import ProductGrids
from levymc.pde.quantities.surface import Surface


class SystemReferences:
    """The solver's answers for one system, each found once."""

    def __init__(self, on: ProductGrids) -> None:
        self.on, self.problem = on, on.problem
        self._surfaces: dict[Observable, Surface] = {}

    def __call__(self, observable: Observable, x0: Any) -> tuple[float, float]:
        return self.profile(observable)(x0), self.profile(observable).error(x0)

    def profile(self, observable: Observable) -> Surface:
        if observable not in self._surfaces:
            self._surfaces[observable] = observable.surface(self.on)
        return self._surfaces[observable]

    def why_no_variance(self, observable: Observable) -> str:
        """In a box, everything has one."""
        return ""

    def aimed_at(self, starts: Sequence[Any]) -> "SystemReferences":
        """A surface is refined for all starts."""
        return self

    def of(self, **changes: Any) -> "SystemReferences":
        """Those of a changed system, by the same method."""
        return SystemReferences(ProductGrids(self.problem.replace(**changes), self.on.method))


def refuse_time_limit(is_limited: bool) -> None:
    instead = "whole paths. Only simulate takes t_max"
    checks.refuse_unsupported("a System's verdict", {"paths up to a time": is_limited}, instead)


def system_observables(
    system: System, targets: Any, *, has_times: bool = True, has_landings: bool = True, laws: bool = False
) -> Sequence[Observable]:
    """With `laws`, also the second moment, and the probability of leaving by each wall."""
    means, more = [MEAN] * has_times, [SecondMoment()] * has_times + escapes(system.region.faces) * has_landings
    return distinct([*means, *escapes(system.region.targets(targets)) * has_landings, *more * laws])
