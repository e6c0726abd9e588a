"""Pictures of a system: a report's maps, paths in the plane, and where they land."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from levymc.checks import Floats
from levymc.compare.plots import drawing
from levymc.compare.rows.verdict import Row
from levymc.model.process import Process
from levymc.pde.product.surface import draw_map, draw_streamlines
from levymc.simulator.sample import Sample

_MARGIN = 0.35  # the share of each side that a plane shows beyond the box
_MOST_LANDINGS = 4000  # that are drawn


def starts_on_map(
    ax: Axes, process: Process, values: Floats, rows: Sequence[Row], name: str, style: dict[str, Any]
) -> None:
    """The solver's surface, with each start marked by its verdict."""
    draw_map(ax, process, values, name, style)
    for verdict, (colour, marker) in drawing.VERDICT_STYLES.items():
        if starts := [row.x0 for row in rows if row.verdict == verdict]:
            look: dict[str, Any] = {"marker": marker, "color": colour, "edgecolors": "white", "linewidths": 1.5}
            x, y = np.transpose(starts)
            ax.scatter(x, y, s=70, zorder=3, label=verdict, **look)
            ax.update_datalim(np.array(starts))
    if not all(process.box.contains(row.x0) for row in rows):
        ax.autoscale()
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small", frameon=False)


def _plane(ax: Axes, process: Process) -> tuple[Floats, Floats]:
    """Draw the box in the first two variables, and return the corners of what is shown."""
    low, high = process.box.corners[:, :2]
    ax.add_patch(Rectangle((low[0], low[1]), *(high - low), facecolor="0.95", edgecolor="0.5", zorder=0))
    if len(process.axes) == 2:
        draw_streamlines(ax, process, "0.75")
    first, last = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    across, up = np.transpose([first - (high - low) / 20, last + (high - low) / 20])
    ax.set(xlabel=process.box.names[0], ylabel=process.box.names[1], xlim=across, ylim=up)
    return first, last


def paths_in_plane(
    ax: Axes, process: Process, traces: Sequence[tuple[Floats, Floats]], t_max: float | None, style: dict[str, Any]
) -> None:
    """A jump is parallel to an axis. A landing too far to show is a cross at the edge."""
    first, last = _plane(ax, process)
    far = 0
    for (_, x), colour in zip(traces, cycle(drawing.COLOURS)):
        shown = np.clip(x[:, :2], first, last)
        options: dict[str, Any] = {"color": colour, "linewidth": 0.7} | style
        ax.plot(*shown.T, **options)
        far += (is_far := bool((shown[-1] != x[-1, :2]).any()))
        ax.plot(*shown[-1], "X" if is_far else "o", color=colour)
    ax.plot(*traces[0][1][0, :2], "k*", markersize=11)
    ax.set_title(
        f"{len(traces)} paths from the star" + (f"; {far} ended off the plot" if far else ""), fontsize="medium"
    )


def landings_in_plane(ax: Axes, sample: Sample, style: dict[str, Any]) -> None:
    """With the share of all the paths that left by each wall."""
    process, landings = sample.problem.process, sample.landings
    first, last = _plane(ax, process)
    drawn, faces = landings[:_MOST_LANDINGS], process.region.cover(())
    is_shown = np.asarray(((first <= landings[:, :2]) & (landings[:, :2] <= last)).all(axis=1))
    for face, colour in zip(faces, cycle(drawing.COLOURS)):
        options: dict[str, Any] = {"s": 4, "color": colour, "linewidths": 0} | style
        points = drawn[face.holds(drawn) & is_shown[:_MOST_LANDINGS], :2]
        ax.scatter(points[:, 0], points[:, 1], label=f"{face.label}: {face.holds(landings).mean():.1%}", **options)
    ax.legend(fontsize="small", markerscale=3, loc="center", ncols=1 + len(faces) // 8)
    ax.set_title(f"landings; off the plot: {1 - is_shown.mean():.1%} of the paths", fontsize="medium")
