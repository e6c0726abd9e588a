"""The quantile-probability plot (Ratcliff and Tuerlinckx, Psychon. Bull. Rev. 9, 2002, 438).

For each condition and side, quantiles of the times stand above the share of the trials that left by that side.
"""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.integrate import cumulative_trapezoid

from levymc.compare.fitting.climbing.optimising import Iterate
from levymc.compare.plots import drawing
from levymc.compare.plots.fit_plots import SIDES, mean_density, panels_of
from levymc.compare.reports.text import assignments_text
from levymc.errors import InputError

QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_MOST_CONDITIONS = 12
_MOST_SUBJECTS = 36
_FEWEST = 5  # a side with fewer trials shows only their median
_MARKERS = {1: "^", -1: "v", 0: "o"}


def quantile_figure(
    fits: Sequence[tuple[Mapping[str, Any], Iterate]], ax: Axes | None = None, *, is_shown: bool = False
) -> Figure:
    """A panel for each fit, with its labels."""
    if not 0 < len(fits) <= _MOST_SUBJECTS:
        raise InputError(
            f"this plot takes 1 to {_MOST_SUBJECTS} subjects, not {len(fits):,}; each of `fits` has its own"
        )
    figure, axes = (ax.figure, [ax]) if ax else drawing.panels(len(fits), 3, 4.4, is_shown=is_shown)
    for own, (labels, iterate) in zip(axes, fits, strict=True):
        _panel(own, iterate)
        own.set_title(drawing.as_text(assignments_text(labels)), fontsize="medium")
    return figure.figure


def _panel(ax: Axes, iterate: Iterate) -> None:
    likelihood, data, keys = iterate.likelihood, iterate.likelihood.data, []
    t = data.window[0] + (likelihood.longest - data.window[0]) * np.linspace(0, 1, 500) ** 2
    signs = likelihood.signs[::-1] if data.sides[data.exited].all() else [0]
    colours = cycle([*drawing.COLOURS, *colormaps["tab20b"](np.arange(0, 20, 3))])
    for (label, rows), colour in zip(panels_of(likelihood, _MOST_CONDITIONS), colours, strict=False):
        gone = {
            side: cumulative_trapezoid(mean_density(likelihood, iterate.point, rows, t, side), t, initial=0)
            for side in signs
        }
        times, sides = data.times[rows][data.exited[rows]], data.sides[rows][data.exited[rows]]
        for side, own in gone.items():
            share, fitted = (
                own[-1] / sum(each[-1] for each in gone.values()),
                np.interp(np.multiply(QUANTILES, own[-1]), own, t),
            )
            ax.plot(
                [share] * len(QUANTILES), fitted, "_-", color=colour, linewidth=0.8, markersize=13, markeredgewidth=1.5
            )
            if (seen := times[(sides == side) | (not side)]).size:
                found = np.quantile(seen, QUANTILES if seen.size >= _FEWEST else [0.5])
                ax.plot([seen.size / times.size] * found.size, found, _MARKERS[side], color=colour, markersize=5)
        keys += [Line2D([], [], color=colour, linewidth=4, label=drawing.as_text(label))] * bool(label)
    keys += [
        Line2D([], [], color="0.3", marker=_MARKERS[side], linestyle="", label=f"trials: {SIDES[side][0]}")
        for side in signs
    ]
    keys.append(Line2D([], [], color="0.3", marker="_", markersize=13, linestyle="", label="the fit"))
    ax.set(xlabel="share of the responses", ylabel="time: quantiles 0.1, 0.3, 0.5, 0.7 and 0.9", xlim=(-0.03, 1.03))
    ax.legend(handles=keys, fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
