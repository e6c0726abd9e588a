"""Whether a row can do without a limit on the time, and which limit to take if it can't.

An interval for the mean of a power of the exit time needs that power to have a variance. Towards an infinite wall it
may have none, and paths are then compared up to a time.
"""

import math

from levymc.compare.rows.observables import MEAN, Observable
from levymc.compare.rows.references import References
from levymc.errors import collected_warnings

# The limit is the time by which this share has left, of the paths that ever do.
_LEFT = 0.75
_HEAVIEST = 0.2  # that may be astronomical if survival falls more slowly than this power of t
_EARLY = 0.1  # the limit then follows the time by which this share has left
_LATER = 100.0  # and is this many times as late
# If fewer paths than this ever leave, no time says more than any other.
_FEWEST = 1e-6


def why_unbounded(references: References, observable: Observable) -> str:
    """The advice for a row that has no variance; or nothing, if it has one."""
    cause = observable.why_no_variance(references.on.tails)
    instead = ". With t_max, the paths count up to a time" if observable.power else ""
    return cause and f"no simulation bounds this, since {cause}{instead}"


def unjudged_mean(references: References, x0: float, cause: str) -> str:
    """The note on a row that stands in for the mean."""
    with collected_warnings():
        mean = references(MEAN, x0)[0]
    if math.isnan(mean):
        return f"no simulation bounds the mean itself: {cause}"
    return f"the mean itself, {mean:.8g}, was not judged: {cause}"


def chosen_limit(references: References, x0: float) -> float:
    """A round time by which most of the paths from `x0` that ever leave have left."""
    if not references.process.region.contains(x0):
        return 1.0
    with collected_warnings():  # any time will do, and the rows warn for themselves
        law = references.rough_law(x0)
        ever = law.cdf(math.inf)
        if ever < _FEWEST:
            return float(f"{10 * references.time_scale(x0):.1g}")
        tails = references.on.tails
        if tails.tail_index < _HEAVIEST and not tails.may_stay:
            return float(f"{_LATER * law.ppf(_EARLY):.2g}")
        return float(f"{law.ppf(_LEFT * ever):.2g}")
