"""Pictures of a system: a report's maps, paths in the plane, and where they land."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from levymc.checks import Floats
from levymc.compare.plots import drawing
from levymc.compare.rows.verdict import Row
from levymc.model.process import Process
from levymc.model.regions.domain import FARTHEST
from levymc.pde.product.surface import Map, draw_map, draw_streamlines
from levymc.pde.quantities.position.joint_law import draw_density
from levymc.simulator.sample import Sample

_MARGIN = 0.35  # the share of each side that a plane shows beyond the box
_MOST_LABELS = 25  # with more bins, only those that do not agree are labelled
_MOST_LANDINGS = 4000  # that are drawn


def starts_on_map(
    ax: Axes, process: Process, values: Map, rows: Sequence[Row], name: str, style: dict[str, Any]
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


def bins_on_map(ax: Axes, process: Process, drawn: Map, rows: Sequence[Row], name: str, style: dict[str, Any]) -> None:
    """The solver's density, with each bin marked by its verdict, and its share of the paths by both engines."""
    draw_density(ax, process, drawn, name, style)
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    for row in rows:
        ends = np.array(re.findall(r"=[(\[]([^,]+), ([^)\]]+)", str(row.target)), dtype=float)
        low, high = np.clip(ends, limits[:, :1], limits[:, 1:]).T
        ax.add_patch(Rectangle((low[0], low[1]), *(high - low), fill=False, edgecolor="white", linewidth=0.8))
        look = {
            "facecolor": "white",
            "edgecolor": drawing.VERDICT_STYLES[str(row.verdict)][0],
            "linewidth": 2,
            "pad": 2,
        }
        if len(rows) <= _MOST_LABELS or row.verdict != "agree":
            label = f"{row.reference:.3f}\n{row.estimate:.3f}"
            ax.annotate(label, tuple((low + high) / 2), ha="center", va="center", fontsize="x-small", bbox=look)
    counts = Counter(row.verdict for row in rows)
    ax.set_title(
        f"shares by solver and by paths: {', '.join(f'{n} {each}' for each, n in counts.items())}", fontsize="small"
    )


def _plane(ax: Axes, process: Process, visited: Floats) -> tuple[Floats, Floats]:
    """Draw the box in the first two variables, and return the corners of what is shown.

    Towards an infinite wall, that holds most of the places that were `visited`.
    """
    bounds = np.transpose(process.box.bounds[:2])
    seen = np.quantile(np.clip(visited[:, :2], *np.clip(bounds, -FARTHEST, FARTHEST)), [0.03, 0.97], axis=0)
    seen += np.outer([-1, 1], np.where(seen[0] < seen[1], 0.1 * (seen[1] - seen[0]), 1))
    low, high = corners = np.where(np.isinf(bounds), seen, bounds)
    first, last = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    inner, outer = np.where(np.isinf(bounds), [2 * first - low, 2 * last - high], corners)
    ax.add_patch(Rectangle((inner[0], inner[1]), *(outer - inner), facecolor="0.95", edgecolor="0.5", zorder=0))
    if len(process.axes) == 2:
        draw_streamlines(ax, process, np.clip([first, last], *bounds), "0.75")
    across, up = np.transpose([first - (high - low) / 20, last + (high - low) / 20])
    ax.set(xlabel=process.box.names[0], ylabel=process.box.names[1], xlim=across, ylim=up)
    return first, last


def paths_in_plane(
    ax: Axes, process: Process, traces: Sequence[tuple[Floats, Floats]], t_max: float | None, style: dict[str, Any]
) -> None:
    """A jump is parallel to an axis. A landing too far to show is a cross at the edge."""
    first, last = _plane(ax, process, np.vstack([x for _, x in traces]))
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
    first, last = _plane(ax, process, sample.positions if sample.positions.size else np.nan_to_num(landings))
    drawn, faces = landings[:_MOST_LANDINGS], process.region.cover(())
    is_shown = np.asarray(((first <= landings[:, :2]) & (landings[:, :2] <= last)).all(axis=1))
    for face, colour in zip(faces, cycle(drawing.COLOURS)):
        options: dict[str, Any] = {"s": 4, "color": colour, "linewidths": 0} | style
        points = drawn[face.holds(drawn) & is_shown[:_MOST_LANDINGS], :2]
        ax.scatter(points[:, 0], points[:, 1], label=f"{face.label}: {face.holds(landings).mean():.1%}", **options)
    ax.legend(fontsize="small", markerscale=3, loc="center", ncols=1 + len(faces) // 8)
    ax.set_title(f"landings; off the plot: {1 - is_shown.mean():.1%} of the paths", fontsize="medium")


def densities_apart(laws: Mapping[float, Any]) -> Figure:
    """Of the position: a map for each time."""
    figure, axes = drawing.panels(len(laws))
    for ax, law in zip(axes, laws.values(), strict=True):
        law.plot(ax)
    return figure
