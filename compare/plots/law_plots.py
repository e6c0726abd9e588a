"""Plots of the laws of the exit time, the landing and the position, and of paths."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc.checks import Floats
from levymc.compare.plots import drawing
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.law_summary import LawSummary, summary_of
from levymc.model.process import Process
from levymc.model.regions.domain import Domain
from levymc.pde.boundary.extent import view_of
from levymc.simulator.sample import Sample

# Paths are drawn up to this many times their median exit time, if the tail may be heavy.
_LATER = 10.0


def survival_curves(ax: Axes, curves: Curves, summaries: Sequence[LawSummary], style: dict[str, Any]) -> None:
    for summary, colour in zip(summaries, cycle(drawing.COLOURS)):
        start = f" from {summary.x0:g}" if len(summaries) > 1 else ""
        if summary.x0 in curves.survival:
            options: dict[str, Any] = {"color": colour, "label": f"solver{start}"} | style
            ax.plot(summary.times, curves.survival[summary.x0], **options)
        if summary.survival:
            ax.plot(
                summary.times, summary.survival, ":", color="k", label="paths" if summary is summaries[-1] else None
            )
    ax.set(xlabel="time $t$", ylabel="survival")


def landing_densities(ax: Axes, curves: Curves, summaries: Sequence[LawSummary], style: dict[str, Any]) -> None:
    """On logarithmic axes, since the density is singular at the wall and one jump can be any length."""
    colours, off_plot = cycle(drawing.COLOURS), []
    for summary in summaries:
        edges = np.array(summary.distances)
        middles, start = np.sqrt(edges[1:] * edges[:-1]), f" from {summary.x0:g}" if len(summaries) > 1 else ""
        for side, sign, shares in (("right", 1, summary.right), ("left", -1, summary.left)):
            colour = next(colours)
            if (density := curves.landings.get((summary.x0, sign))) is not None:
                options: dict[str, Any] = {"color": colour, "label": f"solver, {side}{start}"} | style
                ax.plot(edges[density > 0], density[density > 0], **options)
            if any(shares):
                density = np.array(shares) / np.diff(edges)
                marker, is_seen = "o" if sign > 0 else "x", density > 0
                ax.plot(middles[is_seen], density[is_seen], marker, color=colour, ms=4, label=f"paths, {side}{start}")
        if summary.right:
            off_plot.append(f"{1 - sum(summary.left + summary.right):.1%}")
    ax.set(xlabel="distance beyond the wall", ylabel="landing density")
    if any(len(line.get_xydata()) for line in ax.lines):  # type: ignore[arg-type]
        ax.set(xscale="log", yscale="log")
        ax.legend(fontsize="small")
    if off_plot:
        ax.set_title(f"off the plot: {', '.join(off_plot)} of the paths", fontsize="medium")


def paths_in_time(
    ax: Axes, process: Process, traces: Sequence[tuple[Floats, Floats]], t_max: float | None, style: dict[str, Any]
) -> None:
    region, x0 = process.initial.region, traces[0][1][0]
    # Towards an infinite wall, one path may last a million times as long as the rest, or go off for ever.
    exits = [t[-1] for t, x in traces if t[-1] < (t_max or np.inf) and (region.moves or not region.contains(x[-1]))]
    latest = _LATER * float(np.median(exits)) if region.open_walls and exits and t_max is None else np.inf
    visited = [np.quantile(x[t <= latest], [0.1, 0.9]) for t, x in traces]
    view = view_of(process.initial, [x0, *np.median(visited, axis=0)])
    times = np.linspace(0, min(max(t[-1] for t, _ in traces), latest), 400)
    shifts, scales = region.frame_at(times)
    a, b = np.nanmin(shifts + scales * view[0][0]), np.nanmax(shifts + scales * view[-1][1])
    low, high, far = a - (b - a) / 3, b + (b - a) / 3, 0
    ax.set_ylim(low - (b - a) / 12, high + (b - a) / 12)
    draw_domain(ax, region, times)
    for (t, x), colour in zip(traces, cycle(drawing.COLOURS)):
        is_late = t[-1] > latest
        t, x = np.minimum(t, latest)[: 1 + np.searchsorted(t, latest)], x[: 1 + np.searchsorted(t, latest)]
        shown = np.clip(x, low, high)
        options: dict[str, Any] = {"color": colour, "linewidth": 0.8, "drawstyle": "steps-post"}
        ax.plot(t, np.append(np.clip(x[:-1], 2 * low - high, 2 * high - low), shown[-1]), **options | style)
        ax.plot(
            t[-1], shown[-1], ">" if is_late else "^" if x[-1] > high else "v" if x[-1] < low else "o", color=colour
        )
        far += is_late or shown[-1] != x[-1]
    ax.set(xlabel="time $t$", ylabel="position $x$ (grey: the domain)")
    ax.set_title(f"{len(traces)} paths" + (f"; {far} ended off the plot" if far else ""), fontsize="medium")


def draw_domain(ax: Axes, region: Domain, times: Floats, *, is_filled: bool = True) -> None:
    """Over these times, within the axes' limits: the inside, and a line for each wall that reflects or moves."""
    for interval in region.intervals if is_filled and not region.moves else ():
        ax.axhspan(*np.clip(interval, *ax.get_ylim()), color="0.94", zorder=0)
    places = region.bounds_at(times)
    if is_filled and region.moves:
        ax.fill_between(times, *np.clip(places, *ax.get_ylim()), color="0.94", linewidth=0, zorder=0)
    for wall in (
        wall for wall in region.walls if not wall.is_open and (region.moves or not (is_filled and wall.absorbs))
    ):
        own = places[int(wall.outward > 0)] if region.moves else np.full(times.size, wall.place)
        ax.plot(times, own, color="0.3", linewidth=1 if wall.absorbs else 2, zorder=1, scaley=False)


def landings_by_distance(ax: Axes, sample: Sample, style: dict[str, Any]) -> None:
    landing_densities(ax, Curves(), [summary_of(sample.problem, sample.x0, None, sample.landings, sample.times)], {})
    for line in ax.lines:
        line.set(**style)


def densities_together(laws: Mapping[float, Any]) -> Figure:
    """Of the position, by the time."""
    figure, (ax,) = drawing.panels(1)
    for (t, law), colour in zip(laws.items(), cycle(drawing.COLOURS)):
        law.plot(ax, color=colour, label=f"t = {t:g}" if t < np.inf else "stationary")
    if len(laws) > 1:
        ax.set(ylabel="density", ylim=(0, 1.05 * max(np.nanmax(line.get_ydata()) for line in ax.lines)))
        ax.legend(fontsize="small")
    return figure
