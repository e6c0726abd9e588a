"""Estimates from a sample, with sampling error alone."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.compare.statistics.confidence import Durations, either_fate
from levymc.compare.statistics.evidence import Sampled
from levymc.compare.statistics.tally import Tally
from levymc.errors import InputError, warn
from levymc.model.problem import Problem
from levymc.model.targets import USUAL
from levymc.simulator.far_walls import chance_of_return
from levymc.simulator.sample import Sample

# With fewer paths than this carrying its variance, a sample says nothing of the paths that it has missed.
_FEWEST_EFFECTIVE = 4
# Without a variance, the times are cut at this quantile.
_KEPT = 0.99


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval. It leaves out time-step bias, which `validate` allows for."""

    value: float
    std_error: float
    low: float
    high: float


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
    if np.isinf(sample.times).any():
        warn(f"{np.isinf(sample.times).sum():,} of {len(sample):,} paths never leave, so their mean is infinite")
        return Estimate(math.inf, math.inf, math.inf, math.inf)
    tally = Tally.of(sample.times)
    bounds = Sampled((tally,), Durations(tally.mean)).bounds(risk)
    unfinished = len(sample) - int(sample.exited.sum())
    if unfinished:
        warn(f"{unfinished:,} of {len(sample):,} paths were cut at t_max, so their mean is only a lower bound")
    is_dominated = tally.squares * tally.squares < _FEWEST_EFFECTIVE * tally.fourths
    if not unfinished and (cause := _why_no_variance(sample)):
        warn(f"the sample's mean has no upper bound, since {cause}")
        # Whatever the tail, the paths up to any time bound the mean from below.
        cut = Tally.of(np.minimum(sample.times, np.quantile(sample.times, _KEPT)))
        return Estimate(bounds.estimate, math.inf, Sampled((cut,), Durations(cut.mean)).bounds(risk).low, math.inf)
    return Estimate(
        bounds.estimate, bounds.std_error, bounds.low, math.inf if unfinished or is_dominated else bounds.high
    )


def escape_probability(sample: Sample, target: Any = USUAL, *, level: float = 0.99) -> Estimate:
    """The share of paths that landed in `target`. The interval is exact, and spans both fates of unfinished paths.

    >>> from levymc import Problem, simulate
    >>> sample = simulate(Problem(alpha=1, domain=(-1, 1)), x0=0, paths=100, seed=1)
    >>> estimate = escape_probability(sample, target=(1e6, 2e6))
    >>> print(estimate.value, round(estimate.high, 3))
    0.0 0.052
    """
    risk, paths = _checked(sample, level), len(sample)
    hits = int(sample.problem.region.target(target).holds(sample.landings).sum())
    share, unfinished = hits / paths, paths - int(sample.exited.sum())
    if sample.t_max is None:  # they went off towards an infinite wall
        unfinished = round(unfinished * chance_of_return(sample.problem, math.inf))
    if not sample.problem.region.contains(sample.x0):
        return Estimate(share, 0.0, share, share)
    low, high = either_fate(hits, unfinished, paths, risk)
    return Estimate(share, math.sqrt(share * (1 - share) / paths), low, high)


def _why_no_variance(sample: Sample) -> str:
    if not (isinstance(sample.problem, Problem) and sample.problem.region.open_walls):
        return ""
    from levymc.pde.core.fate import Fate

    try:
        return Fate(sample.problem).why_unbounded()
    except InputError as error:
        return f"its tail can't be told: {error}"


def _checked(sample: object, level: object) -> float:
    checks.instance("sample", sample, Sample, "the result of levymc.simulate")
    return 1 - checks.proportion("level", level)
