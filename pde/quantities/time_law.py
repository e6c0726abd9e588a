"""The law of the exit time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError, collected_warnings, warn
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.method import ROUNDING, Discretisation, Method, discretised
from levymc.pde.core.operator import Operator
from levymc.pde.core.panels import resolution_of
from levymc.pde.quantities.escape import solve_escape
from levymc.pde.quantities.evolution import Survivors, TimedStart, start_at
from levymc.pde.quantities.moments import require_no_lingering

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

    def __init__(self, start: TimedStart | None, target: Target | None = None, probability: float = 1.0) -> None:
        """Without a `start`, the exit time is 0. With a `target`, the law is conditional on landing there."""
        self._start, self._target, self._is_whole, self.probability = start, target, target is None, probability
        if start is None:
            return

        def rate(operator: Operator) -> Floats:
            return operator.exits.exiting if target is None else operator.exits.rate_into(target) / probability

        def share(operator: Operator) -> Floats:
            return operator.fates()[0] if target is None else operator.solve(rate(operator))

        fate = start.on.fate
        fall = 0.0 if fate.is_finite(1) else fate.tail_index
        self._survival = Survivors(
            start, "survival function", share, 1.0, fall=fall, is_final=not self._is_whole, has_lost=self._is_whole
        )
        self._density = Survivors(start, "density of the exit time", rate, 1 / start.longest, fall=fall and fall + 1)

    @cached_property
    def _never(self) -> tuple[float, float]:
        """The probability of never leaving, and its error."""
        if self._start is None or not (self._is_whole and self._start.on.fate.may_stay):
            return 0.0, 0.0
        region = self._start.on.problem.region
        leaves = solve_escape(self._start.on, region.target(list(region.exterior)))
        return 1 - leaves(self._start.x0), leaves.error(self._start.x0)

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return resolution_of(self._start.on.problem) if self._start else 0.0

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
        from levymc.pde.likelihood import trials

        with collected_warnings():  # a time that the steps don't resolve is computed in another way
            values, errors = self.pdf(t), self.pdf_error(t)
        with np.errstate(all="ignore"):
            logs, doubts = np.log(np.where(errors < np.inf, np.maximum(values, errors), values)), errors / values
        rows = np.flatnonzero((t >= 0) & (t < np.inf) & ~(doubts < _RELATIVE))
        if self._start is None or not rows.size:
            return np.asarray(logs)
        problem = self._start.on.problem
        target = self._target or problem.region.target(list(problem.region.exterior))
        found, bounds = trials.log_density(problem, self._start.x0, t[rows], target)
        is_better = ~(doubts[rows] < np.minimum(bounds, _RESOLVED)) & ~np.isnan(found)
        logs[rows[is_better]], doubts[rows[is_better]] = found[is_better] - np.log(self.probability), bounds[is_better]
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
        return evaluate_elementwise("t", t, lambda t: self._where(t >= 0, t, lambda t: self._density.error(t)))

    def ppf(self, q: Any) -> Any:
        """The time by which a share `q` of the paths has left. It warns if `q` is lost in the law's error."""
        return evaluate_elementwise("q", q, self._ppf)

    def _where(self, wanted: checks.Flags, t: Floats, read: Callable[[Floats], Floats]) -> Floats:
        values = np.zeros(t.shape)
        if self._start is not None:
            values[wanted] = read(t[wanted])
        return values

    def _error(self, t: Floats) -> Floats:
        errors = self._where(t > 0, t, lambda t: self._survival.error(t))
        return np.where(t == np.inf, self._never[1], errors) if np.isposinf(t).any() else errors

    def _sf(self, t: Floats) -> Floats:
        values = self._where(t > 0, t, lambda t: np.clip(self._survival(t), 0, 1))
        if np.isposinf(t).any():
            values[t == np.inf] = self._never[0]
        return np.where((t < 0) | ((t == 0) & (self._start is not None)), 1, values)

    def _ppf(self, q: Floats) -> Floats:
        if ((q < 0) | (q > 1)).any():
            raise InputError(f"q must be from 0 to 1, not {q[(q < 0) | (q > 1)][0]:g}")
        is_never = (q > 0) & (q >= 1 - self._never[0])
        times = self._where((q > 0) & ~is_never, q, self._quantiles)
        return np.where(is_never & (self._start is not None), np.inf, times)

    def _quantiles(self, q: Floats) -> Floats:
        times = self._bisect(np.maximum(q, ROUNDING))
        errors = self._survival.error(times)
        errors += np.maximum(self._sf(times) - (1 - q), 0)  # the search may have ended before it got there
        if (lost := np.flatnonzero(~(errors <= _RESOLVED * np.minimum(q, 1 - self._never[0] - q)))).size:
            warn(
                f"the quantile at q = {q[lost[0]]:.12g} is not resolved: "
                f"the law's error there, {errors[lost[0]]:.1e}, is too large beside that tail's probability"
            )
        return times

    def _bisect(self, q: Floats) -> Floats:
        assert self._start is not None
        # The first bracket is just inside one band of time, and each widening adds one more.
        low, high = (np.full(q.shape, self._start.longest * factor) for factor in (0.5001, 1.9999))
        for _ in range(_MOST_WIDENINGS):
            early, late = self._sf(low) < 1 - q, self._sf(high) > 1 - q
            if not (early | late).any():
                break
            low, high = np.where(early, low / 4, low), np.where(late, high * 4, high)
        for _ in range(52):
            middle = np.sqrt(low) * np.sqrt(high)
            before = self._sf(middle) > 1 - q
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return high


def exit_time_law(problem: Problem, x0: float, *, target: Any = None, method: Method | None = None) -> ExitTimeLaw:
    """The law of the exit time from `x0`; with a `target`, that of the paths that land in it.

    >>> from levymc import Problem
    >>> law = exit_time_law(Problem(alpha=1, domain=(-1, 1)), x0=0.5)
    >>> print(f"{law.sf(1):.7f} {law.cdf(law.ppf(0.5)):.7f}")
    0.3105396 0.5000000
    """
    on, x0 = discretised(problem, method), problem.region.start(x0)
    return solve_time_law(on, x0, None if target is None else problem.region.target(target))


def solve_time_law(on: Discretisation, x0: float, target: Target | None = None) -> ExitTimeLaw:
    require_no_lingering(on, "the law of the exit time")
    probability = 1.0
    if target is not None:
        profile = solve_escape(on, target)
        probability = profile(x0)
        if probability <= profile.error(x0):
            raise InputError(f"target {target.label} can't be told from one that no path from x0 = {x0:g} lands in")
    return ExitTimeLaw(start_at(on, x0) if on.problem.region.contains(x0) else None, target, probability)
