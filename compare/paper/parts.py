"""What a figure is made of. A figure is data: `catalogue` states them, and `rendering` draws them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.checks import Floats
from levymc.compare.rows.observables import MEAN, Observable, escapes
from levymc.compare.rows.references import References
from levymc.model.problem import Problem
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised


@dataclass(frozen=True, eq=False)
class Line:
    """Plain numbers. `shade` picks a colour, and None is grey: a guide, or a formula."""

    label: str
    compute: Callable[[], tuple[Floats, Floats]]
    shade: int | None
    style: str = "-"

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        return self.compute()


@dataclass(frozen=True, eq=False)
class Solution:
    """A curve of u or of P by a method, or else by a formula. Simulated points are put on it."""

    label: str
    problem: Problem
    is_probability: bool
    source: Method | Callable[[Problem, Floats], Floats]
    shade: int

    @property
    def observable(self) -> Observable:
        return escapes(self.problem.region.targets("right"))[0] if self.is_probability else MEAN

    @cached_property
    def _references(self) -> References:
        assert isinstance(self.source, Method)
        return References(discretised(self.problem, self.source))

    def at(self, x0: float) -> tuple[float, float]:
        """The value and its error."""
        if isinstance(self.source, Method):
            return self._references(self.observable, x0)
        return float(self.source(self.problem, np.array([x0]))[0]), 0.0

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """At the walls, the limit from inside is left out: it may differ from the value on the wall."""
        if isinstance(self.source, Method):
            profile = self._references.profile(self.observable)
            return profile.nodes, profile.values
        x = np.linspace(*self.problem.region.bounds, 801)[1:-1].astype(np.float64)
        return x, self.source(self.problem, x)

    @property
    def starts(self) -> list[float]:
        """Three, staggered from one curve to the next so that their intervals don't overlap."""
        a, b = self.problem.region.bounds
        return [round(a + (b - a) * (share + 0.05 * self.shade), 6) for share in (0.1, 0.425, 0.75)]


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Sequence[Line | Solution]
    xlabel: str = "start $x$"
    ylabel: str = "mean exit time $u(x)$"
    xscale: str = "linear"
    yscale: str = "linear"


@dataclass(frozen=True)
class PaperFigure:
    title: str
    panels: Sequence[Panel]

    def lettered(self) -> list[tuple[str, Panel]]:
        return [(f"({chr(ord('a') + index)})", panel) for index, panel in enumerate(self.panels)]
