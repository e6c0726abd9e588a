"""What the `plot` of a profile, a density and a surface draw. Reports draw the same."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import Intervals
from levymc.model.problem import Problem
from levymc.model.system import System
from levymc.pde.core.extent import view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A map has this many points on each side, and its streamlines the second.
_DRAWN, _STREAMED = 121, 40


def axes_or_new(ax: "Axes | None") -> "Axes":
    """A new figure is pyplot's, so that a notebook or `plt.show()` finds it."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def polyline(
    problem: Problem, profile: Callable[[Floats], Floats], starts: Sequence[float] = ()
) -> tuple[Floats, Floats]:
    """Over the `starts`, and the part of each interval in which something happens."""
    return lines_on(view_of(problem, starts), profile, np.empty(0))


def lines_on(
    view: Intervals, curve: Callable[[Floats], Floats], more: Floats, inset: float = 0.0
) -> tuple[Floats, Floats]:
    """Points that crowd the walls, and any `more`, with their values. A NaN after each interval breaks the line there.

    None is nearer to an end than the share `inset` of its interval.
    """
    shares = inset + (1 - 2 * inset) * (1 - np.cos(np.linspace(0, np.pi, 402)[1:-1])) / 2
    evens = (a + (b - a) * shares for a, b in view)
    parts = [np.union1d(x, more[(x[0] < more) & (more < x[-1])]) for x in evens]
    points, values = (
        np.concatenate([np.append(each, np.nan) for each in rows])[:-1] for rows in (parts, map(curve, parts))
    )
    return points, values


def mark_atoms(ax: "Axes", atoms: dict[float, float], colour: Any) -> None:
    for place, mass in atoms.items():
        if mass > 1e-6:
            ax.axvline(place, color=colour, linewidth=3)
            is_left = place < np.mean(ax.get_xlim())
            label = {"xycoords": ("data", "axes fraction"), "ha": "left" if is_left else "right", "color": colour}
            ax.annotate(f"  atom of {mass:.3g}  ", (place, 0.93), **label)


def map_points(system: System) -> Floats:
    """For each variable, a row of points that crowd the walls."""
    return system.region.at_shares((1 - np.cos(np.linspace(0.01, np.pi - 0.01, _DRAWN)))[:, None] / 2).T


def draw_map(ax: "Axes", system: System, values: Floats, name: str, style: Mapping[str, Any]) -> None:
    options: dict[str, Any] = {"levels": 14, "cmap": "viridis", **style}
    ax.figure.colorbar(ax.contourf(*map_points(system), values.T, **options), ax=ax, label=name)
    draw_streamlines(ax, system, "white")
    (x, y), (across, up) = system.region.names, system.region.sides
    ax.set(xlabel=f"start {x}", ylabel=f"start {y}", xlim=across, ylim=up)


def draw_streamlines(ax: "Axes", system: System, colour: str) -> None:
    x, y = system.region.at_shares((np.arange(_STREAMED)[:, None] + 0.5) / _STREAMED).T
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    across, up = (axis.terms["drift"].near(points).reshape(_STREAMED, _STREAMED) for axis in system.axes)
    if across.any() or up.any():
        even = np.linspace(x[0], x[-1], _STREAMED), np.linspace(y[0], y[-1], _STREAMED)
        ax.streamplot(*even, across, up, color=colour, linewidth=0.5, density=0.7, arrowsize=0.7, zorder=1.5)
