"""What the `plot` of a profile and of a density draw. Reports draw the same."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats
from levymc.model.regions.region import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    """A new figure is pyplot's, so that a notebook or `plt.show()` finds it."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def lines_on(
    view: Intervals, curve: Callable[[Floats], Floats], more: Any = (), inset: float = 0.0
) -> tuple[Floats, Floats]:
    """Points that crowd the walls, and any `more`, with their values. A NaN after each interval breaks the line there.

    None is nearer to an end than the share `inset` of its interval.
    """
    shares = inset + (1 - 2 * inset) * (1 - np.cos(np.linspace(0, np.pi, 402)[1:-1])) / 2
    evens = (a + (b - a) * shares for a, b in view)
    parts = [np.union1d(x, np.clip(more, x[0], x[-1])) for x in evens]
    points = np.concatenate([np.append(x, np.nan) for x in parts])
    return points[:-1], np.concatenate([np.append(curve(x), np.nan) for x in parts])[:-1]


def mark_atoms(ax: "Axes", atoms: dict[float, float], colour: Any) -> None:
    for place, mass in atoms.items():
        if mass > 1e-6:
            ax.axvline(place, color=colour, linewidth=3)
            is_left = place < np.mean(ax.get_xlim())
            label = {"xycoords": ("data", "axes fraction"), "ha": "left" if is_left else "right", "color": colour}
            ax.annotate(f"  atom of {mass:.3g}  ", (place, 0.93), **label)
