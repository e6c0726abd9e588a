"""The generator on a tanh-sinh grid, as rates between nodes. Each term is one function; they add up.

    A u = f u' + (d/2) u'' + sum of rate(x) ∫ (u(x + y) - u(x)) density(y) dy

Rows near the middle are of order 2K. The deep rows, far nearer to a wall than any user's x, are monotone
and of first order, which lets them pick the right behaviour at the wall without being told.

What crosses a reflecting wall goes to the last node. So does what passes the cut before an infinite wall, if paths come
back from there for sure, and what nears a wall that paths never reach. If they may not come back, it is lost, which
gives the least solution that is not negative.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.preparation import in_depth
from levymc.model.process import Local
from levymc.model.regions.domain import Wall
from levymc.pde.algebra.elimination import BandElimination, Elimination
from levymc.pde.algebra.stencils import NODES, OFFSETS, K, difference
from levymc.pde.boundary.depths import DEPTHS
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.exits import LineExits
from levymc.pde.core.operator import LineOperator
from levymc.pde.jumps.measure import Measure
from levymc.pde.jumps.registry import measure_of
from levymc.pde.tanh_sinh import compression
from levymc.pde.tanh_sinh.grid import Depths, Line, TanhSinhGrid

# The stretch of t over which an upwind stencil turns round smoothly.
_TURNING = 0.25


# From the drift and the diffusion at a line's nodes, their rates on the band.
Stencil = Callable[[Floats, Floats], Floats]


class _Zone(NamedTuple):
    """The nodes that stand for greater depths, and the arguments for `compression`."""

    rows: NDArray[np.intp]
    wall: Wall
    distances: Floats
    unit: float
    ratio: float


class TanhSinhOperator(LineOperator):
    """With jumps, the rates are a dense matrix. Without, they are a band: a column for each of `OFFSETS`."""

    grid: TanhSinhGrid

    def __init__(self, tails: TailBehaviour, grid: TanhSinhGrid, depths: Depths) -> None:
        self.axis, self.grid, self._walls = tails.axis, grid, tails.walls
        self._tails, self._depths = tails, depths
        evaluated = [-np.inf, np.inf]
        for end in tails.ends:
            evaluated[end.wall.outward > 0] = end.last
        self._places = np.clip(np.concatenate([line.x for line in grid.lines]), evaluated[0], evaluated[1])
        ratios = {cut.number: cut.compression for cut in depths.at_walls}
        ratios |= {
            k: cut.compression for k, cut in zip((0, len(self._walls) - 1), depths.cuts, strict=True) if cut.distance
        }
        self._compressed = [self._zone(number, ratio) for number, ratio in ratios.items() if ratio > 1]
        self._rates = np.zeros((grid.size, grid.size if self.axis.has_jumps else OFFSETS.size))
        self.exits = LineExits(grid, self._walls, self._local(), np.zeros((len(self._walls), grid.size)))
        for index, line in enumerate(grid.lines):
            ends = [self._walls[k] if ratios.get(k, 1) == 1 else None for k in (2 * index, 2 * index + 1)]
            stencil = partial(_local_stencil, line, ends=ends, is_smooth=depths.focus is not None)
            (self._add_dense if self.axis.has_jumps else self._add_band)(index, stencil)
        self._settle(tails, depths)

    def without_jumps(self) -> LineOperator:
        vars(tails := copy(self._tails))["axis"] = replace(self.axis, jumps=())  # the walls act as they did
        return TanhSinhOperator(tails, self.grid, self._depths)

    def _zone(self, number: int, ratio: float) -> _Zone:
        wall, line = self.axis.region.walls[number], self.grid.lines[number // 2]
        if wall.is_open:
            distances, unit = wall.outward * (line.x - wall.anchor), wall.length
            is_deep = distances > unit * math.exp(compression.UNTOUCHED)
        else:
            distances, unit = (line.from_low, line.from_high)[number % 2][NODES], line.stretch.scales[number % 2]
            is_deep = distances < unit * math.exp(-compression.UNTOUCHED)
        return _Zone(
            self.grid.blocks[number // 2].start + np.flatnonzero(is_deep), wall, distances[is_deep], unit, ratio
        )

    def _local(self) -> Local:
        drift, diffusion, *rates = map(self._in_distances, self.axis.terms)
        for zone in self._compressed:
            drift[zone.rows], diffusion[zone.rows] = compression.compressed_terms(self.axis, *zone[1:])
        return Local(drift, diffusion, rates, [measure_of(law) for law, _ in self.axis.jumps])

    def _in_distances(self, coefficient: Coefficient) -> Floats:
        values = coefficient.near(self._places)
        for number, wall in enumerate(self._walls):
            rows, distances = self.grid.blocks[number // 2], (self.grid.from_low, self.grid.from_high)[number % 2]
            values[rows] = wall.closer(coefficient, distances[rows], values[rows])
        return values

    def _sampled(self, coefficient: Coefficient) -> Floats:
        values = self._in_distances(coefficient)
        for zone in self._compressed:
            depths = compression.true_depths(*zone[1:])[0]
            values[zone.rows] = in_depth(coefficient, zone.wall, 0.0, DEPTHS).unchecked(depths)
        return values

    def _settle(self, tails: TailBehaviour, depths: Depths) -> None:
        """Decide what becomes of the paths that pass a wall at which none leaves, and of those that never can."""
        for number, wall in enumerate(tails.walls):
            if not wall.absorbs:
                beyond = (self.grid.high[-1], np.inf) if number else (-np.inf, self.grid.low[0])
                self.exits.wall_rates[number] += self.exits.jump_rates(np.array(beyond[:1]), np.array(beyond[1:]))[0]
            is_doubtful = any(cut.number == number and cut.is_doubtful for cut in depths.at_walls)
            if (wall.is_avoided and not is_doubtful) or not (wall.absorbs or depths.cuts[number > 0].is_lost):
                self._turn_back(number)
        if depths.keeps_paths:
            return
        if tails.trap:
            outward, place = tails.trap[0].outward, tails.trap[1]
            line, block = self.grid.lines[-(outward > 0)], self.grid.blocks[-(outward > 0)]
            is_trapped = outward * ((line.anchor - place) + line.offset)[NODES] >= 0
            self._lose(block.start + np.flatnonzero(is_trapped), -(outward > 0))
        for interval in tails.closed:
            index = self.axis.intervals.index(interval)
            if not any(wall.is_trap or depths.cuts[k].is_lost for k, wall in enumerate(tails.walls[2 * index :][:2])):
                self._lose(self.grid.blocks[index], 2 * index)

    def _turn_back(self, number: int) -> None:
        """What passes this wall goes to the last node before it."""
        block, passing = self.grid.blocks[number // 2], self.exits.wall_rates[number]
        last = block.stop - 1 if number % 2 else block.start
        if self.axis.has_jumps:
            self._rates[:, last] += passing
        else:
            rows = last + np.arange(K) * (-1 if number % 2 else 1)
            self._rates[rows, K + last - rows] += passing[rows]
        passing[:] = 0

    def _lose(self, rows: Any, number: int) -> None:
        """These nodes are lost towards a wall, at a rate that makes no difference."""
        for rates in (self._rates, self.exits.wall_rates.T, *self.exits.local.rates):
            rates[rows] = 0
        self.exits.wall_rates[number, rows] = 1.0

    def _add_dense(self, index: int, stencil: Stencil) -> None:
        line, rows = self.grid.lines[index], self.grid.blocks[index]
        local = self.exits.local.mapped(lambda values: values[rows])
        for other, (far_line, columns) in enumerate(zip(self.grid.lines, self.grid.blocks, strict=True)):
            rates = _within(line, local, stencil) if other == index else _across(line, far_line, local)
            self._rates[rows, columns] = rates[:, NODES]
            self.exits.wall_rates[2 * other, rows] = rates[:, :K].sum(axis=1)
            self.exits.wall_rates[2 * other + 1, rows] = rates[:, -K:].sum(axis=1)

    def _add_band(self, index: int, local_stencil: Stencil) -> None:
        rows, size, local = self.grid.blocks[index], self.grid.lines[index].size, self.exits.local
        stencil = local_stencil(local.drift[rows], local.diffusion[rows])
        destinations = np.arange(size)[:, None] + OFFSETS
        self.exits.wall_rates[2 * index, rows] = np.where(destinations < 0, stencil, 0).sum(axis=1)
        self.exits.wall_rates[2 * index + 1, rows] = np.where(destinations >= size, stencil, 0).sum(axis=1)
        self._rates[rows] = np.where((destinations >= 0) & (destinations < size), stencil, 0)

    def shifted(self, shift: complex | Floats) -> Elimination | BandElimination:
        return (Elimination if self.axis.has_jumps else BandElimination)(self._rates, self.exits.leaving + shift)

    def matrix(self) -> Floats:
        rates = self._rates.copy() if self.axis.has_jumps else widened(self._rates)[:, NODES]
        np.fill_diagonal(rates, 0)
        np.fill_diagonal(rates, -rates.sum(axis=1) - self.exits.leaving)
        return rates

    @property
    def entries(self) -> int:
        return self._rates.size


def widened(band: Floats) -> Floats:
    """Rates on the band, as those from each node to each node and ghost."""
    rows, rates = np.arange(len(band))[:, None], np.zeros((len(band), len(band) + 2 * K))
    rates[rows, rows + K + OFFSETS] = band
    return rates


def jumps_within(measure: Measure, line: Line) -> tuple[Floats, Floats]:
    """At a rate of 1: the rates from a line's nodes to its nodes and ghosts, and the drift of the shortest jumps."""
    (rates, drift, diffusion), rows = measure.within(line), np.arange(line.size)[:, None]
    if diffusion.any():
        rates[rows, rows + K + OFFSETS] += plain_stencil(line, 0 * diffusion, diffusion)
    return rates, drift


def _within(line: Line, local: Local, stencil: Stencil) -> Floats:
    """The rates from a line's nodes to its own nodes and ghosts."""
    rows, drift, parts = np.arange(line.size)[:, None], local.drift, []
    for rate, measure in zip(local.rates, local.measures, strict=True):
        rates, short = jumps_within(measure, line)
        parts.append(np.multiply(rates, rate[:, None], out=rates))
        drift = drift + rate * short
    rates = sum(parts[1:], parts[0])
    rates[rows, rows + K + OFFSETS] += stencil(drift, local.diffusion)
    rates[rows, rows + K] = 0
    return rates


def _across(line: Line, other: Line, local: Local) -> Floats:
    """The rates from one line's nodes to another's nodes and ghosts."""
    jumps = jumps_across(line, other)
    return np.asarray(local.mapped(lambda values: values[:, None]).over_jumps(lambda each: each.between(jumps, other)))


def jumps_across(line: Line, other: Line) -> Floats:
    if line.interval < other.interval:
        return np.asarray(other.interval[0] - line.interval[1] + line.from_high[NODES, None] + other.from_low)
    return np.asarray(other.interval[1] - line.interval[0] - line.from_low[NODES, None] - other.from_high)


def plain_stencil(line: Line, drift: Floats, diffusion: Floats, *, is_smooth: bool = False) -> Floats:
    """The drift and the diffusion, on the band."""
    high_order = _turning_stencil(line, drift) if is_smooth else _drift_stencil(line, drift)
    high_order += _diffusion_stencil(line, diffusion)
    return np.where(line.is_deep[:, None], _monotone_stencil(line, drift, diffusion), high_order)


def _local_stencil(
    line: Line, drift: Floats, diffusion: Floats, ends: Sequence[WallBehaviour | None], is_smooth: bool
) -> Floats:
    """The plain one, but for the rows by a wall that repels."""
    stencil = plain_stencil(line, drift, diffusion, is_smooth=is_smooth)
    for wall, distances in zip(ends, (line.from_low, line.from_high), strict=True):
        if wall and wall.repulsion is not None:
            rows = line.is_deep & (distances[NODES] < wall.near)
            with np.errstate(all="ignore"):  # rows by the other wall, which are not used, divide by 0
                stencil[rows] = _bessel_stencil(distances, diffusion, wall.repulsion, wall.outward)[rows]
    return stencil


def _drift_stencil(line: Line, drift: Floats) -> Floats:
    """`f u'`, upwind: the difference leaves out its farthest point behind the drift.

    A central difference lets the solution oscillate when alpha < 1, where jumps are too weak to damp it.
    """
    weights = np.where(drift[:, None] > 0, difference(1, 1 - K, K), difference(1, -K, K - 1))
    return np.asarray((drift / line.step[NODES])[:, None] * weights)


def _turning_stencil(line: Line, drift: Floats) -> Floats:
    """The same, for an operator that is to be transposed, which would differentiate the kink in `|f|` at each zero.

    With v the speed in t, the two stencils have the weights `(v ± a) / 2`. The `a = (v^4 + (v_- v_+)²)^(1/4)` is made
    with the speeds a little way to each side. So it is smooth, and is near to `|v|` wherever that is an exponential.
    """
    speed, shift = drift / line.step[NODES], max(round(_TURNING / line.spacing), 1)
    roots = np.sqrt(np.abs(np.pad(speed, shift, mode="edge")))
    beside = roots[: -2 * shift] * roots[2 * shift :]
    largest = np.maximum(np.maximum(np.abs(speed), beside), 1e-300)
    size = largest * ((speed / largest) ** 4 + (beside / largest) ** 4) ** 0.25
    return np.asarray(
        np.outer((speed + size) / 2, difference(1, 1 - K, K)) + np.outer((speed - size) / 2, difference(1, -K, K - 1))
    )


def _diffusion_stencil(line: Line, diffusion: Floats) -> Floats:
    weights = difference(2) - line.bend[NODES, None] * difference(1)
    return np.asarray((diffusion / 2 / line.step[NODES] ** 2)[:, None] * weights)


def _monotone_stencil(line: Line, drift: Floats, diffusion: Floats) -> Floats:
    """Upwind drift and three-point diffusion."""
    behind, ahead = line.gaps[K - 1 : -K], line.gaps[K : 1 - K]
    spread = diffusion / (behind + ahead)
    stencil = np.zeros((line.size, OFFSETS.size))
    stencil[:, K - 1] = (spread + np.maximum(-drift, 0)) / behind
    stencil[:, K + 1] = (spread + np.maximum(drift, 0)) / ahead
    return stencil


def _bessel_stencil(distances: Floats, diffusion: Floats, k: float, outward: int) -> Floats:
    """Three points, exact for the scale function `r^(1-k)`, with the last node's neighbour on the wall itself.

    Near k = 1, cutting the grid at distance r would otherwise let out a share `1 / log r` of the paths.
    """
    r, behind, ahead = distances[NODES], distances[K - 1 : -K - 1], distances[K + 1 : 1 - K]
    spread = diffusion / np.abs(ahead - behind) / r
    stencil = np.zeros((r.size, OFFSETS.size))
    for side, neighbour in ((-1, behind), (1, ahead)):
        step = np.log(neighbour / r)
        stencil[:, K + side] = spread / (np.abs(step) * exprel((1 - k) * step))
    last = 0 if outward < 0 else -1
    stencil[last, K + outward] = spread[last] * max(1 - k, 0)
    return stencil
