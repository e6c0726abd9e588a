"""The generator of two variables on a product grid."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.pde.algebra.spectrum import Rates
from levymc.pde.core.grid import Curve
from levymc.pde.core.operator import Operator, Reduced
from levymc.pde.product.averaging import averaged_at_steps
from levymc.pde.product.exits import ProductExits, Weights, turned
from levymc.pde.product.factors import ProductGrid
from levymc.pde.product.solving.iteration import Resolvent
from levymc.pde.product.solving.krylov import Krylov
from levymc.pde.product.solving.preconditioner import five_point_solver
from levymc.pde.tanh_sinh.grid import Line

# The correction that measures a solution's error is itself found to this share.
_ROUGH = 0.02
_CORRECTIONS = 3  # at most
# A residual shows the rounding of the products, and not that of the matrices, which has been ten times as much.
_UNSEEN = 20
# Where a coefficient is larger, all are scaled down, and the least are dropped: a path spends no time there.
_FASTEST = 1e60
_SETTLING = 1e-4  # the shift at which masses settle, over the rate at which paths cross the core
_SHIFT = 10.0  # that for motion in time, times the time
_IN_TIME = 30.0  # its solves may be this much rougher
_SHARED = 16.0  # times within this factor share their subspace
_TURNING = 1.5  # the stretch of t over which smooth upwind rows turn round
_MOST_ALIKE = 4  # modes with one rate


class ProductOperator(Operator):
    """It solves to the relative tolerance `tol`. If it `is_smooth`, its upwind rows turn smoothly, as a density needs.

    It keeps the `solutions` that one quantity has asked for, in order. Each begins from its like on a coarser grid.
    """

    grid: ProductGrid
    exits: ProductExits
    shows_beginning = True

    def __init__(self, grid: ProductGrid, tol: float, crossing_time: float, level: int, *, is_smooth: bool) -> None:
        self.grid, self.tol, self._crossing_time, self._level = grid, tol, crossing_time, level
        self.weights: Weights = []
        self._nodes = np.stack(np.meshgrid(*(factor.places for factor in grid.factors), indexing="ij"), axis=-1)
        values = [list(map(self._values, factor.axis.terms)) for factor in grid.factors]
        slowing = np.maximum(np.abs([*values[0], *values[1]]).max(axis=0) / _FASTEST, 1)
        for index, (factor, own) in enumerate(zip(grid.factors, values, strict=True)):
            drift, *noises = (
                turned(each / slowing * ((slowing - 1) / _FASTEST <= np.abs(each)), index) for each in own
            )
            shorts = zip(noises[1:], factor.short_drifts, strict=True)
            rounding = _rounding(factor.line, drift) if is_smooth else 0.0
            size = np.hypot(drift := drift + sum(rate * short[:, None] for rate, short in shorts), rounding)
            terms = enumerate([(size + drift) / 2, (size - drift) / 2, *noises])
            self.weights.append({number: weight for number, weight in terms if weight.any()})
        self.exits = ProductExits(grid.factors, self.weights)
        self.unfollowed = 0.0  # the largest relative error that any motion in time has had from its subspace
        self.begin([])

    @property
    def fineness(self) -> float:  # type: ignore[override]
        return 10 * math.sqrt(self.grid.size)

    def begin(self, coarser: list[Curve]) -> None:
        """A new quantity, from its solutions on a coarser grid."""
        self._coarser, self.solutions = iter(coarser), list[Curve]()

    def guess(self) -> Floats | None:
        """At the next solution. What grows towards an infinite wall is too steep to carry over."""
        curve = next(self._coarser, None)
        return np.nan_to_num(curve(self.grid.points)) if curve and not self.grid.is_open else None

    def _values(self, coefficient: Coefficient) -> Floats:
        constant = coefficient.constant
        return coefficient.near(self._nodes) if constant is None else np.full(self.grid.shape, constant)

    def _sampled(self, coefficient: Coefficient) -> Floats:
        return averaged_at_steps(coefficient, self.grid.factors, self._values(coefficient)).ravel()

    def start(self, x0: Any) -> Floats:
        return np.outer(*(f.interpolation(np.array([x])) for f, x in zip(self.grid.factors, x0, strict=True))).ravel()

    @cached_property
    def _stacks(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each axis and each of its terms: the matrix, the coefficient, and the rate of leaving."""
        return [
            (
                np.reshape([factor.terms[number].matrix for number in own], (-1, factor.size, factor.size)),
                np.reshape([*own.values()], (-1, factor.size, other.size)),
                np.reshape([factor.terms[number].leaving for number in own], (-1, factor.size)),
            )
            for factor, other, own in zip(self.grid.factors, self.grid.factors[::-1], self.weights, strict=True)
        ]

    def apply(self, values: Floats, *, transposed: bool = False) -> Floats:
        along, values = self._masses_along if transposed else self._along, values.reshape(self.grid.shape)
        return np.ravel(along(0, values) + along(1, values.T).T)

    def _flat_ends(self, index: int) -> list[tuple[slice, int | None]]:
        """By a finite wall that keeps paths, huge rates meet values that are all but equal. So for the rows of each
        half, this gives the end whose value is taken out of the products, if any is."""
        factor = self.grid.factors[index]
        is_flat = factor.keeps & np.isfinite(factor.axis.region.bounds)
        middle = factor.middle
        halves = (slice(middle), 0 if is_flat[0] else None), (slice(middle, None), -1 if is_flat[1] else None)
        return [*halves] if is_flat.any() else [(slice(None), None)]

    @cached_property
    def _halves(self) -> list[list[tuple[slice, int | None]]]:
        return [self._flat_ends(index) for index in range(2)]

    def _along(self, index: int, values: Floats) -> Floats:
        (matrices, weights, leaving), parts = self._stacks[index], []
        for rows, end in self._halves[index]:
            terms = matrices[:, rows] @ (values if end is None else values - values[end])
            terms -= 0 if end is None else leaving[:, rows, None] * values[end]
            parts.append(np.einsum("kij,kij->ij", weights[:, rows], terms))
        return np.concatenate(parts) if parts[1:] else parts[0]

    def _masses_along(self, index: int, masses: Floats) -> Floats:
        """The transpose of that."""
        (matrices, weights, leaving), total = self._stacks[index], np.zeros(masses.shape)
        for rows, end in self._halves[index]:
            flows = (weights[:, rows] * masses[rows]).reshape(-1, masses.shape[1])
            total += (moved := matrices[:, rows].reshape(-1, len(masses)).T @ flows)
            if end is not None:
                total[end] -= moved.sum(axis=0) + leaving[:, rows].ravel() @ flows
        return total

    def shifted(self, shift: Any) -> "_Shifted":
        shift = shift + np.zeros(self.grid.size)
        rough = five_point_solver(self.grid.factors, self.weights, np.maximum(shift, 0).reshape(self.grid.shape))
        lasting = np.abs(rough(np.ones(self.grid.size), False)) * self.grid.is_in_core
        return _Shifted(self, shift, rough, int(np.nan_to_num(lasting).argmax()))

    def curve(self, values: Floats, on_walls: Any = 0.0) -> Curve:
        """Of the last solution, whose source was made from the earlier ones."""
        if not self.solutions:
            return Curve(self.grid, values)
        (*earlier, last), core = self.solutions, self.grid.is_in_core if self.grid.is_open else slice(None)
        carried = sum(e.slack[core].max() / np.abs(e.values[core]).max() for e in earlier if e.slack is not None)
        return Curve(self.grid, values, last.slack + carried * np.abs(values))

    def beginnings(self) -> list[Floats]:
        """The first leans to one end on one grid, and to the other on the next. So two grids agree only if the
        beginning is forgotten."""
        parts = []
        for factor, lean in zip(self.grid.factors, (4.0, 2.6), strict=True):
            shares = np.linspace(0.04, 0.96, 12)
            spread = np.abs(factor.interpolation(factor.axis.region.at_shares(shares)[0]))
            parts.append(np.exp(np.outer([-lean, lean], shares)) @ spread)
        low, high = (np.outer(*each).ravel() for each in zip(*parts, strict=True))
        return [(low, high)[self._level % 2], low, high]

    def settled(self, masses: Floats, first_rate: Callable[[], float] | None) -> Floats:
        shift = _SETTLING / self._crossing_time
        resolvent = self.remembered("settled", lambda: self.shifted(shift).resolvent(transposed=True))
        mode = Krylov(resolvent, shift, masses[None], self.tol).modes(1)[1]
        return np.asarray(mode / mode.sum())

    def least_rates(self, count: int, weights: Floats) -> Rates:
        """By the masses' modes, which unlike the functions' fall towards an infinite wall."""
        resolvent, random = self._factors.resolvent(transposed=True), np.random.default_rng(0)  # type: ignore[attr-defined]
        spread, width = self.beginnings()[0], min(max(count - 1, 1), _MOST_ALIKE)
        starts = [resolvent.rough(spread * random.uniform(-1, 1, spread.size) ** (k > 0)) for k in range(width)]
        rates = Krylov(resolvent, 0.0, np.array(starts), self.tol).modes(count)[0]
        is_real = np.abs(rates.values.imag) <= max(rates.slack, 100 * self.tol) * np.abs(rates.values)
        return rates._replace(values=np.where(is_real, rates.values.real, rates.values))

    def reduced(self, values: Floats, times: tuple[float, float], *, are_masses: bool = True) -> Reduced:
        shift = (
            _SHIFT
            * _SHARED ** -round(math.log(math.sqrt(times[0] * times[1]) / self._crossing_time, _SHARED))
            / self._crossing_time
        )

        tol = _IN_TIME * self.tol

        def subspace() -> Krylov:
            resolvent = self.shifted(shift).resolvent(transposed=are_masses)._replace(is_in_core=None)
            image, has_converged = resolvent.iterated(values, tol)
            return Krylov(resolvent, shift, image[None] * (1 if has_converged else np.nan), tol)

        reduced, error = self.remembered((values.tobytes(), shift, are_masses), subspace).motion(*times)
        self.unfollowed = max(self.unfollowed, error)
        return reduced


def _rounding(line: Line, drift: Floats) -> Floats:
    """Of the kinks in `|drift|`, which a transposed row would differentiate. It is about the lesser of its sizes some
    way to each side: many nodes away, since these grids are coarser than one variable's."""
    shift = round(_TURNING / line.spacing)
    behind, ahead = (drift[np.clip(np.arange(line.size) + k, 0, line.size - 1)] for k in (-shift, shift))
    return np.asarray(2 * behind / (np.hypot(behind, ahead) + 1e-300) * ahead * ~line.is_deep[:, None])


class _Shifted(NamedTuple):
    """`shift - A`. `rough` is the preconditioner, and `longest` the node of the core from which paths last longest."""

    operator: ProductOperator
    shift: Floats
    rough: Callable[[Floats, bool], Floats]
    longest: int

    def _apply(self, u: Floats) -> Floats:
        """When exits are rare, u is nearly flat and the terms of `A u` all but cancel. So its value at one node is
        taken out first: what A makes of a constant is known exactly."""
        level = u[self.longest]
        return np.asarray(self.shift * u + level * self.operator.exits.leaving - self.operator.apply(u - level))

    def _apply_to_masses(self, masses: Floats) -> Floats:
        """The transpose of that."""
        moved = self.operator.apply(masses, transposed=True)
        moved[self.longest] -= moved.sum() + self.operator.exits.leaving @ masses
        return self.shift * masses - moved

    def resolvent(self, *, transposed: bool) -> Resolvent:
        grid, rough = self.operator.grid, partial(self._rough, transposed)
        if transposed:
            return Resolvent(self._apply_to_masses, rough, None)
        return Resolvent(self._apply, rough, grid.is_in_core if grid.is_open else None)

    def _rough(self, transposed: bool, source: Floats) -> Floats:
        return self.rough(source, transposed)

    @np.errstate(all="ignore")
    def solve(self, source: Floats, *, transposed: bool = False) -> Floats:
        resolvent, guess = self.resolvent(transposed=transposed), self.operator.guess()
        u, has_converged = resolvent.iterated(source, self.operator.tol, guess)
        correction = np.zeros(u.size)
        for _ in range(_CORRECTIONS):
            u = u + correction
            correction, is_known = resolvent.iterated(source - resolvent.apply(u), _ROUGH)
            if not (is_known and (np.abs(correction) > self.operator.tol * resolvent.sizes(u)).any()):
                break
        slack = _UNSEEN * np.abs(correction) + (0.0 if has_converged or is_known else np.inf)
        self.operator.solutions.append(Curve(self.operator.grid, u + correction, slack))
        return u + correction
