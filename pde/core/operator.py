"""What a method provides: a grid, and the generator on it as rates between nodes and out of the domain."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.elimination import Array, Elimination
from levymc.pde.core.jumps import side_constants, tail_mass
from levymc.pde.core.walls import WallBehaviour

T = TypeVar("T")
InterpolationWeights = tuple[NDArray[np.intp], Floats]
# A result over many nodes is large, so fewer are kept.
_REMEMBERED_NODES = 50_000


class Grid(ABC):
    """Nodes inside the domain, and interpolation between them."""

    # Each node's interval, and its distances to that interval's walls. Next to a wall, x itself is too coarse.
    low: Floats
    high: Floats
    from_low: Floats
    from_high: Floats
    # The distinct nodes that floats can tell from the walls, and those at which accuracy is promised.
    points: Floats
    checkpoints: Floats
    # Whether a value that strays past 0, or a probability past 1, is to be put back.
    is_bounded = True

    @property
    def size(self) -> int:
        return self.low.size

    @abstractmethod
    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        """For each point inside, a row of indices and one of weights. The walls are numbered after the nodes."""

    def blind_share(self, x: Floats) -> Floats:
        """The relative error at each point that comparing this grid with a coarser one would not show."""
        return np.zeros(x.shape)


@dataclass(frozen=True)
class Curve:
    """Values at a grid's nodes, followed by those on the walls."""

    grid: Grid
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        indices, weights = self.grid.interpolation_weights(x)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((self.values[indices] * weights).sum(axis=1))


class Operator(ABC):
    """The generator A of the process that is stopped at its exit, on a grid."""

    problem: Problem
    grid: Grid
    walls: list[WallBehaviour]
    epsilon: Floats
    # From each node, the rate onto each wall, or too near to it for the grid to tell: a row a wall.
    wall_rates: Floats

    @abstractmethod
    def shifted(self, shift: complex) -> Any:
        """The factors of `shift - A`, with the `solve` of an `Elimination`."""

    def solve(self, source: Floats) -> Floats:
        """The u with `A u = -source` that is 0 outside."""
        return self._factors.solve(source)

    def occupation(self, x0: float) -> Floats:
        """The mean time that a path from `x0` spends at each node."""
        return self._factors.solve(self.start(x0)[: self.grid.size], transposed=True)

    @cached_property
    def _factors(self) -> Elimination:
        factors: Elimination = self.shifted(0.0)
        return factors

    @cached_property
    def _memory(self) -> dict[object, Any]:
        return {}

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        """A result that several quantities share. Only the last few are kept."""
        if key not in self._memory:
            if len(self._memory) > min(16, _REMEMBERED_NODES // self.grid.size):
                self._memory.clear()
            self._memory[key] = compute()
        result: T = self._memory[key]
        return result

    def start(self, x0: float) -> Floats:
        """A start at `x0`, as weights on the nodes and then on the walls."""
        indices, weights = self.grid.interpolation_weights(np.array([x0]))
        return np.asarray(np.bincount(indices[0], weights[0], self.grid.size + len(self.walls)), dtype=float)

    @cached_property
    def leaving(self) -> Floats:
        """The rate of leaving the domain from each node."""
        ends = np.array([-np.inf, *(wall.place for wall in self.walls), np.inf])
        return np.asarray(self.wall_rates.sum(axis=0) + self.jump_rates(ends[::2], ends[1::2]).sum(axis=0))

    def lengths_to(self, y: Floats) -> tuple[Floats, Floats]:
        """From each node to each point outside, a row a point: the jump's length, and its density's factor."""
        grid, y = self.grid, y[:, None]
        is_right = y >= grid.high
        lengths = np.where(is_right, (y - grid.high) + grid.from_high, (grid.low - y) + grid.from_low)
        left, right = side_constants(self.problem)
        return lengths, np.where(is_right, right, left) * self.epsilon

    def jump_rates(self, low: Floats, high: Floats) -> Floats:
        """From each node, the rate of jumps into each of some intervals outside: a row an interval."""
        (to_low, factor), (to_high, _) = self.lengths_to(low), self.lengths_to(high)
        return factor * tail_mass(self.problem.alpha, np.minimum(to_low, to_high), (high - low)[:, None])

    def wall_values(self, target: Target) -> Floats:
        """1 for each wall whose arrivals count as landing in the target, and 0 for the rest."""

        def counts(wall: WallBehaviour) -> bool:
            piece = next(((lo, hi) for lo, hi in target.pieces if lo <= wall.place <= hi), None)
            # Where paths don't creep, what reaches the wall is really spread just beyond it.
            return piece is not None and not wall.is_trap and (wall.creeps or piece[0] < piece[1])

        return np.array([counts(wall) for wall in self.walls], dtype=float)

    def rate_into(self, target: Target) -> Floats:
        """The rate of landing in the target from each node."""
        low, high = np.array(target.pieces).T
        return np.asarray(self.wall_values(target) @ self.wall_rates + self.jump_rates(low, high).sum(axis=0))

    def curve(self, values: Array, target: Target | None = None) -> Curve:
        on_walls = np.zeros(len(self.walls)) if target is None else self.wall_values(target)
        return Curve(self.grid, np.concatenate([values, on_walls]))
