"""The law of the exit time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError, UndefinedError, collected_warnings, warn
from levymc.model.functional import Functional
from levymc.model.regions.region import Target
from levymc.pde.core.method import Discretisation
from levymc.pde.core.operator import Operator
from levymc.pde.core.refinement import ROUNDING
from levymc.pde.likelihood import trials
from levymc.pde.quantities.evolution import Survivors
from levymc.pde.quantities.functionals import solve_functional

# Quantiles are sought among times from 4^-60 to 4^60 of the mean.
_MOST_WIDENINGS = 60
# A quantile warns if the law's error there is more than this share of the smaller tail.
_RESOLVED = 0.05
# A log density comes from `pdf` while that has a smaller relative error than this.
_RELATIVE = 1e-5


class ExitTimeLaw:
    """The law of the exit time from one start. Its methods take a number or an array, as in `scipy.stats`.

    A path that never leaves has an infinite time, so `cdf(inf)` is the probability of leaving. `probability` is that of
    landing in the law's target, on which the law is conditional; without a target it is 1.
    """

    def __init__(self, on: Discretisation, x0: Any, target: Target | None = None) -> None:
        self._on, self._x0, self._target, self.probability = on, x0, target, 1.0
        self._is_inside = bool(on.process.region.contains(x0))  # or the exit time is 0
        on.tails.require_no_lingering("the law of the exit time")
        if target is not None:
            self.probability, error = self._chance_of(target)
            if self.probability <= error:
                raise UndefinedError(
                    f"target {target.label} can't be told from one that no path from x0 = {x0:g} lands in"
                )
        self._prepare()

    def _prepare(self) -> None:
        """Survival and the density, as functions of the time that have an `error`; and a scale of time."""
        on, x0, target = self._on, self._x0, self._target

        def rate(operator: Operator) -> Floats:
            return operator.exits.exiting if target is None else operator.exits.rate_into(target) / self.probability

        def share(operator: Operator) -> Floats:
            return operator.fates()[0] if target is None else operator.solve(rate(operator))

        fall = 0.0 if on.tails.is_finite(1) else on.tails.tail_index
        self._longest = on.time_scale.longest if self._is_inside else 1.0
        self._survival: Any = Survivors(
            on, x0, "survival function", share, 1.0, fall, bool(target), has_lost=not target
        )
        self._density: Any = Survivors(on, x0, "density of the exit time", rate, 1 / self._longest, fall and fall + 1)

    def _chance_of(self, target: Target) -> tuple[float, float]:
        profile = solve_functional(self._on, Functional.escape(self._on.process, target))
        return profile(self._x0), profile.error(self._x0)

    @cached_property
    def _never(self) -> tuple[float, float]:
        """The probability of never leaving, and its error."""
        if self._target or not (self._is_inside and self._on.tails.may_stay):
            return 0.0, 0.0
        leaves, error = self._chance_of(self._on.process.region.anywhere)
        return 1 - leaves, error

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._on.resolution * self._is_inside

    def sf(self, t: Any) -> Any:
        """`P(tau > t)`."""
        return evaluate_elementwise("t", t, self._sf)

    def cdf(self, t: Any) -> Any:
        """`P(tau <= t)`."""
        return 1 - self.sf(t)

    def pdf(self, t: Any) -> Any:
        """The density of the exit time. Its accuracy is absolute: an early, tiny value may be below `pdf_error`."""
        return evaluate_elementwise("t", t, lambda t: self._where(t >= 0, t, lambda t: np.maximum(self._density(t), 0)))

    def logpdf(self, t: Any) -> Any:
        """The logarithm of `pdf`, which keeps its relative accuracy far into either tail."""
        return evaluate_elementwise("t", t, self._logpdf)

    def _logpdf(self, t: Floats) -> Floats:
        with collected_warnings():  # a time that the steps don't resolve is computed in another way
            values, errors = self.pdf(t), self.pdf_error(t)
        with np.errstate(all="ignore"):
            logs, doubts = np.log(np.where(errors < np.inf, np.maximum(values, errors), values)), errors / values
        rows = np.flatnonzero((t >= 0) & (t < np.inf) & self._is_inside & ~(doubts < _RELATIVE))
        if rows.size and self._on.has_likelihood:
            axis = self._on.axis
            found, bounds = trials.log_density(axis, self._x0, t[rows], self._target or axis.region.anywhere)
            is_better = ~(doubts[rows] < np.minimum(bounds, _RESOLVED)) & ~np.isnan(found)
            logs[rows[is_better]] = found[is_better] - np.log(self.probability)
            doubts[rows[is_better]] = bounds[is_better]
        for row in rows[~trials.is_resolved(logs[rows], doubts[rows])][:1]:
            warn(
                f"the density at t = {t[row]:.6g} is below what can be resolved, so {logs[row]:.3g} may be far too high"
            )
        return np.asarray(logs)

    def error(self, t: Any) -> Any:
        """An estimate of the absolute error of `sf` and `cdf` at `t`."""
        return evaluate_elementwise("t", t, self._error)

    def pdf_error(self, t: Any) -> Any:
        """An estimate of the absolute error of `pdf` at `t`."""
        return evaluate_elementwise("t", t, lambda t: self._where(t >= 0, t, self._density.error))

    def ppf(self, q: Any) -> Any:
        """The time by which a share `q` of the paths has left. It warns if `q` is lost in the law's error."""
        return evaluate_elementwise("q", q, self._ppf)

    def _where(self, wanted: checks.Flags, t: Floats, read: Callable[[Floats], Floats]) -> Floats:
        values = np.zeros(t.shape)
        if self._is_inside:
            values[wanted] = read(t[wanted])
        return values

    def _error(self, t: Floats) -> Floats:
        errors = self._where(t > 0, t, self._survival.error)
        return np.where(t == np.inf, self._never[1], errors) if np.isposinf(t).any() else errors

    def _sf(self, t: Floats) -> Floats:
        values = self._where(t > 0, t, lambda t: np.clip(self._survival(t), 0, 1))
        if np.isposinf(t).any():
            values[t == np.inf] = self._never[0]
        return np.where((t < 0) | ((t == 0) & self._is_inside), 1, values)

    def _ppf(self, q: Floats) -> Floats:
        if ((q < 0) | (q > 1)).any():
            raise InputError(f"q must be from 0 to 1, not {q[(q < 0) | (q > 1)][0]:g}")
        is_never = (q > 0) & (q >= 1 - self._never[0])
        times = self._where((q > 0) & ~is_never, q, self._quantiles)
        return np.where(is_never & self._is_inside, np.inf, times)

    def _quantiles(self, q: Floats) -> Floats:
        times = self._roots(np.maximum(q, ROUNDING))
        errors = self._survival.error(times)
        errors += np.maximum(self._sf(times) - (1 - q), 0)  # the search may have ended before it got there
        if (lost := np.flatnonzero(~(errors <= _RESOLVED * np.minimum(q, 1 - self._never[0] - q)))).size:
            warn(
                f"the quantile at q = {q[lost[0]]:.12g} is not resolved: "
                f"the law's error there, {errors[lost[0]]:.1e}, is too large beside that tail's probability"
            )
        return times

    def _roots(self, q: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        # The first bracket is just inside one band of time, and each widening adds one more.
        low, high = (np.full(q.shape, self._longest * factor) for factor in (0.5001, 1.9999))
        for _ in range(_MOST_WIDENINGS):
            early, late = self._sf(low) < 1 - q, self._sf(high) > 1 - q
            if not (early | late).any():
                break
            low, high = np.where(early, low / 4, low), np.where(late, high * 4, high)
        # Where no bracket was found, the nearer end stands, and the caller warns.
        found = find_root(lambda t, rest: self._sf(t) - rest, (low, high), args=(1 - q,)).x
        return np.where(np.isnan(found), np.where(self._sf(low) < 1 - q, low, high), found)
