"""The generator of two variables on a product grid, and its linear systems, which are solved by iteration."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.regions.region import Interval, Intervals, Target, merged
from levymc.pde.algebra.spectrum import Rates
from levymc.pde.core.exits import Exits
from levymc.pde.core.grid import Curve
from levymc.pde.core.operator import Operator
from levymc.pde.product.averaging import averaged_at_steps
from levymc.pde.product.factors import Factor, ProductGrid
from levymc.pde.product.preconditioner import five_point_solver

_KEPT = 120  # vectors that GMRES keeps
_RESTARTS = 3
# The correction that measures a solution's error is itself found to this share.
_ROUGH = 0.02
# A residual shows the rounding of the products, and not that of the matrices, which has been ten times as much.
_UNSEEN = 20

# For each axis, the coefficient of each of its factor's terms that is not 0, by number. Their first axis is that one.
Weights = list[dict[int, Floats]]


class ProductExits(Exits):
    """One variable leaves, and the other stays where it is."""

    def __init__(self, factors: tuple[Factor, Factor], weights: Weights) -> None:
        self._factors, self._weights, self.walls = factors, weights, ()
        self.exiting = self._total(lambda index, number: factors[index].terms[number].leaving[:, None])
        self.lost = 0 * self.exiting

    def _total(self, rates: Callable[[int, int], Any]) -> Floats:
        """Of the rates for each axis and term, at a coefficient of 1."""
        total = np.zeros([factor.size for factor in self._factors])
        for index, own in enumerate(self._weights):
            turned(total, index)[...] += sum(weight * rates(index, number) for number, weight in own.items())
        return total.ravel()

    def rate_into(self, target: Target) -> Floats:
        bounds, found = tuple(factor.line.interval for factor in self._factors), []
        for index, other in enumerate(self._factors[::-1]):
            spans = strips(bounds, target, index)
            found.append([(other.share_below(high) - other.share_below(low), each) for (low, high), each in spans])

        def rates(index: int, number: int) -> Any:
            factor, total = self._factors[index], np.zeros(1)
            for shares, pieces in found[index]:
                reached = [any(a <= wall <= b for a, b in pieces) for wall in factor.line.interval]
                by_jumps = factor.jumps_into(factor.measures[number - 3], pieces) if number > 2 else 0
                total = total + np.outer(reached @ factor.terms[number].onto_walls + by_jumps, shares)
            return total

        return self._total(rates)


class ProductOperator(Operator):
    """It solves to the relative tolerance `tol`.

    It keeps the `solutions` that one quantity has asked for, in order. Each begins from its like on a coarser grid.
    """

    grid: ProductGrid

    def __init__(self, grid: ProductGrid, tol: float) -> None:
        self.grid, self.tol = grid, tol
        self.weights: Weights = []
        self._nodes = np.stack(np.meshgrid(*grid.points, indexing="ij"), axis=-1)
        for index, factor in enumerate(grid.factors):
            drift, *noises = (turned(self._values(term), index) for term in factor.axis.terms)
            drift = drift + sum(
                rate * short[:, None] for rate, short in zip(noises[1:], factor.short_drifts, strict=True)
            )
            terms = enumerate([np.maximum(drift, 0), np.maximum(-drift, 0), *noises])
            self.weights.append({number: weight for number, weight in terms if weight.any()})
        self.exits = ProductExits(grid.factors, self.weights)
        self.begin([])

    def begin(self, coarser: list[Curve]) -> None:
        """A new quantity, from its solutions on a coarser grid."""
        self._coarser, self.solutions = iter(coarser), list[Curve]()

    def guess(self) -> Floats | None:
        """At the next solution."""
        return np.nan_to_num(curve(self.grid.points)) if (curve := next(self._coarser, None)) else None

    def _values(self, coefficient: Coefficient) -> Floats:
        constant = coefficient.constant
        return coefficient.near(self._nodes) if constant is None else np.full(self.grid.shape, constant)

    def _sampled(self, coefficient: Coefficient) -> Floats:
        return averaged_at_steps(coefficient, self.grid.factors, self._values(coefficient)).ravel()

    @cached_property
    def _stacks(self) -> list[tuple[Floats, Floats]]:
        """For each axis, the matrices of its terms one below another, and their coefficients."""
        return [
            (
                np.reshape([factor.terms[number].matrix for number in own], (-1, factor.size)),
                np.reshape([*own.values()], (-1, factor.size, other.size)),
            )
            for factor, other, own in zip(self.grid.factors, self.grid.factors[::-1], self.weights, strict=True)
        ]

    def apply(self, values: Floats, *, transposed: bool = False) -> Floats:
        total, values = np.zeros(self.grid.shape), values.reshape(self.grid.shape)
        for index, (matrices, weights) in enumerate(self._stacks):
            if transposed:
                total += turned(matrices.T @ (weights * turned(values, index)).reshape(-1, weights.shape[2]), index)
            else:
                terms = self._along(index, matrices, turned(values, index)).reshape(weights.shape)
                total += turned(np.einsum("kij,kij->ij", weights, terms), index)
        return total.ravel()

    def _along(self, index: int, matrices: Floats, values: Floats) -> Floats:
        """By a reflecting wall, huge rates meet values that are all but equal. So the wall's own are taken out."""
        factor = self.grid.factors[index]
        if factor.axis.region.is_plain or not matrices.size:
            return matrices @ values
        matrices, leaving, parts = matrices.reshape(-1, factor.size, factor.size), self._leaving[index], []
        halves = slice(factor.size // 2), slice(factor.size // 2, None)
        for wall, rows, end in zip(factor.axis.region.walls, halves, (0, -1), strict=True):
            level = values[end] * (not wall.absorbs)
            parts.append(matrices[:, rows] @ (values - level) - leaving[:, rows, None] * level)
        return np.concatenate(parts, axis=1)

    @cached_property
    def _leaving(self) -> list[Floats]:
        pairs = zip(self.grid.factors, self.weights, strict=True)
        return [np.array([factor.terms[number].leaving for number in own]) for factor, own in pairs]

    def shifted(self, shift: Any) -> "_Iteration":
        shift = shift + np.zeros(self.grid.size)
        rough = five_point_solver(self.grid.factors, self.weights, np.maximum(shift, 0).reshape(self.grid.shape))
        return _Iteration(self, shift, rough, int(np.abs(rough(np.ones(self.grid.size), False)).argmax()))

    def curve(self, values: Floats, on_walls: Any = 0.0) -> Curve:
        """Of the last solution, whose source was made from the earlier ones."""
        *earlier, last = self.solutions
        carried = sum(each.slack.max() / np.abs(each.values).max() for each in earlier if each.slack is not None)
        return Curve(self.grid, values, last.slack + carried * np.abs(values))

    def least_rates(self, count: int, weights: Floats) -> Rates:
        """The first alone. Each solve is dear, so ARPACK begins from the coarser grid's mode."""
        from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

        inverse: Any = self._factors
        matrix = LinearOperator((self.grid.size,) * 2, lambda u: inverse.iterated(u, self.tol)[0], dtype=float)
        mode = matrix @ weights if (guess := self.guess()) is None else guess
        with np.errstate(all="ignore"):
            try:
                mode = np.abs(eigs(matrix, 1, v0=mode, ncv=8, tol=10 * self.tol, maxiter=8)[1][:, 0])
            except ArpackNoConvergence:
                mode = matrix @ mode
            # One more step gives the rate, and shows how far that is from being the same at every node.
            later: Any = self.curve(self.solve(mode))
            rate = mode @ mode / (mode @ later.values)
            slack = (np.abs(rate * later.values - mode).max() + rate * np.max(later.slack)) / mode.max()
        return Rates(np.array([rate]), float(slack))


class _Iteration(NamedTuple):
    """GMRES on `shift - A`. `rough` is the preconditioner, and `longest` the node from which paths last longest."""

    operator: ProductOperator
    shift: Floats
    rough: Callable[[Floats, bool], Floats]
    longest: int

    def _apply(self, u: Floats, transposed: bool) -> Floats:
        """When exits are rare, u is nearly flat and the terms of `A u` all but cancel. So its value at one node is
        taken out first: what A makes of a constant is known exactly."""
        level = 0.0 if transposed else u[self.longest]
        return (
            self.shift * u + level * self.operator.exits.leaving - self.operator.apply(u - level, transposed=transposed)
        )

    def iterated(
        self, source: Floats, tol: float, guess: Floats | None = None, transposed: bool = False
    ) -> tuple[Floats, bool]:
        """The solution, and whether it converged."""
        from scipy.sparse.linalg import LinearOperator, gmres

        first = self.rough(source, transposed)
        if not (scale := float(np.abs(first).max())) > 0:
            return first, scale == 0
        matrix = LinearOperator(
            (first.size,) * 2, lambda u: self.rough(self._apply(u, transposed), transposed), dtype=float
        )
        begin = None if guess is None else guess / scale
        found, failed = gmres(matrix, first / scale, begin, rtol=tol, restart=_KEPT, maxiter=_RESTARTS)
        return found * scale, not failed

    @np.errstate(all="ignore")
    def solve(self, source: Floats, *, transposed: bool = False) -> Floats:
        u, has_converged = self.iterated(source, self.operator.tol, self.operator.guess(), transposed)
        correction, is_known = self.iterated(source - self._apply(u, transposed), _ROUGH, None, transposed)
        slack = _UNSEEN * np.abs(correction) + (0.0 if has_converged or is_known else np.inf)
        self.operator.solutions.append(Curve(self.operator.grid, u + correction, slack))
        return u + correction


def turned(values: Floats, axis: int) -> Floats:
    """A view whose first axis is this one."""
    return values.T if axis else values


def strips(bounds: Intervals, target: Target, index: int) -> list[tuple[Interval, list[Interval]]]:
    """Intervals of the other variable, each with the disjoint pieces outside in which this variable may then land."""
    (a, b), (first, last) = bounds[index], bounds[1 - index]
    outside = [
        (piece, box[1 - index])
        for box in target.pieces
        for piece in ((box[index][0], min(box[index][1], a)), (max(box[index][0], b), box[index][1]))
        if piece[0] <= piece[1]
    ]
    edges = sorted({first, last, *(edge for _, span in outside for edge in span if first < edge < last)})
    found = []
    for low, high in pairwise(edges):
        if pieces := merged(piece for piece, span in outside if span[0] <= low and high <= span[1]):
            found.append(((low, high), pieces))
    return found
