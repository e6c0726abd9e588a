"""The generator on a tanh-sinh grid, as rates between nodes. Each term is one function; they add up.

    A u = f u' + (d/2) u'' + eps C ∫ (u(x + y) - u(x)) (1 + skew sign y) |y|^(-1-alpha) dy

Rows near the middle are of order 2K. The deep rows, far nearer to a wall than any user's x, are monotone
and of first order, which lets them pick the right behaviour at the wall without being told.

What crosses a reflecting wall goes to the last node. So does what passes the cut before an infinite wall, if paths come
back from there for sure, and what nears a wall that paths never reach. If they may not come back, it is lost, which
gives the least solution that is not negative.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, zeta

from levymc.checks import Floats
from levymc.model.coefficient import Coefficient
from levymc.model.domain import Wall
from levymc.model.preparation import in_depth
from levymc.model.problem import Problem
from levymc.model.system import Axis
from levymc.pde.core.depths import DEPTHS
from levymc.pde.core.elimination import BandElimination, Elimination
from levymc.pde.core.exits import Exits
from levymc.pde.core.fate import Fate
from levymc.pde.core.jumps import side_constants
from levymc.pde.core.operator import Operator
from levymc.pde.core.walls import WallBehaviour
from levymc.pde.tanh_sinh import compression
from levymc.pde.tanh_sinh.grid import Depths, Line, TanhSinhGrid
from levymc.pde.tanh_sinh.weights import OFFSETS, K, difference, hole_correction

_NODES = slice(K, -K)
# Rows of jump rates are made this many at a time.
_BLOCK = 64
# The stretch of t over which an upwind stencil turns round smoothly.
_TURNING = 0.25
# From this alpha on, the deep rows get a diffusion for the jumps that are shorter than a cell.
_NEARLY_GAUSSIAN = 1.9


class _Zone(NamedTuple):
    """The nodes that stand for greater depths, and the arguments for `compression`."""

    rows: NDArray[np.intp]
    wall: Wall
    distances: Floats
    unit: float
    ratio: float


class TanhSinhOperator(Operator):
    """With jumps, the rates are a dense matrix. Without, they are a band: a column for each of `OFFSETS`."""

    grid: TanhSinhGrid

    def __init__(self, fate: Fate, grid: TanhSinhGrid, depths: Depths) -> None:
        self.problem, self.grid, walls = (problem := fate.problem), grid, fate.walls
        evaluated = [-np.inf, np.inf]
        for end in fate.ends:
            evaluated[end.wall.outward > 0] = end.last
        self.places = np.clip(np.concatenate([line.x for line in grid.lines]), evaluated[0], evaluated[1])
        is_smooth = depths.focus is not None
        self._rates = np.zeros((grid.size, grid.size if problem.has_jumps else OFFSETS.size))
        self.exits = Exits(problem, grid, walls, np.zeros(grid.size), np.zeros((len(walls), grid.size)))
        ratios = {cut.number: cut.compression for cut in depths.at_walls}
        ratios |= {
            end % len(walls): cut.compression for end, cut in zip((0, -1), depths.cuts, strict=True) if cut.distance
        }
        self._compressed = [self._zone(number, ratio) for number, ratio in ratios.items() if ratio > 1]
        everywhere = self._terms()
        for index, (line, rows) in enumerate(zip(grid.lines, grid.blocks, strict=True)):
            ends = [
                wall if ratios.get(2 * index + k, 1) == 1 else None for k, wall in enumerate(walls[2 * index :][:2])
            ]
            local = {name: values[rows] for name, values in everywhere.items()}
            self.exits.epsilon[rows] = local["epsilon"]
            if not problem.has_jumps:
                self._add_band(index, _local_stencil(line, local["drift"], local["diffusion"], ends, is_smooth))
                continue
            for other, (far_line, columns) in enumerate(zip(grid.lines, grid.blocks, strict=True)):
                if other == index:
                    rates = _within(problem, line, local, ends, is_smooth)
                else:
                    rates = local["epsilon"][:, None] * _jumps(problem, _across(line, far_line), far_line)
                self._rates[rows, columns] = rates[:, _NODES]
                self.exits.wall_rates[2 * other, rows] = rates[:, :K].sum(axis=1)
                self.exits.wall_rates[2 * other + 1, rows] = rates[:, -K:].sum(axis=1)
        self._settle(fate, depths)

    def _zone(self, number: int, ratio: float) -> _Zone:
        wall, line = self.problem.region.walls[number], self.grid.lines[number // 2]
        if wall.is_open:
            distances, unit = wall.outward * (line.x - wall.anchor), wall.length
            is_deep = distances > unit * math.exp(compression.UNTOUCHED)
        else:
            distances, unit = (line.from_low, line.from_high)[number % 2][_NODES], line.stretch.scales[number % 2]
            is_deep = distances < unit * math.exp(-compression.UNTOUCHED)
        return _Zone(
            self.grid.blocks[number // 2].start + np.flatnonzero(is_deep), wall, distances[is_deep], unit, ratio
        )

    def _terms(self) -> dict[str, Floats]:
        found = {name: self._in_distances(term) for name, term in self.problem.terms.items()}
        for zone in self._compressed:
            terms = compression.compressed_terms(self.problem, *zone[1:])
            found["drift"][zone.rows], found["diffusion"][zone.rows] = terms
        return found

    def _in_distances(self, coefficient: Coefficient) -> Floats:
        values = coefficient.near(self.places)
        for number, wall in enumerate(self.exits.walls):
            rows, distances = self.grid.blocks[number // 2], (self.grid.from_low, self.grid.from_high)[number % 2]
            values[rows] = wall.closer(coefficient, distances[rows], values[rows])
        return values

    def at_nodes(self, coefficient: Coefficient) -> Floats:
        values = self._in_distances(coefficient)
        for zone in self._compressed if coefficient.constant is None else ():
            depths = compression.true_depths(*zone[1:])[0]
            values[zone.rows] = in_depth(coefficient, zone.wall, 0.0, DEPTHS).unchecked(depths)
        return values

    def _settle(self, fate: Fate, depths: Depths) -> None:
        """Decide what becomes of the paths that pass a wall at which none leaves, and of those that never can."""
        for number, wall in enumerate(fate.walls):
            if not wall.absorbs:
                beyond = (self.grid.high[-1], np.inf) if number else (-np.inf, self.grid.low[0])
                self.exits.wall_rates[number] += self.exits.jump_rates(np.array(beyond[:1]), np.array(beyond[1:]))[0]
            is_doubtful = any(cut.number == number and cut.is_doubtful for cut in depths.at_walls)
            if (wall.is_avoided and not is_doubtful) or not (wall.absorbs or depths.cuts[number > 0].is_lost):
                self._turn_back(number)
        if depths.keeps_paths:
            return
        if fate.trap:
            outward, place = fate.trap[0].outward, fate.trap[1]
            line, block = self.grid.lines[-(outward > 0)], self.grid.blocks[-(outward > 0)]
            is_trapped = outward * ((line.anchor - place) + line.offset)[_NODES] >= 0
            self._lose(block.start + np.flatnonzero(is_trapped), -(outward > 0))
        for interval in fate.closed:
            index = self.problem.intervals.index(interval)
            if not any(wall.is_trap or depths.cuts[k].is_lost for k, wall in enumerate(fate.walls[2 * index :][:2])):
                self._lose(self.grid.blocks[index], 2 * index)

    def _turn_back(self, number: int) -> None:
        """What passes this wall goes to the last node before it."""
        block, passing = self.grid.blocks[number // 2], self.exits.wall_rates[number]
        last = block.stop - 1 if number % 2 else block.start
        if self.problem.has_jumps:
            self._rates[:, last] += passing
        else:
            rows = last + np.arange(K) * (-1 if number % 2 else 1)
            self._rates[rows, K + last - rows] += passing[rows]
        passing[:] = 0

    def _lose(self, rows: Any, number: int) -> None:
        """These nodes are lost towards a wall, at a rate that makes no difference."""
        self._rates[rows] = self.exits.wall_rates[:, rows] = self.exits.epsilon[rows] = 0
        self.exits.wall_rates[number, rows] = 1.0

    def _add_band(self, index: int, stencil: Floats) -> None:
        rows, size = self.grid.blocks[index], len(stencil)
        destinations = np.arange(size)[:, None] + OFFSETS
        self.exits.wall_rates[2 * index, rows] = np.where(destinations < 0, stencil, 0).sum(axis=1)
        self.exits.wall_rates[2 * index + 1, rows] = np.where(destinations >= size, stencil, 0).sum(axis=1)
        self._rates[rows] = np.where((destinations >= 0) & (destinations < size), stencil, 0)

    def shifted(self, shift: complex | Floats) -> Elimination | BandElimination:
        return (Elimination if self.problem.has_jumps else BandElimination)(self._rates, self.exits.leaving + shift)

    def matrix(self) -> Floats:
        """A, as a dense matrix."""
        size, rates = self.grid.size, self._rates.copy()
        if not self.problem.has_jumps:
            rows, rates = np.arange(size)[:, None], np.zeros((size, size + 2 * K))
            rates[rows, rows + K + OFFSETS] = self._rates
            rates = rates[:, _NODES]
        np.fill_diagonal(rates, 0)
        np.fill_diagonal(rates, -rates.sum(axis=1) - self.exits.leaving)
        return rates

    @property
    def entries(self) -> int:
        return self._rates.size


def _within(
    problem: Problem, line: Line, local: dict[str, Floats], ends: Sequence[WallBehaviour | None], is_smooth: bool
) -> Floats:
    """The rates from a line's nodes to its own nodes and ghosts."""
    rows = np.arange(line.size)[:, None]
    rates, small = jumps_within(problem, line)
    rates *= local["epsilon"][:, None]
    drift = local["drift"] + local["epsilon"] * small
    rates[rows, rows + K + OFFSETS] += _local_stencil(line, drift, local["diffusion"], ends, is_smooth)
    rates[rows, rows + K] = 0
    return rates


def jumps_within(problem: Problem | Axis, line: Line) -> tuple[Floats, Floats]:
    """For eps = 1, the rates of jumps from a line's nodes to its nodes and ghosts, and the drift of the shortest."""
    rows, displacements = np.arange(line.size)[:, None], line.displacements()
    band, rates = (rows, rows + K + OFFSETS), _jumps(problem, displacements, line, is_own=True)
    drift = _small_jump_drift(problem, line, rates, displacements)
    rates[band] += _hole(problem, line, displacements[band])
    return rates, drift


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
            rows = line.is_deep & (distances[_NODES] < wall.near)
            with np.errstate(all="ignore"):  # rows by the other wall, which are not used, divide by 0
                stencil[rows] = _bessel_stencil(distances, diffusion, wall.repulsion, wall.outward)[rows]
    return stencil


def _across(line: Line, other: Line) -> Floats:
    """`x_j - x_i`, from one line's nodes to another's."""
    if line.interval < other.interval:
        return np.asarray(other.interval[0] - line.interval[1] + line.from_high[_NODES, None] + other.from_low)
    return np.asarray(other.interval[1] - line.interval[0] - line.from_low[_NODES, None] - other.from_high)


def _jumps(problem: Problem | Axis, displacements: Floats, destination: Line, *, is_own: bool = False) -> Floats:
    """The trapezoid rule for the jump integral, with a hole at the node itself, for eps = 1.

    Between a line's own nodes the distances are symmetric, which saves nearly half of the powers.
    """
    left, right = side_constants(problem)
    rates = np.abs(displacements)
    for first in range(0, len(rates), _BLOCK):
        rows, known = rates[first : first + _BLOCK], first * is_own
        for part in (rows[:, :K], rows[:, K + known :]):
            np.power(part, -1 - problem.alpha, out=part, where=part > 0)
        rows[:, K : K + known] = rates[:known, K + first : K + first + len(rows)].T if known else 0
    rates *= destination.step * (np.where(displacements > 0, right, left) if left != right else right)
    return rates


def _hole(problem: Problem | Axis, line: Line, displacements: Floats) -> Floats:
    """The correction for the hole, on the band, for eps = 1."""
    left, right = side_constants(problem)
    even, odd = hole_correction(problem.alpha)
    steps = np.lib.stride_tricks.sliding_window_view(line.step, OFFSETS.size)
    smooth_part = steps * np.abs(OFFSETS / np.where(OFFSETS == 0, 1, displacements)) ** (1 + problem.alpha)
    correction = np.where(line.is_deep[:, None], 0, smooth_part * ((right + left) * even + (right - left) * odd))
    if problem.alpha > _NEARLY_GAUSSIAN:
        # As alpha nears 2, all of the noise is in the hole. Without it, a drift would keep paths from the wall.
        share = ((problem.alpha - _NEARLY_GAUSSIAN) / (2 - _NEARLY_GAUSSIAN)) ** 2
        variance = 2 * share * line.step[_NODES] ** (2 - problem.alpha) * (line.is_deep & (line.depth > 1))
        correction += _monotone_stencil(line, 0 * variance, variance)
    return correction


def _small_jump_drift(problem: Problem | Axis, line: Line, rates: Floats, displacements: Floats) -> Floats:
    """The drift that the jumps too short for the grid amount to, for eps = 1."""
    alpha, (left, right) = problem.alpha, side_constants(problem)
    step = line.step[_NODES]
    # It is `-(C+ - C-) zeta(alpha) h^(1-alpha)`. At alpha = 1 the pole of zeta cancels against the drift that the
    # S1 law holds, and leaves `(C+ - C-) (log h - 1)`.
    drift = (right - left) * (np.log(step) - 1 if alpha == 1 else -zeta(alpha) * step ** (1 - alpha))
    if alpha >= 1:
        # The deep rows are too coarse for that formula: give their jumps the true mean outright.
        deep = line.is_deep
        below, above = line.from_low[_NODES][deep], line.from_high[_NODES][deep]
        mean = right * _first_moment(alpha, above) - left * _first_moment(alpha, below)
        drift[deep] = mean - (rates[deep] * displacements[deep]).sum(axis=1)
    return np.asarray(drift)


def _first_moment(alpha: float, length: Floats) -> Floats:
    """The finite part of the integral of `y^-alpha` from 0 to `length`; at alpha = 1, that of the S1 law."""
    return np.asarray(np.log(length) + np.euler_gamma - 1 if alpha == 1 else length ** (1 - alpha) / (1 - alpha))


def _drift_stencil(line: Line, drift: Floats) -> Floats:
    """`f u'`, upwind: the difference leaves out its farthest point behind the drift.

    A central difference lets the solution oscillate when alpha < 1, where jumps are too weak to damp it.
    """
    weights = np.where(drift[:, None] > 0, difference(1, 1 - K, K), difference(1, -K, K - 1))
    return np.asarray((drift / line.step[_NODES])[:, None] * weights)


def _turning_stencil(line: Line, drift: Floats) -> Floats:
    """The same, for an operator that is to be transposed, which would differentiate the kink in `|f|` at each zero.

    With v the speed in t, the two stencils have the weights `(v ± a) / 2`. The `a = (v^4 + (v_- v_+)²)^(1/4)` is made
    with the speeds a little way to each side. So it is smooth, and is near to `|v|` wherever that is an exponential.
    """
    speed, shift = drift / line.step[_NODES], max(round(_TURNING / line.spacing), 1)
    roots = np.sqrt(np.abs(np.pad(speed, shift, mode="edge")))
    beside = roots[: -2 * shift] * roots[2 * shift :]
    largest = np.maximum(np.maximum(np.abs(speed), beside), 1e-300)
    size = largest * ((speed / largest) ** 4 + (beside / largest) ** 4) ** 0.25
    return np.asarray(
        np.outer((speed + size) / 2, difference(1, 1 - K, K)) + np.outer((speed - size) / 2, difference(1, -K, K - 1))
    )


def _diffusion_stencil(line: Line, diffusion: Floats) -> Floats:
    weights = difference(2) - line.bend[_NODES, None] * difference(1)
    return np.asarray((diffusion / 2 / line.step[_NODES] ** 2)[:, None] * weights)


def _monotone_stencil(line: Line, drift: Floats, diffusion: Floats) -> Floats:
    """Upwind drift and three-point diffusion."""
    gaps = np.diff(line.anchor) + np.diff(line.offset)
    behind, ahead = gaps[K - 1 : -K], gaps[K : 1 - K]
    spread = diffusion / (behind + ahead)
    stencil = np.zeros((line.size, OFFSETS.size))
    stencil[:, K - 1] = (spread + np.maximum(-drift, 0)) / behind
    stencil[:, K + 1] = (spread + np.maximum(drift, 0)) / ahead
    return stencil


def _bessel_stencil(distances: Floats, diffusion: Floats, k: float, outward: int) -> Floats:
    """Three points, exact for the scale function `r^(1-k)`, with the last node's neighbour on the wall itself.

    Near k = 1, cutting the grid at distance r would otherwise let out a share `1 / log r` of the paths.
    """
    r, behind, ahead = distances[_NODES], distances[K - 1 : -K - 1], distances[K + 1 : 1 - K]
    spread = diffusion / np.abs(ahead - behind) / r
    stencil = np.zeros((r.size, OFFSETS.size))
    for side, neighbour in ((-1, behind), (1, ahead)):
        step = np.log(neighbour / r)
        stencil[:, K + side] = spread / (np.abs(step) * exprel((1 - k) * step))
    last = 0 if outward < 0 else -1
    stencil[last, K + outward] = spread[last] * max(1 - k, 0)
    return stencil
