"""A functional of two variables, and its map."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError
from levymc.model.process import Process
from levymc.pde.core.pictures import axes_or_new
from levymc.pde.core.solution import Solution
from levymc.pde.product.factors import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN = 121  # points on each side of a map
_LISTED = 49  # the same, for a table
_STREAMED = 40  # the same, for its streamlines


class Surface(Solution):
    """A solution as a function of the start, for a system of two variables. Its `nodes` are a pair of arrays.

    Call it, or `error`, with a number or an array for each variable, in order or by name; arrays broadcast. One start
    may also be a tuple or a dict.
    """

    def _read(self, read: Callable[[Floats], Floats], /, *start: Any, **named: Any) -> Any:
        box = self.functional.process.box
        if len(start) == 1 and not named:
            start = box.start(start[0])
        given: Mapping[str, Any] = dict(zip(box.names, start, strict=False)) | named
        if len(start) + len(named) != 2 or set(given) != set(box.names):
            raise InputError("a start must give each of {} and {} once, in order or by name".format(*box.names))
        columns = [checks.floats(name, given[name]) for name in box.names]
        try:
            points = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            raise InputError(f"the shapes {columns[0].shape} and {columns[1].shape} do not broadcast") from None
        box.refuse_behind("a start", points)
        numbers = np.arange(points.size // 2).reshape(points.shape[:-1])
        return evaluate_elementwise("start", numbers, lambda chosen: read(points.reshape(-1, 2)[chosen.astype(int)]))

    def on(self, mesh: Mesh) -> Floats:
        """Its values on the product of two lists of points inside."""
        assert self._answer is not None
        return self._clipped(self._answer.best(mesh)).reshape(mesh.across.size, mesh.up.size)

    @property
    def values(self) -> Floats:
        return self.on(self.nodes)

    @property
    def listed(self) -> dict[str, Floats]:
        box, places = self.functional.process.box, np.indices((_LISTED, _LISTED)).reshape(2, -1).T
        return dict(zip(box.names, box.at_shares((places + 1) / (_LISTED + 1)).T, strict=True))

    def drawn(self, starts: Sequence[Any] = ()) -> Floats:
        return self.on(map_points(self.functional.process))

    def plot(self, ax: "Axes | None" = None, *, starts: Sequence[Any] = (), **style: Any) -> "Axes":
        """Draw it as filled contours, under the drift's streamlines and any `starts`. `style` goes to `contourf`."""
        draw_map(ax := axes_or_new(ax), self.functional.process, self.drawn(), self.name, style)
        for start in starts:
            ax.plot(*start, "k*")
        return ax


def map_points(process: Process) -> Mesh:
    """They crowd the walls."""
    return Mesh(*process.box.at_shares((1 - np.cos(np.linspace(0.01, np.pi - 0.01, _DRAWN)))[:, None] / 2).T)


def draw_map(ax: "Axes", process: Process, values: Floats, name: str, style: Mapping[str, Any]) -> None:
    options: dict[str, Any] = {"levels": 14, "cmap": "viridis", **style}
    ax.figure.colorbar(ax.contourf(*map_points(process), values.T, **options), ax=ax, label=name)
    draw_streamlines(ax, process, "white")
    (x, y), (across, up) = process.box.names, process.box.bounds
    ax.set(xlabel=f"start {x}", ylabel=f"start {y}", xlim=across, ylim=up)


def draw_streamlines(ax: "Axes", process: Process, colour: str) -> None:
    x, y = process.box.at_shares((np.arange(_STREAMED)[:, None] + 0.5) / _STREAMED).T
    points = np.stack(np.meshgrid(x, y), axis=-1)
    across, up = (axis.drift.near(points) for axis in process.axes)
    if across.any() or up.any():
        even = np.linspace(x[0], x[-1], _STREAMED), np.linspace(y[0], y[-1], _STREAMED)
        ax.streamplot(*even, across, up, color=colour, linewidth=0.5, density=0.7, arrowsize=0.7, zorder=1.5)
