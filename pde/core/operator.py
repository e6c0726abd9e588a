"""The generator on a grid, as linear algebra. Where paths go when they leave is a matter for its `Exits`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficient import Coefficient
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.elimination import Array, Elimination
from levymc.pde.core.exits import Exits
from levymc.pde.core.grid import Curve, Grid

T = TypeVar("T")
# A result over many nodes is large, so fewer are kept.
_REMEMBERED_NODES = 50_000


class Operator(ABC):
    """The generator A of the process that is stopped at its exit, on a grid."""

    problem: Problem
    grid: Grid
    exits: Exits
    places: Floats  # at which the coefficients were taken for each node

    @abstractmethod
    def shifted(self, shift: complex | Floats) -> Any:
        """The factors of `shift - A`, with the `solve` of an `Elimination`. A shift may have an entry for each node."""

    def at_nodes(self, coefficient: Coefficient) -> Floats:
        return coefficient.near(self.places)

    def solve(self, source: Floats) -> Floats:
        """The u with `A u = -source` that is 0 outside."""
        return self._factors.solve(source)

    def occupation(self, x0: float) -> Floats:
        """The mean time that a path from `x0` spends at each node."""
        return self._factors.solve(self.start(x0)[: self.grid.size], transposed=True)

    def fates(self) -> tuple[Floats, Floats]:
        """From each node, the chance of leaving the domain at some time, and that of staying for ever."""
        if not self.exits.lost.any():
            return np.ones(self.grid.size), np.zeros(self.grid.size)
        return self.solve(self.exits.exiting), self.solve(self.exits.lost)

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
        return np.asarray(np.bincount(indices[0], weights[0], self.grid.size + len(self.exits.walls)), dtype=float)

    def curve(self, values: Array, target: Target | None = None) -> Curve:
        on_walls = np.zeros(len(self.exits.walls)) if target is None else self.exits.wall_values(target)
        return Curve(self.grid, np.concatenate([values, on_walls]))
