"""A quantity as a function of the start, for a system of two variables."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.domain import Interval
from levymc.model.system import System
from levymc.pde.core.method import ADRIFT, Answer
from levymc.pde.product.operator import Field
from levymc.pde.quantities.pictures import axes_or_new, draw_map, map_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCH = 20_000


class Surface:
    """A solution as a function of the start. Outside the domain it has the exterior value.

    Call it, or `error`, with a number or an array for each variable, in order or by name; arrays broadcast. One start
    may also be a tuple or a dict. `nodes`, a pair of arrays, and `values` are the grid's own.
    """

    is_infinite = False

    def __init__(
        self,
        problem: System,
        name: str,
        answer: Answer[Field],
        exterior: Callable[[Floats], Any],
        bounds: Interval = (-math.inf, math.inf),
    ) -> None:
        self.problem, self.name, self._answer, self._exterior, self._bounds = problem, name, answer, exterior, bounds

    def __repr__(self) -> str:
        return f"<Surface of the {self.name} of {self.problem}>"

    def __call__(self, /, *start: Any, **named: Any) -> Any:
        return self._at(start, named, self._values, self._exterior)

    def error(self, /, *start: Any, **named: Any) -> Any:
        """An estimate of the absolute error, made to err on the large side."""
        return self._at(start, named, self._errors, lambda _: 0)

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        first, second = self._answer.best.factors
        return first.x.copy(), second.x.copy()

    @property
    def values(self) -> Floats:
        return np.asarray(np.clip(self._answer.best.values, *self._bounds))

    def _at(self, start: tuple[Any, ...], named: Mapping[str, Any], inside: Any, outside: Any) -> Any:
        box = self.problem.region
        if len(start) == 1 and not named:
            start = box.start(start[0])
        given = dict(zip(box.names, start, strict=False)) | dict(named)
        if len(start) + len(named) != 2 or set(given) != set(box.names):
            raise InputError("a start must give each of {} and {} once, in order or by name".format(*box.names))
        columns = [checks.floats(name, given[name]) for name in box.names]
        try:
            shaped = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            raise InputError(f"the shapes {columns[0].shape} and {columns[1].shape} do not broadcast") from None
        points = shaped.reshape(-1, 2)
        values, within = outside(points) + np.zeros(len(points)), np.flatnonzero(box.contains(points))
        for first in range(0, within.size, _BATCH):
            with np.errstate(all="ignore"):
                values[within[first : first + _BATCH]] = inside(points[within[first : first + _BATCH]])
        return values.reshape(shaped.shape[:-1]) if shaped.ndim > 1 else float(values[0])

    def _values(self, points: Floats) -> Floats:
        return np.asarray(np.clip(self._answer.best(points), *self._bounds))

    def _errors(self, points: Floats) -> Floats:
        best, most = self._answer.best, self._bounds[1] - self._bounds[0]
        i, j = (
            np.clip(np.searchsorted(factor.x, x)[:, None] + np.arange(-3, 3), 0, factor.size - 1)
            for factor, x in zip(best.factors, points.T, strict=True)
        )
        around, sizes = (i[:, :, None], j[:, None, :]), np.abs(best(points))
        # Towards a wall the values fall steeply, and their errors with them.
        shrink = np.fmin(sizes[:, None, None] / np.abs(best.values[around]), 1) if self._bounds[0] == 0 else 1

        def difference(first: Field, second: Field) -> Floats:
            """Two grids may cross at a point by chance, but not at the nodes around it too."""
            x, y = (factor.x for factor in best.factors)
            nearby = (np.abs(first.on(x, y) - second.on(x, y))[around] * shrink).max(axis=(1, 2))
            return np.asarray(np.maximum(np.abs(first(points) - second(points)), nearby))

        unseen = self._answer.floor + sum(f.grid.blind_share(x) for f, x in zip(best.factors, points.T, strict=True))
        errors = self._answer.error(difference) + best.slack[around].max(axis=(1, 2)) + sizes * unseen
        if not self._answer.has_settled:
            errors = np.where(errors > ADRIFT * sizes + (0 if most == math.inf else 1e-12), math.inf, errors)
        return np.asarray(np.fmin(np.where(np.isnan(errors), math.inf, errors), most))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw it as filled contours, under the drift's streamlines. `style` goes to `Axes.contourf`."""
        ax = axes_or_new(ax)
        draw_map(ax, self.problem, drawn_values(self), self.name, style)
        return ax


def drawn_values(surface: Surface) -> Floats:
    """What `draw_map` needs."""
    return np.asarray(np.clip(surface._answer.best.on(*map_points(surface.problem)), *surface._bounds))
