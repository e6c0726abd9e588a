"""A report as plots: the solver's curve, the estimates with their intervals, and their difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc import checks
from levymc.checks import Floats
from levymc.compare.plots import drawing, law_plots, system_plots
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.rows.observables import Escape, Position, Survival, is_time
from levymc.compare.rows.verdict import Row, Tolerances
from levymc.errors import InputError
from levymc.model.statement import Model
from levymc.pde.core.pictures import mark_atoms

_LANDING = "landing"
_MOST_TARGETS = 40


@dataclass
class ReportPlots:
    """`has_claims` is whether the rows judge someone else's numbers, so that the references are marked too."""

    problem: Model | None
    tolerances: Tolerances
    rows: Sequence[Row]
    summaries: Sequence[LawSummary]
    curves: Curves
    has_claims: bool

    @property
    def quantities(self) -> list[str]:
        has_landings = any(any(summary.left + summary.right) for summary in self.summaries)
        return [*dict.fromkeys(row.quantity for row in self.rows), *[_LANDING] * has_landings]

    @property
    def _stated_targets(self) -> int:
        """How many of the targets come before the bins, which follow the rows of the laws."""
        names = [row.quantity for row in self.rows if row.x0 == self.rows[0].x0]
        first = names.index(Escape.quantity)
        count = next((n for n, name in enumerate(names[first:]) if name != Escape.quantity), len(names) - first)
        return min(count, _MOST_TARGETS)

    def figure(self) -> Figure:
        """A panel for each quantity, and for each target that is not one of the bins."""
        targets = list(dict.fromkeys(row.target for row in self.rows if row.quantity == Escape.quantity))
        wanted = [
            (quantity, target)
            for quantity in self.quantities
            for target in (targets[: self._stated_targets] if quantity == Escape.quantity else [None])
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
            self._draw(ax, rows, style)
        return ax

    def _draw(self, ax: Axes, rows: Sequence[Row], style: dict[str, Any]) -> None:
        (self._bins if rows[0].quantity == Position.quantity else self._against_start)(ax, rows, style)

    def _curve(self, ax: Axes, row: Row, style: dict[str, Any]) -> None:
        if row.quantity == Survival.quantity:
            law_plots.survival_curves(ax, self.curves, self.summaries, style)
        elif line := self.curves.profiles.get((row.quantity, row.target)):
            options: dict[str, Any] = {"color": drawing.COLOURS[0], "label": "solver"} | style
            ax.plot(*line, **options)

    def _against_start(self, ax: Axes, rows: Sequence[Row], style: dict[str, Any]) -> None:
        """Or for survival, against the time, unless each start has only one."""
        first, has_laws = rows[0], bool(self.summaries) or len({row.x0 for row in rows}) < len(rows)
        is_over_time = first.quantity == Survival.quantity and has_laws
        places = [row.t or 0.0 if is_over_time else row.x0 for row in rows]
        self._curve(ax, first, style)
        name = drawing.quantity_label(first.quantity, first.target)
        if not is_over_time and first.t is not None:
            when = f"t = {first.t:g}" if len({row.t for row in rows}) == 1 else "each row's t"
            name += f"\n{'at' if first.quantity == Survival.quantity else 'up to'} {when}"
        widths = [self.tolerances.tolerance(row.quantity, row.reference) for row in rows]
        self._with_difference(ax, rows, places, np.array(widths), (("time $t$" if is_over_time else "start $x$"), name))

    def _bins(self, ax: Axes, rows: Sequence[Row], style: dict[str, Any]) -> None:
        """Each bin's share over its width, on the solver's density. A bin far wider than the plot has no such
        height."""
        if line := self.curves.profiles.get((Position.quantity, None)):
            options: dict[str, Any] = {"color": drawing.COLOURS[0], "label": "solver"} | style
            ax.plot(*line, **options)
            mark_atoms(ax, self.curves.atoms, options["color"])
        low, high = np.array([[float(end) for end in str(row.target)[1:-1].split(",")] for row in rows]).T
        for a, b in self.problem.process.initial.region.exterior if self.problem else ():  # a gap adds no width
            low[(a <= low) & (low < b) & (b < high)] = b
        is_shown = high - low < (2 * (np.nanmax(line[0]) - np.nanmin(line[0])) if line else np.inf)
        chosen, low, high = list(compress(rows, is_shown)), low[is_shown], high[is_shown]
        heights = [
            row._replace(**{name: getattr(row, name) / width for name in ("reference", "estimate", "low", "high")})
            for row, width in zip(chosen, high - low, strict=True)
        ]
        estimates = np.nan_to_num([row.estimate for row in heights])
        ax.bar(low, estimates, high - low, align="edge", color="0.92", edgecolor="0.7", zorder=0)
        widths = np.array([self.tolerances.tolerance(row.quantity, row.reference) for row in chosen]) / (high - low)
        name = _density_name(rows[0])
        self._with_difference(ax, heights, ((low + high) / 2).tolist(), widths, ("position $x$", name))
        if left_out := [f"{row.target}: {row.verdict}" for row in rows if row not in chosen]:
            ax.set_title(f"not drawn: {'; '.join(left_out)}", fontsize="small")

    def _with_difference(
        self, ax: Axes, rows: Sequence[Row], places: list[float], widths: Floats, labels: tuple[str, str]
    ) -> None:
        """`widths` are the tolerances, and `labels` are for the two axes. Rows with no verdict have no difference."""
        if not self.rows[0].verdict:
            drawing.error_bars(ax, places, rows, color=drawing.COLOURS[0], marker="o")
            ax.set(xlabel=labels[0], ylabel=labels[1])
            return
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
        widths[~np.isfinite(widths)] = np.nan
        below.vlines(places, -widths, widths, color="0.87", linewidth=12)
        below.axhline(0, color=drawing.COLOURS[0], linewidth=1)
        for verdict, (colour, marker) in drawing.VERDICT_STYLES.items():
            chosen = [index for index, row in enumerate(rows) if row.verdict == verdict and np.isfinite(row.estimate)]
            if chosen:
                x, these = [places[index] for index in chosen], [rows[index] for index in chosen]
                drawing.error_bars(ax, x, these, color=colour, marker=marker, label=f"estimate: {verdict}")
                drawing.error_bars(below, x, these, relative=True, color=colour, marker=marker)
        ax.set(xlabel="", ylabel=labels[1])
        ax.tick_params(labelbottom=False)
        ax.legend(fontsize="small", loc="lower center" if any(is_time(row.quantity) for row in rows) else "best")
        below.set_xlabel(labels[0])
        below.set_ylabel("estimate − reference\n(grey: tolerance)", fontsize="small")


class SystemReportPlots(ReportPlots):
    def _draw(self, ax: Axes, rows: Sequence[Row], style: dict[str, Any]) -> None:
        first, name = rows[0], drawing.quantity_label(rows[0].quantity, rows[0].target)
        is_position = first.quantity == Position.quantity
        drawn = self.curves.profiles.get((first.quantity, None if is_position else first.target))
        if first.quantity == Survival.quantity and self.summaries:
            self._against_start(ax, rows, style)
        elif not (self.problem and drawn):
            self._in_a_row(ax, rows, name)
        elif is_position:
            system_plots.bins_on_map(ax, self.problem.process, drawn, rows, _density_name(first), style)
        else:
            system_plots.starts_on_map(ax, self.problem.process, drawn, rows, name, style)

    def _in_a_row(self, ax: Axes, rows: Sequence[Row], name: str) -> None:
        """The starts, where there is no map, as with three variables."""
        widths = np.array([self.tolerances.tolerance(row.quantity, row.reference) for row in rows])
        places, label = np.arange(len(rows), dtype=float).tolist(), f"start ({', '.join(rows[0].x0.names)})"
        self._with_difference(ax, rows, places, widths, (label, name))
        every = -(-len(rows) // 4)
        ax.set_xticks(places[::every], [f"{row.x0:.3g}" for row in rows[::every]])
        ax.set_xlim(-0.5, len(rows) - 0.5)


def _density_name(row: Row) -> str:
    return "stationary density" if row.t == np.inf else f"density at t = {row.t:g}"
