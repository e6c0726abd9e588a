"""A constant drift and symmetric stable noise between two walls, as in the models of decisions.

Scaling brings every such law to one family, whose table is read in place of solving. The drift may differ in each trial
at no further cost.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import LAW, Statement
from levymc.compare.fitting.terms.condition import Condition
from levymc.errors import InputError, collected_warnings
from levymc.model.fields import COEFFICIENTS
from levymc.model.problem import Problem
from levymc.pde.likelihood import family
from levymc.pde.likelihood.layouts import refined
from levymc.pde.likelihood.mixture import Drifts, Mixture, mixture
from levymc.pde.likelihood.trials import Trials

_FEW = 6  # up to this many distinct drifts each get a law of their own
_CHECKED = 200  # trials at which the table is held against the solver
_AGREED = 2e-3  # for which two grids of the solver need agree no better than this


def is_plain(statement: Statement) -> bool:
    model, free = statement.model, set(statement.bases) - set(statement.model.params)
    parts = [model.drift, model.diffusion, model.epsilon, *model.domain]
    is_constant = all(isinstance(each, str | float | int) for each in parts)
    is_constant = is_constant and not statement.read_by("drift", "diffusion", "epsilon", "domain") & {"x", "t"}
    is_gaussian = model.alpha in (None, 2) and "alpha" not in (*free, *statement.dependent)
    has_one_noise = is_gaussian or (
        model.diffusion == 0 and "diffusion" not in free and model.alpha >= family.LEAST_ALPHA
    )
    is_stable = not (model.skew or model.tempering or model.jumps or free & {"skew", "tempering"})
    return bool(is_constant and has_one_noise and is_stable and model.region.is_plain and model.dimensions == 1)


def own_conditions(statement: Statement, names: list[str]) -> list[str]:
    """Those among them that change only the drift."""
    return [name for name in names if name not in statement.read_by(*(each for each in LAW if each != "drift"))]


def plain_values(statement: Statement, values: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
    """Alpha, the two walls, the drift, and the noise as an epsilon. That is 0 if a part of it is negative."""
    model = statement.model
    drift, diffusion, epsilon = (
        values[name]
        if name in values and name not in model.params
        else statement.evaluated(name, getattr(model, name), values)
        for name in COEFFICIENTS
    )
    low, high = (statement.evaluated("domain", wall, values) for wall in model.domain)
    if model.alpha is None:
        return 2.0, low, high, drift, diffusion / 2
    return values["alpha"], low, high, drift, (epsilon + diffusion / 2) * ((epsilon >= 0) & (diffusion >= 0))


class _Scaled(NamedTuple):
    """On (0, 1), with epsilon = 1. Times are multiplied by the `rate`."""

    alpha: float
    drifts: Floats
    spread: float
    start: float
    width: float
    rate: float


class PlainCondition(Condition):
    @cached_property
    def _distinct(self) -> tuple[Mapping[str, Any], Any]:
        """The conditions of the drift: their distinct values, with each trial's number; or if those are many, None."""
        table = np.reshape([*self._own.values()], (len(self._own), self._sides.size))
        if table.size and np.unique(table[0, :1000]).size > _FEW:
            return {**self.levels, **self._own}, None
        values, numbers = np.unique(np.vstack([table, 0 * self._sides]), axis=1, return_inverse=True)
        if values.shape[1] > _FEW:
            return {**self.levels, **self._own}, None
        return {**self.levels, **dict(zip(self._own, values, strict=False))}, numbers.ravel()

    @cached_property
    def _parts(self) -> Any:
        return np.where(self._sides == 0, 2, self._sides > 0)

    def _scaled(self, point: Floats) -> _Scaled:
        statement, values = self.statement, self.statement.values(point, self._distinct[0])
        (alpha, low, high, drift, noise), x0 = plain_values(statement, values), statement.setting("x0", values)
        drifts, (spread, width) = np.array(drift, dtype=float, ndmin=1), self._spreads(values)
        is_model = 1e-100 < noise < 1e100 and 1e-30 < high - low < 1e30 and math.isfinite(drifts.sum())
        if not (is_model and alpha >= family.LEAST_ALPHA):
            self.problem(point)  # whose own message says more
            raise InputError("the model has no law here, or one that is beyond the table of laws")
        if not (low < x0 - width / 2 and x0 + width / 2 < high):
            start = f"{x0:g} ± {width / 2:g}" if width else f"{x0:g}"
            raise InputError(f"x0 must be inside the domain for the exit time to have a density, not {start}")
        rate = float(noise / (length := float(high - low)) ** alpha)
        return _Scaled(
            alpha, drifts / (rate * length), spread / (rate * length), float(x0 - low) / length, width / length, rate
        )

    def _law(self, point: Floats, *, is_rough: bool) -> tuple[Mixture, Drifts, float]:
        """With the factor on times. Steps in the delay ask for the same one again and again."""
        if (key := (point[self._moving].tobytes(), is_rough)) not in self._kept:
            scaled, numbers = self._scaled(point), self._distinct[1]
            if numbers is None:
                drifts = Drifts.between(scaled.drifts + 0 * self._sides)
            else:
                drifts = Drifts(tuple(scaled.drifts.tolist()), numbers * (scaled.drifts.size > 1))
            if len(self._kept) > 2 * len(self._moving):
                del self._kept[next(iter(self._kept))]
            self._kept[key] = mixture(scaled.alpha, drifts.centres, *scaled[2:5], is_rough), drifts, scaled.rate
        return self._kept[key]

    @cached_property
    def _moving(self) -> list[int]:
        return self.statement.moving(*LAW)

    @cached_property
    def _kept(self) -> dict[object, tuple[Mixture, Drifts, float]]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def terms(self, point: Floats, trials: Trials, counted: Flags, *, is_rough: bool) -> Floats:
        law, drifts, rate = self._law(point, is_rough=is_rough)
        t, widths = rate * trials.times, rate * trials.widths
        terms = law.log_density(t, self._parts, drifts, widths) + math.log(rate)
        if not trials.exited.all():
            rows = np.flatnonzero(~trials.exited)
            terms[rows] = law.log_survival(t[rows], drifts.of(rows), widths[rows])
        return terms

    def log_survival(self, point: Floats, t: Floats, widths: Floats, *, is_rough: bool) -> Floats:
        law, drifts, rate = self._law(point, is_rough=is_rough)
        if np.ptp(t) or np.ptp(widths) or drifts.weights is not None:
            return law.log_survival(rate * t, drifts, rate * widths)
        each = np.arange(len(drifts.centres))
        return law.log_survival(rate * t[0 * each], Drifts(drifts.centres, each), rate * widths[0 * each])[
            drifts.numbers
        ]

    def cdf(self, point: Floats, t: Floats, column: int) -> tuple[Floats, Floats]:
        scaled, numbers = self._scaled(point), np.zeros(t.size, np.intp)
        centres = (float(scaled.drifts[0]),)
        law = mixture(scaled.alpha, centres, 0.0, scaled.start, 0.0, False)
        return law.cdf(scaled.rate * t, numbers + column, Drifts(centres, numbers)), np.full(t.size, 1e-4)

    def is_sure(self, point: Floats) -> bool:
        """Whether the table is known to be within about 1e-4 here. Near alpha = 1, a drift makes a front too sharp."""
        alpha, drifts, spread, start, width, _ = self._scaled(point)
        fastest = np.abs(drifts).max() + 2 * spread
        is_smooth = alpha == 2 or (
            alpha >= 1 and fastest < 2 + 25 * (alpha - 1) and min(start, 1 - start) - width / 2 > 0.08
        )
        return is_smooth and family.is_covered(alpha, drifts, start + np.array([-width, width]) / 2)

    def doubt(self, point: Floats, trials: Trials) -> float:
        """From the solver's own law, at the fastest drift that is usual, and at the times of some of the trials."""
        alpha, drifts, spread, start, width, rate = self._scaled(point)
        if not family.is_covered(alpha, drifts, start + np.array([-width, width]) / 2):
            return math.inf
        if alpha == 2 or not (rows := np.flatnonzero(trials.exited & (trials.times > 0))).size:
            return 0.0
        rows = rows[:: 1 + rows.size // _CHECKED]
        t, sides, widths = rate * trials.times[rows], self._parts[rows] % 2, rate * trials.widths[rows]
        drift = float(drifts[np.argsort(np.abs(drifts))[drifts.size * 9 // 10]])
        centres = (drift + math.copysign(spread, drift),)
        with collected_warnings():
            span = max(float(t.min()), family.FIRST_TIME), float((t + widths).max())
            solved = refined(Problem(alpha, (0, 1), centres[0]).process, start, *span, _AGREED).finer
        ours = mixture(alpha, centres, 0.0, start, 0.0, False).log_density(t, sides, Drifts(centres, 0 * sides), widths)
        logs = solved.log_density(t, sides, widths)
        # Errors of either sign mostly cancel in a sum. One at a trial that this drift would hardly give counts for less.
        errors = (ours - logs) * np.exp(np.minimum(logs - np.quantile(logs, 0.7) + 5, 0))
        return abs(float(errors.mean())) + float(np.sqrt(np.mean(errors**2) / trials.times.size))
