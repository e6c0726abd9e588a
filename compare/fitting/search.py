"""From separate starts to the highest maximum, which a finer grid confirms.

Each start climbs a rough likelihood, which is smooth. Each of its distinct tops is then polished on the true one. That
has a maximum for each set of fast trials that come before the delay, and these are visited in turn.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.fitting import edges
from levymc.compare.fitting.climbing import Site, climbed, summit
from levymc.compare.fitting.likelihood import Likelihood
from levymc.compare.fitting.starts import starts
from levymc.errors import InputError

# A climb on the rough likelihood ends when a step would gain less than this,
_ROUGH_GAIN = 0.05
# and on the true one, less than this.
GAIN = 2e-4
# Two starts have met if their maxima are this close in height.
_MET = 0.1
# Until two have met at the top, up to this many more are tried.
_RETRIES = 8
# A rough top that is lower than the highest by this much is not polished.
_HOPELESS = 10.0
# The maximum is sought again if new grids change its height by this much,
_MOVED = 0.02
# up to this many times.
_MOST_GRIDS = 3
# Two maxima differ if they are this many standard errors apart.
_APART = 2.0
# One that is lower by this much is no rival.
_OUTDONE = 4.0


class Maximum(NamedTuple):
    """`total` is the log likelihood on grids one finer than the site's.

    `rivals` are other maxima, nearly as high, and `variants` those of them that are too near to be told apart.
    """

    site: Site
    total: float
    error: float
    has_converged: bool = False
    rivals: tuple[Site, ...] = ()
    variants: tuple[Site, ...] = ()

    @property
    def is_explained(self) -> bool:
        """Whether most trials are likelier under the model than as contaminants. If not, the likelihood is flat."""
        return bool((self.site.terms > self.site.likelihood.background(self.site.point) + np.log(2)).mean() > 0.5)


def maximum(likelihood: Likelihood) -> Maximum:
    statement, polished = likelihood.statement, list[tuple[Site, Maximum]]()
    if not statement.free:
        return (found := _polished(likelihood, statement.start))._replace(has_converged=found.is_explained)
    tops, reached = _rough_tops(likelihood), list[float]()
    waiting = sorted(islice(tops, 1 + likelihood.is_delay_free + statement.restarts), key=lambda site: -site.total)
    for _ in range(_RETRIES + 1):
        for top in waiting:
            same = [
                found
                for other, found in polished
                if abs(top.total - other.total) < 1 and not _is_apart(other, top.point)
            ]
            if not same and all(top.total > other.total - _HOPELESS for other, _ in polished):
                with suppress(*[InputError] * bool(polished)):
                    polished.append((top, _polished(likelihood, top.point, [found for _, found in polished])))
                    same = [polished[-1][1]]
            reached += [found.total for found in same[:1]]
        if has_met := sum(total > max(reached) - _MET for total in reached) > 1:
            break
        waiting = list(islice(tops, 1))
    best, likelihood.is_rough = max((found for _, found in polished), key=lambda found: found.total), False
    likelihood.settle(best.site.point)
    rivals, variants = [best.site], list[Site]()
    others = [site for _, found in polished for site in (found.site, *found.rivals) if site is not best.site]
    for site in sorted(others, key=lambda site: -site.total):
        if site.total > best.site.total - _OUTDONE:
            is_rival = all(_is_apart(other, site.point) for other in rivals)
            is_variant = not any(np.array_equal(other.bounds, site.bounds) for other in (best.site, *variants))
            (rivals if is_rival else variants if is_variant else []).append(
                Site(likelihood, site.point, site.limits, site.steps)
            )
    return best._replace(
        has_converged=has_met and best.is_explained, rivals=tuple(rivals[1:]), variants=tuple(variants)
    )


def _is_apart(site: Site, point: Floats) -> bool:
    """Along a ridge of equal height, it is all one maximum."""
    centred, move = site.scores - site.scores.mean(axis=0), point - site.point
    errors = np.linalg.norm(site.whitening(site.movable), axis=1)
    return bool(np.linalg.norm(centred @ move) > _APART and (np.abs(move) > _APART * errors)[site.movable].any())


def _rough_tops(likelihood: Likelihood) -> Iterator[Site]:
    """One for each start. Only a fault in the model's own values is an error."""
    likelihood.is_rough = True
    for number, point in enumerate(starts(likelihood)):
        with suppress(*[InputError] * bool(number)):
            likelihood.lay_out(point)
            site = climbed(Site(likelihood, point, likelihood.statement.bounds), _ROUGH_GAIN)
            likelihood.lay_out(site.point)  # the first grid was for a point that may be far away
            site = climbed(site.near(site.point), _ROUGH_GAIN)
            site.scores  # noqa: B018 (they are for the rough likelihood, and these grids)
            yield site
        likelihood.is_rough = True


def _polished(likelihood: Likelihood, point: Floats, known: Sequence[Maximum] = ()) -> Maximum:
    """One of those that are `known`, if the climb ends on a maximum that led to it."""
    likelihood.is_rough = False
    likelihood.settle(point)
    first = summit(Site(likelihood, point, likelihood.statement.bounds), edges.GAIN)
    for found in known:
        if any(
            abs(x.total - first.total) < _MOVED and not _is_apart(first, x.point) for x in (found.site, *found.rivals)
        ):
            return found
    site, *others = edges.explored(first)
    for _ in range(_MOST_GRIDS):
        site = summit(site.near(site.point), GAIN)
        total, error = likelihood.settle(site.point)
        if abs(total - site.total) < _MOVED + error:
            break
    (site := site.near(site.point)).scores  # noqa: B018 (they are for these grids)
    return Maximum(site, total, error, rivals=tuple(others))
