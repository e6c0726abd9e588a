"""The law of any problem, from the solver, on grids that are held still."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache, partial
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import logsumexp

from levymc.checks import Flags, Floats
from levymc.compare.fitting.terms.condition import Condition
from levymc.model.coefficients.coefficient import Formula
from levymc.model.coefficients.composition import composed
from levymc.model.fields import COEFFICIENTS, FIELDS, SHARED
from levymc.model.formula.expression import applied
from levymc.model.process import Process
from levymc.pde.core.refinement import SAFETY
from levymc.pde.likelihood.layouts import Layout, layout_for
from levymc.pde.likelihood.passage import Passage, sides_of
from levymc.pde.likelihood.timed import TimedLayout
from levymc.pde.likelihood.trials import Trials, log_terms

# At alpha = 2 itself the solver has other stencils, and a difference across that would be noise.
_NEARLY_GAUSSIAN = 2 - 1e-9
_ENOUGH_NODES = 350  # a grid with more is refined no further
_KEPT_LAWS = 48
_REACH = 4.8  # a drift that varies is followed for this many standard deviations
_DRIFTS = 7  # it has this many laws on the first grid, and this many more on each of the next
_SUMMED = 81  # the drifts at which the logarithms of those laws are interpolated, and summed


class GeneralCondition(Condition):
    layout: Layout | TimedLayout

    def lay_out(self, point: Floats) -> None:
        self._hold(layout_for(*self._smooth(point), self._horizon, is_timed=self.statement.is_timed), _DRIFTS)

    def _hold(self, layout: Layout | TimedLayout, drifts: int) -> None:
        self.layout, self._drifts, self._kept = layout, drifts, dict[object, list[Passage]]()

    def refined(self, point: Floats) -> "GeneralCondition | None":
        if self._laws(point)[0].nodes > _ENOUGH_NODES:
            return None
        (finer := copy(self))._hold(self.layout.refined(), self._drifts + _DRIFTS - 1)
        return finer

    def doubt(self, point: Floats, trials: Trials) -> float:
        return self.layout.refinement.unseen

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def _smooth(self, point: Floats) -> tuple[Process, float]:
        is_alpha = [name == "alpha" for name in self.statement.bases]
        problem, x0 = self.problem(np.where(is_alpha, np.minimum(point, _NEARLY_GAUSSIAN), point))
        return problem.process, x0

    def _signature(self, values: dict[str, Any]) -> tuple[object, ...]:
        """Equal for points that give the same law here, as when they differ in the drift of another condition."""
        statement = self.statement
        parts: list[object] = [float(statement.setting("x0", values))]
        for name in (*FIELDS, *SHARED):
            given, read = getattr(statement.model, name), statement.read_by(name)
            is_constant = name in COEFFICIENTS and isinstance(given, str) and not read & {"x", "t"}
            parts += [statement.evaluated(name, given, values)] if is_constant else map(values.get, sorted(read))
        return tuple(parts)

    def _laws(self, point: Floats) -> list[Passage]:
        """One; or if the drift varies, one at each of Chebyshev's points."""
        values = self.statement.values(point, self.levels)
        spread, width = self._spreads(values)
        if (key := (self._signature(values), spread, width)) not in self._kept:
            if len(self._kept) >= _KEPT_LAWS:
                del self._kept[next(iter(self._kept))]
            process, x0 = self._smooth(point)
            shifts = (spread * _REACH * chebyshev.chebpts1(self._drifts)).tolist() if spread else [0.0]
            self._kept[key] = [self.layout.law(shifted(process, each), x0, self._horizon, width) for each in shifts]
        return self._kept[key]

    def _mixed(self, point: Floats, read: Callable[[Passage], Floats]) -> Floats:
        first, *others = map(read, self._laws(point))
        if not others:
            return first
        matrix, weights = _normal_rule(self._drifts)
        return np.asarray(logsumexp(matrix @ np.maximum([first, *others], -700), axis=0, b=weights))

    def terms(self, points: Floats, trials: Trials, counted: Flags, *, is_rough: bool) -> Floats:
        signs, found = list(sides_of(self.statement.model.region)), []
        for point, t, widths, own in zip(points, trials.times, trials.widths, counted, strict=True):
            part = trials._replace(times=t, widths=widths)
            found.append(self._mixed(point, partial(log_terms, signs=signs, trials=part, counted=own)))
        return np.array(found)

    def log_survival(self, points: Floats, t: Floats, widths: Floats, *, is_rough: bool) -> Floats:
        rows = slice(None if np.ptp(t, axis=1).any() or np.ptp(widths, axis=1).any() else 1)
        reads = (methodcaller("log_survival", *each) for each in zip(t[:, rows], widths[:, rows], strict=True))
        return np.array([*map(self._mixed, points, reads)]) + 0 * t

    def cdf(self, point: Floats, t: Floats, column: int) -> tuple[Floats, Floats]:
        layouts = self.layout, self.layout.refined()
        value, finer = (each.law(*self._smooth(point), self._horizon).cdf(t, column) for each in layouts)
        return value, np.hypot(SAFETY * (value - finer), 1e-7)


def shifted(process: Process, shift: float) -> Process:
    """With this added to its drift."""
    if not shift:
        return process
    (axis,), total = process.axes, Formula("drift", applied("+", "f", shift), ("f",))
    drift, pull = (each and composed(total, each.variables, {"f": each}) for each in (axis.drift, axis.pull))
    return replace(process, axes=(replace(axis, drift=drift or axis.drift, pull=pull),))


@cache
def _normal_rule(count: int) -> tuple[Floats, Floats]:
    """The matrix from Chebyshev's points to even ones, and the normal law's weights on those."""
    even = np.linspace(-1, 1, _SUMMED)
    weights = np.exp(-((_REACH * even[:, None]) ** 2) / 2)
    known = chebyshev.chebvander(chebyshev.chebpts1(count), count - 1)
    return chebyshev.chebvander(even, count - 1) @ np.linalg.inv(known), weights / weights.sum()
