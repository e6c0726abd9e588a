"""A law of the `family`, with a drift that is normal and a start that is uniform, read at each trial's own drift.

The mixture is taken on the table's times, and for a few drifts. So a trial costs one interpolation, whatever varies.
"""

import math
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.pde.algebra.stencils import lagrange
from levymc.pde.likelihood import family
from levymc.pde.likelihood.family import DRIFTS, FIRST_TIME, FLOOR, POINTS, TIME_STEP, TIMES
from levymc.pde.likelihood.passage import NARROW

Indices = NDArray[np.intp]
_REACH = 4.8  # a normal drift is followed for this many standard deviations
_HERMITE = np.polynomial.hermite_e.hermegauss(9)
_RESOLVED = 1.15  # the table's own drifts integrate one whose deviation is this many times their spacing
_MIDDLE = (POINTS - 1) / 2
# From the powers of a place's distance from the middle of some entries, to their weights.
_TO_WEIGHTS = np.linalg.inv(np.vander(np.arange(POINTS) - _MIDDLE, increasing=True)).T
_SHARES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# From logarithms at the times, to those at Gauss's points between them; and the logarithms of those points' weights.
_PLACES = (np.arange(TIMES.size - 1) + (_SHARES[:, None] + 1) / 2).ravel()
_TO_GAUSS = np.zeros((_PLACES.size, TIMES.size))
np.put_along_axis(_TO_GAUSS, *lagrange(_PLACES, TIMES.size, POINTS), axis=1)
_LOG_WEIGHTS = np.log(FIRST_TIME * TIME_STEP / 2 * _WEIGHTS.repeat(TIMES.size - 1)) + TIME_STEP * _PLACES


class Stencil(NamedTuple):
    """For each of some places: the first of the entries around it, and in columns their weights."""

    first: Indices
    weights: Floats


def stencil(places: Floats, size: int) -> Stencil:
    first = np.minimum(np.maximum(places - (POINTS // 2 - 1), 0), size - POINTS).astype(np.intp)
    powers = np.empty((POINTS, places.size))
    powers[0], powers[1] = 1, places - first - _MIDDLE
    np.multiply(powers[1], powers[1], out=powers[2])
    np.multiply(powers[1:3], powers[2], out=powers[3:5])
    np.multiply(powers[1:4], powers[4], out=powers[5:])
    return Stencil(first, _TO_WEIGHTS @ powers)


class Drifts(NamedTuple):
    """The `centres` at which a law is held. Each trial has one of them, by its `number`; or else it lies between them,
    and that is the first of those that have `weights`."""

    centres: tuple[float, ...]
    numbers: Indices
    weights: Floats | None = None

    @classmethod
    def between(cls, drifts: Floats) -> "Drifts":
        first, weights = stencil(np.clip(family.drift_places(drifts), 0, DRIFTS.size - 1), DRIFTS.size)
        least = int(first.min())
        return cls(tuple(DRIFTS[least : first.max() + POINTS].tolist()), first - least, weights)

    def of(self, rows: Any) -> "Drifts":
        return Drifts(self.centres, self.numbers[rows], None if self.weights is None else self.weights[:, rows])


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


def _starts(alpha: float, start: float, width: float) -> tuple[Floats, Floats]:
    """Points and weights. Early densities are steep in the start, above all near a wall, so those are even in its
    logit."""
    if not width:
        return np.array([start]), np.ones(1)
    low, high = (math.log(x / (1 - x)) for x in (start - width / 2, start + width / 2))
    nodes, weights = _legendre(8 + math.ceil(5 * (high - low)) if alpha == 2 else 3 + math.ceil(2.5 * (high - low)))
    points = 1 / (1 + np.exp(-(low + high) / 2 - (high - low) / 2 * nodes))
    weights = weights * points * (1 - points)
    return points, weights / weights.sum()


def _normal(centres: Floats, spread: float) -> tuple[Floats, Floats]:
    """Drifts, and for each centre their weights. The trapezoid rule is exact for a normal law that it resolves."""
    if spread < _RESOLVED * np.interp(np.abs(centres).max(), DRIFTS[1:], np.diff(DRIFTS)):
        drifts = np.add.outer(centres, spread * _HERMITE[0]).ravel()
        return drifts, np.kron(np.eye(centres.size), _HERMITE[1] / _HERMITE[1].sum())
    span = np.searchsorted(DRIFTS, [centres.min() - _REACH * spread, centres.max() + _REACH * spread])
    chosen = slice(max(span[0] - 1, 0), span[1] + 1)
    weights = np.exp(-(((DRIFTS[chosen] - centres[:, None]) / spread) ** 2) / 2) * np.gradient(DRIFTS)[chosen] + 1e-300
    return DRIFTS[chosen], weights / weights.sum(axis=1, keepdims=True)


@lru_cache(maxsize=12)
def _over_starts(alpha: float, drifts: bytes, start: float, width: float, is_rough: bool) -> Floats:
    points, weights = _starts(alpha, start, width)
    return _mean(weights, family.log_densities(alpha, np.frombuffer(drifts), points, is_rough=is_rough))


def _mean(weights: Floats, logs: Floats) -> Floats:
    """Over the last axis but one, in logarithms."""
    return logs[..., 0, :] if weights.shape == (1,) else np.log(weights @ np.exp(np.maximum(logs, FLOOR)))


class Mixture:
    """On (0, 1), with epsilon = 1. A trial's side is 0 for the left, 1 for the right, and 2 for either.

    Each trial's time may have a uniform shift of some width, centred on 0.
    """

    def __init__(
        self, alpha: float, centres: tuple[float, ...], spread: float, start: float, width: float, is_rough: bool
    ) -> None:
        if alpha == 2:
            points, weights = _starts(alpha, start, width)
            logs = _mean(weights, family.gaussian(np.array(centres), spread, points))
        else:
            drifts, weights = _normal(np.array(centres), spread) if spread else (np.array(centres), None)
            logs = _over_starts(alpha, drifts.tobytes(), start, width, is_rough)
            logs = logs if weights is None else _mean(weights, logs)
        self._logs, self._count = logs, len(centres)

    @cached_property
    def _densities(self) -> Floats:
        return np.concatenate([self._logs, np.logaddexp(*self._logs)[None]])

    @cached_property
    def _shares(self) -> tuple[Floats, float]:
        """The logarithms of what has left by each side, and then of what is yet to; and the time at which those are
        about equal. A window takes the lesser, so that nothing cancels."""
        both = np.stack(_integrals(self._logs))
        both = np.concatenate([both, both[:, :1] + both[:, 1:]], axis=1)
        return np.log(both), float(TIMES[np.argmax(both[0, 2].sum(axis=0) > both[1, 2].sum(axis=0))])

    @cached_property
    def _stays(self) -> Floats:
        """The logarithm of the integral of survival from each time on."""
        return np.log(_integrals(self._shares[0][1, 2])[1])

    def _read(self, table: Floats, parts: Indices | int, drifts: Drifts, t: Floats) -> Floats:
        """Of a table by part, drift and time. It is level before its first time, and goes on straight after its last."""
        within = np.minimum(np.maximum(t, FIRST_TIME), TIMES[-1])
        first, weights = stencil(np.log(within) / TIME_STEP - math.log(FIRST_TIME) / TIME_STEP, TIMES.size)
        rows, flat = parts * self._count + drifts.numbers, table.reshape(-1)
        if drifts.weights is None:
            windows = as_strided(flat, (flat.size - POINTS + 1, POINTS), (8, 8))[rows * TIMES.size + first]
            values = np.einsum("nk,kn->n", windows, weights)
        else:
            shape = flat.size - (POINTS - 1) * (TIMES.size + 1), POINTS, POINTS
            windows = as_strided(flat, shape, (8, 8 * TIMES.size, 8))[rows * TIMES.size + first]
            values = np.einsum(
                "nj,jn->n", np.einsum("njk,nk->nj", windows, np.ascontiguousarray(weights.T)), drifts.weights
            )
        if t.max(initial=0) > TIMES[-1]:
            last = table.reshape(-1, TIMES.size)[rows + (drifts.weights is not None) * (POINTS // 2), -2:]
            values += np.minimum(last[:, 1] - last[:, 0], 0) / (TIMES[-1] - TIMES[-2]) * (t - within) * (t > within)
        return np.asarray(values)

    def _between(self, table: Floats, parts: Indices, drifts: Drifts, early: Floats, late: Floats) -> Floats:
        """At the two ends of each window, in rows."""
        twice = Drifts(
            drifts.centres, np.tile(drifts.numbers, 2), None if drifts.weights is None else np.tile(drifts.weights, 2)
        )
        return self._read(table, np.concatenate([parts, parts]), twice, np.concatenate([early, late])).reshape(2, -1)

    def log_density(self, t: Floats, sides: Indices, drifts: Drifts, widths: Floats) -> Floats:
        is_wide = widths > 10 * NARROW * np.maximum(t, FIRST_TIME)
        if not (is_all := is_wide.all()):
            points = self._read(self._densities if sides.max(initial=0) > 1 else self._logs, sides, drifts, t)
            if not is_wide.any():
                return points
        (table, middle), early, late = self._shares, t - widths / 2, t + widths / 2
        ends = np.exp(self._between(table, sides + 3 * (is_late := early > middle), drifts, early, late))
        ends *= np.clip([early, late], 0, FIRST_TIME) / FIRST_TIME if not is_late.all() else 1
        logs = np.log(np.abs(ends[1] - ends[0]) / np.maximum(widths, 1e-300) + 1e-300)
        return logs if is_all else np.where(is_wide, logs, points)

    def log_survival(self, t: Floats, drifts: Drifts, widths: Floats) -> Floats:
        is_wide = widths > 100 * NARROW * np.maximum(t, FIRST_TIME)
        logs = self._read(self._shares[0], 5, drifts, t) * (t > 0)
        if is_wide.any():
            early, late = t - widths / 2, t + widths / 2
            ends = np.exp(self._between(self._stays, 0 * drifts.numbers, drifts, early, late))
            ends += np.maximum(FIRST_TIME - np.array([early, late]), 0)
            logs = np.where(is_wide, np.log(np.abs(ends[0] - ends[1]) / np.maximum(widths, 1e-300) + 1e-300), logs)
        return np.minimum(logs, 0)

    def cdf(self, t: Floats, sides: Indices, drifts: Drifts) -> Floats:
        return np.exp(self._read(self._shares[0], sides, drifts, t))


def _integrals(logs: Floats) -> tuple[Floats, Floats]:
    """Of the exponential along the last axis: from 0 to each time, and from each time on."""
    logs = np.maximum(logs, FLOOR)
    flat = np.exp(logs.reshape(-1, TIMES.size) @ _TO_GAUSS.T + _LOG_WEIGHTS).reshape(*logs.shape[:-1], 3, -1)
    cells = np.empty((*logs.shape[:-1], TIMES.size + 1))
    cells[..., 0], cells[..., 1:-1] = (
        np.exp(logs[..., 0]) * FIRST_TIME,
        flat[..., 0, :] + flat[..., 1, :] + flat[..., 2, :],
    )
    cells[..., -1] = np.exp(logs[..., -1]) * (TIMES[-1] - TIMES[-2]) / np.maximum(logs[..., -2] - logs[..., -1], 1)
    return np.cumsum(cells[..., :-1], axis=-1), np.cumsum(cells[..., :0:-1], axis=-1)[..., ::-1]


mixture = lru_cache(maxsize=24)(Mixture)
