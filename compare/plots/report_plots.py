"""A report as plots: the solver's curve, the estimates with their intervals, and their difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc import checks
from levymc.compare.observables import Escape, Survival, is_probability
from levymc.compare.plots import drawing, law_plots
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.verdict import Row, Tolerances
from levymc.errors import InputError
from levymc.model.problem import Problem

_LANDING = "landing"


@dataclass
class ReportPlots:
    """`has_claims` is whether the rows judge someone else's numbers, so that the references are marked too."""

    problem: Problem | None
    tolerances: Tolerances
    rows: Sequence[Row]
    summaries: Sequence[LawSummary]
    curves: Curves
    has_claims: bool

    @property
    def quantities(self) -> list[str]:
        has_landings = any(any(summary.left + summary.right) for summary in self.summaries)
        return [*dict.fromkeys(row.quantity for row in self.rows), *[_LANDING] * has_landings]

    def figure(self) -> Figure:
        """A panel for each quantity, and for each target that is not one of the bins."""
        targets = list(dict.fromkeys(row.target for row in self.rows if row.target))
        wanted = [
            (quantity, target)
            for quantity in self.quantities
            for target in (targets[: 1 if self.summaries else 6] if quantity == Escape.quantity else [None])
        ]
        figure, axes = drawing.panels(len(wanted), height=4.6)
        for ax, (quantity, target) in zip(axes, wanted, strict=True):
            self.plot(ax, quantity, target, {})
        return figure

    def plot(self, ax: Axes | None, quantity: str | None, target: Any, style: dict[str, Any]) -> Axes:
        quantity = quantity or (self.quantities[0] if target is None else Escape.quantity)
        checks.choice("quantity", quantity, self.quantities)
        rows = [row for row in self.rows if row.quantity == quantity]
        if target is not None and quantity != Escape.quantity:
            raise InputError(f"target is for an escape probability, and is not used with {quantity!r}")
        if quantity == Escape.quantity:
            label = target if target is None or not self.problem else self.problem.region.target(target).label
            label = checks.choice("target", label or rows[0].target, [*dict.fromkeys(str(row.target) for row in rows)])
            rows = [row for row in rows if row.target == label]
        ax = drawing.axes_or_new(ax)
        if quantity == _LANDING:
            law_plots.landing_densities(ax, self.curves, self.summaries, style)
        else:
            self._with_difference(ax, rows, style)
        return ax

    def _curve(self, ax: Axes, row: Row, style: dict[str, Any]) -> None:
        if row.quantity == Survival.quantity:
            law_plots.survival_curves(ax, self.curves, self.summaries, style)
        elif line := self.curves.profiles.get((row.quantity, row.target)):
            options: dict[str, Any] = {"color": drawing.COLOURS[0], "label": "solver"} | style
            ax.plot(*line, **options)

    def _with_difference(self, ax: Axes, rows: Sequence[Row], style: dict[str, Any]) -> None:
        # Survival at one time alone is drawn as the other quantities are, against the start.
        is_survival = rows[0].quantity == Survival.quantity and (
            bool(self.summaries) or len({row.x0 for row in rows}) < len(rows)
        )
        places = [row.t or 0.0 if is_survival else row.x0 for row in rows]
        self._curve(ax, rows[0], style)
        if not ax.lines or self.has_claims:
            ax.plot(places, [row.reference for row in rows], "k+", markersize=9, label="reference", zorder=4)
        # A curve that is all but flat, as with weak noise, must not be magnified past the tolerance.
        ax.update_datalim(
            [
                (x, row.reference * (1 + sign * self.tolerances.rtol))
                for x, row in zip(places, rows, strict=True)
                for sign in (-1, 1)
            ]
        )
        # The difference hangs below the axes, which give up their lower part to it.
        if spec := ax.get_subplotspec():
            parts = spec.subgridspec(2, 1, height_ratios=(5, 2))
            ax.set_subplotspec(parts[0])
            below = ax.figure.add_subplot(parts[1], sharex=ax)
        else:
            below = ax.inset_axes((0, -0.45, 1, 0.4), sharex=ax)
        widths = np.array([self.tolerances.tolerance(row.quantity, row.reference) for row in rows])
        widths[~np.isfinite(widths)] = np.nan
        below.vlines(places, -widths, widths, color="0.87", linewidth=12)
        below.axhline(0, color=drawing.COLOURS[0], linewidth=1)
        for verdict, (colour, marker) in drawing.VERDICT_STYLES.items():
            chosen = [index for index, row in enumerate(rows) if row.verdict == verdict and np.isfinite(row.estimate)]
            if chosen:
                x, these = [places[index] for index in chosen], [rows[index] for index in chosen]
                drawing.error_bars(ax, x, these, color=colour, marker=marker, label=f"estimate: {verdict}")
                drawing.error_bars(below, x, these, relative=True, color=colour, marker=marker)
        name = rows[0].quantity.replace("_", " ") + (f", {rows[0].target}" if rows[0].target else "")
        if not is_survival and rows[0].t is not None:
            when = f"t = {rows[0].t:g}" if len({row.t for row in rows}) == 1 else "each row's t"
            name += f"\n{'at' if rows[0].quantity == Survival.quantity else 'up to'} {when}"
        ax.set(xlabel="", ylabel=name)
        ax.tick_params(labelbottom=False)
        ax.legend(fontsize="small", loc="best" if is_probability(rows[0].quantity) else "lower center")
        below.set_xlabel("time $t$" if is_survival else "start $x$")
        below.set_ylabel("estimate − reference\n(grey: tolerance)", fontsize="small")
