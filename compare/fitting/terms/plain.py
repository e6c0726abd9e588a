"""A constant drift and symmetric stable noise between two walls, as in the models of decisions.

Scaling brings every such law to one family, whose table is read in place of solving. The drift may differ in each trial
at no further cost.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import LAW, Statement
from levymc.compare.fitting.terms.condition import Condition
from levymc.errors import InputError, collected_warnings
from levymc.model.fields import COEFFICIENTS
from levymc.model.problem import Problem
from levymc.pde.likelihood import family
from levymc.pde.likelihood.layouts import refined
from levymc.pde.likelihood.mixture import Drifts, Mixtures, between, mixed
from levymc.pde.likelihood.trials import Trials

_FEW = 6  # up to this many distinct drifts each get a law of their own
_CHECKED = 200  # trials at which the table is held against the solver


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
    """On (0, 1), with epsilon = 1. Times are multiplied by the `rate`. Each has a row for each of some points."""

    alpha: Floats
    drifts: Floats
    spread: Floats
    start: Floats
    width: Floats
    rate: Floats


class PlainCondition(Condition):
    _last: tuple[object, Any] = None, None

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

    def _scaled(self, points: Floats) -> _Scaled:
        statement, values, zeros = self.statement, self.statement.values(points, self._distinct[0]), 0 * points[:, :1]
        zeros = zeros if zeros.size else np.zeros((len(points), 1))
        (alpha, low, high, drifts, noise), (spread, width) = plain_values(statement, values), self._spreads(values)
        x0, length, alpha = statement.setting("x0", values) - low + zeros, high - low + zeros, alpha + zeros
        if not ((noise * length > 0) & (length > 0) & (alpha >= family.LEAST_ALPHA)).all():
            self._refuse(points, "the model has no law here, or one that is beyond the table of laws")
        if not (np.minimum(x0, length - x0) > width / 2).all():
            start = f"{np.ravel(x0 + low)[0]:g}" + f" ± {np.ravel(width)[0] / 2:g}" * bool(np.any(width))
            self._refuse(points, f"x0 must be inside the domain for the exit time to have a density, not {start}")
        speed = noise * length ** (1 - alpha)
        scaled = _Scaled(alpha, drifts / speed, spread / speed, x0 / length, width / length, speed / length)
        if not math.isfinite(scaled.drifts.sum() + scaled.rate.sum()):
            self._refuse(points, "the drift or the noise is not finite")
        return scaled

    def _refuse(self, points: Floats, reason: str) -> NoReturn:
        self.problem(points[0])  # whose own message says more
        raise InputError(reason)

    def _laws(self, points: Floats, *, is_rough: bool) -> tuple[Mixtures, Drifts, Floats]:
        """With the factors on times. The window and the trials ask for the same ones."""
        if self._last[0] != (key := (points.tobytes(), is_rough)):
            scaled, numbers = self._scaled(points), self._distinct[1]
            if numbers is None:
                shared, drifts = between(scaled.drifts + 0 * self._sides)
                centres = [tuple(shared.tolist())] * len(points)
            else:
                centres, drifts = [*map(tuple, scaled.drifts.tolist())], Drifts(numbers * (scaled.drifts.shape[1] > 1))
            others = np.hstack([scaled.alpha, *scaled[2:5]]).tolist()
            laws = [mixed(alpha, own, *rest, is_rough) for own, (alpha, *rest) in zip(centres, others, strict=True)]
            self._last = key, (Mixtures(laws), drifts, scaled.rate)
        found: tuple[Mixtures, Drifts, Floats] = self._last[1]
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_last"}

    def terms(self, points: Floats, trials: Trials, counted: Flags, *, is_rough: bool) -> Floats:
        laws, drifts, rate = self._laws(points, is_rough=is_rough)
        t, widths = rate * trials.times, rate * trials.widths
        terms = laws.log_density(t, self._parts, drifts, widths) + np.log(rate)
        if not trials.exited.all():
            rows = np.flatnonzero(~trials.exited)
            terms[:, rows] = laws.log_survival(t[:, rows], drifts.of(rows), widths[:, rows])
        return terms

    def log_survival(self, points: Floats, t: Floats, widths: Floats, *, is_rough: bool) -> Floats:
        laws, drifts, rate = self._laws(points, is_rough=is_rough)
        if drifts.weights is not None or (t != t[:, :1]).any() or (widths != widths[:, :1]).any():
            return laws.log_survival(rate * t, drifts, rate * widths)
        each = np.arange(drifts.numbers.max() + 1)
        return laws.log_survival(rate * t[:, 0 * each], Drifts(each), rate * widths[:, 0 * each])[:, drifts.numbers]

    def _at(self, point: Floats) -> tuple[float, Floats, float, float, float, float]:
        alpha, drifts, *others = self._scaled(point[None])
        spread, start, width, rate = (each.item() for each in others)
        return alpha.item(), drifts[0], spread, start, width, rate

    def cdf(self, point: Floats, t: Floats, column: int) -> tuple[Floats, Floats]:
        (alpha, drifts, _, start, _, rate), zeros = self._at(point), np.zeros(t.size, np.intp)
        law = Mixtures([mixed(alpha, (float(drifts[0]),), 0.0, start, 0.0, False)])
        return law.cdf(rate * t[None], zeros + column, Drifts(zeros))[0], np.full(t.size, 1e-4)

    def is_sure(self, point: Floats) -> bool:
        """Whether the table is known to be within about 1e-4 here. Near alpha = 1, a drift makes a front too sharp."""
        alpha, drifts, spread, start, width, _ = self._at(point)
        fastest = np.abs(drifts).max() + 2 * spread
        is_smooth = alpha == 2 or (
            alpha >= 1 and fastest < 2 + 25 * (alpha - 1) and min(start, 1 - start) - width / 2 > 0.08
        )
        return is_smooth and family.is_covered(alpha, drifts, start + np.array([-width, width]) / 2)

    def doubt(self, point: Floats, trials: Trials) -> float:
        """From the solver's own law, at a middling drift and a fast one, and at the times of some of the trials."""
        alpha, drifts, spread, start, width, rate = self._at(point)
        if not family.is_covered(alpha, drifts, start + np.array([-width, width]) / 2):
            return math.inf
        if self.is_sure(point) or alpha == 2 or not (rows := np.flatnonzero(trials.exited & (trials.times > 0))).size:
            return 0.0
        rows = rows[:: 1 + rows.size // _CHECKED]
        t, sides, widths = rate * trials.times[rows], self._parts[rows] % 2, rate * trials.widths[rows]
        usual = drifts[np.argsort(np.abs(drifts))[(drifts.size * np.array([0.5, 0.95])).astype(int)]]
        middle, fast = (usual + np.copysign([0, 1.5 * spread], usual)).tolist()
        off = {drift: _off(alpha, drift, start, t, sides, widths) for drift in {middle, fast}}
        errors = 0.8 * off[middle] + 0.2 * off[fast]
        # Errors of either sign mostly cancel in a sum.
        return abs(float(errors.mean())) + float(np.sqrt(np.mean(errors**2) / trials.times.size))


def _off(alpha: float, drift: float, start: float, t: Floats, sides: Any, widths: Floats) -> Floats:
    """The table's log densities less the solver's. One at a trial that this drift would hardly give counts for less."""
    with collected_warnings():
        span = max(float(t.min()), family.FIRST_TIME), float((t + widths).max())
        logs = refined(Problem(alpha, (0, 1), drift).process, start, *span).finer.log_density(t, sides, widths)
    law = Mixtures([mixed(alpha, (drift,), 0.0, start, 0.0, False)])
    errors = law.log_density(t[None], sides, Drifts(0 * sides), widths[None])[0] - logs
    return np.asarray(errors * np.exp(np.minimum(logs - np.quantile(logs, 0.7) + 5, 0)))
