"""The grid and the time step of a law, and refining them until two laws agree."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Process
from levymc.model.regions.domain import clipped_inside
from levymc.model.regions.region import Target
from levymc.pde.core.method import Scope
from levymc.pde.core.refinement import REFINEMENT, Refinement, refine
from levymc.pde.jumps.registry import local_at
from levymc.pde.likelihood.passage import Passage, require_inside, sides_of, spread_start
from levymc.pde.likelihood.timed import TimedLayout
from levymc.pde.tanh_sinh.grid import Depths
from levymc.pde.tanh_sinh.grids import Grids
from levymc.pde.tanh_sinh.local_refinement import LocalRefinement, evened

# The first grid's spacing in t.
_FIRST_SPACING = 0.11
_STEP = 1e-3  # the first grid's time step, as a share of the time that a path takes to reach a wall
# With jumps, the density has a term in t^(1/alpha), which the first few steps miss. So this many come before any time
# that is asked for.
_LEAD = 8
_MOST_CUT = 1e-4  # the least share of its usual length to which the step is cut for that
_DEPTH = 17.0  # rows of high order reach e to minus this, of the start's distance from a wall
_MONOTONE = 5.0  # how much deeper the nodes reach
AGREED = 2e-4  # two laws agree if their logarithms are this near
_SMALL = 1e-4  # that is asked of densities down to this share of the peak
_ENOUGH_NODES = 600  # refining stops past this many, if it has had three grids
_MOST_LEVELS = 16


@dataclass(frozen=True)
class Layout:
    """How a law is put on a grid. It serves for nearby problems too, whose laws then differ smoothly."""

    refinement: LocalRefinement
    depth: float
    step: float
    level: int = 0
    targets: tuple[Target, ...] = ()  # by default, the sides

    def refined(self) -> "Layout":
        return replace(self, level=self.level + 1)

    def law(self, process: Process, x0: float, horizon: float, width: float = 0.0) -> Passage:
        """The start is uniform over this `width`."""
        grids, shrink, axis = Grids(process), REFINEMENT**-self.level, process.axis
        require_inside(axis.region, x0, width)
        pairs = zip(self.refinement.stretches, axis.intervals, strict=True)
        grids.refinement = self.refinement._replace(
            stretches=[stretch.moved_to(interval) for stretch, interval in pairs]
        )
        depths = grids.depths_for(Scope(0, x0, horizon), Depths(self.depth, self.depth + _MONOTONE))
        operator = grids.operator(_FIRST_SPACING * shrink, depths)
        with np.errstate(all="ignore"):
            return Passage(
                operator,
                [*(self.targets or sides_of(axis.region).values())],
                spread_start(x0, width, operator.masses),
                self.step * shrink,
                horizon,
            )


def layout_for(process: Process, x0: float, horizon: float, *, is_timed: bool = False) -> Layout | TimedLayout:
    """One that `is_timed` serves nearby processes that are, though this one may not be."""
    if is_timed or process.is_timed:
        return TimedLayout.of(process, x0, horizon)
    grids = Grids(process, 1e-6)
    axis, region = grids.axis, grids.axis.region
    grids.tails.require_no_lingering("a likelihood")
    require_inside(region, x0, 0.0)
    reach = float(np.abs(region.wall_places - x0).min())
    near = clipped_inside(region.reach_of(region.interval_at(x0)), x0 + reach * np.linspace(-0.7, 0.7, 8))
    scale = max(scale for stretch in grids.refinement.stretches for scale in stretch.scales)
    # Whole numbers of nodes change with the depth, so it stays the same unless the start is close to a wall.
    depth = _DEPTH + 2 * max(math.log(scale / reach / 20), 0)
    refinement = grids.refinement._replace(stretches=[evened(region, each) for each in grids.refinement.stretches])
    has_features = any(stretch.clusters for stretch in grids.refinement.stretches)
    return Layout(
        refinement, depth, _STEP / max(local_at(axis, near).rate(reach).mean(), 1e-250), level=int(has_features)
    )


class Refined(NamedTuple):
    """The last two laws, and the `gap` between them. The `layout` is the coarser one's.

    A law that changed grids at a stroke would jump. So as the gap before them falls towards what is agreed, the coarser
    law is given a `share` that rises to 1.
    """

    layout: Layout | TimedLayout
    coarser: Passage
    finer: Passage
    gap: float
    share: float = 0.0


def refined(
    process: Process, x0: float, first: float, last: float, agreed: float = AGREED, targets: tuple[Target, ...] = ()
) -> Refined:
    """Until two laws agree from the first time to the last."""
    layout = replace(layout_for(process, x0, last), targets=targets)
    if isinstance(layout, Layout) and process.axis.has_jumps and first < _LEAD * layout.step:
        layout = replace(layout, step=max(first / _LEAD, _MOST_CUT * layout.step))
    last = max(last, layout.step)
    probes = np.geomspace(max(first, layout.step) / 1.1, last, 200)

    def at(level: int) -> Layout | TimedLayout:
        return replace(layout, level=layout.level + level)

    def is_done(found: Refinement[Passage]) -> bool:
        is_dear = len(found.gaps) > 2 and found.results[-1].nodes > _ENOUGH_NODES / (1 + process.is_timed)
        return found.gap <= agreed or found.gaps[-2] <= 2 * agreed or is_dear

    costs = [REFINEMENT ** (3 * level) for level in range(_MOST_LEVELS)]
    laws, gaps = refine(costs, lambda level: at(level).law(process, x0, last), partial(_gap, times=probes), is_done)
    rise = max(2 - gaps[-2] / agreed, 0)
    return Refined(at(len(laws) - 2), laws[-2], laws[-1], gaps[-1], rise * rise * (3 - 2 * rise))


def _gap(finer: Passage, coarser: Passage, times: Floats) -> float:
    count = finer.columns
    t, columns = np.tile(times, count), np.repeat(np.arange(count), times.size)
    logs, survival = finer.log_density(t, columns), finer.log_survival(t)
    # A start by a wall makes a spike that is no yardstick for later times.
    peak = min(math.log(finer.peak), max(float((logs - survival).max()), -math.log(finer.end)))
    weights = np.exp(logs - np.logaddexp(logs, math.log(_SMALL) + peak + survival))
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.abs(np.expm1(coarser.log_density(t, columns) - logs)) * weights / np.maximum(-survival / 10, 1)
    return float(np.nan_to_num(gaps, nan=np.inf).max())
