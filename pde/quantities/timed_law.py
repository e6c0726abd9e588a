"""The law of the exit time, where something changes in time; and the choice between the two laws."""

import math
from typing import Any

import numpy as np

from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import UndefinedError
from levymc.model.functional import Functional
from levymc.model.regions.region import Target
from levymc.model.statement import Model
from levymc.pde.core.method import Discretisation, Method
from levymc.pde.methods import discretised
from levymc.pde.quantities.time_law import ExitTimeLaw
from levymc.pde.timed.grids import TimedGrids
from levymc.pde.timed.history import Reading
from levymc.pde.timed.passages import Passages, Read, passages, restricted_in_time


class _Curve:
    """A reading of the passages as a function of the time, over a probability that has an error of its own."""

    def __init__(self, found: Passages, read: Read, chance: tuple[float, float], scale: float) -> None:
        self._found, self._read, self._chance, self._scale = found, read, chance, scale

    def __call__(self, t: Floats) -> Floats:
        return self._found(self._read, t) / self._chance[0]

    def error(self, t: Floats) -> Floats:
        return (self._found.error(self._read, t, self._scale) + np.abs(self(t)) * self._chance[1]) / self._chance[0]


class TimedLaw(ExitTimeLaw):
    _on: TimedGrids

    def _prepare(self) -> None:
        found, self._longest = passages(self._on, self._x0, self._target), self._on.crossing_time
        chance = self._chance_of(self._target) if self._target else (1.0, 0.0)

        def survival(each: Reading, t: Floats) -> Floats:
            return chance[0] - found.gone(each, t) if self._target else each.survival

        self._survival, self._gone = _Curve(found, survival, chance, 1.0), _Curve(found, found.gone, chance, 1.0)
        self._density = _Curve(found, found.flux, chance, 1 / self._longest)

    def _chance_of(self, target: Target) -> tuple[float, float]:
        if not self._is_inside:
            return float(target.holds(np.array(self._x0))), 0.0
        return restricted_in_time(self._on, Functional.escape(self._on.process, target), self._x0, math.inf)

    def cdf(self, t: Any) -> Any:
        """`P(tau <= t)`. At the default tolerance, an early one keeps a few digits down to 1e-12."""

        found = passages(self._on, self._x0, self._target)

        def read(t: Floats) -> Floats:
            early = self._where(
                (t > 0) & (t < math.inf), t, lambda t: np.clip(found.seldom_gone(t) / self.probability, 0, 1)
            )
            return np.where((early > 0) & (early < 0.5), early, 1 - self._sf(t))

        return evaluate_elementwise("t", t, read)

    def phase_pdf(self, phase: Any) -> Any:
        """The density of the exit time modulo the period: when, within a period, paths leave."""
        if (period := self._on.process.period) == math.inf:
            raise UndefinedError("an exit has a phase only if the problem has a period")
        found = passages(self._on, self._x0, self._target)
        return evaluate_elementwise(
            "phase", phase, lambda t: self._where(np.isfinite(t), t % period, found.by_phase) / self.probability
        )

    def _error(self, t: Floats) -> Floats:
        is_within = (t > 0) & (t < math.inf)
        return np.maximum(super()._error(t), self._where(is_within, t, self._gone.error))


def law_of(on: Discretisation, x0: Any, target: Target | None = None) -> ExitTimeLaw:
    return (TimedLaw if isinstance(on, TimedGrids) else ExitTimeLaw)(on, x0, target)


def exit_time_law(problem: Model, x0: Any, *, target: Any = None, method: Method | None = None) -> ExitTimeLaw:
    """The law of the exit time from `x0`; with a `target`, that of the paths that land in it.

    >>> from levymc import Problem
    >>> law = exit_time_law(Problem(alpha=1, domain=(-1, 1)), x0=0.5)
    >>> print(f"{law.sf(1):.7f} {law.cdf(law.ppf(0.5)):.7f}")
    0.3105396 0.5000000
    """
    on = discretised(problem, method)
    return law_of(on, problem.region.start(x0), None if target is None else problem.region.target(target))
