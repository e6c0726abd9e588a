"""The grid and the time step of a law, and refining them until two laws agree."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.domain import clipped_inside
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.jumps import crossing_rate
from levymc.pde.core.method import REFINEMENT, Scope
from levymc.pde.likelihood.passage import Passage
from levymc.pde.quantities.moments import require_no_lingering
from levymc.pde.tanh_sinh.crowding import Crowding
from levymc.pde.tanh_sinh.grid import Depths
from levymc.pde.tanh_sinh.method import Grids, TanhSinh
from levymc.pde.tanh_sinh.stretch import Spot, Stretch

# The first grid's spacing in t.
_FIRST_SPACING = 0.11
# A density's front crosses the middle of the domain, where tanh-sinh nodes are sparsest. This plateau doubles them.
_PLATEAU = 1.0
# The first grid's time step, as a share of the time that a path takes to reach a wall. With jumps, the density has a
# term in t^(1/alpha), which the first few steps miss. So the step is cut, by up to the second factor, to put the third
# number of them before the first time that is asked for.
_STEP, _MOST_CUT, _LEAD = 1e-3, 1e-4, 8
# Rows of high order reach `e^-depth` of the start's distance from a wall, and the nodes the second number farther.
_DEPTH, _MONOTONE = 17.0, 5.0
# Two laws agree if their logarithms are this near. That is asked of densities down to the second share of the peak.
AGREED, _SMALL = 2e-4, 1e-4
# Refining stops past this many nodes, if it has had three grids.
_ENOUGH_NODES = 600


def sides_of(problem: Problem) -> dict[int, Target]:
    """By its sign, each side on which paths can leave. A domain with gaps has one, 0, for the whole exterior."""
    region = problem.region
    if region.has_gaps:
        return {0: region.target(list(region.exterior))}
    return {wall.outward: region.target(wall.side) for wall in region.outermost if wall.absorbs}


@dataclass(frozen=True)
class Layout:
    """How a law is put on a grid. It serves for nearby problems too, whose laws then differ smoothly."""

    crowding: Crowding
    depth: float
    step: float
    level: int = 0
    targets: tuple[Target, ...] = ()  # by default, the sides

    def refined(self) -> "Layout":
        return replace(self, level=self.level + 1)

    def law(self, problem: Problem, x0: float, horizon: float) -> Passage:
        grids, shrink = Grids(problem, TanhSinh()), REFINEMENT**-self.level
        pairs = zip(self.crowding.stretches, problem.intervals, strict=True)
        grids.crowding = self.crowding._replace(stretches=[stretch.moved_to(interval) for stretch, interval in pairs])
        depths = grids.depths_for(Scope(0, x0, horizon), Depths(self.depth, self.depth + _MONOTONE))
        operator = grids.operator(_FIRST_SPACING * shrink, depths)
        with np.errstate(all="ignore"):
            return Passage(operator, [*(self.targets or sides_of(problem).values())], x0, self.step * shrink, horizon)


def layout_for(problem: Problem, x0: float) -> Layout:
    grids = Grids(problem, TanhSinh(1e-6))
    problem, region = grids.problem, grids.problem.region
    require_no_lingering(grids, "a likelihood")
    if not region.contains(x0):
        raise InputError(f"x0 must be inside the domain for the exit time to have a density, not {x0:g}")
    reach = float(np.abs(region.wall_places - x0).min())
    interval = next(each for each in region.intervals if each[0] <= x0 <= each[1])
    near = clipped_inside(region.reach_of(interval), x0 + reach * np.linspace(-0.7, 0.7, 8))
    scale = max(scale for stretch in grids.crowding.stretches for scale in stretch.scales)
    # Whole numbers of nodes change with the depth, so it stays the same unless the start is close to a wall.
    depth = _DEPTH + 2 * max(math.log(scale / reach / 20), 0)
    crowding = grids.crowding._replace(stretches=[_evened(problem, each) for each in grids.crowding.stretches])
    has_features = any(stretch.spots for stretch in grids.crowding.stretches)
    return Layout(crowding, depth, _STEP / max(crossing_rate(problem, near, reach), 1e-250), level=int(has_features))


def _evened(problem: Problem, stretch: Stretch) -> Stretch:
    a, b = problem.region.core_of(stretch.interval)
    outer = 2 * (b - a) if np.isinf(stretch.interval).any() else math.inf
    return replace(stretch, spots=(*stretch.spots, Spot((a + b) / 2, (b - a) / 2, _PLATEAU, outer)))


class Refined(NamedTuple):
    """The last two laws, and the `gap` between them. The `layout` is the coarser one's.

    A law that changed grids at a stroke would jump. So as the gap before them falls towards what is agreed, the coarser
    law is given a `share` that rises to 1.
    """

    layout: Layout
    coarser: Passage
    finer: Passage
    gap: float
    share: float = 0.0


def refined(
    problem: Problem, x0: float, first: float, last: float, agreed: float = AGREED, targets: tuple[Target, ...] = ()
) -> Refined:
    """Until two laws agree from the first time to the last."""
    layout = replace(layout_for(problem, x0), targets=targets)
    if problem.has_jumps and first < _LEAD * layout.step:
        layout = replace(layout, step=max(first / _LEAD, _MOST_CUT * layout.step))
    last = max(last, layout.step)
    probes = np.geomspace(max(first, layout.step) / 1.1, last, 200)
    coarser, before, count = layout.law(problem, x0, last), math.inf, 2
    while True:
        finer = layout.refined().law(problem, x0, last)
        gap = _gap(finer, coarser, probes)
        if gap <= agreed or before <= 2 * agreed or (count > 2 and finer.nodes > _ENOUGH_NODES):
            rise = max(2 - before / agreed, 0)
            return Refined(layout, coarser, finer, gap, rise * rise * (3 - 2 * rise))
        layout, coarser, before, count = layout.refined(), finer, gap, count + 1


def _gap(finer: Passage, coarser: Passage, times: Floats) -> float:
    count = finer.probabilities.size
    t, columns = np.tile(times, count), np.repeat(np.arange(count), times.size)
    logs, survival = finer.log_density(t, columns), finer.log_survival(t)
    # A start by a wall makes a spike that is no yardstick for later times.
    peak = min(math.log(finer.peak), max(float((logs - survival).max()), -math.log(finer.end)))
    weights = np.exp(logs - np.logaddexp(logs, math.log(_SMALL) + peak + survival))
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.abs(np.expm1(coarser.log_density(t, columns) - logs)) * weights / np.maximum(-survival / 10, 1)
    return float(np.nan_to_num(gaps, nan=np.inf).max())
