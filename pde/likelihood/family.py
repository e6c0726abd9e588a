"""Every law of a constant drift and symmetric stable noise between two walls, from one table.

By scaling, the interval is (0, 1) and epsilon is 1. That leaves alpha, the drift, the start and the time. The table
holds the logarithm of the density of exits to the right; those to the left are its mirror image. The backward equation
gives every start and time at once, so it is filled in one alpha and drift at a time, as each is first needed.

Early densities vanish like `2 - alpha`, so alphas crowd towards 2, where a series takes over (Navarro and Fuss, J.
Math. Psychol. 53, 2009, 222).
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Formula
from levymc.model.laws import StableLaw
from levymc.model.process import Axis, JumpTerm
from levymc.model.regions.domain import Domain
from levymc.pde.algebra.stencils import lagrange
from levymc.pde.core.propagator import Propagator
from levymc.pde.product.factors import Factor
from levymc.pde.tanh_sinh.grid import Depths
from levymc.pde.tanh_sinh.stretch import Cluster, Stretch

POINTS = 8  # from which each of the four is interpolated
# Times are even in their logarithm, with eight to an octave.
TIME_STEP, FIRST_TIME, _OCTAVES = math.log(2) / 8, 2.0**-16, 20
TIMES = FIRST_TIME * np.exp(TIME_STEP * np.arange(8 * _OCTAVES + 1))
# Drifts are even in their inverse hyperbolic sine, in units of the first number. The last is how many lie to each side.
_DRIFT_UNIT, _DRIFT_STEP, _DRIFTS = 5.0, 0.08, 57
# Starts are even in their logit.
_START_STEP, _STARTS = 0.14, 32
# With g = 2 - alpha, alphas are even in `log g + _EVEN g`, from a g below which densities are linear in it.
_EVEN, _ALPHA_STEP, _LEAST_GAP, _ALPHAS = 7.0, 0.42, 1e-3, 49
LEAST_ALPHA = 0.5
FLOOR = -650.0  # no logarithm is less
_SPACING, _DEPTHS = 0.085, Depths(17, 22)
_ROWS = 32  # equal steps in each octave and those before it
_ROUNDING = 1e-14  # the share of the largest density at a time below which the others are rounding
_POWERS = np.arange(POINTS)
_SWITCH = 0.15  # the series of images serves up to this time, and that of modes after it


class Weights(NamedTuple):
    """For each point, a row of weights on the table's entries in a `span`."""

    span: tuple[int, int, int]
    matrix: Floats


@cache
def to_weights(points: int) -> Floats:
    """From the powers of a place's distance from the middle of so many entries, to their weights."""
    return np.linalg.inv(np.vander(np.arange(points) - (points - 1) / 2, increasing=True)).T


@lru_cache(maxsize=32)
def _weights(places: tuple[float, ...], size: int, is_rough: bool, stride: int) -> Weights:
    """A rough one takes fewer entries, this far apart."""
    points, stride = (POINTS - 2, stride) if is_rough else (POINTS, 1)
    last = (size - 1) // stride
    places = tuple(min(max(place / stride, 0), last) for place in places)
    firsts = [min(max(int(place) + 1 - points // 2, 0), last + 1 - points) for place in places]
    offsets = np.array([place - first - (points - 1) / 2 for place, first in zip(places, firsts, strict=True)])
    weights, least = offsets[:, None] ** _POWERS[:points] @ to_weights(points).T, min(firsts)
    span = (least * stride, (max(firsts) + points - 1) * stride + 1, stride)
    if max(firsts) == least:
        return Weights(span, weights)
    matrix = np.zeros((len(places), max(firsts) + points - least))
    np.put_along_axis(matrix, np.add.outer(firsts, np.arange(points) - least), weights, axis=1)
    return Weights(span, matrix)


def drift_places(drifts: Floats) -> Floats:
    """Among the table's drifts, as fractional numbers."""
    return np.asarray(np.arcsinh(drifts / _DRIFT_UNIT) / _DRIFT_STEP + _DRIFTS)


DRIFTS = _DRIFT_UNIT * np.sinh(_DRIFT_STEP * np.arange(-_DRIFTS, _DRIFTS + 1))
_SHARES = expit(_START_STEP * np.arange(-_STARTS, _STARTS + 1))


def _alpha_place(gap: float) -> float:
    return (math.log(gap / _LEAST_GAP) + _EVEN * (gap - _LEAST_GAP)) / _ALPHA_STEP


def is_covered(alpha: float, drifts: Floats, starts: Floats) -> bool:
    """Whether the table reaches so far. Beyond it, it repeats its last entries."""
    is_central = _SHARES[2] < starts.min() and starts.max() < _SHARES[-3]
    return bool(is_central and (alpha == 2 or (alpha >= LEAST_ALPHA and np.abs(drifts).max() < DRIFTS[-3])))


def log_densities(alpha: float, drifts: Floats, starts: Floats, *, is_rough: bool = False) -> Floats:
    """By side, with the left first; by drift, by start, and at the `TIMES`. A rough one takes a ninth of the table."""
    if alpha == 2:
        return gaussian(drifts, 0.0, starts)
    by_alpha = _weights((_alpha_place(max(2 - alpha, _LEAST_GAP)),), _ALPHAS, is_rough, 3)
    by_drift = _weights(tuple(drift_places(drifts).tolist()), DRIFTS.size, is_rough, 3)
    by_start = _weights(tuple((logit(starts) / _START_STEP + _STARTS).tolist()), _SHARES.size, is_rough, 2)
    slab = _slab(by_alpha.span, by_drift.span, by_start.span, by_alpha.matrix.tobytes())
    logs = by_start.matrix @ slab
    logs = (by_drift.matrix @ logs.reshape(2, slab.shape[1], -1)).reshape(2, drifts.size, starts.size, -1)
    if 2 - alpha >= _LEAST_GAP:
        return np.asarray(logs)
    share = (2 - alpha) / _LEAST_GAP
    return np.asarray(np.logaddexp(logs + math.log(share), gaussian(drifts, 0.0, starts) + math.log1p(-share)))


@lru_cache(maxsize=12)
def _slab(alphas: tuple[int, ...], drifts: tuple[int, ...], starts: tuple[int, ...], weights: bytes) -> Floats:
    """At one alpha. Steps in the other values ask for the same one again and again."""
    block = _block(alphas, drifts, starts)
    return np.reshape(np.frombuffer(weights) @ block.reshape(len(block), -1), block.shape[1:])


@lru_cache(maxsize=12)
def _block(alphas: tuple[int, ...], drifts: tuple[int, ...], starts: tuple[int, ...]) -> Floats:
    """A part of the table, in one piece: by alpha, side, drift, start and time."""
    shape = len(range(*alphas)), 2, len(range(*drifts)), len(range(*starts)), TIMES.size
    block, chosen = np.empty(shape), slice(*starts)
    for row, alpha in enumerate(range(*alphas)):
        for column, drift in enumerate(range(*drifts)):
            both = _entry(alpha, abs(drift - _DRIFTS))
            block[row, :, column] = (both if drift >= _DRIFTS else both[::-1, ::-1])[:, chosen]
    return block


class _Generator(NamedTuple):
    whole: Floats

    def matrix(self) -> Floats:
        return self.whole


@cache
def _factor(number: int) -> tuple[Factor, Floats, Floats]:
    """For one of the alphas: its terms, the rates of jumps to each side, and the weights of the starts."""
    gap = brentq(lambda gap: _alpha_place(gap) - number, _LEAST_GAP / 2, 2, xtol=1e-15)
    jumps = JumpTerm(StableLaw(2 - gap), Formula("epsilon", 1.0))
    axis = Axis("x", Domain.of(((0.0, 1.0),)), Formula("drift", 0.0), Formula("diffusion", 0.0), (jumps,))
    stretch = Stretch((0.0, 1.0), 1.0, (1.0, 1.0), (Cluster(0.5, 0.5, 1.0),))
    factor = Factor(axis, stretch, _SPACING, _DEPTHS, ("exit", "exit"))
    leaps = np.array([factor.jumps_into(factor.measures[0], [side]) for side in axis.region.exterior])
    return factor, leaps, factor.interpolation(_SHARES)


@cache
def _entry(alpha: int, drift: int) -> Floats:
    """By side, start and time. Single precision is enough, and halves the memory."""
    factor, leaps, to_starts = _factor(alpha)
    speed, step = DRIFTS[_DRIFTS + drift] + factor.short_drifts[0], FIRST_TIME / _ROWS
    weights = np.maximum(speed, 0), np.maximum(-speed, 0), 0 * speed, 1 + 0 * speed
    whole = sum(weight[:, None] * term.matrix for weight, term in zip(weights, factor.terms, strict=True))
    exits = leaps + sum(weight * term.onto_walls for weight, term in zip(weights, factor.terms, strict=True))
    power = Propagator(_Generator(whole), step).matrix(np.empty((factor.size, 0))).T  # type: ignore[arg-type]
    rows, tables = (exits @ power)[None], list[Floats]()
    while len(tables) <= _OCTAVES + 1:
        # Row k is for k + 1 steps, and `power` is for as many steps as there are rows.
        rows = np.concatenate([rows, (rows.reshape(-1, factor.size) @ power).reshape(rows.shape)])
        power = power @ power
        power[np.abs(power) < 1e-150] = 0  # arithmetic on subnormal numbers is very slow
        if len(rows) == _ROWS:
            tables.append(rows[_ROWS // 4 :])
            rows = rows[1::2]
    values = np.reshape(tables, (-1, factor.size)) @ to_starts.T
    least = _ROUNDING * np.abs(values).max(axis=1, keepdims=True) + math.exp(FLOOR / 2)
    logs = np.log(values * values + least * least).reshape(len(tables), -1, 2 * _SHARES.size) / 2
    by_time = (_TO_OCTAVE @ logs[1:]).reshape(-1, 2, _SHARES.size)[: TIMES.size]
    return np.ascontiguousarray(by_time.transpose(1, 2, 0), dtype=np.float32)


# From the last three quarters of a table's rows to the eight times of the octave that it ends with.
_TO_OCTAVE = np.zeros((8, _ROWS * 3 // 4))
np.put_along_axis(
    _TO_OCTAVE, *lagrange(_ROWS / 2 * 2 ** (np.arange(8) / 8) - _ROWS // 4 - 1, _ROWS * 3 // 4, 10), axis=1
)


def gaussian(drifts: Floats, spread: float, starts: Floats) -> Floats:
    """The same at alpha = 2, where a drift that is normal with this `spread` has a closed form too."""
    distances = np.array([starts, 1 - starts])[:, None, :, None]
    halves = np.array([drifts / -2, drifts / 2])[..., None, None]
    exponent = (spread * spread / 8 * distances + halves) * distances - halves * halves * TIMES
    if not spread:
        return np.asarray(exponent + _driftless(starts.tobytes()))
    widening = 1 + spread * spread / 2 * TIMES
    return np.asarray(exponent / widening + (_driftless(starts.tobytes()) - np.log(widening) / 2))


_EARLY, _LATE = TIMES[TIMES < _SWITCH], TIMES[TIMES >= _SWITCH]
_QUARTERS, _NORMS = 1 / (4 * _EARLY), np.log(4 * np.pi * _EARLY**3) / 2
_IMAGES, _MODES = np.array([-4.0, -2.0, 2.0]), np.pi * np.arange(1.0, 5)
_DECAYS = np.exp(-np.outer(_MODES**2 - np.pi**2, _LATE))


@lru_cache(maxsize=12)
def _driftless(starts: bytes) -> Floats:
    distances = np.array([own := np.frombuffer(starts), 1 - own])[..., None]
    others = distances + _IMAGES
    fades = np.exp(np.maximum((distances**2 - others**2)[..., None] * _QUARTERS, -60))
    images = distances + (others[..., None, :] @ fades)[..., 0, :]
    early = np.log(images) - distances**2 * _QUARTERS - _NORMS
    late = np.log((2 * _MODES * np.sin(_MODES * distances)) @ _DECAYS) - np.pi**2 * _LATE
    return np.concatenate([early, late], axis=-1)[:, None]
