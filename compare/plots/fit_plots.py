"""Pictures of a fit: the trials under the fitted density, and the values of many subjects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc.checks import Floats
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.compare.plots import drawing
from levymc.compare.reports.text import assignments_text
from levymc.errors import collected_warnings

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 12
_MOST_LEVELS = 8  # a condition with more values is a regressor
_MOST_TRIALS = 30  # whose densities are averaged in one curve
_MOST_NAMED = 30  # subjects on an axis
SIDES = {1: ("right", drawing.COLOURS[0]), -1: ("left", drawing.COLOURS[1]), 0: ("any side", drawing.COLOURS[2])}


def fit_figure(likelihood: Likelihood, point: Floats, ax: Axes | None = None, *, is_shown: bool = False) -> Figure:
    data = likelihood.data
    groups = panels_of(likelihood, _MOST_PANELS if ax is None else 1)
    figure, axes = (
        (ax.figure, [ax]) if ax else drawing.panels(len(groups), 2 + (len(groups) > 4), 3.4, is_shown=is_shown)
    )
    first, last = np.quantile(data.times[data.exited], [0.005, 0.99])
    span = max(first - 0.5 * likelihood.spread, data.window[0]), min(last + 0.3 * likelihood.spread, likelihood.longest)
    for own, (label, rows) in zip(axes, groups, strict=True):
        _panel(own, likelihood, point, rows, span)
        censored = int((~data.exited[rows]).sum())
        count = f"{rows.size:,} trials" + f", {censored:,} unfinished" * bool(censored)
        own.set_title(drawing.as_text(": ".join(filter(None, [label, count]))), fontsize="medium")
    axes[0].legend(fontsize="small", title="bars: trials; curves: the fit", title_fontsize="small")
    return figure.figure


def _panel(ax: Axes, likelihood: Likelihood, point: Floats, rows: Any, span: tuple[float, float]) -> None:
    data, t = likelihood.data, np.linspace(*span, 400)
    times, sides = data.times[rows][data.exited[rows]], data.sides[rows][data.exited[rows]]
    is_sided = bool(sides.all()) and sides.size > 0
    count = np.ptp(span) / (1.5 * likelihood.spread) * rows.size ** (1 / 3)  # near to Freedman and Diaconis's rule
    edges = np.linspace(*span, 1 + int(np.clip(count, 12, 80)))
    for side in likelihood.signs[::-1] if is_sided else [0]:
        (name, colour), sign = SIDES[side], side or 1
        heights = np.histogram(times[(sides == side) | (not side)], edges)[0] / rows.size / np.diff(edges)
        ax.stairs(sign * heights, edges, fill=True, color=colour, alpha=0.35)
        ax.plot(t, sign * mean_density(likelihood, point, rows, t, side), color=colour, label=name)
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.6g}")
    ax.set(xlabel="observed time", ylabel="density", xlim=span)


def panels_of(likelihood: Likelihood, most: int) -> list[tuple[str, Any]]:
    """Sets of trials with their labels: by their conditions, as far as those make few enough. A regressor is cut into
    thirds."""
    data, statement = likelihood.data, likelihood.statement
    columns, ranges = dict[str, Floats](), dict[str, Floats]()
    for name, values in sorted(data.conditions.items(), key=lambda each: np.unique(each[1]).size):
        if name not in statement.dependent and np.unique(values).size > _MOST_LEVELS:
            ranges[name] = np.quantile(values, [0, 1 / 3, 2 / 3, 1])
            values = np.searchsorted(ranges[name][1:-1], values).astype(float)
        if len(data._replace(conditions=columns | {name: values}).grouped([*columns, name])) <= most:
            columns[name] = values
    found = []
    for levels, rows in data._replace(conditions=columns).grouped(list(columns)):
        cut = [f"{k} {ranges[k][int(n)]:.2g} to {ranges[k][int(n) + 1]:.2g}" for k, n in levels.items() if k in ranges]
        whole = assignments_text(statement.labelled({k: value for k, value in levels.items() if k not in ranges}))
        found.append((", ".join(filter(None, [whole, *cut])), rows))
    return found


def mean_density(likelihood: Likelihood, point: Floats, rows: Any, t: Floats, side: int) -> Floats:
    """The mean of these trials' own densities. Where they are many and differ, some stand for all."""
    data = likelihood.data
    keys = np.array([each + 0 * data.times for each in (*data.conditions.values(), np.nan_to_num(data.window[1]))])[
        :, rows
    ]
    _, firsts, counts = np.unique(keys, axis=1, return_index=True, return_counts=True)
    if firsts.size > _MOST_TRIALS:
        firsts, counts = (
            np.lexsort(keys)[(rows.size * (np.arange(_MOST_TRIALS) + 0.5) / _MOST_TRIALS).astype(int)],
            np.ones(_MOST_TRIALS, np.intp),
        )
    times, alike = np.tile(t, firsts.size), data.at(rows[firsts].repeat(t.size))
    own = likelihood.of(alike._replace(times=times, sides=side + 0 * times, exited=np.ones(times.size, np.bool_)))
    with collected_warnings():
        own.lay_out(point)
        densities = (
            np.exp(own.terms(point))
            * (times >= alike.window[0])
            * (times <= np.minimum(alike.window[1], alike.deadlines))
        )
    return np.asarray(counts @ densities.reshape(firsts.size, -1) / counts.sum())


def subjects_figure(
    table: "pd.DataFrame", by: Sequence[str], names: Sequence[str], *, is_shown: bool = False
) -> Figure:
    """A panel for each free name, with each subject's value and standard error."""
    figure, axes = drawing.panels(max(len(names), 1), columns=3, height=3.0, is_shown=is_shown)
    places, labels = (
        np.arange(len(table)),
        [drawing.as_text(", ".join(map(str, key))) for key in table[by].itertuples(False)],
    )
    for ax, name in zip(axes, names, strict=False):
        errors = np.nan_to_num(table[f"{name}_std_error"].to_numpy(float), posinf=0)
        for state, (colour, marker) in ((True, (drawing.COLOURS[0], "o")), (False, drawing.VERDICT_STYLES["disagree"])):
            if (own := (table.converged == state).to_numpy()).any():
                label = "± 1 standard error" if state else "not converged"
                ax.errorbar(
                    places[own], table[name][own], errors[own], fmt=marker, color=colour, capsize=2, label=label
                )
        if len(table) <= _MOST_NAMED:
            ax.set_xticks(places, labels, rotation=90 * (sum(map(len, labels)) > 50))
        ax.set(xlabel=drawing.as_text(", ".join(by)), ylabel=drawing.symbol(name), xlim=(-0.5, len(table) - 0.5))
    if names:
        axes[0].legend(fontsize="small")
    return figure
