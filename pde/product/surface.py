"""A functional of two variables, and its map."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError
from levymc.model.process import Process
from levymc.model.regions.box import Box
from levymc.pde.core.pictures import axes_or_new
from levymc.pde.core.solution import Solution
from levymc.pde.product.factors import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN = 121  # points on each side of a map
_LISTED = 49  # the same, for a table
_STREAMED = 40  # the same, for its streamlines


class Map(NamedTuple):
    """Values on the product of two lists of points."""

    mesh: Mesh
    values: Floats


def read_in_plane(box: Box, read: Callable[[Floats], Floats], name: str, given: Sequence[Any], named: Any) -> Any:
    """From a number or an array for each variable, in order or by name; or one point as a tuple or a dict."""
    if len(given) == 1 and not named:
        given = box.start(given[0])
    stated: Mapping[str, Any] = dict(zip(box.names, given, strict=False)) | named
    if len(given) + len(named) != 2 or set(stated) != set(box.names):
        raise InputError("a {} must give each of {} and {} once, in order or by name".format(name, *box.names))
    columns = [checks.floats(each, stated[each]) for each in box.names]
    try:
        points = np.stack(np.broadcast_arrays(*columns), axis=-1)
    except ValueError:
        raise InputError(f"the shapes {columns[0].shape} and {columns[1].shape} do not broadcast") from None
    numbers = np.arange(points.size // 2).reshape(points.shape[:-1])
    return evaluate_elementwise(name, numbers, lambda chosen: read(points.reshape(-1, 2)[chosen.astype(int)]))


class Surface(Solution):
    """A solution as a function of the start, for a system of two variables. Its `nodes` are a pair of arrays.

    Call it, or `error`, with a number or an array for each variable, in order or by name; arrays broadcast. One start
    may also be a tuple or a dict.
    """

    _unresolved: ClassVar[float] = 1e3  # so only the starts past a cut warn; beside a wall, the error says enough

    def _read(self, read: Callable[[Floats], Floats], /, *start: Any, **named: Any) -> Any:
        def checked(points: Floats) -> Floats:
            box.refuse_behind("a start", points)
            return read(points)

        return read_in_plane(box := self.functional.process.box, checked, "start", start, named)

    def on(self, mesh: Mesh) -> Floats:
        """Its values on the product of two lists of points inside."""
        shape = mesh.across.size, mesh.up.size
        return self._clipped(self._answer.best(mesh)).reshape(shape) if self._answer else np.full(shape, np.inf)

    def _middle(self) -> Mesh:
        return Mesh(*self.functional.process.box.at_shares(0.5)[:, None])

    @property
    def _process(self) -> Process:
        """With the grid's cores."""
        return cores_of(self.functional.process, self._answer.best) if self._answer else self.functional.process

    @property
    def lines(self) -> Sequence[Floats]:
        return [*self.nodes]

    @property
    def values(self) -> Floats:
        return self.on(self.nodes)

    @property
    def listed(self) -> dict[str, Floats]:
        box, places = self._process.box, np.indices((_LISTED, _LISTED)).reshape(2, -1).T
        return dict(zip(box.names, box.at_shares((places + 1) / (_LISTED + 1)).T, strict=True))

    def drawn(self, starts: Sequence[Any] = ()) -> Map:
        return Map(mesh := map_points(self._process.box, starts), self.on(mesh))

    @staticmethod
    def picture(process: Process, curve: Any, starts: Sequence[Any]) -> Map:
        return Map(mesh := map_points(cores_of(process, curve).box, starts), curve(mesh).reshape(_DRAWN, _DRAWN))

    def plot(self, ax: "Axes | None" = None, *, starts: Sequence[Any] = (), **style: Any) -> "Axes":
        """Draw it as filled contours, under the drift's streamlines and any `starts`. `style` goes to `contourf`."""
        draw_map(ax := axes_or_new(ax), self.functional.process, self.drawn(starts), self.name, style)
        for start in starts:
            ax.plot(*start, "k*")
        return ax


def cores_of(process: Process, curve: Any) -> Process:
    return process.on(process.region.with_sides([factor.axis.region for factor in curve.grid.factors]))


def map_points(box: Box, starts: Sequence[Any] = ()) -> Mesh:
    """They cover the cores and the starts inside, and crowd the walls."""
    shown = np.vstack([box.at_shares(0), box.at_shares(1), *(each for each in starts if box.contains(each))])
    return mesh_between(shown.min(axis=0), shown.max(axis=0))


def mesh_between(low: Floats, high: Floats) -> Mesh:
    return Mesh(*(low + (high - low) * (1 - np.cos(np.linspace(0.01, np.pi - 0.01, _DRAWN)))[:, None] / 2).T)


def draw_map(ax: "Axes", process: Process, drawn: Map, name: str, style: Mapping[str, Any], of: str = "start ") -> None:
    options: dict[str, Any] = {"levels": 14, "cmap": "viridis", **style}
    if np.isfinite(drawn.values).any():
        ax.figure.colorbar(ax.contourf(*drawn.mesh, drawn.values.T, **options), ax=ax, label=name)
    else:
        ax.set_title(f"the {name} is infinite", fontsize="medium")
    draw_streamlines(ax, process, corners := np.array(drawn.mesh)[:, [0, -1]].T, "white")
    (x, y), (across, up) = process.box.names, corners.T
    ax.set(xlabel=of + x, ylabel=of + y, xlim=across, ylim=up)


def draw_streamlines(ax: "Axes", process: Process, corners: Floats, colour: str) -> None:
    x, y = (np.linspace(low, high, 2 * _STREAMED + 1)[1::2] for low, high in corners.T)
    points = np.stack(np.meshgrid(x, y), axis=-1)
    across, up = (axis.drift.near(points) for axis in process.at(0.0).axes)
    if across.any() or up.any():
        ax.streamplot(x, y, across, up, color=colour, linewidth=0.5, density=0.7, arrowsize=0.7, zorder=1.5)
