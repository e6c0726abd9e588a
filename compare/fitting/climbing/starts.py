"""Where the optimisations of a fit begin: at the model's values, at the data's moments, and all over the bounds."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.stats import qmc

from levymc.checks import Floats
from levymc.compare.fitting.climbing.optimising import placed
from levymc.compare.fitting.statement import WIDTH
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.errors import InputError

# Each start from the design is the best of this many points of a Sobol sequence.
_DRAWS = 16
# The least delay begins at this quantile of the times.
_EARLY = 0.01
# A width of our own begins at this share of the times' spread.
_WIDTH = 0.3
# The interquartile range of a normal law, in standard deviations.
_QUARTILES = 1.349


def starts(likelihood: Likelihood) -> Iterator[Floats]:
    """Without end. They have a fixed seed, so a fit depends on its data alone."""
    statement, own = likelihood.statement, likelihood.statement.start
    for index, name in enumerate(statement.bases):
        if name == statement.settings[WIDTH] and own[index] == 0:
            own[index] = min(_WIDTH * likelihood.spread, statement.bounds[1, index])
    yield own
    if likelihood.is_delay_free:
        # Half of the times' variance is the delay's, which is a twelfth of its width squared.
        with suppress(InputError):
            yield _timed(likelihood, own, math.sqrt(6) * likelihood.spread / _QUARTILES)
    low, high = statement.bounds
    low = np.where(np.isfinite(high - low), low, np.maximum(low, statement.start - statement.scales / 2))
    design, failures = qmc.Sobol(own.size + 1, seed=0), 0
    while failures < _DRAWS:
        points = []
        for *shares, share in design.random(_DRAWS)[
            :, [*map(statement.bases.index, statement.bases), -1]
        ]:  # levels alike
            with suppress(InputError):  # not every point within the bounds need be a model
                point = np.minimum(low + statement.scales * shares, high)
                points.append(_timed(likelihood, point, 2 * share * likelihood.spread))
        totals = _totals(likelihood, np.array(points)) if points else np.empty(0)
        failures += not np.isfinite(totals).any()
        yield from [points[totals.argmax()]] if np.isfinite(totals).any() else ()


def _totals(likelihood: Likelihood, points: Floats) -> Floats:
    """Minus infinity for a point that is no model."""
    try:
        return np.asarray(likelihood.terms(points).sum(axis=1))
    except InputError:
        return (
            np.concatenate([_totals(likelihood, each[None]) for each in points])
            if points[1:].size
            else np.full(1, -np.inf)
        )


def _timed(likelihood: Likelihood, point: Floats, width: float) -> Floats:
    """With this width, and a least delay that only the first few trials come before, as far as those are free."""
    if not likelihood.is_delay_free:
        return point
    earlier = _EARLY * likelihood.spread - float(np.quantile(likelihood.leads(point)[likelihood.data.exited], _EARLY))
    return placed(likelihood, point, likelihood.statement.bounds, earlier, width)
