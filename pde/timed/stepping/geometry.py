"""What depends on where the walls are, and is dear to compute: the rates of a jump law, and what a jump is paid."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from levymc.checks import Floats
from levymc.model.process import Local
from levymc.model.regions.domain import Domain
from levymc.pde.algebra.stencils import NODES, K
from levymc.pde.core.exits import LineExits
from levymc.pde.jumps.measure import Measure
from levymc.pde.tanh_sinh.assembly import jumps_across, jumps_within
from levymc.pde.tanh_sinh.grid import TanhSinhGrid
from levymc.pde.timed.stepping.schedule import Schedule

_POINTS = 7  # times in each piece, on the first grid
_MORE = 2  # on each further one
_NARROWING = 2.0  # across a piece, the distance between the walls changes by this factor at most
_KEPT_BYTES = 2e8


class Columns(NamedTuple):
    """Of a law's table, which has a row for each node."""

    nodes: slice
    onto: slice  # for each wall, the rate of jumps to its ghosts; and if it does not absorb, of those past it
    beyond: slice  # for each piece of the exterior
    drift: int = -1  # that of the shortest jumps

    @classmethod
    def of(cls, grid: TanhSinhGrid) -> "Columns":
        walls = grid.size + len(grid.region.walls)
        return cls(slice(grid.size), slice(grid.size, walls), slice(walls, -1))


def unit_exits(grid: TanhSinhGrid, measure: Measure) -> LineExits:
    """Those of one law's jumps, at a rate of 1."""
    zeros = np.zeros(grid.size)
    return LineExits(grid, [], Local(zeros, zeros, [zeros + 1], [measure]), np.empty((0, grid.size)))


def law_table(grid: TanhSinhGrid, measure: Measure) -> Floats:
    """At a rate of 1."""
    region, exits, columns = grid.region, unit_exits(grid, measure), Columns.of(grid)
    table = np.zeros((grid.size, grid.size + len(region.walls) + len(region.exterior) + 1))
    onto = table[:, columns.onto]
    for line, rows in zip(grid.lines, grid.blocks, strict=True):
        for number, (other, block) in enumerate(zip(grid.lines, grid.blocks, strict=True)):
            if other is line:
                rates, table[rows, columns.drift] = jumps_within(measure, line)
            else:
                rates = measure.between(jumps_across(line, other), other)
            table[rows, block] = rates[:, NODES]
            onto[rows, 2 * number], onto[rows, 2 * number + 1] = rates[:, :K].sum(axis=1), rates[:, -K:].sum(axis=1)
    np.fill_diagonal(table, 0)
    for side, past in ((0, (-math.inf, grid.low[0])), (-1, (grid.high[-1], math.inf))):
        if not region.walls[side].absorbs:
            onto[:, side] += exits.jump_rates(np.array(past[:1]), np.array(past[1:]))[0]
    table[:, columns.beyond] = exits.jump_rates(*np.reshape(region.exterior, (-1, 2)).T).T
    return table


class Tabulated:
    """A function of the time, interpolated on pieces of a schedule's panels. A finer `level` has more points."""

    def __init__(self, function: Callable[[float], Floats], schedule: Schedule, region: Domain, level: int) -> None:
        self._function, self._region, self._panels = (
            function,
            region,
            (each for each in schedule if not each.is_instant),
        )
        self._points, self._edges = chebyshev.chebpts1(_POINTS + max(_MORE * level, level)), list[tuple[float, float]]()
        self._to_series = np.linalg.inv(chebyshev.chebvander(self._points, self._points.size - 1))
        self._kept: dict[tuple[float, float], Floats] = {}

    def __call__(self, times: Floats) -> Floats:
        """At the times of one step."""
        middle = float(times.mean())
        while not self._edges or self._edges[-1][1] < middle:
            self._edges.append(next(self._panels)[:2])
        panel = self._edges[max(bisect_right(self._edges, (middle, math.inf)) - 1, 0)]
        return np.array([self._at(t, *self._piece(t, *panel)) for t in times.tolist()])

    def _piece(self, t: float, first: float, last: float) -> tuple[float, float]:
        while last - first > 1e-12 * last and not self._region.open_walls:
            widths = np.diff(self._region.bounds_at(np.linspace(first, last, 5)), axis=0)
            if widths.max() < _NARROWING * widths.min():
                break
            first, last = (first, (first + last) / 2) if t < (first + last) / 2 else ((first + last) / 2, last)
        return first, last

    def _at(self, t: float, first: float, last: float) -> Floats:
        if (first, last) not in self._kept:
            if sum(each.nbytes for each in self._kept.values()) > _KEPT_BYTES:
                self._kept.clear()
            times = first + (last - first) * (self._points + 1) / 2
            self._kept[first, last] = np.array([self._function(each) for each in times.tolist()])
        weights = chebyshev.chebvander(2 * (t - first) / (last - first) - 1, self._points.size - 1)[0] @ self._to_series
        return np.tensordot(weights, self._kept[first, last], 1)
