"""The generator on a grid, as linear algebra. Where paths go when they leave is a matter for its `Exits`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.process import Axis
from levymc.pde.algebra.elimination import Array
from levymc.pde.algebra.spectrum import Rates, least_rates
from levymc.pde.core.exits import Exits, LineExits
from levymc.pde.core.grid import Curve, Grid, LineGrid

T = TypeVar("T")
# A result over many nodes is large, so fewer are kept.
_REMEMBERED_NODES = 50_000


class Factors(Protocol):
    def solve(self, source: Array, *, transposed: bool = False) -> Array: ...


class Operator(ABC):
    """The generator A of the process that is stopped at its exit. Values are flat arrays, with an entry a node."""

    grid: Grid
    exits: Exits

    @abstractmethod
    def apply(self, values: Floats) -> Floats:
        """A u, for a function u that is 0 outside."""

    @abstractmethod
    def shifted(self, shift: complex | Floats) -> Factors:
        """The factors of `shift - A`. A shift may have an entry for each node."""

    @abstractmethod
    def curve(self, values: Floats, on_walls: Floats | float = 0.0) -> Curve: ...

    @abstractmethod
    def _sampled(self, coefficient: Coefficient) -> Floats: ...

    def at_nodes(self, coefficient: Coefficient) -> Floats:
        """A source or a discount."""
        constant = coefficient.constant
        return self._sampled(coefficient) if constant is None else np.full(self.grid.size, constant)

    def solve(self, source: Floats) -> Floats:
        """The u with `A u = -source` that is 0 outside."""
        return self._factors.solve(source)

    @cached_property
    def _factors(self) -> Factors:
        return self.shifted(0.0)

    def least_rates(self, count: int, weights: Floats) -> Rates:
        """The least eigenvalues of -A. Its modes are about as large everywhere, when multiplied by the weights."""
        return least_rates(lambda shift: self.shifted(shift).solve if shift else self.solve, count, weights)


class LineOperator(Operator):
    """For one variable."""

    axis: Axis
    grid: LineGrid
    exits: LineExits
    fineness = 0.0  # time steps are as short as for a grid of this many nodes, if that is more than it has

    @abstractmethod
    def matrix(self) -> Floats: ...

    def without_jumps(self) -> "LineOperator":
        """On the same grid. Only a method that takes finitely many jumps needs it."""
        raise NotImplementedError

    def apply(self, values: Floats) -> Floats:
        return np.asarray(self.matrix() @ values)

    def curve(self, values: Floats, on_walls: Floats | float = 0.0) -> Curve:
        return Curve(self.grid, np.concatenate([values, on_walls + np.zeros(len(self.exits.walls))]))

    def start(self, x0: float) -> Floats:
        """A start at `x0`, as weights on the nodes and then on the walls."""
        indices, weights = self.grid.interpolation_weights(np.array([x0]))
        return np.asarray(np.bincount(indices[0], weights[0], self.grid.size + len(self.exits.walls)), dtype=float)

    def masses(self, x0: float) -> Floats:
        """Those on the nodes alone."""
        return self.start(x0)[: self.grid.size]

    def occupation(self, x0: float) -> Floats:
        """The mean time that a path from `x0` spends at each node."""
        return self._factors.solve(self.masses(x0), transposed=True)

    def fates(self) -> tuple[Floats, Floats]:
        """From each node, the chance of leaving the domain at some time, and that of staying for ever."""
        if not self.exits.lost.any():
            return np.ones(self.grid.size), np.zeros(self.grid.size)
        return self.solve(self.exits.exiting), self.solve(self.exits.lost)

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
