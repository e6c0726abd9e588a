"""One variable is drawn against the time or the start, and several in the plane of the first two."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc import checks
from levymc.compare.plots import drawing, law_plots, system_plots
from levymc.compare.plots.report_plots import ReportPlots, SystemReportPlots
from levymc.model.regions.box import Point
from levymc.model.statement import Model
from levymc.simulator.kernel import seeds
from levymc.simulator.sample import Sample
from levymc.simulator.simulation import trajectory
from levymc.simulator.steppers.stepper import Stepper

MAX_PATHS = 200


class Pictures(NamedTuple):
    paths: Callable[..., None]
    landings: Callable[[Axes, Sample, dict[str, Any]], None]
    densities: Callable[[Mapping[float, Any]], Figure]
    report: type[ReportPlots]


_ON_LINE = Pictures(law_plots.paths_in_time, law_plots.landings_by_distance, law_plots.densities_together, ReportPlots)
_IN_PLANE = Pictures(
    system_plots.paths_in_plane, system_plots.landings_in_plane, system_plots.densities_apart, SystemReportPlots
)


def pictures_of(x0: Any) -> Pictures:
    """By a start, since a stored report may have no problem."""
    return _IN_PLANE if isinstance(x0, Point) else _ON_LINE


def plot_paths(
    problem: Model,
    x0: Any,
    *,
    paths: int = 6,
    seed: seeds.Seed | None = None,
    stepper: Stepper | None = None,
    t_max: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the first `paths` paths of `simulate` up to their exits. `style` goes to `Axes.plot`.

    A landing too far to show, or too late, is drawn as an arrowhead at the edge, and the title counts them. A
    system's paths are drawn in the plane of its first two variables.

    >>> from levymc import Problem
    >>> plot_paths(Problem(alpha=1.5, domain=(-1, 1)), x0=0, seed=1).get_xlabel()
    'time $t$'
    """
    seed, count = seeds.resolved(seed), checks.whole("paths", paths, most=MAX_PATHS)
    traces = [trajectory(problem, x0, seed=seed, index=i, stepper=stepper, t_max=t_max) for i in range(count)]
    pictures_of(problem.region.start(x0)).paths(ax := drawing.axes_or_new(ax), problem.process, traces, t_max, style)
    return ax


def plot_landings(sample: Sample, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw where a sample's paths landed: the density beyond each outer wall, or for a system the points.

    >>> from levymc import Problem, simulate
    >>> plot_landings(simulate(Problem(alpha=1.5, domain=(-1, 1)), x0=0, paths=1000, seed=1)).get_ylabel()
    'landing density'
    """
    checks.instance("sample", sample, Sample, "the result of levymc.simulate")
    pictures_of(sample.x0).landings(ax := drawing.axes_or_new(ax), sample, style)
    return ax
