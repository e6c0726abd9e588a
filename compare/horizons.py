"""Whether a row can do without a limit on the time, and which limit to take if it can't.

An interval for the mean of a power of the exit time needs that power to have a variance. Towards an infinite wall it
may have none, and paths are then compared up to a time.
"""

import math
from collections.abc import Callable, Sequence

from levymc.compare.observables import MEAN, Observable
from levymc.compare.references import AnyReferences, References
from levymc.compare.statistics.evidence import Evidence
from levymc.errors import collected_warnings

# The limit is the time by which this share has left, of the paths that ever do.
_LEFT = 0.75
# That may be astronomical if survival falls more slowly than the first of these powers of t. The limit is then the
# second times the time by which the third share has left.
_HEAVIEST, _LATER, _EARLY = 0.2, 100.0, 0.1
# If fewer paths than this ever leave, no time says more than any other.
_FEWEST = 1e-6


def split_by_variance(
    references: AnyReferences,
    observables: Sequence[Observable],
    usual: Callable[[list[int]], Sequence[Evidence]],
    without: Callable[[int, str], Evidence],
) -> list[Evidence]:
    """The `usual` evidence on those rows that have a variance. Each of the others gets what it has `without` one, from
    its number and some advice."""
    causes = [references.why_no_variance(each) for each in observables]
    rows = [row for row, cause in enumerate(causes) if not cause]
    found = dict(zip(rows, usual(rows) if rows else (), strict=True))
    for row in (row for row, cause in enumerate(causes) if cause):
        instead = ". validate(t_max=) judges the paths up to a time" if observables[row].power else ""
        found[row] = without(row, f"no simulation bounds this, since {causes[row]}{instead}")
    return [found[row] for row in sorted(found)]


def unjudged_mean(references: References, x0: float, cause: str) -> str:
    """The note on a row that stands in for the mean."""
    with collected_warnings():
        mean = references(MEAN, x0)[0]
    return f"the mean itself, {mean:.8g}, was not judged: {cause}"


def chosen_limit(references: References, x0: float) -> float:
    """A round time by which most of the paths from `x0` that ever leave have left."""
    if not references.problem.region.contains(x0):
        return 1.0
    with collected_warnings():  # any time will do, and the rows warn for themselves
        law, scale = references.time_law(x0), references.start(x0).longest
        ever = law.cdf(math.inf)
        if ever < _FEWEST:
            return float(f"{10 * scale:.1g}")
        fate = references.on.fate
        if fate.tail_index < _HEAVIEST and not fate.may_stay:
            return float(f"{_LATER * law.ppf(_EARLY):.2g}")
        return float(f"{law.ppf(_LEFT * ever):.2g}")
