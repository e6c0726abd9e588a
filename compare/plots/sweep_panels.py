"""A sweep's rows as curves, as a heat map, or as a map of verdicts."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from levymc.checks import Floats
from levymc.compare.plots import drawing
from levymc.compare.rows.verdict import worst

_MOST_NAMED = 6  # curves; a colour bar tells more apart
_MOST_LISTED = 14  # in a legend; a longer one would hide the curves
_MOST_TICKS = 12
# Values that span more than this factor go on a logarithmic axis.
_WIDE = 100
_DASHES = ("-", "--", ":", "-.")
# Without its palest end, which is lost on white.
_CURVE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))


def _label(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _axis_name(name: str) -> str:
    return (
        "start " + (name.removeprefix("x0.") if "." in name else "$x$")
        if name.partition(".")[0] == "x0"
        else drawing.symbol(name)
    )


def _is_number(values: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(values))


def _is_wide(values: Any) -> bool:
    finite = np.asarray(values, dtype=float)[np.isfinite(np.asarray(values, dtype=float))]
    return bool(finite.size and finite.min() > 0 and finite.max() >= _WIDE * finite.min())


def _flat_range(rows: pd.DataFrame) -> tuple[float, float] | None:
    """If the references differ only by their errors, a range in which that does not look like a pattern."""
    low, high = rows.reference.min(), rows.reference.max()
    is_flat = high - low <= 2 * rows.reference_error.median() < 0.01 * abs(high)
    return (low - 0.05 * abs(low), high + 0.05 * abs(high)) if is_flat else None


def _sides_of_pole(name: str, values: Any, is_skewed: bool) -> Floats:
    """No line may join two values whose numbers here differ."""
    return (
        np.sign(np.asarray(values) - 1) if is_skewed and name.rpartition(".")[2] == "alpha" else np.zeros(len(values))
    )


def draw_curves(
    ax: Axes, rows: pd.DataFrame, x: str, others: list[str], name: str, is_skewed: pd.Series, style: dict[str, Any]
) -> Axes:
    groups = list(rows.groupby(others, sort=False, dropna=False)) if others else [((), rows)]
    numeric = [other for other in others if _is_number(rows[other]) and len(groups) > _MOST_NAMED]
    shaded = max(numeric, key=lambda other: rows[other].nunique(), default=None)
    if shaded:
        finite = rows[shaded][np.isfinite(rows[shaded])]
        shades = ScalarMappable(
            (LogNorm if _is_wide(finite) else Normalize)(finite.min(), finite.max()), _CURVE_COLOURS
        )
        ax.figure.colorbar(shades, ax=ax, label=_axis_name(shaded))
    labels: dict[str, int] = {}
    for (values, group), colour in zip(groups, cycle(drawing.COLOURS)):
        group, named = group.sort_values(x) if _is_number(rows[x]) else group, dict(zip(others, values, strict=True))
        label = ", ".join(f"{_axis_name(other)} = {_label(named[other])}" for other in others if other != shaded)
        is_new, index = label not in labels, labels.setdefault(label, len(labels))
        has_estimates, marker = group.estimate.notna().any(), drawing.MARKERS[index % len(drawing.MARKERS)]
        line: dict[str, Any] = {
            "color": shades.to_rgba(named[shaded]) if shaded else colour,
            "linestyle": _DASHES[(index if shaded else index // len(drawing.COLOURS)) % len(_DASHES)],
            "marker": "" if has_estimates or (shaded and len(group) > 9) else ".",
            # Matplotlib leaves out a label that begins with an underscore.
            "label": " " * label.startswith("_") + label if is_new and label else None,
        }
        breaks = np.flatnonzero(np.diff(_sides_of_pole(x, group[x], is_skewed[group.index].any()))) + 1
        places, heights = (np.insert(group[key].to_numpy(), breaks, np.nan) for key in (x, "reference"))
        line |= {"marker": "."} if breaks.size and not has_estimates else {}
        ax.plot(places, heights, **line | style)
        if has_estimates:
            drawing.error_bars(ax, group[x], list(group.itertuples()), color=line["color"], marker=marker)
    ax.set(xlabel=_axis_name(x), ylabel=name, yscale="log" if _is_wide(rows.reference) else "linear")
    if flat := _flat_range(rows):
        ax.update_datalim([(0, end) for end in flat], updatex=False)
        ax.autoscale_view()
    if _is_number(rows[x]) and _is_wide(rows[x]):
        ax.set_xscale("log")
    if 1 < len(labels) <= _MOST_LISTED:
        ax.legend(fontsize="small")
    return ax


def _lay_axis(ax: Axes, which: str, rows: pd.DataFrame, name: str | None) -> tuple[Any, Floats, Floats]:
    """Each row's cell, and the cells' centres and edges. Numbers stand at their own places, and the rest in a row."""
    codes, values = (
        pd.factorize(rows[name], sort=True, use_na_sentinel=False) if name else (np.zeros(len(rows), int), [""])
    )
    is_placed = bool(name) and _is_number(rows[name]) and len(values) > 1 and np.isfinite(values).all()
    centres = np.asarray(values if is_placed else range(len(values)), dtype=float)
    is_log = is_placed and _is_wide(centres)
    even = np.log(centres) if is_log else centres
    middles = (even[1:] + even[:-1]) / 2
    edges = (
        np.concatenate([2 * even[:1] - middles[:1], middles, 2 * even[-1:] - middles[-1:]])
        if middles.size
        else np.array([-0.5, 0.5])
    )
    edges = np.exp(edges) if is_log else edges
    ax.set(**{f"{which}scale": "log" if is_log else "linear"})
    ax.set(**{f"{which}lim": edges[[0, -1]], f"{which}label": _axis_name(name or "")})
    if not is_placed or (len(values) < 6 and not is_log):
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        getattr(ax, f"{which}axis").set_ticks(centres[ticks], [_label(values[tick]) for tick in ticks])
    return codes, centres if is_placed else np.full(centres.size, np.nan), edges


def draw_heatmap(
    ax: Axes, rows: pd.DataFrame, x: str, y: str, name: str, is_skewed: pd.Series, style: dict[str, Any]
) -> Axes:
    (columns, across, x_edges), (lines, up, y_edges) = _lay_axis(ax, "x", rows, x), _lay_axis(ax, "y", rows, y)
    grid, is_wide = np.full((up.size, across.size), np.nan), _is_wide(rows.reference)
    grid[lines, columns] = rows.reference.where(np.isfinite(rows.reference))
    flat = _flat_range(rows)
    options: dict[str, Any] = {"cmap": "viridis", "norm": LogNorm() if is_wide else flat and Normalize(*flat)} | style
    ax.figure.colorbar(ax.pcolormesh(x_edges, y_edges, grid, **options), ax=ax, label=name)
    if flat or np.isnan([*across, *up]).any() or np.isnan(grid).all():
        return ax
    low, high = np.nanmin(grid), np.nanmax(grid)
    levels = np.asarray((LogLocator(numticks=8) if is_wide else MaxNLocator(7)).tick_values(low, high))
    x_sides, y_sides = _sides_of_pole(x, across, is_skewed.any()), _sides_of_pole(y, up, is_skewed.any())
    for own_x, own_y in ((x_sides == i, y_sides == j) for i in np.unique(x_sides) for j in np.unique(y_sides)):
        part = np.ma.masked_invalid(grid[np.ix_(own_y, own_x)])
        if (
            min(part.shape) > 1
            and part.count()
            and (within := levels[(part.min() < levels) & (levels < part.max())]).size
        ):
            contours = ax.contour(across[own_x], up[own_y], part, within, colors="white", linewidths=0.8)
            ax.clabel(contours, fmt="%.4g", fontsize="small")
    return ax


def draw_verdicts(ax: Axes, table: pd.DataFrame, x: str, y: str | None, style: dict[str, Any]) -> Axes:
    (columns, *across), (lines, *up) = _lay_axis(ax, "x", table, x), _lay_axis(ax, "y", table, y)
    x_places, y_places = (np.where(np.isnan(centres), edges[1:] - 0.5, centres) for centres, edges in (across, up))
    cells = table.verdict.groupby([columns, lines]).agg(worst)
    size = min(120, (180 / max(x_places.size, y_places.size)) ** 2)
    for verdict, (colour, marker) in drawing.VERDICT_STYLES.items():
        i, j = np.array(cells.index[cells == verdict].to_list(), dtype=int).reshape(-1, 2).T
        options: dict[str, Any] = {"color": colour, "marker": marker, "s": size, "label": f"{verdict} ({i.size})"}
        ax.scatter(x_places[i], y_places[j], **options | style)
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small", frameon=False, markerscale=7 / size**0.5
    )
    return ax
