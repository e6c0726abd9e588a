"""A quantity as a function of the start."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import warn
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.method import ROUNDING, Answer, Method, Quantity, relative_gap
from levymc.pde.core.operator import Curve, Operator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Accuracy is relative down to this share of a profile's largest value, and absolute below it.
_SMALL = 1e-6
# A value whose unseen error may pass this share of it comes with a warning.
_UNRESOLVED = 1e-3
# Grids that still differ by this share of a value say nothing of how far it has yet to move.
_ADRIFT = 0.5
_BATCH = 50_000


def evaluate_elementwise(name: str, given: object, read: Callable[[Floats], Floats]) -> Any:
    """`read` at each number of an argument: a float for a number, and an array of its shape for an array."""
    points = checks.floats(name, given)
    flat = points.ravel()
    values = np.concatenate([read(flat[first : first + _BATCH]) for first in range(0, flat.size or 1, _BATCH)])
    return values.reshape(points.shape) if points.ndim else float(values[0])


class Profile:
    """A solution as a function of the start x. Outside the domain it has the exterior value.

    Call it, or `error`, on a number or an array. `nodes` and `values` are the grid's own.
    """

    def __init__(self, problem: Problem, name: str, answer: Answer[Curve] | None, target: Target | None = None):
        """Without an `answer`, the profile is infinite inside the domain."""
        self.problem, self.name, self._answer, self._target = problem, name, answer, target

    def __repr__(self) -> str:
        return f"<Profile of the {self.name} of {self.problem}>"

    def __call__(self, x: Any) -> Any:
        return evaluate_elementwise("x", x, self._checked_values)

    def error(self, x: Any) -> Any:
        """An estimate of the absolute error at `x`, made to err on the large side."""
        return evaluate_elementwise("x", x, self._errors)

    @property
    def is_infinite(self) -> bool:
        return self._answer is None

    @property
    def nodes(self) -> Floats:
        if self._answer is None:
            return self.problem.region.at_shares(0.5)
        return self._answer.best.grid.points.copy()

    @property
    def values(self) -> Floats:
        return self._values(self.nodes)

    def _checked_values(self, x: Floats) -> Floats:
        within = x[self.problem.region.contains(x)]
        if self._answer and (blind := within[self._answer.best.grid.blind_share(within) > _UNRESOLVED]).size:
            warn(f"no grid resolves the {self.name} at x = {blind[0]:.12g}, so near to a wall or a repelling point")
        return self._values(x)

    def _values(self, x: Floats) -> Floats:
        values = np.zeros(x.shape) if self._target is None else self._target.holds(x).astype(float)
        within = self.problem.region.contains(x)
        values[within] = math.inf if self._answer is None else self._answer.best(x[within])
        if self._answer is not None and self._answer.best.grid.is_bounded:
            values = np.clip(values, 0, math.inf if self._target is None else 1)
        return values

    def _errors(self, x: Floats) -> Floats:
        errors, within = np.zeros(x.shape), self.problem.region.contains(x)
        if self._answer is None:
            return np.where(within, math.inf, 0)
        points, finest = x[within], self._answer.finest
        with np.errstate(all="ignore"):
            unseen = np.abs(finest(points)) * (self._answer.floor + finest.grid.blind_share(points))
            errors[within] = self._answer.error(partial(_difference, x=points)) + unseen
            if not self._answer.has_settled:
                negligible = 0 if self._target is None else ROUNDING
                errors[within] *= np.where(errors[within] > _ADRIFT * np.abs(finest(points)) + negligible, math.inf, 1)
        # A probability can't be off by more than 1.
        is_capped = self._target is not None and self._answer.best.grid.is_bounded
        return np.asarray(np.fmin(errors, 1 if is_capped else math.inf))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the profile on `ax`, or on a new figure. `style` goes to `Axes.plot`."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        # Points that crowd the walls, and a NaN after each interval to break the line there.
        shares = (1 - np.cos(np.linspace(0, np.pi, 402)[1:-1])) / 2
        x = self.problem.region.at_shares(shares)
        gaps = np.full((len(x), 1), np.nan)
        ax.plot(np.hstack([x, gaps]).ravel()[:-1], np.hstack([self(x), gaps]).ravel()[:-1], **style)
        ax.set(xlabel="start $x$", ylabel=self.name)
        return ax


def _difference(first: Curve, second: Curve, x: Floats) -> Floats:
    """The difference of two curves at `x` or, if larger, at the nodes around it: they may cross by chance."""
    nodes = first.grid.points
    at_nodes = first(nodes)
    around = np.clip(np.searchsorted(nodes, x)[:, None] + np.arange(-4, 4), 0, nodes.size - 1)
    here = first(x)
    # Towards a wall the values fall steeply, and their errors with them.
    shrink = np.fmin(np.abs(here[:, None] / at_nodes[around]), 1)
    nearby = (np.abs(at_nodes - second(nodes))[around] * shrink).max(axis=1)
    return np.asarray(np.maximum(np.abs(here - second(x)), nearby))


def solve_profile(
    problem: Problem, method: Method, name: str, solve: Callable[[Operator], Floats], target: Target | None = None
) -> Profile:
    """The profile whose values at an operator's nodes `solve` gives."""

    def gap(finer: Curve, coarser: Curve) -> float:
        x = finer.grid.checkpoints
        walls = problem.region.wall_places
        closeness = np.abs(x[:, None] - walls).min(axis=1) / problem.region.widest
        values = finer(x)
        # Without jumps a probability reaches 1 at the target's wall, though perhaps in a layer beyond every checkpoint.
        largest = np.abs(values if problem.has_jumps else finer.values).max()
        return relative_gap(values, coarser(x), np.abs(values) + _SMALL * largest * closeness)

    quantity = Quantity(name, lambda operator: operator.curve(solve(operator), target), gap)
    return Profile(problem, name, method.answer(problem, quantity), target)
