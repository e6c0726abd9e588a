"""What a method is. A quantity says how to compute itself from an operator, and the method picks the grids."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from levymc.errors import InputError, shown
from levymc.model import system
from levymc.model.expectation import Expectation
from levymc.model.problem import Problem, checked
from levymc.model.system import System
from levymc.pde.core.extent import scaled
from levymc.pde.core.fate import Fate
from levymc.pde.core.operator import Operator

if TYPE_CHECKING:
    from levymc.pde.product.grids import ProductGrids

R = TypeVar("R")

# Each grid's spacing is this many times less than the last's. At order 12 that gains a factor of about 60, for twice
# the matrix.
REFINEMENT = 1.4
# At order p, the finer of two grids is off by their difference over `REFINEMENT^p - 1`. This is that factor at first
# order, the slowest convergence that is allowed for.
SAFETY = 2.5
# Grids that still differ by this share of a value say nothing of how far it has yet to move.
ADRIFT = 0.5
# What rounding leaves in a solution: a few times the most seen against closed forms.
ROUNDING = 1e-12


# Places at which a quantity is sharp, each with the spacing that a first grid should have there.
Focus = tuple[tuple[float, float], ...]


class Scope(NamedTuple):
    """What a quantity needs of a grid: how far towards an infinite wall it looks, and where it is sharp."""

    moment: int | None = 0  # the power of the exit time in it; None if nothing after `time` counts
    start: float | None = None  # its one start, unless it is a profile
    time: float | None = None  # the last time at which it asks where paths are
    # For decay rates, whose modes grow outwards: the share of a heavy tail's power that they leave, and the logarithm
    # of the factor by which a light tail must have fallen.
    share: float = 1.0
    height: float | None = None
    power: float | None = None  # of the distance, in what a cut leaves out, if that is not a moment's
    keeps_paths: bool = False  # whether those that will never leave stay on the grid
    focus: Focus | None = None  # for a law of the position
    is_relative: bool = False  # whether its relative error counts right up to the walls
    # For the walls, by number, at which it has a singularity of its own: the power of the distance in what a grid
    # leaves out there.
    wall_powers: tuple[tuple[int, float], ...] = ()
    # For the left and the right infinite wall, where it says itself how far to go: the distances of the farthest start
    # to be trusted, of a cut to compare with, and of the cut.
    stops: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())


@dataclass(frozen=True)
class Quantity(Generic[R]):
    """`compute` gives a result on one grid. `gap(finer, coarser)` is the relative difference of two.

    A quantity that is costly on fine grids says how many nodes are `enough` to give up at.
    """

    name: str
    compute: Callable[[Operator], R]
    gap: Callable[[R, R], float]
    enough: float = np.inf
    scope: Scope = field(default_factory=Scope)


class Answer(Generic[R]):
    """A result, and the other results by which its error is judged.

    Its error is 2.5 times the sum of the differences along the chain: from it to the first of the `comparisons`, from
    that to the second, and so on. With `against_better`, the first is far more accurate, and counts only once.
    `floor` is the least relative error that may be claimed, however well they agree.
    `has_settled` is whether they met the tolerance. Where it matters how far short of a wall the grid stops, each
    of the `cuts` holds two results that stop at different places, and the factor on their difference.
    """

    # A black box's features may have been missed if they are narrower than this.
    resolution = 0.0

    def __init__(
        self,
        best: R,
        comparisons: Callable[[], list[R]],
        *,
        floor: float = ROUNDING,
        against_better: bool = False,
        has_settled: bool = True,
        cuts: Sequence[tuple[R, R, float]] = (),
    ) -> None:
        self.floor, self.has_settled, self._cuts = floor, has_settled, cuts
        self.best, self._find_comparisons, self._against_better = best, comparisons, against_better

    @cached_property
    def comparisons(self) -> list[R]:
        return self._find_comparisons()

    @property
    def finest(self) -> R:
        return self.comparisons[0] if self._against_better else self.best

    def error(self, difference: Callable[[R, R], Any]) -> Any:
        """The absolute error of a reading of the result, from its absolute `difference` between two results."""
        chain = [self.best, *self.comparisons]
        total: Any = sum(factor * difference(first, second) for first, second, factor in self._cuts)
        for index in range(len(chain) - 1):
            factor = 1.05 if index == 0 and self._against_better else SAFETY
            total = total + factor * difference(chain[index], chain[index + 1])
        return np.where(np.isnan(total), np.inf, total)

    def error_of(self, read: Callable[[R], Any]) -> Any:
        return self.error(lambda first, second: np.abs(read(first) - read(second)))

    def part(self, index: int) -> "Answer[Any]":
        """Of a result that is a list."""
        part: Any = copy(self)
        best, comparisons = part.best, part.comparisons
        part.best, part.comparisons = best[index], [each[index] for each in comparisons]
        part._cuts = [(first[index], second[index], factor) for first, second, factor in part._cuts]
        return cast("Answer[Any]", part)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"comparisons": self.comparisons, "_find_comparisons": None}


class Method(ABC):
    """A way to put the generator on a grid. A method is a frozen dataclass, and keeps nothing between calls."""

    # Whether its grids can read mass at the nodes as a density.
    has_densities: ClassVar[bool] = False

    @abstractmethod
    def answer(self, problem: Problem, quantity: Quantity[R]) -> Answer[R]:
        """Compute a quantity, with what is needed to judge its error."""

    @property
    def stated(self) -> dict[str, Any]:
        """The arguments that make it again."""
        return {each.name: getattr(self, each.name) for each in fields(self)} if is_dataclass(self) else {}

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise `InputError` for anything that this method does not support."""

    def for_system(self) -> "Method":
        """With the defaults that suit several variables."""
        return self

    def discretise(self, problem: Problem) -> "Discretisation":
        """A method with work to share between quantities returns a subclass that keeps it."""
        return Discretisation(problem, self)


@dataclass(eq=False)
class Discretisation:
    """One problem under one method. Whoever holds it asks for further quantities without assembling again.

    If `starts` are set, profiles are refined for them, and may be less accurate elsewhere. While it `is_hurried`, an
    answer takes only grids that are cheap, or is refused.
    """

    problem: Problem
    method: Method
    starts: Sequence[float] = ()
    is_hurried: bool = False

    def __post_init__(self) -> None:
        self.problem = scaled(self.problem)

    @cached_property
    def fate(self) -> Fate:
        return Fate(self.problem)

    def answer(self, quantity: Quantity[R]) -> Answer[R]:
        return self.method.answer(self.problem, quantity)


def checked_method(method: object) -> Method:
    """The method given, or for None the default."""
    from levymc.pde.tanh_sinh.method import TanhSinh

    if method is not None and not isinstance(method, Method):
        raise InputError(f"method must be pde.TanhSinh(tol) or pde.Trapezoid(cells), not {shown(method)}")
    return method or TanhSinh()


def discretised(problem: Problem, method: object, costs: Iterable[Expectation] = ()) -> Discretisation:
    """What a public function does with its first and last arguments: check them, and check them against each other."""
    result = checked_method(method)
    result.check(checked(problem, [given for cost in costs for given in cost.terms.values()]))
    return discretisation_of(problem, result)


def gridded(problem: System, method: object, costs: Iterable[Expectation] = ()) -> "ProductGrids":
    """`discretised`, for a system."""
    from levymc.pde.product.grids import ProductGrids

    system.checked(problem, [given for cost in costs for given in cost.terms.values()])
    return ProductGrids(problem, checked_method(method).for_system())


def discretisation_of(problem: Problem, method: Method) -> Discretisation:
    """A subclass that overrides `answer` is asked through it, and not through its parent's discretisation."""
    owner = next(kind for kind in type(method).__mro__ if {"answer", "discretise"} & vars(kind).keys())
    return method.discretise(problem) if "discretise" in vars(owner) else Discretisation(problem, method)


def relative_gap(first: Any, second: Any, yardstick: Any) -> float:
    """The largest difference, over the yardstick. Infinite if a value is not finite."""
    with np.errstate(all="ignore"):
        difference = np.abs(first - second)
        gap = float(np.max(np.where(difference == 0, 0, difference / yardstick)))
    return np.inf if np.isnan(gap) else gap


def by_how_much(share: float, most: float = 1.0) -> str:
    """For a warning: a relative error, which bounds nothing past `most`."""
    return f"by {share:.1e} of itself" if share < most else "by any amount"


def how_far_apart(gap: float) -> str:
    """For a warning about the last two grids."""
    return f"its last two grids differ by {gap:.1e}" if gap < 1 else "its grids do not agree at all"
