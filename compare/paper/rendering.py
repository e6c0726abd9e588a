"""A figure as a picture, and as a table of its numbers."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from levymc.compare.paper.parts import Line, Panel, PaperFigure, Solution
from levymc.compare.plots import drawing
from levymc.compare.rows.verdict import AGREE, Row

Points = Mapping[Solution, list[Row]]

_COLUMNS = ("reference_error", "estimate", "std_error", "bias", "low", "high", "verdict", "note")
# Shape as well as colour tells the curves apart, for print in grey.
_DASHES: tuple[Any, ...] = ("-", (0, (6, 1.5)), (0, (6, 1.5, 1.5, 1.5)), (0, (3, 1.5)))


def numbers(figure: PaperFigure, points: Points) -> list[dict[str, Any]]:
    """A row for each point of each curve. A simulated point's row also has its estimate and verdict."""
    table: list[dict[str, Any]] = []
    for letter, panel in figure.lettered():
        for curve in panel.curves:
            place = {"panel": letter, "curve": curve.label}
            for x, y in zip(*(array.tolist() for array in curve.points), strict=True):
                table.append(place | {"x": x, "y": y} | dict.fromkeys(_COLUMNS))
            for row in points[curve] if isinstance(curve, Solution) else ():
                table.append(
                    place | {"x": row.x0, "y": row.reference} | {name: getattr(row, name) for name in _COLUMNS}
                )
    return table


def draw(figure: PaperFigure, points: Points) -> Figure:
    picture, axes = drawing.panels(len(figure.panels), height=3.7)
    picture.set_size_inches(max(picture.get_figwidth(), 6.6), picture.get_figheight() + 0.9)
    picture.suptitle(figure.title)
    legend: dict[str, Line2D] = {}
    for ax, (letter, panel) in zip(axes, figure.lettered(), strict=True):
        legend |= _draw_panel(ax, panel, points)
        ax.set_title(f"{letter} {panel.title}" if len(axes) > 1 else "", fontsize="medium")
    # One legend, below the panels, is clear of every curve.
    labels = sorted(legend, key=lambda label: label.startswith("simulated"))
    columns = len(labels) if len(labels) <= (5 if len(axes) > 1 else 4) else 4 if len(axes) > 1 else 3
    picture.legend(
        [legend[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3.2,
    )
    return picture


def _draw_panel(ax: Axes, panel: Panel, points: Points) -> dict[str, Line2D]:
    legend = {}
    for curve in panel.curves:
        colour, marker = (
            ("0.15", "") if curve.shade is None else (drawing.COLOURS[curve.shade], drawing.MARKERS[curve.shade])
        )
        if isinstance(curve, Line):
            style: dict[str, Any] = {
                "marker": marker if "o" in curve.style else "",
                "linestyle": curve.style.lstrip("o"),
                "markersize": 5,
            }
            (legend[curve.label.partition(":")[0]],) = ax.plot(*curve.points, color=colour, linewidth=1.3, **style)
            continue
        line: dict[str, Any] = {"color": colour, "linestyle": _DASHES[curve.shade], "linewidth": 1.8}
        ax.plot(*curve.points, **line)
        legend[curve.label] = Line2D([], [], marker=marker, markersize=5, **line)
        for row in points[curve]:
            label, style = _point_style(row, colour, marker)
            if math.isnan(row.estimate):
                ax.plot(row.x0, row.reference, **style)
            else:
                drawing.error_bars(ax, [row.x0], [row], **style)
            legend[label] = Line2D([], [], linestyle="none", **_point_style(row, "0.3", "o")[1])
    ax.set(xlabel=panel.xlabel, ylabel=panel.ylabel, xscale=panel.xscale, yscale=panel.yscale)
    ax.grid(color="0.92")
    if panel.xscale == "log":
        ticks = panel.curves[0].points[0]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xticks([], minor=True)
    return legend


def _point_style(row: Row, colour: str, marker: str) -> tuple[str, dict[str, Any]]:
    if math.isnan(row.estimate):
        return "simulated: out of reach", {"color": colour, "marker": "x", "markersize": 7}
    face = colour if row.verdict == AGREE else "white" if row.verdict != "disagree" else "black"
    return f"simulated: {row.verdict}", {"color": colour, "marker": marker, "markerfacecolor": face, "markersize": 5}
