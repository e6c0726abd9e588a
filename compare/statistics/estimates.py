"""Estimates from a sample of the simulator's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.compare.statistics.confidence import Durations, either_fate
from levymc.compare.statistics.evidence import Sampled
from levymc.compare.statistics.step_bias import step_bias
from levymc.compare.statistics.tally import Tally
from levymc.errors import UnsupportedError, warn
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.methods import TanhSinh
from levymc.simulator.sample import Sample
from levymc.simulator.scales.far_walls import chance_of_return
from levymc.simulator.simulation import STRAYED

# With fewer paths than this carrying its variance, a sample says nothing of the paths that it has missed.
_FEWEST_EFFECTIVE = 4
# Without a variance, the times are cut at this quantile.
_KEPT = 0.99


@dataclass(frozen=True)
class Estimate:
    """A value, and a confidence interval for the true one.

    `std_error` is the sampling error. `bias` bounds what the time steps add, and `low` and `high` include it. Under
    `Euler(dt)` it is 0, and the interval is for that scheme's own mean.
    """

    value: float
    std_error: float
    low: float
    high: float
    bias: float = 0.0


def mean_exit_time(sample: Sample, *, level: float = 0.99) -> Estimate:
    """The mean exit time. If paths were cut at `t_max`, the value is a lower bound and `high` is infinite.

    So is `high` if an infinite wall leaves the exit time no variance.

    >>> from levymc import Problem, simulate
    >>> estimate = mean_exit_time(simulate(Problem(alpha=1, domain=(-1, 1)), x0=0, paths=10_000, seed=1))
    >>> estimate.low < 1 < estimate.high
    True
    """
    risk = _checked(sample, level)
    if not sample.problem.region.contains(sample.x0):
        return Estimate(0.0, 0.0, 0.0, 0.0)
    tails, times = _tails_of(sample), sample.times
    if never := int(np.isinf(times).sum()):
        if isinstance(tails, TailBehaviour) and tails.is_proved_infinite(1):
            warn(f"{never:,} of {len(sample):,} paths never leave, so their mean is infinite")
            return Estimate(math.inf, math.inf, math.inf, math.inf)
        return _at_least(sample, math.inf, risk, f"{never:,} of {len(sample):,} paths {STRAYED}")
    tally = Tally.of(times)
    if censored := len(sample) - int(sample.exited.sum()):
        warn(f"{censored:,} of {len(sample):,} paths were cut at t_max, so their mean is only a lower bound")
    elif cause := tails.why_unbounded() if isinstance(tails, TailBehaviour) else tails:
        return _at_least(sample, tally.mean, risk, cause)
    bounds = Sampled((tally,), Durations(tally.mean)).bounds(risk)
    bias = step_bias(sample, lambda times, _: np.nan_to_num(times, posinf=0), tally.mean, risk)
    is_dominated = tally.squares * tally.squares < _FEWEST_EFFECTIVE * tally.fourths
    high = math.inf if censored or is_dominated else bounds.high + bias
    return Estimate(bounds.estimate, bounds.std_error, max(bounds.low - bias, 0.0), high, bias)


def _at_least(sample: Sample, value: float, risk: float, cause: str) -> Estimate:
    """Whatever the tail, the paths up to any time bound the mean from below."""
    warn(f"the sample's mean has no upper bound, since {cause}")
    finite = sample.times[np.isfinite(sample.times)]
    limit = float(np.quantile(finite, _KEPT)) if finite.size else 0.0
    cut = Tally.of(np.minimum(sample.times, limit))
    bias = step_bias(sample, lambda times, _: np.minimum(times, limit), cut.mean, risk)
    low = Sampled((cut,), Durations(cut.mean)).bounds(risk).low
    return Estimate(value, math.inf, max(low - bias, 0.0), math.inf, bias)


def escape_probability(sample: Sample, target: Any = None, *, level: float = 0.99) -> Estimate:
    """The share of paths that landed in `target`. The interval spans both fates of censored paths.

    >>> from levymc import Problem, simulate
    >>> sample = simulate(Problem(alpha=1, domain=(-1, 1)), x0=0, paths=100, seed=1)
    >>> estimate = escape_probability(sample, target=(1e6, 2e6))
    >>> print(estimate.value, round(estimate.high, 2))
    0.0 0.05
    """
    risk, paths = _checked(sample, level), len(sample)
    holds = sample.problem.region.target(target).holds
    hits = int(holds(sample.landings, sample.times).sum())
    share, censored = hits / paths, paths - int(sample.exited.sum())
    if sample.t_max is None:  # they went off towards an infinite wall
        censored = round(censored * chance_of_return(sample.run))
    if not sample.problem.region.contains(sample.x0):
        return Estimate(share, 0.0, share, share)
    low, high = either_fate(hits, censored, paths, risk)
    bias = step_bias(sample, lambda times, landings: holds(landings, times).astype(float), min(high, 1 - low), risk)
    return Estimate(share, math.sqrt(share * (1 - share) / paths), max(low - bias, 0.0), min(high + bias, 1.0), bias)


def _tails_of(sample: Sample) -> TailBehaviour | str:
    """Or why the tail of the exit time can't be told."""
    try:
        (tails := TanhSinh().discretise(sample.problem.process).tails).is_finite(1)
    except UnsupportedError as error:
        return f"its tail can't be told: {error}"
    return tails


def _checked(sample: object, level: object) -> float:
    checks.instance("sample", sample, Sample, "the result of levymc.simulate")
    return 1 - checks.proportion("level", level)
