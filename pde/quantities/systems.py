"""The quantities of a system of two variables. Their equations are those for one."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.box import Boxes
from levymc.model.expectation import Expectation, system_payoff_of
from levymc.pde.core.method import relative_gap
from levymc.pde.product.grids import Edges, ProductGrids, Recipe
from levymc.pde.product.operator import Field, ProductOperator, strips
from levymc.pde.quantities.surface import Surface

# Accuracy is promised from this share of a wall's scale, as a rule its side, from it or from a target's edge.
_CLEARANCE, _CHECKED = 0.04, 47
# It is relative down to this share of the largest value, and absolute below it.
_SMALL = 0.02

Solve = Callable[[ProductOperator, Floats | None, float], Field]


def _recipe(on: ProductGrids, name: str, solve: Solve, edges: Edges = ((), ()), least: float = _SMALL) -> Recipe[Field]:
    def checked(index: int) -> Floats:
        a, b = on.problem.region.sides[index]
        x, scale = a + (b - a) * np.linspace(_CLEARANCE, 1 - _CLEARANCE, _CHECKED), on.wall_scales[index]
        if scale < b - a:
            distances = _CLEARANCE * np.geomspace(scale, b - a, _CHECKED)[:-1]
            x = np.concatenate([a + distances, x, b - distances])
        is_clear = np.abs(x[:, None] - edges[index]).min(axis=1, initial=math.inf) > _CLEARANCE * scale
        return np.asarray(x[is_clear] if is_clear.any() else x)

    def compute(operator: ProductOperator, coarser: Field | None, tol: float) -> Field:
        guess = None if coarser is None else np.nan_to_num(coarser.on(*(factor.x for factor in operator.factors)))
        with np.errstate(all="ignore"):
            return solve(operator, guess, tol)

    def share(field: Field, differences: Callable[[Floats, Floats], Floats]) -> float:
        sizes = np.abs(field.on(checked(0), checked(1)))
        return relative_gap(differences(checked(0), checked(1)), 0, sizes + least * sizes.max())

    def gap(finer: Field, coarser: Field) -> float:
        return share(finer, lambda x, y: finer.on(x, y) - coarser.on(x, y))

    return Recipe(name, compute, gap, lambda each: share(each, Field(each.factors, each.slack, each.slack).on), edges)


def moment(on: ProductGrids, order: int, name: str) -> Surface:
    def solve(operator: ProductOperator, guess: Floats | None, tol: float) -> Field:
        field, slack = Field(operator.factors, np.ones(operator.shape), np.zeros(operator.shape)), 0.0
        for k in range(1, order + 1):
            slack += field.slack.max() / np.abs(field.values).max()
            field = operator.solve(k * field.values, tol, guess if k == order else None)
        return Field(field.factors, field.values, field.slack + slack * np.abs(field.values))

    return Surface(on.problem, name, on.answer(_recipe(on, name, solve)), partial(_constant, 0.0), (0, math.inf))


def escape(on: ProductGrids, target: Boxes) -> Surface:
    def solve(operator: ProductOperator, guess: Floats | None, tol: float) -> Field:
        return operator.solve(operator.rate_into(target), tol, guess)

    on.check()
    edges, name = [], f"escape probability, {target.label}"
    for index, axis in enumerate(on.problem.axes):
        if axis.has_jumps and any(a == b for _, pieces in strips(on.problem, target, index) for a, b in pieces):
            raise InputError(
                f"a System does not support target {target.label}, since {axis.name} jumps; give it a width"
            )
        ends = {end for span, _ in strips(on.problem, target, 1 - index) for end in span}
        edges.append(tuple(sorted(end for end in ends if axis.region.contains(end))))
    return Surface(on.problem, name, on.answer(_recipe(on, name, solve, (edges[0], edges[1]))), target.holds, (0, 1))


def expectation(on: ProductGrids, cost: Expectation, name: str) -> Surface:
    payoff = system_payoff_of(on.problem, cost)

    def solve(operator: ProductOperator, guess: Floats | None, tol: float) -> Field:
        return operator.solve(operator.averaged(payoff.source) + payoff.exterior * operator.leaving, tol, guess)

    grids = on if payoff.problem is on.problem else ProductGrids(payoff.problem, on.method)
    answer = grids.answer(_recipe(grids, name, solve, least=1.0))
    return Surface(on.problem, name, answer, partial(_constant, payoff.exterior))


def _constant(value: float, points: Floats) -> float:
    return value


def rates_and_errors(on: ProductGrids, count: int) -> tuple[Floats, Floats]:
    """The least eigenvalue of -A and its error, by Arnoldi's process on the inverse."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    checks.refuse_unsupported("a System", {"decay rates past the first": count > 1}, instead="count=1")

    def compute(operator: ProductOperator, coarser: tuple[float, float, Field] | None, tol: float) -> Any:
        def inverse(u: Floats) -> Floats:
            return operator.solve(u.reshape(operator.shape), tol, judged=False).values.ravel()

        size, nodes = math.prod(operator.shape), [factor.x for factor in operator.factors]
        mode = coarser[2].on(*nodes).ravel() if coarser else inverse(np.ones(size))
        with np.errstate(all="ignore"):
            try:
                matrix = LinearOperator((size, size), inverse, dtype=float)
                mode = np.abs(eigs(matrix, 1, v0=mode, ncv=8, tol=10 * tol, maxiter=8)[1][:, 0])
            except ArpackNoConvergence:
                mode = inverse(mode)
            # One more step gives the rate, and shows how far that is from being the same at every node.
            later = operator.solve(mode.reshape(operator.shape), tol)
            rate = float(mode @ mode / (mode @ later.values.ravel()))
            slack = (np.abs(rate * later.values.ravel() - mode).max() + rate * later.slack.max()) / mode.max()
        return rate, float(slack), later

    def gap(finer: tuple[float, float, Field], coarser: tuple[float, float, Field]) -> float:
        return relative_gap(finer[0], coarser[0], abs(finer[0]))

    answer = on.answer(Recipe("decay rate", compute, gap, lambda each: each[1]))
    rate, slack, _ = answer.best
    return np.array([rate]), np.array([answer.error_of(lambda each: each[0]) + (slack + answer.floor) * abs(rate)])
