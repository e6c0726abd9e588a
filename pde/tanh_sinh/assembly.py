"""The generator on a tanh-sinh grid, as rates between nodes. Each term is one function; they add up.

Rows near the middle are of order 2K. The deep rows, far nearer to a wall than any user's x, are monotone
and of first order, which lets them pick the right behaviour at the wall without being told.
"""

import numpy as np
from scipy.special import zeta

from levymc.checks import Floats
from levymc.pde.generator import Operator
from levymc.pde.jumps import side_constants, terms
from levymc.pde.tanh_sinh.grid import Line, TanhSinhGrid
from levymc.pde.tanh_sinh.weights import OFFSETS, K, difference, hole_correction
from levymc.pde.walls import Wall
from levymc.problem import Problem

_NODES = slice(K, -K)


class TanhSinhOperator(Operator):
    grid: TanhSinhGrid

    def __init__(self, problem: Problem, grid: TanhSinhGrid, walls: list[Wall]) -> None:
        self.problem, self.grid, self.walls = problem, grid, walls
        self._rates, self.wall_rates = np.zeros((grid.size, grid.size)), np.zeros((len(walls), grid.size))
        self.epsilon = np.zeros(grid.size)
        for index, (line, rows) in enumerate(zip(grid.lines, grid.blocks, strict=True)):
            local = _terms_on(problem, line, *walls[2 * index : 2 * index + 2])
            self.epsilon[rows] = local["epsilon"]
            for other, (far_line, columns) in enumerate(zip(grid.lines, grid.blocks, strict=True)):
                if other == index:
                    rates = _within(problem, line, local)
                else:
                    rates = local["epsilon"][:, None] * _jumps(problem, _across(line, far_line), far_line)
                self._rates[rows, columns] = rates[:, _NODES]
                self.wall_rates[2 * other, rows] = rates[:, :K].sum(axis=1)
                self.wall_rates[2 * other + 1, rows] = rates[:, -K:].sum(axis=1)

    def rates(self) -> Floats:
        return self._rates


def _terms_on(problem: Problem, line: Line, low: Wall, high: Wall) -> dict[str, Floats]:
    return {
        name: high.continued(name, line.from_high[_NODES], low.continued(name, line.from_low[_NODES], values))
        for name, values in terms(problem, line.x).items()
    }


def _within(problem: Problem, line: Line, local: dict[str, Floats]) -> Floats:
    """The rates from a line's nodes to its own nodes and ghosts."""
    rows = np.arange(line.size)[:, None]
    band = rows, rows + K + OFFSETS
    drift = local["drift"]
    if problem.has_jumps:
        displacements = _displacements(line)
        rates = _jumps(problem, displacements, line)
        drift = drift + local["epsilon"] * _small_jump_drift(problem, line, rates, displacements)
        rates[band] += _hole(problem, line, displacements[band])
        rates *= local["epsilon"][:, None]
    else:
        rates = np.zeros((line.size, line.phi.size))
    rates[band] += np.where(
        line.is_deep[:, None],
        _monotone_stencil(line, drift, local["diffusion"]),
        _drift_stencil(line, drift) + _diffusion_stencil(line, local["diffusion"]),
    )
    rates[rows, rows + K] = 0
    return rates


def _displacements(line: Line) -> Floats:
    """`x_j - x_i`, from the distances to the wall nearer to node i: two x's near a wall are equal as floats."""
    left = int((line.phi[_NODES] < 0).sum())
    result = np.empty((line.size, line.phi.size))
    np.subtract(line.from_low, line.from_low[_NODES][:left, None], out=result[:left])
    np.subtract(line.from_high[_NODES][left:, None], line.from_high, out=result[left:])
    # Where nodes crowd a spot those distances are too alike as well, and only phi tells them apart.
    crowded = K + np.flatnonzero(np.diff(line.phi)[K : 1 - K] < 1e-4)
    apart = (line.phi - line.phi[crowded, None]) + (line.rest - line.rest[crowded, None])
    half_length = (line.interval[1] - line.interval[0]) / 2
    result[crowded - K] = half_length * np.sinh(apart) / np.cosh(line.phi) / np.cosh(line.phi[crowded, None])
    return result


def _across(line: Line, other: Line) -> Floats:
    """`x_j - x_i`, from one line's nodes to another's."""
    if line.interval < other.interval:
        return np.asarray(other.interval[0] - line.interval[1] + line.from_high[_NODES, None] + other.from_low)
    return np.asarray(other.interval[1] - line.interval[0] - line.from_low[_NODES, None] - other.from_high)


def _jumps(problem: Problem, displacements: Floats, destination: Line) -> Floats:
    """The trapezoid rule for the jump integral, with a hole at the node itself, for eps = 1."""
    left, right = side_constants(problem)
    rates = np.abs(displacements)
    np.power(rates, -1 - problem.alpha, out=rates, where=rates > 0)
    rates *= destination.step * (np.where(displacements > 0, right, left) if problem.skew else right)
    return rates


def _hole(problem: Problem, line: Line, displacements: Floats) -> Floats:
    """The correction for the hole, on the band, for eps = 1."""
    left, right = side_constants(problem)
    even, odd = hole_correction(problem.alpha)
    steps = np.lib.stride_tricks.sliding_window_view(line.step, OFFSETS.size)
    smooth_part = steps * np.abs(OFFSETS / np.where(OFFSETS == 0, 1, displacements)) ** (1 + problem.alpha)
    return np.where(line.is_deep[:, None], 0, smooth_part * ((right + left) * even + (right - left) * odd))


def _small_jump_drift(problem: Problem, line: Line, rates: Floats, displacements: Floats) -> Floats:
    """The drift that the jumps too short for the grid amount to, for eps = 1."""
    alpha, (left, right) = problem.alpha, side_constants(problem)
    step = line.step[_NODES]
    # At alpha = 1, the limit that is left when the S1 law's own drift is taken from the pole of zeta.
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
    """It leaves out its farthest point behind the drift: a central one oscillates when alpha < 1."""
    weights = np.where(drift[:, None] > 0, difference(1, 1 - K, K), difference(1, -K, K - 1))
    return np.asarray((drift / line.step[_NODES])[:, None] * weights)


def _diffusion_stencil(line: Line, diffusion: Floats) -> Floats:
    weights = difference(2) - line.bend[_NODES, None] * difference(1)
    return np.asarray((diffusion / 2 / line.step[_NODES] ** 2)[:, None] * weights)


def _monotone_stencil(line: Line, drift: Floats, diffusion: Floats) -> Floats:
    """Upwind drift and three-point diffusion."""
    gaps = np.where(line.phi[1:] < 0, np.diff(line.from_low), -np.diff(line.from_high))
    behind, ahead = gaps[K - 1 : -K], gaps[K : 1 - K]
    spread = diffusion / (behind + ahead)
    stencil = np.zeros((line.size, OFFSETS.size))
    stencil[:, K - 1] = (spread + np.maximum(-drift, 0)) / behind
    stencil[:, K + 1] = (spread + np.maximum(drift, 0)) / ahead
    return stencil
