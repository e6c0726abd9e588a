"""Estimates from a sample, with sampling error alone."""

import math
from dataclasses import dataclass
from typing import Any

from levymc import checks
from levymc.compare.statistics.confidence import Durations, either_fate
from levymc.compare.statistics.evidence import Sampled
from levymc.compare.statistics.tally import Tally
from levymc.errors import warn
from levymc.simulator.sample import Sample

# With fewer paths than this carrying its variance, a sample says nothing of the paths that it has missed.
_FEWEST_EFFECTIVE = 4


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval. It leaves out time-step bias, which `validate` allows for."""

    value: float
    std_error: float
    low: float
    high: float


def mean_exit_time(sample: Sample, *, level: float = 0.99) -> Estimate:
    """The mean exit time. If paths were cut at `t_max`, the value is a lower bound and `high` is infinite.

    >>> from levymc import Problem, simulate
    >>> estimate = mean_exit_time(simulate(Problem(alpha=1, domain=(-1, 1)), x0=0, paths=10_000, seed=1))
    >>> estimate.low < 1 < estimate.high
    True
    """
    risk = _checked(sample, level)
    if not sample.problem.region.contains(sample.x0):
        return Estimate(0.0, 0.0, 0.0, 0.0)
    tally = Tally.of(sample.times)
    bounds = Sampled((tally,), Durations(tally.mean)).bounds(risk)
    unfinished = len(sample) - int(sample.exited.sum())
    if unfinished:
        warn(f"{unfinished:,} of {len(sample):,} paths were cut at t_max, so their mean is only a lower bound")
    is_dominated = tally.squares * tally.squares < _FEWEST_EFFECTIVE * tally.fourths
    return Estimate(
        bounds.estimate, bounds.std_error, bounds.low, math.inf if unfinished or is_dominated else bounds.high
    )


def escape_probability(sample: Sample, target: Any = "right", *, level: float = 0.99) -> Estimate:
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
    if not sample.problem.region.contains(sample.x0):
        return Estimate(share, 0.0, share, share)
    low, high = either_fate(hits, unfinished, paths, risk)
    return Estimate(share, math.sqrt(share * (1 - share) / paths), low, high)


def _checked(sample: object, level: object) -> float:
    checks.instance("sample", sample, Sample, "the result of levymc.simulate")
    return 1 - checks.proportion("level", level)
