"""The generator on a grid, as linear algebra. Where paths go when they leave is a matter for its `Exits`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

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
# If nothing exits, the eigenvalue is 0. Elimination does not cancel, so the shift can be far below any rate of mixing.
_SHIFT = 1e-200
# If paths exit, the shift falls short of the eigenvalue by this share, and each iteration gains about as much.
_SHORT = 1e-5
_ITERATIONS = 6


class Factors(Protocol):
    def solve(self, source: Array, *, transposed: bool = False) -> Array: ...


class Shiftable(Protocol):
    def shifted(self, shift: Any) -> Factors: ...


class Reduced(NamedTuple):
    """An operator and its first values, on a subspace that holds their motion for some time. The `basis` has a row
    for each coordinate; without one, the subspace is the whole."""

    operator: Shiftable
    values: Floats
    basis: Floats | None = None

    def weights(self, at_nodes: Floats) -> Floats:
        """Those that give the same sums from coordinates."""
        return at_nodes if self.basis is None else self.basis @ at_nodes

    def at_nodes(self, coordinates: Floats) -> Floats:
        return coordinates if self.basis is None else coordinates @ self.basis


class Operator(ABC):
    """The generator A of the process that is stopped at its exit. Values are flat arrays, with an entry a node."""

    grid: Grid
    exits: Exits
    shows_beginning = False  # whether two grids differ if `settled` masses depend on their beginning
    fineness = 0.0  # if it is set, time steps are as short as for a line of this many nodes

    @abstractmethod
    def apply(self, values: Floats) -> Floats:
        """A u, for a function u that is 0 outside."""

    @abstractmethod
    def shifted(self, shift: complex | Floats) -> Factors:
        """The factors of `shift - A`. A shift may have an entry for each node."""

    @abstractmethod
    def curve(self, values: Floats, on_walls: Floats | float = 0.0) -> Curve: ...

    @abstractmethod
    def start(self, x0: Any) -> Floats:
        """A start at `x0`, as weights on the values of a `curve`."""

    @abstractmethod
    def beginnings(self) -> list[Floats]:
        """Masses that are spread over the cores; over one end of them; and over the other."""

    @abstractmethod
    def settled(self, masses: Floats, first_rate: Callable[[], float] | None) -> Floats:
        """The law that these masses tend to, among the paths that last. If any exit, that is at the `first_rate`."""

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

    def reduced(self, values: Floats, times: tuple[float, float], *, are_masses: bool = True) -> Reduced:
        """For the propagator, between these times."""
        return Reduced(self, values)

    def masses(self, x0: Any) -> Floats:
        """The weights of a `start` on the nodes alone."""
        return self.start(x0)[: self.grid.size]

    def occupation(self, x0: Any) -> Floats:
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


class LineOperator(Operator):
    """For one variable."""

    axis: Axis
    grid: LineGrid
    exits: LineExits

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
        indices, weights = self.grid.interpolation_weights(np.array([x0]))
        return np.asarray(np.bincount(indices[0], weights[0], self.grid.size + len(self.exits.walls)), dtype=float)

    def beginnings(self) -> list[Floats]:
        x = self.axis.region.at_shares(np.linspace(0.03, 0.97, 16)).ravel()
        masses = np.abs([self.masses(place) for place in x])
        return [masses.sum(axis=0), masses[: x.size // 3].sum(axis=0), masses[-(x.size // 3) :].sum(axis=0)]

    @np.errstate(all="ignore")
    def settled(self, masses: Floats, first_rate: Callable[[], float] | None) -> Floats:
        """By inverse iteration."""
        factors = self.remembered(
            "settled", lambda: self.shifted(-(1 - _SHORT) * first_rate() if first_rate else _SHIFT)
        )
        for _ in range(_ITERATIONS if first_rate else 2):
            masses = factors.solve(masses * (1.0 if first_rate else math.sqrt(_SHIFT)), transposed=True)
            masses = masses / masses.sum()
        return masses if math.isfinite(masses.sum()) else np.full(masses.size, np.nan)
