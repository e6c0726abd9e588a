"""Which of a sweep's rows a plot shows, and against which names."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc import checks
from levymc.checks import Floats
from levymc.compare.plots import drawing
from levymc.compare.plots.sweep_panels import draw_curves, draw_heatmap, draw_verdicts
from levymc.compare.rows.observables import MEAN, Escape, is_built_in
from levymc.errors import InputError
from levymc.model.coefficients.coefficient import bind
from levymc.model.coefficients.fingerprint import fingerprint
from levymc.model.system import parts_of

KINDS = ("curves", "heatmap", "verdicts")
_MOST_SUBJECTS = 24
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
            reference over `x` and `y`, with contours. "verdicts" marks the worst verdict of all the rows at each
            `x` and `y`.
        x: A swept name, or "x0". By default the first that varies.
        y: By default the second.
        quantity: Which rows the first two kinds draw.
        target: For an escape probability, as the table names it; by default the first.
        ax: Where to draw; by default a new figure.
        style: Goes to `Axes.plot`, `Axes.pcolormesh` or `Axes.scatter`.

    >>> from levymc import Problem, compare
    >>> table = compare.sweep(Problem(1, (-1, 1)), {"alpha": [0.5, 1]}, x0=0, simulate=False, n_jobs=1)
    >>> plot_sweep(table).get_xlabel()
    'α'
    """
    if not isinstance(table, pd.DataFrame) or "quantity" not in table or table.empty:
        raise InputError("table must be rows of the DataFrame that sweep returns")
    checks.choice("kind", kind, KINDS)
    table = _readable(table.reset_index(drop=True))
    names = varying(table)
    swept = _swept(table)
    x = checks.choice("x", x or next((name for name in [*names, *swept] if name != y), None), swept)
    others = [name for name in names if name != x]
    y = checks.choice("y", y, swept) if y else next(iter(others), None)
    if kind == "verdicts":
        return draw_verdicts(drawing.axes_or_new(ax), table, x, y, style)
    if quantity == MEAN.quantity and quantity not in set(table.quantity) and _RESTRICTED in set(table.quantity):
        quantity = _RESTRICTED
    rows = table[table.quantity == checks.choice("quantity", quantity, list(table.quantity.unique()))]
    if labels := list(rows.target.dropna().unique()):
        rows = rows[rows.target == checks.choice("target", target or labels[0], labels)]
    name = drawing.quantity_label(quantity, (target or labels[0]) if labels else None)
    if "t" in rows and rows.t.notna().any():
        name += f", to t = {rows.t.iloc[0]:g}" if rows.t.nunique(dropna=False) == 1 else ", to each row's t"
    is_skewed = _is_skewed(rows)
    if kind == "curves":
        return draw_curves(drawing.axes_or_new(ax), rows, x, others, name, is_skewed, style)
    if y is None or rows.duplicated([x, y]).any():
        raise InputError(f"a heat map needs exactly two names that vary, and here they are {names}; select some rows")
    return draw_heatmap(drawing.axes_or_new(ax), rows, x, y, name, is_skewed, style)


def _is_skewed(rows: pd.DataFrame) -> pd.Series:
    """Whether each row's noise has skew, so that its law has a pole at alpha = 1."""
    swept = [name for name in rows if str(name).rpartition(".")[2] == "skew"]
    problem = rows.attrs.get("problem", {})
    stated = any(own.get("skew") for own in parts_of(problem).values())
    return (rows[swept] != 0).any(axis=1) if swept else pd.Series(stated, rows.index)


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
    pairs = shown[["quantity", "target"]].drop_duplicates()[:_MOST_SUBJECTS].itertuples(index=False)
    subjects = [{"quantity": name, "target": target if isinstance(target, str) else None} for name, target in pairs]
    kinds = ["curves"] + ["heatmap"] * (len(names) == 2)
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
