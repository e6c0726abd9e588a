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
# Two maxima differ if they are this many standard errors apart. One that is lower by the second number is no rival.
_APART, _OUTDONE = 2.0, 4.0
# A sharp delay is against the first trials if it is within this share of the times' spread, and is tried at the second.
_AGAINST, _CLEAR = 0.05, 0.2


class Maximum(NamedTuple):
    """`total` is the log likelihood on grids one finer than the site's. `rivals` are other maxima, nearly as high."""

    site: Site
    total: float
    error: float
    has_converged: bool
    rivals: tuple[Site, ...] = ()

    @property
    def is_explained(self) -> bool:
        return _is_explained(self.site)


def maximum(likelihood: Likelihood) -> Maximum:
    """The random points have a fixed seed, so a fit depends on its data alone."""
    statement, rng = likelihood.statement, np.random.default_rng(0)
    likelihood.is_rough = True
    rough = [_rough(likelihood, statement.start)]
    rough += _restarted(likelihood, rng, statement.restarts)
    found = _polished(likelihood, max(rough, key=lambda each: each[0])[1])
    if not found.has_converged:
        rough += _restarted(likelihood, rng, _RETRIES)
    highest = max(height for height, _ in rough)
    points = [point for height, point in rough if height > highest - _OUTDONE and _is_apart(found.site, point)]
    maxima = [found]
    for point in [*points, *_with_other_delay(found.site)]:
        if all(_is_apart(each.site, point) for each in maxima):
            with suppress(InputError):
                maxima.append(_polished(likelihood, point))
    best, *others = sorted(maxima, key=lambda each: -each.total)
    likelihood.is_rough = False
    likelihood.settle(best.site.point)
    kept = [best.site]
    for other in others:
        if other.total > best.total - _OUTDONE and all(_is_apart(site, other.site.point) for site in kept):
            kept.append(best.site.near(other.site.point, holding=False))
    return best._replace(rivals=tuple(kept[1:]))


def _is_apart(site: Site, point: Floats) -> bool:
    """Along a ridge of equal height, it is all one maximum."""
    centred, move = site.scores - site.scores.mean(axis=0), point - site.point
    return bool(
        np.linalg.norm(centred @ move) > _APART
        and (np.abs(move) > _APART * np.linalg.norm(site.whitening(site.movable), axis=1)).any()
    )


def _with_other_delay(site: Site) -> list[Floats]:
    """The first trials may be jumps just after a late delay, or a diffusion long after an early one. Each can be a
    maximum, so this gives a rough one of the kind that the site is not."""
    likelihood, point, bounds = site.likelihood, site.point.copy(), site.bounds.copy()
    likelihood.is_rough = False
    rows = np.flatnonzero(likelihood.is_sharp(point) & (site.terms > likelihood.background(point) + 1))
    if not rows.size or point.size < 2:
        return []
    leads = likelihood.leads(point)
    row = rows[leads[rows].argmin()]
    slopes = site.slopes(likelihood.leads, leads)[row]
    if not slopes[index := np.abs(slopes * likelihood.statement.scales).argmax()]:
        return []
    wanted = _CLEAR * likelihood.spread * (leads[row] < _AGAINST * likelihood.spread)
    bounds[:, index] = np.clip(point[index] + (wanted - leads[row]) / slopes[index], *bounds[:, index])
    likelihood.is_rough = True
    with suppress(InputError):
        likelihood.lay_out(point)
        return [climbed(Site(likelihood, point, bounds), _ROUGH_GAIN).point]
    return []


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
    site = site.near(point)
    return Maximum(site, total, error, site.is_maximum and _is_explained(site))


def _is_explained(site: Site) -> bool:
    """Whether most trials are likelier under the model than as contaminants. If not, the likelihood is flat."""
    return bool((site.terms > site.likelihood.background(site.point) + np.log(2)).mean() > 0.5)
