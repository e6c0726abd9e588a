"""The multilevel plan: how many step sizes to run, and how much work to give each. It never sees a reference.

Everything is measured in shares of the *goal*, the half-width that a row's interval may have. Steps are shortened while
their bias takes too much of it. Sampling gets the rest, which is shared among the levels so that one with the variance
V and the cost C for a unit of work gets work in proportion to `sqrt(V / C)` (Giles, Oper. Res. 56, 2008).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from levymc.checks import Floats

# Extrapolating the bias takes two step sizes, and bounding what that leaves takes a third.
FIRST_LEVELS = 3
# However much the bias may take, sampling is not refined below this share of the goal, or what is meant to be left.
_LEAST_ROOM = 0.4


class OutOfReachError(Exception):
    """The plan can't go on. The text is the advice for the rows."""


class Sampler(ABC):
    """Runs at shrinking step sizes, its levels. Its arrays have a row for each observable."""

    bias_share: float  # the most of a goal that the bias should take: more, if a further level is dear
    is_settled = True  # whether all that is left to lessen is sampling error and the bias of the step

    @abstractmethod
    def begin(self) -> None:
        """Run the first levels."""

    @abstractmethod
    def bias_load(self, *, is_sure: bool) -> Floats:
        """The share of each goal that the bias takes; or that it surely takes, whatever the sampling errors."""

    @abstractmethod
    def loads(self) -> Callable[[Floats], Floats]:
        """The share that each level's sampling would take with so many times the work. They add in quadrature."""

    @property
    @abstractmethod
    def costs(self) -> Floats:
        """Of the work that each level has had."""

    def can_refine(self, growths: Floats) -> bool:
        return True

    @abstractmethod
    def refine(self) -> None:
        """Go on to shorter steps."""

    def needs_refining(self, growths: Floats) -> bool:
        return bool(self.bias_load(is_sure=True).max() > self.bias_share) and self.can_refine(growths)

    @abstractmethod
    def is_done(self, has_grown: bool) -> bool:
        """Whether it may stop. `has_grown` says that its last runs were sized by the plan."""

    @abstractmethod
    def grow(self, growths: Floats) -> None:
        """Towards this many times the work on each level. It goes in stages, as rough variances may ask too much."""


def growths_of(sampler: Sampler) -> Floats:
    """The factor on each level's work that fits every goal at the least cost."""
    least = min(_LEAST_ROOM, 1 - sampler.bias_share)
    room, costs = np.maximum(1 - sampler.bias_load(is_sure=False), least)[:, None], sampler.costs
    growths, loads = np.ones((len(room), costs.size)), sampler.loads()
    for _ in range(12):  # the variance for a unit of work may itself fall with the work, so this is iterated
        variances = loads(work := np.maximum(growths, 1)) ** 2 * work
        total = np.sqrt(variances * costs).sum(axis=1, keepdims=True)
        growths = np.sqrt(growths * np.sqrt(variances / costs) * total) / room
    return np.asarray(growths.max(axis=0))


def follow_plan(sampler: Sampler) -> str:
    """Run until every goal is met. If one can't be, return the advice."""
    try:
        sampler.begin()
        has_grown = False
        while not sampler.is_done(has_grown):
            is_biased = sampler.needs_refining(growths := growths_of(sampler))
            # If sampling has its share and the goal is still missed, the bias is in the way, or its sampling error is.
            if has_grown and sampler.is_settled and growths.max() <= 1:
                is_biased |= sampler.bias_load(is_sure=False).max() > sampler.bias_share
                growths = np.full(growths.size, 2.0)
            if has_grown := not is_biased:
                sampler.grow(growths)
            else:
                sampler.refine()
    except OutOfReachError as error:
        return str(error)
    return ""
