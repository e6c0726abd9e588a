"""Plots over time: the density between the walls, and the phase of the exit within a period."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from levymc import checks
from levymc.compare.plots import drawing
from levymc.compare.plots.law_plots import draw_domain
from levymc.errors import InputError, UndefinedError, collected_warnings
from levymc.model.problem import Problem
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised, with_clock
from levymc.pde.quantities.position.density import ROUGHER, spreads_in_time
from levymc.pde.quantities.position.position_law import Density
from levymc.pde.quantities.timed_law import TimedLaw
from levymc.simulator.sample import Sample

_TIMES = 120
_PLACES = 300
_LEFT = 0.02  # by default, the density is drawn until this share of the paths that ever leave is left
_BINS = 24


def plot_density(
    problem: Problem,
    x0: float,
    t_max: float | None = None,
    *,
    method: Method | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the density of the paths from `x0` that are still inside, over the time and the position, with the walls.

    By default it is drawn until nearly all have left. `style` goes to `Axes.pcolormesh`.

    >>> from levymc import Problem
    >>> plot_density(Problem(domain=("t - 1", "1 - t"), diffusion=0.3), x0=0).get_xlabel()
    'time $t$'
    """
    on = with_clock(discretised(problem, method))
    region, start = on.axis.region, on.axis.region.start(x0)
    if not region.contains(start):
        raise InputError(f"x0 must be inside the domain for its paths to have a density, not {start:g}")
    with collected_warnings():  # a picture needs few digits
        if t_max is None:
            region.require_exits("the time by which paths have left", ". Give t_max")
            law = TimedLaw(on, start)
            t_max = float(law.ppf((1 - _LEFT) * law.cdf(math.inf)))
        last = checks.positive("t_max", t_max)
        edges = np.linspace(0, min(last, region.meeting(0, last)), _TIMES + 1)
        times = (edges[1:] + edges[:-1]) / 2
        answers = spreads_in_time(replace(on, is_hurried=True), start, times.tolist(), "density", ROUGHER)
    laws = [Density(each.best.axis, "density", each) for each in answers]
    views = np.array(
        [(law.view[0][0], law.view[-1][1]) for law in laws[:: _TIMES // 12]]
        + [region.cores[0]] * (not region.open_walls)
    )
    walls = region.bounds_at(edges)
    low, high = (
        np.min(views, initial=walls[np.isfinite(walls)].min(initial=np.inf)),
        np.max(views, initial=walls[np.isfinite(walls)].max(initial=-np.inf)),
    )
    x = np.linspace(low, high, _PLACES)
    values = np.ma.masked_array([law(x) for law in laws], [~law.axis.region.contains(x) for law in laws]).T
    ax, top = drawing.axes_or_new(ax), float(values[:, _TIMES // 12 :].max())
    options: dict[str, Any] = {
        "cmap": "Blues",
        "norm": PowerNorm(0.5, 0, top),
        "shading": "nearest",
        "rasterized": True,
    }
    ax.figure.colorbar(ax.pcolormesh(times, x, values, **options | style), ax=ax, label="density", extend="max")
    ax.set(xlabel="time $t$", ylabel="position $x$", ylim=(low - (high - low) / 30, high + (high - low) / 30))
    draw_domain(ax, region, np.linspace(0, edges[-1], 400), is_filled=False)
    return ax


def plot_phases(
    problem: Problem,
    x0: float,
    sample: Sample | None = None,
    *,
    method: Method | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw when, within a period, the paths from `x0` leave by each side. Those of a `sample` are drawn over it.

    `style` goes to `Axes.plot`.

    >>> from levymc import Problem
    >>> plot_phases(Problem(domain=(-1, 1), drift="sin(t)", diffusion=0.2, period="2*pi"), x0=0).get_ylabel()
    'density of exits'
    """
    on = with_clock(discretised(problem, method))
    region, period = on.axis.region, on.process.period
    if period == math.inf:
        raise InputError("an exit has a phase only if the problem depends on t, and has a period")
    region.require_exits("the phase of an exit")
    sides = region.targets([wall.side for wall in region.outermost[::-1] if wall.absorbs] or None)
    ax, phases = drawing.axes_or_new(ax), np.linspace(0, period, 401)[1:-1]
    for side, colour in zip(sides, drawing.COLOURS, strict=False):
        with suppress(UndefinedError):  # no path leaves there
            law = TimedLaw(on, region.start(x0), side)
            options: dict[str, Any] = {"color": colour, "label": f"solver, {side.label}"} | style
            ax.plot(phases, law.probability * law.phase_pdf(phases), **options)
        if sample is not None:
            checks.instance("sample", sample, Sample, "the result of levymc.simulate")
            counts, edges = np.histogram(
                sample.times[side.holds(sample.landings, sample.times)] % period, _BINS, (0, period)
            )
            middles, heights = (edges[1:] + edges[:-1]) / 2, counts / len(sample) * _BINS / period
            ax.plot(middles, heights, "o", color=colour, ms=4, label=f"paths, {side.label}")
    ax.set(xlabel="phase: the exit time modulo the period", ylabel="density of exits", xlim=(0, period))
    ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")
    return ax
