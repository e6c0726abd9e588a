"""Pictures of a fit: the trials under the fitted density, and the values of many subjects."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc.checks import Floats
from levymc.compare.fitting.likelihood import Likelihood
from levymc.compare.plots import drawing
from levymc.compare.reports.text import assignments_text
from levymc.pde.likelihood.trials import Trials, log_terms

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 12
_MOST_DELAYS = 20  # that are averaged in one curve
_MOST_NAMED = 30  # subjects on an axis
_SIDES = {1: ("right", drawing.COLOURS[0]), -1: ("left", drawing.COLOURS[1]), 0: ("any side", drawing.COLOURS[2])}


def fit_figure(likelihood: Likelihood, point: Floats, ax: Axes | None = None, *, is_shown: bool = False) -> Figure:
    data = likelihood.data
    groups = data.grouped(list(data.conditions))
    groups = groups if ax is None and len(groups) <= _MOST_PANELS else data.grouped([])
    figure, axes = (
        (ax.figure, [ax]) if ax else drawing.panels(len(groups), 2 + (len(groups) > 4), 3.4, is_shown=is_shown)
    )
    first, last = np.quantile(data.times[data.exited], [0.005, 0.99])
    span = max(first - 0.5 * likelihood.spread, data.window[0]), min(last + 0.3 * likelihood.spread, likelihood.longest)
    for own, (levels, rows) in zip(axes, groups, strict=True):
        _panel(own, likelihood, point, rows, span)
        censored = int((~data.exited[rows]).sum())
        count = f"{rows.size:,} trials" + f", {censored:,} unfinished" * bool(censored)
        own.set_title(drawing.as_text(": ".join(filter(None, [assignments_text(levels), count]))), fontsize="medium")
    axes[0].legend(fontsize="small", title="bars: trials; curves: the fit", title_fontsize="small")
    return figure.figure


def _panel(ax: Axes, likelihood: Likelihood, point: Floats, rows: Any, span: tuple[float, float]) -> None:
    data, t = likelihood.data, np.linspace(*span, 400)
    times, sides = data.times[rows][data.exited[rows]], data.sides[rows][data.exited[rows]]
    is_sided = bool(sides.all()) and sides.size > 0
    count = np.ptp(span) / (1.5 * likelihood.spread) * rows.size ** (1 / 3)  # near to Freedman and Diaconis's rule
    edges = np.linspace(*span, 1 + int(np.clip(count, 12, 80)))
    for side in likelihood.signs[::-1] if is_sided else [0]:
        (name, colour), sign = _SIDES[side], side or 1
        heights = np.histogram(times[(sides == side) | (not side)], edges)[0] / rows.size / np.diff(edges)
        ax.stairs(sign * heights, edges, fill=True, color=colour, alpha=0.35)
        ax.plot(t, sign * _density(likelihood, point, rows, t, side), color=colour, label=name)
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.6g}")
    ax.set(xlabel="observed time", ylabel="density", xlim=span)


def _density(likelihood: Likelihood, point: Floats, rows: Any, t: Floats, side: int) -> Floats:
    """The mean of these trials' own densities."""
    settings = np.array([likelihood.setting(name, point) for name in ("delay", "delay_width", "contaminant")])
    total, within = np.zeros(t.size), np.exp(likelihood.log_within(point))
    for condition in likelihood.conditions:
        own = np.intersect1d(condition.rows, rows)
        distinct, counts = np.unique(settings[:, own], axis=1, return_counts=True)
        every = math.ceil(counts.size / _MOST_DELAYS) or 1
        for (delay, width, share), count in zip(distinct.T[::every], counts[::every], strict=True):
            trials = Trials(t - delay, np.full(t.size, side), np.ones(t.size, dtype=bool), np.full(t.size, width))
            density = np.exp(log_terms(condition.law(point), likelihood.signs, trials, trials.has_begun))
            weight = count / counts[::every].sum() * own.size / rows.size / within[own].mean()
            total += weight * ((1 - share) * density + share / likelihood.longest / (1 + abs(side)))
    return total


def subjects_figure(table: "pd.DataFrame", by: Sequence[str], names: Sequence[str]) -> Figure:
    """A panel for each free name, with each subject's value and standard error."""
    figure, axes = drawing.panels(max(len(names), 1), columns=3, height=3.0)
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
