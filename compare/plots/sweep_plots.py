"""A sweep's table as curves, as a heat map, or as a map of verdicts."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from levymc import checks
from levymc.checks import Floats
from levymc.compare.observables import MEAN, Escape, is_built_in
from levymc.compare.plots import drawing
from levymc.compare.reports.text import quantity_text
from levymc.compare.verdict import worst
from levymc.errors import InputError
from levymc.model.coefficient import bind
from levymc.model.fingerprint import fingerprint

KINDS = ("curves", "heatmap", "verdicts")
_MOST_CURVES, _MOST_TICKS = 14, 12
# Values that span more than this factor go on a logarithmic axis.
_WIDE = 100
_RESTRICTED = MEAN.up_to(1.0).name


def plot_sweep(
    table: pd.DataFrame,
    kind: str = "curves",
    *,
    x: str | None = None,
    y: str | None = None,
    quantity: str = MEAN.quantity,
    target: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a table from `sweep`.

    Args:
        table: The table, or some of its rows.
        kind: "curves" draws the reference against `x`, with the estimates' intervals. "heatmap" colours the
            reference over `x` and `y`. "verdicts" marks the worst verdict of all the rows at each `x` and `y`.
        x: A swept name, or "x0". By default the first that varies.
        y: By default the second.
        quantity: Which rows the first two kinds draw.
        target: For an escape probability, as the table names it; by default the first.
        ax: Where to draw; by default a new figure.
        style: Goes to `Axes.plot`, `Axes.pcolormesh` or `Axes.scatter`.

    >>> from levymc import Problem, compare
    >>> table = compare.sweep(Problem(1, (-1, 1)), {"alpha": [0.5, 1]}, x0=0, simulate=False, n_jobs=1)
    >>> plot_sweep(table).get_xlabel()
    'alpha'
    """
    if not isinstance(table, pd.DataFrame) or "quantity" not in table or table.empty:
        raise InputError("table must be rows of the DataFrame that sweep returns")
    checks.choice("kind", kind, KINDS)
    table = _readable(table)
    names = varying(table)
    swept = _swept(table)
    x = checks.choice("x", x or next((name for name in [*names, *swept] if name != y), None), swept)
    others = [name for name in names if name != x]
    y = checks.choice("y", y, swept) if y else next(iter(others), None)
    if kind == "verdicts":
        return _verdicts(drawing.axes_or_new(ax), table, x, y, style)
    if quantity == MEAN.quantity and quantity not in set(table.quantity) and _RESTRICTED in set(table.quantity):
        quantity = _RESTRICTED
    rows = table[table.quantity == checks.choice("quantity", quantity, list(table.quantity.unique()))]
    if labels := list(rows.target.dropna().unique()):
        rows = rows[rows.target == checks.choice("target", target or labels[0], labels)]
    name = drawing.as_text(quantity_text(quantity)) + (f", {target or labels[0]}" if labels else "")
    if "t" in rows and rows.t.notna().any():
        name += f", to t = {rows.t.iloc[0]:g}" if rows.t.nunique(dropna=False) == 1 else ", to each row's t"
    if kind == "curves":
        return _curves(drawing.axes_or_new(ax), rows, x, others, name, style)
    if y is None or rows.duplicated([x, y]).any():
        raise InputError(f"a heat map needs exactly two names that vary, and here they are {names}; select some rows")
    return _heatmap(drawing.axes_or_new(ax), rows, x, y, name, style)


def _swept(table: pd.DataFrame) -> list[str]:
    """The swept names, and then the start's: x0, or one for each variable."""
    names = list(table.columns[: table.columns.get_loc("reference")])
    return [name for name in names if name not in ("quantity", "target")][: -1 if names[-1] == "t" else None]


def varying(table: pd.DataFrame) -> list[str]:
    swept = _swept(table)
    return [name for name in swept if table[name].dropna().astype(str).nunique() > 1]


def sweep_figure(table: pd.DataFrame) -> Figure:
    """Every plot that suits the table."""
    names = varying(table)
    shown = table[table.quantity.isin([MEAN.quantity, _RESTRICTED, Escape.quantity]) | ~table.quantity.map(is_built_in)]
    subjects = [{"quantity": quantity} for quantity in shown.quantity.unique()]
    curves = len(shown[names[1:]].astype(str).drop_duplicates()) if names[1:] else 1
    kinds = ["curves"] * (curves <= _MOST_CURVES or len(names) != 2) + ["heatmap"] * (len(names) == 2)
    plots: list[Any] = [(kind, subject) for kind in kinds for subject in subjects]
    plots += [("verdicts", {})] * bool(table.estimate.notna().any())
    figure, axes = drawing.panels(len(plots))
    for ax, (kind, subject) in zip(axes, plots, strict=True):
        plot_sweep(table.loc[~table.astype(str).duplicated()], kind, ax=ax, **subject)
    return figure


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """With swept values that are not numbers as text."""
    swept = table.columns[: table.columns.get_loc("quantity")]
    texts = [name for name in swept if not pd.api.types.is_numeric_dtype(table[name])]
    starts = table.x0.dropna().unique()[:4] if "x0" in table else np.empty(0)
    return table.assign(**{name: _texts(list(table[name]), starts) for name in texts})


def _texts(values: list[Any], starts: Floats) -> list[str]:
    """A function goes by its name, with a number after it if a different function has that name too."""
    functions = {id(value): value for value in values if callable(value)}
    meanings = {key: fingerprint([each, _values_near(each, starts)]) for key, each in functions.items()}
    names = {key: getattr(each, "__name__", type(each).__name__) for key, each in functions.items()}
    labels = {}
    for key, name in names.items():
        namesakes = list(dict.fromkeys(meanings[other] for other in names if names[other] == name))
        labels[key] = f"{name} {namesakes.index(meanings[key]) + 1}" if namesakes[1:] else name
    return [drawing.as_text(labels.get(id(value), value)) for value in values]


def _values_near(function: Any, starts: Floats) -> Floats | None:
    """None if the function needs params, or fails there."""
    try:
        return bind("function", function, {}).unchecked(np.concatenate([starts, starts * 0.999 + 1e-4]))
    except InputError:
        return None


def _label(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _is_wide(values: Any) -> bool:
    finite = np.asarray(values, dtype=float)[np.isfinite(np.asarray(values, dtype=float))]
    return bool(finite.size and finite.min() > 0 and finite.max() >= _WIDE * finite.min())


def _curves(ax: Axes, rows: pd.DataFrame, x: str, others: list[str], name: str, style: dict[str, Any]) -> Axes:
    is_numeric = pd.api.types.is_numeric_dtype(rows[x])
    groups = list(rows.groupby(others, sort=False)) if others else [((), rows)]
    for index, ((values, group), colour) in enumerate(zip(groups, cycle(drawing.COLOURS))):
        group = group.sort_values(x) if is_numeric else group
        label = ", ".join(f"{other} = {_label(value)}" for other, value in zip(others, values, strict=True))
        has_estimates, marker = group.estimate.notna().any(), drawing.MARKERS[index % len(drawing.MARKERS)]
        line: dict[str, Any] = {
            "linestyle": "-" if index < len(drawing.COLOURS) else "--",
            "marker": "" if has_estimates else ".",
        }
        line |= {"color": colour, "label": label or None}
        ax.plot(group[x], group.reference, **line | style)
        if has_estimates:
            drawing.error_bars(ax, group[x], list(group.itertuples()), color=colour, marker=marker)
    ax.set(xlabel=x, ylabel=name, yscale="log" if _is_wide(rows.reference) else "linear")
    if is_numeric and _is_wide(rows[x]):
        ax.set_xscale("log")
    if 1 < len(groups) <= _MOST_CURVES:
        ax.legend(fontsize="small")
    return ax


def _cells(ax: Axes, rows: pd.DataFrame, x: str, y: str | None) -> list[Any]:
    """Each row's column and line on a map with one cell for each value; and label the axes so."""
    places = []
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        codes, values = (
            pd.factorize(rows[name], sort=True, use_na_sentinel=False) if name else (np.zeros(len(rows), int), [""])
        )
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axis.set_ticks(list(ticks), [_label(values[tick]) for tick in ticks])
        axis.set_label_text(name or "")
        places.append(codes)
    ax.set(xlim=(-0.5, places[0].max() + 0.5), ylim=(-0.5, places[1].max() + 0.5))
    return places


def _heatmap(ax: Axes, rows: pd.DataFrame, x: str, y: str, name: str, style: dict[str, Any]) -> Axes:
    columns, lines = _cells(ax, rows, x, y)
    grid = np.full((lines.max() + 1, columns.max() + 1), np.nan)
    grid[lines, columns] = rows.reference
    options: dict[str, Any] = {"cmap": "viridis", "norm": LogNorm() if _is_wide(rows.reference) else None} | style
    mesh = ax.pcolormesh(np.arange(grid.shape[1] + 1) - 0.5, np.arange(grid.shape[0] + 1) - 0.5, grid, **options)
    ax.figure.colorbar(mesh, ax=ax, label=name)
    return ax


def _verdicts(ax: Axes, table: pd.DataFrame, x: str, y: str | None, style: dict[str, Any]) -> Axes:
    columns, lines = _cells(ax, table, x, y)
    cells = table.verdict.groupby([columns, lines]).agg(worst)
    size = min(120, (180 / max(columns.max() + 1, lines.max() + 1)) ** 2)
    for verdict, (colour, marker) in drawing.VERDICT_STYLES.items():
        places = np.array(cells.index[cells == verdict].to_list()).reshape(-1, 2)
        options: dict[str, Any] = {"color": colour, "marker": marker, "s": size, "label": f"{verdict} ({len(places)})"}
        ax.scatter(places[:, 0], places[:, 1], **options | style)
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small", frameon=False, markerscale=7 / size**0.5
    )
    return ax
