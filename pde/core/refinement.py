"""The one loop that refines, and an answer whose error is judged by the coarser results."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from levymc import progress

R = TypeVar("R")

# Each grid's spacing is this many times less than the last's. At order 12 that gains a factor of about 60, for twice
# the matrix.
REFINEMENT = 1.4
# At order p, the finer of two grids is off by their difference over `REFINEMENT^p - 1`. First order is allowed for.
SAFETY = 1 / (REFINEMENT - 1)
# Grids that still differ by this share of a value say nothing of how far it has yet to move.
ADRIFT = 0.5
# What rounding leaves in a solution: a few times the most seen against closed forms.
ROUNDING = 1e-12
# Two grids can agree by luck, so no answer claims to be this many times better than its tolerance.
_LUCK = 1000


@dataclass
class Answer(Generic[R]):
    """A result, and the other results by which its error is judged.

    Its error is `SAFETY` times the sum of the differences along the chain: from it to the first of the `comparisons`,
    from that to the second, and so on.

    Attributes:
        floor: The least relative error that may be claimed, however well they agree.
        shortfall: Why it misses the tolerance, for a warning.
        against_better: Whether the first comparison is far more accurate. That difference then counts only once.
        truncations: Pairs of results on grids that stop at different places, each with the factor on their difference.
        resolution: A black box's features may have been missed if they are narrower than this.
        strays: Why it seems to have no limit as a grid stops farther out, if it does.
    """

    best: R
    find_comparisons: Callable[[], list[R]]
    floor: float = ROUNDING
    has_settled: bool = True
    shortfall: str = ""
    against_better: bool = False
    truncations: Sequence[tuple[R, R, float]] = ()
    resolution: float = 0.0
    strays: str = ""

    @cached_property
    def comparisons(self) -> list[R]:
        return self.find_comparisons()

    @property
    def finest(self) -> R:
        return self.comparisons[0] if self.against_better else self.best

    def error(self, difference: Callable[[R, R], Any]) -> Any:
        """The absolute error of a reading of the result, from its absolute `difference` between two results."""
        chain = [self.best, *self.comparisons]
        total: Any = sum(factor * difference(first, second) for first, second, factor in self.truncations)
        for index in range(len(chain) - 1):
            factor = 1.05 if index == 0 and self.against_better else SAFETY
            total = total + factor * difference(chain[index], chain[index + 1])
        return np.where(np.isnan(total), np.inf, total)

    def error_of(self, read: Callable[[R], Any]) -> Any:
        return self.error(lambda first, second: np.abs(read(first) - read(second)))

    def mapped(self, change: Callable[[R], Any]) -> Any:
        """The answer for something that each result gives."""
        other: Any = copy(self)
        other.best, other.comparisons = change(self.best), list(map(change, self.comparisons))
        other.truncations = [(change(first), change(second), factor) for first, second, factor in self.truncations]
        return other

    def part(self, index: int) -> Any:
        """Of a result that is a list."""
        return self.mapped(itemgetter(index))  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"comparisons": self.comparisons, "find_comparisons": None}


class Refinement(NamedTuple, Generic[R]):
    """The results from coarse to fine, and the relative difference of each from the one before."""

    results: list[R]
    gaps: list[float]

    @property
    def gap(self) -> float:
        return self.gaps[-1]

    def answer(self, tol: float, *, unseen: float, other: float, most_compared: int) -> Answer[R]:
        """`unseen` is a relative error that comparing grids can't show, and `other` one that is allowed for apart."""
        # If convergence is slow or absent, one difference may understate the error.
        comparisons = self.results[-2::-1][: most_compared if self.gap > max(tol, other) else 1]
        floor = max(ROUNDING, tol / _LUCK, unseen)
        return Answer(self.results[-1], partial(list, comparisons), floor, has_settled=max(self.gap, other) <= tol)


def refine(
    costs: Sequence[float],
    compute: Callable[[int], R],
    gap: Callable[[R, R], float],
    is_done: Callable[[Refinement[R]], bool],
) -> Refinement[R]:
    """Compute one level after another, each with its relative cost, until that is done or the levels run out."""
    found = Refinement([compute(0)], [math.inf])
    with progress.task("solving", sum(costs[1:])) as advance:
        for level, cost in enumerate(costs[1:], 1):
            found.results.append(compute(level))
            found.gaps.append(gap(found.results[-1], found.results[-2]))
            advance(cost)
            if is_done(found):
                break
    return found


def relative_gap(first: Any, second: Any, yardstick: Any) -> float:
    """The largest difference, over the yardstick. Infinite if a value is not finite."""
    with np.errstate(all="ignore"):
        difference = np.abs(first - second)
        gap = float(np.max(np.where(difference == 0, 0, difference / yardstick)))
    return np.inf if np.isnan(gap) else gap


def may_be_off(share: float, cause: str, most: float = 1.0) -> str:
    """For a warning: a relative error, which bounds nothing past `most`."""
    return f"may be off {f'by {share:.1e} of itself' if share < most else 'by any amount'}: {cause}"


def how_far_apart(gap: float, nodes: str) -> str:
    """For a warning about the last two grids."""
    difference = f"its last two grids differ by {gap:.1e}" if gap < 1 else "its grids do not agree at all"
    return f"{difference}, at up to {nodes} nodes"
