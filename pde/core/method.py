"""What a method is. A quantity says how to compute itself from an operator, and the method picks the grids."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np

from levymc.checks import Floats
from levymc.errors import UnresolvedError, warn
from levymc.model.functional import Running
from levymc.model.process import Axis, Process
from levymc.model.regions.region import Target
from levymc.pde.boundary.extent import scaled
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import walls_of
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.core.grid import Curve
from levymc.pde.core.panels import EVEN_SAMPLES
from levymc.pde.core.refinement import Answer, R
from levymc.pde.core.solution import Profile, Solution
from levymc.pde.jumps.registry import local_at

# Places at which a quantity is sharp, each with the spacing that a first grid should have there. An infinite
# spacing parts the list: the places between two such belong together, as those along a path do.
Focus = tuple[tuple[float, float], ...]


class Scope(NamedTuple):
    """What a quantity needs of a grid: how far towards an infinite wall it looks, and where it is sharp."""

    moment: int | None = 0  # the power of the exit time in it; None if nothing after `time` counts
    start: Any = None  # its one start, unless it is a profile
    time: float | None = None  # the last time at which it asks where paths are
    share: float = 1.0  # of a heavy tail's power, that which is left by a mode that grows outwards
    height: float | None = None  # for such a mode, the logarithm of the factor by which a light tail must have fallen
    power: float | None = None  # of the distance, in what truncation leaves out, if that is not a moment's
    keeps_paths: bool = False  # whether those that will never leave stay on the grid
    focus: Focus | None = None  # for a law of the position
    is_relative: bool = False  # whether its relative error counts right up to the walls
    target: Target | None = None  # for a probability
    edges: tuple[tuple[float, ...], ...] = ((), ())  # for each of two variables, where exterior data step along a wall
    # For the walls, by number, at which it has a singularity of its own: the power of the distance in what a grid
    # leaves out there.
    wall_powers: tuple[tuple[int, float], ...] = ()
    # For the left and the right infinite wall, where it says itself how far to go: the distances of the farthest start
    # to be trusted, of a truncation to compare with, and of the truncation.
    stops: tuple[tuple[float, ...], ...] = ((), ())


@dataclass(frozen=True)
class Quantity(Generic[R]):
    """`compute` gives a result from an operator. `gap(finer, coarser)` is the relative difference of two.

    One that is costly on fine grids says how many nodes are `enough` to give up at. `slack` is the relative error in a
    result from linear systems that were solved by iteration. A law of the position gives its `masses` at the nodes,
    for a method that follows those.
    """

    name: str
    compute: Callable[[Any], R]
    gap: Callable[[R, R], float]
    enough: float = math.inf
    scope: Scope = field(default_factory=Scope)
    slack: Callable[[R], float] = lambda _: 0.0
    masses: Callable[[R], Floats] | None = None


class TimeScale(NamedTuple):
    """The largest mean exit time from the cores, or if that is infinite the time to cross one; and the number of nodes
    that it would take. If it `is_largest`, no start at all has a longer mean."""

    longest: float
    nodes: int = 0
    is_largest: bool = False


@dataclass(eq=False)
class Discretisation(ABC):
    """One process under one method. Whoever holds it asks for further quantities without assembling again.

    Its grids also follow the `running` terms of a functional.
    """

    solution: ClassVar[type[Solution]] = Profile  # how it gives a functional
    exterior_data: ClassVar[Callable[..., Any]] = ExteriorData  # how it integrates a functional's exterior data
    has_landing_law: ClassVar[bool] = True
    has_likelihood: ClassVar[bool] = True  # whether `pde.likelihood` takes its processes
    usual_rates: ClassVar[int] = 3  # the decay rates that it gives by default

    process: Process
    running: Running = field(default=(), kw_only=True)
    is_hurried: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.process = self.process.mapped(scaled)

    @abstractmethod
    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        """A quantity, with what is needed to judge its error."""

    def answer(self, quantity: Quantity[R]) -> Answer[R]:
        """The same, with a warning if it misses the tolerance. In a hurry, its error alone says so."""
        return self.announced(self.refined(quantity))

    def announced(self, answer: Answer[R]) -> Answer[R]:
        answer.resolution = self.resolution
        if answer.shortfall and not self.is_hurried:
            warn(answer.shortfall)
        return answer

    @property
    def is_solvable(self) -> bool:
        return True

    def require_solvable(self) -> None:  # noqa: B027
        """Raise `UnsupportedError` if it can give nothing at all."""

    def require_densities(self) -> None:  # noqa: B027
        """Raise `UnsupportedError` if it has none."""

    def of(self, process: Process, running: Running = ()) -> Self:
        """That of another process, by the same method."""
        return replace(self, process=process, running=running)

    def hurried(self) -> Self:
        """With the same operators, but an answer takes only those that are cheap, or raises `UnresolvedError`."""
        vars(view := copy(self))["is_hurried"] = True
        return view

    @property
    def axis(self) -> Axis:
        return self.process.only_axis("the law of the landing")

    @property
    def resolution(self) -> float:
        """The width of the narrowest feature that is sure to be seen in a core: 0, unless there is a black box."""
        return self.axis.region.widest / EVEN_SAMPLES * self.process.has_black_box(self.running)

    @cached_property
    def tails(self) -> TailBehaviour:
        return TailBehaviour(self.axis, walls_of(self.axis))

    @property
    def crossing_time(self) -> float:
        """About how long a path takes to move by half of a core, if nothing holds it back."""
        region = self.axis.region
        return 1 / float(local_at(self.axis, region.at_shares(np.linspace(0.1, 0.9, 8))).rate(region.widest / 2).mean())

    @cached_property
    def time_scale(self) -> TimeScale:
        if not self.tails.is_finite(2):
            return TimeScale(self.crossing_time)

        def compute(operator: Any) -> TimeScale:
            longest, is_largest = self._longest(operator.curve(operator.solve(np.ones(operator.grid.size))))
            # Three digits are enough for a scale; all the digits take about twice the nodes.
            return TimeScale(longest, 2 * operator.grid.size, is_largest)

        def gap(finer: TimeScale, coarser: TimeScale) -> float:
            return 0.0 if abs(finer.longest - coarser.longest) < 1e-3 * finer.longest else np.inf

        scale = self.answer(Quantity("longest mean exit time", compute, gap, scope=Scope(1))).best
        if not 0 < scale.longest < np.inf:
            raise UnresolvedError(f"the mean exit time comes out as {scale.longest:g}, so its law can't be computed")
        return scale

    def _longest(self, mean: Curve) -> tuple[float, bool]:
        region, is_largest = self.axis.region, all(end.settled < np.inf for end in self.tails.ends)
        low, high = region.bounds if is_largest else (region.cores[0][0], region.cores[-1][1])
        return float(mean(np.clip(mean.grid.checkpoints, low, high)).max()), is_largest


@dataclass(frozen=True)
class Method(ABC):
    """A way to put the generator on a grid. It keeps nothing between calls."""

    @abstractmethod
    def discretise(self, process: Process) -> Discretisation:
        """Raises `UnsupportedError` for anything that this method does not support."""

    def for_process(self, process: Process) -> Self:
        """With any setting that it leaves to the process filled in, as a report records it."""
        return self
