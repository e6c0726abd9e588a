"""The paper's scheme as an operator, with its two linear solvers."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, warn
from levymc.model.coefficients.coefficient import Coefficient
from levymc.pde.algebra.elimination import Array, Elimination
from levymc.pde.boundary.walls import walls_of
from levymc.pde.core.exits import LineExits
from levymc.pde.core.operator import LineOperator
from levymc.pde.trapezoid.memory import available_memory
from levymc.pde.trapezoid.scheme import Scheme

if TYPE_CHECKING:
    from levymc.pde.trapezoid.gmres import MatrixFree

# Measured: GMRES overtakes LU near this many nodes.
_GMRES_NODES = 750
_LU_LOSS = 1e-8  # the share of the answer that rounding may spoil before LU gives way
_GMRES_LOSS = 1e-4  # the same for GMRES


def fits_in_memory(nodes: int) -> bool:
    """Whether three dense matrices do: for the rates, the factors and the work."""
    return 3 * 8 * nodes**2 < available_memory()


def require_room(nodes: int) -> None:
    if not fits_in_memory(nodes):
        raise InputError(
            f"cells = {nodes + 1:,} makes a dense matrix of {8 * nodes**2 / 1e9:,.1f} GB, and factoring it won't fit "
            "in memory. Use linear_solver='gmres' for a mean or a probability, or fewer cells, or TanhSinh"
        )


class _Pivoted:
    """LAPACK's LU, with the `solve` of an `Elimination`."""

    def __init__(self, rates: Floats, diagonal: Array) -> None:
        matrix = np.negative(rates, dtype=diagonal.dtype)
        np.fill_diagonal(matrix, diagonal)
        with warnings.catch_warnings(action="ignore"):  # a singular matrix shows in the result and its error
            self._factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def solve(self, source: Array, *, transposed: bool = False) -> Array:
        return np.asarray(lu_solve(self._factors, source, trans=int(not transposed), check_finite=False))


class TrapezoidOperator(LineOperator):
    def __init__(self, scheme: Scheme, linear_solver: str) -> None:
        self.scheme, self.axis, self.grid, self._linear_solver = scheme, scheme.axis, scheme.grid, linear_solver
        self.exits = LineExits(self.grid, walls_of(self.axis), scheme.local, scheme.wall_rates)

    def _sampled(self, coefficient: Coefficient) -> Floats:
        return coefficient.near(self.grid.points)

    def apply(self, values: Floats) -> Floats:
        return self.matrix_free.product(values)

    def matrix(self) -> Floats:
        require_room(self.grid.size)
        np.fill_diagonal(matrix := self.scheme.rates(), self.scheme.diagonal)
        return matrix

    def rates(self) -> Floats:
        unsupported = {"laws, decay rates or a discount": self._linear_solver == "gmres"}
        checks.refuse_unsupported("linear_solver='gmres'", unsupported, instead="'lu' or 'auto'")
        require_room(self.grid.size)
        return self.scheme.rates()

    def _rounding_loss(self, mean: Array) -> float:
        """The condition number times the rounding unit: the mean exit time is the norm of the inverse."""
        return float(np.finfo(float).eps * np.abs(self.scheme.diagonal).max() * np.abs(mean).max())

    def shifted(self, shift: complex | Floats) -> Any:
        rates = self.rates()
        factors = _Pivoted(rates, shift - self.scheme.diagonal)
        if self.scheme.is_monotone and not self._rounding_loss(factors.solve(np.ones(len(rates)))) < _LU_LOSS:
            del factors
            return Elimination(rates, self.exits.leaving + shift)
        return factors

    @cached_property
    def matrix_free(self) -> "MatrixFree":
        from levymc.pde.trapezoid.gmres import MatrixFree

        return MatrixFree(self.scheme)

    @cached_property
    def _iterated_mean(self) -> tuple[Floats, bool]:
        mean, converged = self.matrix_free.solve(np.ones(self.grid.size))
        return mean, converged and self._rounding_loss(mean) < _GMRES_LOSS

    def solve(self, source: Floats) -> Floats:
        is_auto = self._linear_solver == "auto"
        if self._linear_solver == "lu" or (is_auto and self.grid.size < _GMRES_NODES):
            return super().solve(source)
        solution, converged = self._iterated_mean
        if (source != 1).any():
            solution, also_converged = self.matrix_free.solve(source)
            converged &= also_converged
        if not converged:
            if is_auto and fits_in_memory(self.grid.size):
                return super().solve(source)
            warn("GMRES did not converge, or exits are too rare for it. Use linear_solver='lu', or TanhSinh")
        return solution
