"""The maxima that differ in where the least delay lies among the fastest trials, and in whether it has a width."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from levymc.checks import Floats
from levymc.compare.fitting.climbing.optimising import Iterate, local_maximum, optimised, placed
from levymc.errors import InputError

# These optimisations end when a step would gain less than this.
GAIN = 5e-3
# A rough one ends at this.
_ROUGH = 0.5
# All lengths are shares of the times' spread. A delay without a width is against the first trial within this,
_AGAINST = 0.05
# and is otherwise tried this far before it.
_CLEAR = 0.2
# It is put this far before a trial that it is to touch.
_TOUCHING = 1e-6
# A width that was 0 is tried at this.
_WIDE = 0.3
# The least delay is moved this far before a trial that is to count.
_RISE = 0.03
# A walk among the fast trials takes at most this many steps.
_MOST_LOST = 12
# It gives up a trial only if that leaves the likelihood within this of the highest.
_DEAR = 5.0
_MOST_ROUNDS = 3


def explored(first: Iterate) -> list[Iterate]:
    """The maxima that were found from this one, the highest first."""
    found = [first]
    for _ in range(_MOST_ROUNDS if first.likelihood.is_delay_free else 0):
        best = found[0]
        for walk in (_regaining, _giving_up):
            with suppress(InputError):
                found.extend(walk(best))
        best = max(found, key=lambda iterate: iterate.total)
        for point in other_kinds(best):
            with suppress(InputError):
                found.append(local_maximum(Iterate(best.likelihood, point, best.limits), GAIN))
        found.sort(key=lambda iterate: -iterate.total)
        if found[0].total < best.total + 0.1:
            break
    return found


def other_kinds(iterate: Iterate) -> Iterator[Floats]:
    """The first trials may be jumps just after a late delay, a diffusion long after an early one, or the start of a
    spread of delays. This gives points of the kinds that the iterate is not."""
    likelihood, point = iterate.likelihood, iterate.point
    counted = likelihood.data.exited & (iterate.terms > likelihood.background(point) + 1)
    if not counted.any():
        return
    lead, spread, index = likelihood.leads(point)[counted].min(), likelihood.spread, likelihood.statement.width_index
    if likelihood.is_sharp(point).any() and lead < _AGAINST * spread:
        yield placed(likelihood, point, iterate.limits, _CLEAR * spread - lead)
    elif likelihood.is_sharp(point).any():
        yield _against(iterate, lead, None)
    if index is not None and np.ptp(iterate.limits[:, index]) and point[index] == 0:
        yield placed(likelihood, point, iterate.limits, _WIDE * spread / 2, _WIDE * spread)
    elif index is not None and iterate.limits[0, index] == 0 and likelihood.has_jumps:
        yield _against(iterate, lead, 0.0)


def _against(iterate: Iterate, lead: float, width: float | None) -> Floats:
    """With the delay just before the trial that has this lead. The law first follows on the rough likelihood, since
    on the true one the early trials would be lost before it had the jumps to explain them."""
    likelihood, limits = iterate.likelihood, iterate.limits.copy()
    point = placed(likelihood, iterate.point, limits, _TOUCHING * likelihood.spread - lead, width)
    is_timing = likelihood.timing_alone
    limits[:, is_timing] = point[is_timing]
    with suppress(InputError):
        point = optimised(Iterate(likelihood.rough, point, limits), _ROUGH).point
    return point


def _regaining(iterate: Iterate) -> Iterator[Iterate]:
    """With ever more of the fast trials that count as contaminants put after the least delay, one at a time.

    It stops once they could not make up for what the others lose.
    """
    likelihood, highest = iterate.likelihood, iterate.total
    for _ in range(_MOST_LOST):
        leads, background = likelihood.leads(iterate.point), likelihood.background(iterate.point)
        is_lost = likelihood.data.exited & (iterate.terms < background + 0.1) & (leads < np.median(leads))
        if (
            not is_lost.any()
            or iterate.total + np.maximum(np.quantile(iterate.terms, 0.02) - background, 0)[is_lost].sum() < highest
        ):
            return
        last, width = leads[is_lost].max(), float(likelihood.trials(iterate.point).widths.mean())
        earlier = max(-last, 0) + _RISE * likelihood.spread
        point = placed(likelihood, iterate.point, iterate.limits, earlier, width + earlier if width else None)
        before, iterate = is_lost.sum(), optimised(Iterate(likelihood, point, iterate.limits), GAIN)
        highest = max(highest, iterate.total)
        yield iterate
        if (likelihood.data.exited & (iterate.terms < background + 0.1) & (leads < np.median(leads))).sum() >= before:
            return


def _giving_up(iterate: Iterate) -> Iterator[Iterate]:
    """With the least delay moved past one fast trial after another, while they lose little as contaminants."""
    likelihood, highest = iterate.likelihood, iterate.total
    for _ in range(_MOST_LOST):
        leads, width = likelihood.leads(iterate.point), float(likelihood.trials(iterate.point).widths.mean())
        gains = iterate.terms - likelihood.background(iterate.point)
        if not (rows := np.flatnonzero(likelihood.data.exited & (gains > 0.1))).size or not width:
            return
        first = rows[leads[rows].argmin()]
        if iterate.total - gains[first] < highest - _DEAR:
            return
        later = leads[first] + _RISE * likelihood.spread
        point = placed(likelihood, iterate.point, iterate.limits, -later, max(width - later, width / 2))
        iterate = optimised(Iterate(likelihood, point, iterate.limits), GAIN)
        highest = max(highest, iterate.total)
        yield iterate
        if likelihood.leads(iterate.point)[first] > 0:
            return
