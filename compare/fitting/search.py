"""From the model's own values, and from random ones, to a maximum that a finer grid confirms."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.fitting.climbing import Site, climbed, summit
from levymc.compare.fitting.likelihood import Likelihood
from levymc.errors import InputError

# A climb ends when a step would gain less than this in log likelihood: on the rough likelihood, and on the true one.
_ROUGH_GAIN, GAIN = 0.05, 2e-4
# Each restart is the best of this many random points. A fit that has not converged gets the second number more.
_DRAWS, _RETRIES = 12, 3
# The maximum is sought again if new grids change its height by this much.
_MOVED, _MOST_GRIDS = 0.02, 3


class Maximum(NamedTuple):
    """`total` is the log likelihood on grids one finer than the site's."""

    site: Site
    total: float
    error: float

    @property
    def is_explained(self) -> bool:
        """Whether most trials are likelier under the model than as contaminants. If not, the likelihood is flat."""
        background = self.site.likelihood.background(self.site.point)
        return bool((self.site.terms > background + np.log(2)).mean() > 0.5)

    @property
    def has_converged(self) -> bool:
        return self.site.is_maximum and self.is_explained


def maximum(likelihood: Likelihood) -> Maximum:
    """The random points have a fixed seed, so a fit depends on its data alone."""
    statement, rng = likelihood.statement, np.random.default_rng(0)
    likelihood.is_rough = True
    rough = [_rough(likelihood, statement.start)]
    rough += _restarted(likelihood, rng, statement.restarts)
    found = _polished(likelihood, max(rough, key=lambda each: each[0])[1])
    if not found.has_converged and (rough := _restarted(likelihood, rng, _RETRIES)):
        other = _polished(likelihood, max(rough, key=lambda each: each[0])[1])
        return other if other.total > found.total - _MOVED else _polished(likelihood, found.site.point)
    return found if not likelihood.is_rough else _polished(likelihood, found.site.point)


def _rough(likelihood: Likelihood, point: Floats) -> tuple[float, Floats]:
    likelihood.lay_out(point)
    site = climbed(Site(likelihood, point, likelihood.statement.bounds), _ROUGH_GAIN)
    likelihood.lay_out(site.point)  # the first grid was for a point that may be far away
    return float(likelihood.terms(site.point).sum()), site.point


def _restarted(likelihood: Likelihood, rng: np.random.Generator, count: int) -> list[tuple[float, Floats]]:
    statement, heights, found = likelihood.statement, [], []
    low, high = statement.bounds
    low = np.where(np.isfinite(high - low), low, np.maximum(low, statement.start - statement.scales / 2))
    likelihood.is_rough = True
    for point in np.minimum(low + statement.scales * rng.random((_DRAWS * count * bool(low.size), low.size)), high):
        with suppress(InputError):  # not every point within the bounds need be a model
            heights.append((float(likelihood.terms(point).sum()), point))
    for _, point in sorted(heights, key=lambda each: -each[0])[:count]:
        with suppress(InputError):
            found.append(_rough(likelihood, point))
    return found


def _polished(likelihood: Likelihood, point: Floats) -> Maximum:
    likelihood.is_rough = False
    likelihood.settle(point)
    for _ in range(_MOST_GRIDS):
        site = summit(Site(likelihood, point, likelihood.statement.bounds), GAIN)
        point, (total, error) = site.point, likelihood.settle(site.point)
        if abs(total - site.total) < _MOVED + error:
            break
    return Maximum(site.near(point), total, error)
