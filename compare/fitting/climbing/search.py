"""From separate starts to the highest maximum, which a finer grid confirms.

Each start maximises a rough likelihood, which is smooth. Each of its distinct maxima is then polished on the true one.
That has a maximum for each set of fast trials that come before the delay, and these are visited in turn.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.fitting.climbing import edges
from levymc.compare.fitting.climbing.optimising import Iterate, local_maximum, optimised
from levymc.compare.fitting.climbing.starts import starts
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.errors import InputError

# An optimisation on the rough likelihood ends when a step would gain less than this,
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
# The search takes this many trials, if there are over twice as many.
_THINNED = 2000
_FOR_STARTS = 50  # the rough one takes this many for each free value


class Maximum(NamedTuple):
    """`total` is the log likelihood on grids one finer than the iterate's.

    `rivals` are other maxima, nearly as high, and `variants` those of them that are too near to be told apart.
    """

    iterate: Iterate
    total: float
    error: float
    has_converged: bool = False
    rivals: tuple[Iterate, ...] = ()
    variants: tuple[Iterate, ...] = ()

    @property
    def is_explained(self) -> bool:
        """Whether most trials are likelier under the model than as contaminants. If not, the likelihood is flat."""
        iterate, weights = self.iterate, self.iterate.likelihood.weights
        gains = (iterate.terms - iterate.likelihood.background(iterate.point)) / (1 if weights is None else weights)
        return bool(np.average(gains > np.log(2), weights=weights) > 0.5)


def maximum(likelihood: Likelihood, first: Sequence[Floats] = ()) -> Maximum:
    """Any points that come `first` are starts too."""
    if likelihood.data.times.size <= 2 * _THINNED or not likelihood.statement.free:
        found = _searched(likelihood, first)
    else:  # the search is among some that stand for all, and only its end is on every trial
        found = _carried(_searched(likelihood.of(likelihood.data.thinned(_THINNED)), first), likelihood)
    if not likelihood.is_tabulated or not found.is_explained:
        return found
    if likelihood.trusts(doubt := likelihood.doubt(found.iterate.point)):
        return found._replace(error=found.error + doubt)
    return _carried(found, Likelihood(likelihood.statement, likelihood.data, is_general=True))


def _carried(found: Maximum, likelihood: Likelihood) -> Maximum:
    """To another likelihood, which is nearly the same."""
    likelihood.settle(point := found.iterate.point)
    best = _settled(Iterate(likelihood, point, likelihood.statement.bounds, found.iterate.steps))
    rivals, variants = (tuple(Iterate(likelihood, x.point, x.limits, x.steps) for x in each) for each in found[-2:])
    return best._replace(has_converged=found.has_converged, rivals=rivals, variants=variants)


def _searched(likelihood: Likelihood, first: Sequence[Floats]) -> Maximum:
    statement, polished = likelihood.statement, list[tuple[Iterate, Maximum]]()
    if not statement.free:
        return (found := _polished(likelihood, statement.start))._replace(has_converged=found.is_explained)
    tops, reached = _rough_tops(_for_starts(likelihood).rough, first), list[float]()
    waiting = sorted(
        islice(tops, 1 + len(first) + likelihood.is_delay_free + statement.restarts), key=lambda iterate: -iterate.total
    )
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
    best = max((found for _, found in polished), key=lambda found: found.total)
    if not likelihood.is_exact:
        likelihood.settle(best.iterate.point)
    rivals, variants = [best.iterate], list[Iterate]()
    others = [
        iterate for _, found in polished for iterate in (found.iterate, *found.rivals) if iterate is not best.iterate
    ]
    for iterate in sorted(others, key=lambda iterate: -iterate.total):
        if iterate.total > best.iterate.total - _OUTDONE:
            is_rival = all(_is_apart(other, iterate.point) for other in rivals)
            is_variant = not any(np.array_equal(other.bounds, iterate.bounds) for other in (best.iterate, *variants))
            (rivals if is_rival else variants if is_variant else []).append(
                Iterate(likelihood, iterate.point, iterate.limits, iterate.steps)
            )
    return best._replace(
        has_converged=has_met and best.is_explained, rivals=tuple(rivals[1:]), variants=tuple(variants)
    )


def _is_apart(iterate: Iterate, point: Floats) -> bool:
    """Along a ridge of equal height, it is all one maximum."""
    centred, move = iterate.centred, point - iterate.point
    errors = np.linalg.norm(iterate.whitening(iterate.movable), axis=1)
    return bool(np.linalg.norm(centred @ move) > _APART and (np.abs(move) > _APART * errors)[iterate.movable].any())


def _for_starts(likelihood: Likelihood) -> Likelihood:
    """With a table of laws, the cost is in the trials, and a few hundred show the way."""
    count = _FOR_STARTS * max(len(likelihood.statement.free), 5)
    is_worth = likelihood.is_tabulated and likelihood.weights is None and likelihood.data.times.size > 1.5 * count
    return likelihood.of(likelihood.data.thinned(count)) if is_worth else likelihood


def _rough_tops(likelihood: Likelihood, first: Sequence[Floats]) -> Iterator[Iterate]:
    """One for each start. Only a fault in the model's own values is an error."""
    tops: list[Iterate] = []

    def reached(iterate: Iterate) -> Iterate | None:
        return next(
            (top for top in tops if abs(top.total - iterate.total) < 1 and not _is_apart(top, iterate.point)), None
        )

    for number, point in enumerate(chain(first, starts(likelihood))):
        with suppress(*[InputError] * bool(number)):
            iterate = Iterate(_laid_out(likelihood, point), point, likelihood.statement.bounds)
            for _ in range(1 if likelihood.is_tabulated else 2):  # the first grid was for a point that may be far away
                iterate = optimised(iterate, _ROUGH_GAIN, lambda each: bool(reached(each)))
                if not likelihood.is_tabulated:
                    iterate = Iterate(
                        _laid_out(likelihood, iterate.point), iterate.point, iterate.limits, iterate.steps
                    )
            tops.append(reached(iterate) or iterate)
            tops[-1].scores  # noqa: B018 (they are for the rough likelihood, and these grids)
            yield tops[-1]


def _laid_out(likelihood: Likelihood, point: Floats) -> Likelihood:
    likelihood.lay_out(point)
    return likelihood


def _polished(likelihood: Likelihood, point: Floats, known: Sequence[Maximum] = ()) -> Maximum:
    """One of those that are `known`, if the optimisation ends on a maximum that led to it."""
    if not likelihood.is_exact:
        likelihood.settle(point)
    first = local_maximum(Iterate(likelihood, point, likelihood.statement.bounds), edges.GAIN)
    for found in known:
        if any(
            abs(x.total - first.total) < _MOVED and not _is_apart(first, x.point)
            for x in (found.iterate, *found.rivals)
        ):
            return found
    iterate, *others = edges.explored(first)
    return _settled(iterate)._replace(rivals=tuple(others))


def _settled(iterate: Iterate) -> Maximum:
    """On grids that suit the maximum itself."""
    likelihood, is_exact = iterate.likelihood, iterate.likelihood.is_exact
    for _ in range(_MOST_GRIDS):
        iterate = local_maximum(iterate if is_exact else iterate.near(iterate.point), GAIN)
        total, error = (iterate.total, 0.0) if is_exact else likelihood.settle(iterate.point)
        if abs(total - iterate.total) < _MOVED + error:
            break
    (iterate := iterate if is_exact else iterate.near(iterate.point)).scores  # noqa: B018 (they are for these grids)
    return Maximum(iterate, total, error)
