"""The generator of a system of two variables, on a product grid. Values are arrays with an axis for each variable."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.box import Boxes
from levymc.model.coefficient import Coefficient
from levymc.model.domain import Interval
from levymc.model.system import System
from levymc.model.targets import merged
from levymc.pde.product.averaging import averaged_at_steps
from levymc.pde.product.factors import Factor
from levymc.pde.product.preconditioner import FivePoint

# GMRES keeps this many vectors, and begins afresh this many times at most.
_KEPT, _RESTARTS = 120, 3
# The correction that measures a solution's error is itself found to this share.
_ROUGH = 0.02
# A residual shows the rounding of the products, and not that of the matrices, which has been ten times as much.
_UNSEEN = 20


@dataclass(frozen=True)
class Field:
    """Values at the nodes, and an estimate of the `slack` in each from solving the linear system inexactly."""

    factors: tuple[Factor, Factor]
    values: Floats
    slack: Floats

    def __call__(self, points: Floats, values: Floats | None = None) -> Floats:
        """At points inside, a row each. Other `values` on the same nodes may stand in for its own."""
        (i, across), (j, up) = (factor.stencils(x) for factor, x in zip(self.factors, points.T, strict=True))
        near = (self.values if values is None else values)[i[:, :, None], j[:, None, :]]
        return np.asarray(np.einsum("pi,pij,pj->p", across, near, up))

    def on(self, x: Floats, y: Floats) -> Floats:
        """On the product of two lists of points inside."""
        return np.asarray(self.factors[0].interpolation(x) @ self.values @ self.factors[1].interpolation(y).T)


class ProductOperator:
    """`weights` has, for each axis, the coefficient of each of its factor's terms. Their first axis is that one."""

    def __init__(self, system: System, factors: tuple[Factor, Factor]) -> None:
        self.system, self.factors, self.shape = system, factors, (factors[0].size, factors[1].size)
        self._points = np.stack(np.meshgrid(factors[0].x, factors[1].x, indexing="ij"), axis=-1).reshape(-1, 2)
        self.weights = []
        for index, (axis, factor) in enumerate(zip(system.axes, factors, strict=True)):
            local = {name: turned(self.at_nodes(term), index) for name, term in axis.terms.items()}
            drift = local["drift"] + local["epsilon"] * factor.jump_drift[:, None]
            local |= {"right": np.maximum(drift, 0), "left": np.maximum(-drift, 0)}
            self.weights.append({name: local[name] for name in factor.terms if local[name].any()})
        self.discount = self.averaged(system.running[1]) if system.running else np.zeros(self.shape)
        self.leaving = sum(
            turned(weight * factor.terms[name].leaving[:, None], index)
            for index, factor in enumerate(factors)
            for name, weight in self.weights[index].items()
        ) + np.zeros(self.shape)

    @cached_property
    def _five_point(self) -> FivePoint:
        return FivePoint(self.factors, self.weights, np.maximum(self.discount, 0))

    @cached_property
    def _level(self) -> Any:
        """The node from which paths last longest."""
        return np.unravel_index(np.abs(self._five_point.solve(np.ones(self.shape))).argmax(), self.shape)

    def at_nodes(self, coefficient: Coefficient) -> Floats:
        if coefficient.constant is not None:
            return np.full(self.shape, coefficient.constant)
        return coefficient.near(self._points).reshape(self.shape)

    def averaged(self, coefficient: Coefficient) -> Floats:
        """A source or a discount, which counts by its integral."""
        values = self.at_nodes(coefficient)
        return averaged_at_steps(coefficient, self.factors, values) if coefficient.constant is None else values

    @cached_property
    def _stacks(self) -> list[tuple[Floats, Floats]]:
        """For each axis, the matrices of its terms one below another, and their coefficients."""
        return [
            (
                np.reshape([factor.terms[name].matrix for name in own], (-1, factor.size)),
                np.reshape([*own.values()], (-1, factor.size, other.size)),
            )
            for factor, other, own in zip(self.factors, self.factors[::-1], self.weights, strict=True)
        ]

    def apply(self, u: Floats) -> Floats:
        """`discount u - A u`.

        When exits are rare, u is nearly flat and the terms of `A u` all but cancel. So its value at one node
        is taken out first: what A makes of a constant is known exactly.
        """
        rest, total = u - u[self._level], self.discount * u + u[self._level] * self.leaving
        for index, (matrices, weights) in enumerate(self._stacks):
            terms = (matrices @ turned(rest, index)).reshape(weights.shape)
            total -= turned(np.einsum("kij,kij->ij", weights, terms), index)
        return np.asarray(total)

    def solve(self, source: Floats, tol: float, guess: Floats | None = None, *, judged: bool = True) -> Field:
        """The u with `A u - discount u = -source` that is 0 outside. Its slack is 0 unless it is `judged`."""
        from scipy.sparse.linalg import LinearOperator, gmres

        first = self._five_point.solve(source)
        if not (scale := float(np.abs(first).max())) > 0:
            return Field(self.factors, first.reshape(self.shape), np.zeros(self.shape))

        def preconditioned(u: Floats) -> Floats:
            return self._five_point.solve(self.apply(u.reshape(self.shape)))

        def iterated(right: Floats, share: float, begin: Floats | None = None) -> tuple[Floats, bool]:
            matrix = LinearOperator((first.size, first.size), preconditioned, dtype=float)
            found, failed = gmres(matrix, right, begin, rtol=share, restart=_KEPT, maxiter=_RESTARTS)
            return found, not failed

        u, has_converged = iterated(first / scale, tol, None if guess is None else guess.ravel() / scale)
        u, slack = u * scale, np.zeros(first.size)
        if judged:
            residual = self._five_point.solve(source - self.apply(u.reshape(self.shape)))
            correction, is_known = iterated(residual / scale, _ROUGH)
            u, slack = u + scale * correction, _UNSEEN * scale * np.abs(correction)
            slack += 0.0 if has_converged or is_known else np.inf
        return Field(self.factors, u.reshape(self.shape), slack.reshape(self.shape))

    def rate_into(self, target: Boxes) -> Floats:
        """The rate of landing in the target from each node. One variable leaves, and the other stays where it is."""
        total = np.zeros(self.shape)
        for index, (factor, other) in enumerate((self.factors, self.factors[::-1])):
            for (low, high), pieces in strips(self.system, target, index):
                shares = other.share_below(high) - other.share_below(low)
                reached = [any(a <= wall <= b for a, b in pieces) for wall in factor.line.interval]
                for name, weight in self.weights[index].items():
                    rates = reached @ factor.terms[name].onto_walls
                    rates = rates + (sum(map(factor.jumps_into, pieces)) if name == "epsilon" else 0)
                    turned(total, index)[...] += weight * np.outer(rates, shares)
        return total


def turned(values: Floats, axis: int) -> Floats:
    """A view whose first axis is this one."""
    return values.T if axis else values


def strips(system: System, target: Boxes, index: int) -> list[tuple[Interval, list[Interval]]]:
    """Intervals of the other variable, each with the disjoint pieces outside in which this variable may then land."""
    (a, b), (first, last) = system.region.sides[index], system.region.sides[1 - index]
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
