"""A law of the `family`, with a drift that is normal and a start that is uniform, read at each trial's own drift.

The mixture is taken on the table's times, and for a few drifts. So a trial costs one interpolation, whatever varies.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.pde.algebra.gauss import gauss_rule
from levymc.pde.likelihood import family
from levymc.pde.likelihood.family import DRIFTS, FIRST_TIME, FLOOR, POINTS, TIME_STEP, TIMES
from levymc.pde.likelihood.passage import NARROW

Indices = NDArray[np.intp]
_REACH = 4.8  # a normal drift is followed for this many standard deviations
_HERMITE = np.polynomial.hermite_e.hermegauss(9)
_RESOLVED = 1.15  # the table's own drifts integrate one whose deviation is this many times their spacing
_MIDDLE, _HALF = (POINTS - 1) / 2, POINTS // 2
_SHARES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# From logarithms at the times around a cell, to those at Gauss's points in it; and the logarithms of their weights.
_TO_GAUSS = family.to_weights(POINTS) @ (_SHARES / 2) ** np.arange(POINTS)[:, None]
_LOG_WEIGHTS = np.log(TIMES[:-1, None] * TIME_STEP / 2 * _WEIGHTS) + TIME_STEP * (_SHARES + 1) / 2
# Past the last time a logarithm goes on straight in the time: by these many times its last change.
_BEYOND = np.expm1(TIME_STEP * np.arange(1, _HALF)) / -np.expm1(-TIME_STEP)


class Stencil(NamedTuple):
    """For each of some places: the first of the entries around it, and in columns their weights."""

    first: Indices
    weights: Floats


def stencil(places: Floats, size: int) -> Stencil:
    powers, first = np.empty((POINTS, places.size)), np.floor(places - (_HALF - 1)).clip(0, size - POINTS)
    powers[0], powers[1] = 1, places - first - _MIDDLE
    np.multiply(powers[1], powers[1], out=powers[2])
    np.multiply(powers[1:3], powers[2], out=powers[3:5])
    np.multiply(powers[1:4], powers[4], out=powers[5:])
    return Stencil(first.astype(np.intp), family.to_weights(POINTS) @ powers)


class Drifts(NamedTuple):
    """Each trial has one of the drifts at which a law is held, by its entry in `numbers`; or else it lies between them,
    and that is the first of those that have `weights`, which have a first axis for those."""

    numbers: Indices
    weights: Floats | None = None

    def of(self, rows: Any) -> "Drifts":
        return Drifts(self.numbers[..., rows], None if self.weights is None else self.weights[..., rows])


def between(drifts: Floats) -> tuple[Floats, Drifts]:
    """Those of the table's drifts that surround these, and the places of these among them."""
    first, weights = stencil(np.clip(family.drift_places(drifts.ravel()), 0, DRIFTS.size - 1), DRIFTS.size)
    least = int(first.min())
    return DRIFTS[least : first.max() + POINTS], Drifts(
        (first - least).reshape(drifts.shape), weights.reshape(-1, *drifts.shape)
    )


def _starts(alpha: float, start: float, width: float) -> tuple[Floats, Floats]:
    """Points and weights. Early densities are steep in the start, above all near a wall, so those are even in its
    logit."""
    if not width:
        return np.array([start]), np.ones(1)
    low, high = (math.log(x / (1 - x)) for x in (start - width / 2, start + width / 2))
    shares, weights = gauss_rule(8 + math.ceil(5 * (high - low)) if alpha == 2 else 3 + math.ceil(2.5 * (high - low)))
    points = 1 / (1 + np.exp(-low - (high - low) * shares))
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


@lru_cache(maxsize=24)
def mixed(
    alpha: float, centres: tuple[float, ...], spread: float, start: float, width: float, is_rough: bool
) -> Floats:
    """The logarithm of the density by side, mean drift and time."""
    if alpha == 2:
        points, weights = _starts(alpha, start, width)
        return _mean(weights, family.gaussian(np.array(centres), spread, points))
    if not spread:
        return _over_starts(alpha, np.array(centres).tobytes(), start, width, is_rough)
    drifts, weights = _normal(np.array(centres), spread)
    return _mean(weights, _over_starts(alpha, drifts.tobytes(), start, width, is_rough))


class Mixtures:
    """Several laws that are `mixed`, which are read together: times have a row for each, and a column for each trial.

    A trial's side is 0 for the left, 1 for the right, and 2 for either. Its time may have a uniform shift of some
    width, centred on 0.
    """

    def __init__(self, laws: Sequence[Floats]) -> None:
        """A law may be there several times."""
        distinct = {id(each): each for each in laws}
        self._numbers = np.array([[[*distinct].index(id(each))] for each in laws])
        self._logs = np.array([*distinct.values()])

    @cached_property
    def _densities(self) -> Floats:
        return np.concatenate([self._logs, np.logaddexp(self._logs[:, :1], self._logs[:, 1:])], axis=1)

    @cached_property
    def _shares(self) -> tuple[Floats, float]:
        """The logarithms of what has left by each side, and then of what is yet to; and the time at which those are
        about equal. A window takes the lesser, so that nothing cancels."""
        both = np.empty((len(self._logs), 2, 3, *self._logs.shape[2:]))
        both[:, 0, :2], both[:, 1, :2] = _integrals(self._logs)
        np.add(both[:, :, 0], both[:, :, 1], out=both[:, :, 2])
        middle = TIMES[np.argmax(both[0, 0, 2].sum(axis=0) > both[0, 1, 2].sum(axis=0))]
        return np.log(both).reshape(len(both), 6, *both.shape[3:]), float(middle)

    @cached_property
    def _stays(self) -> Floats:
        """The logarithm of the integral of survival from each time on."""
        return np.log(_integrals(self._shares[0][:, 5:])[1])

    def _read(self, table: Floats, parts: Indices | int, drifts: Drifts, t: Floats) -> Floats:
        """Of a table by law, part, drift and time. It is level before its first time, and straight after its last.

        The times may have a further axis in front.
        """
        within = np.clip(t, FIRST_TIME, TIMES[-1])
        first, weights = stencil(np.log(within / FIRST_TIME).ravel() / TIME_STEP, TIMES.size)
        rows, flat = (self._numbers * table.shape[1] + parts) * table.shape[2] + drifts.numbers, table.reshape(-1)
        first = (rows * TIMES.size + first.reshape(t.shape)).ravel()
        if drifts.weights is None:
            values = np.einsum("kn,kn->n", flat.take(first + _OFFSETS), weights).reshape(t.shape)
        else:
            shape = flat.size - (POINTS - 1) * (TIMES.size + 1), POINTS, POINTS
            windows = np.ndarray(shape, float, flat, 0, (8, 8 * TIMES.size, 8))[first]
            by_drift = np.einsum("njk,nk->nj", windows, np.ascontiguousarray(weights.T))
            values = np.einsum("...j,j...->...", by_drift.reshape(*t.shape, POINTS), drifts.weights)
        if t.max(initial=0) > TIMES[-1]:
            last = table.reshape(-1, TIMES.size)[rows + (drifts.weights is not None) * _HALF, -2:]
            values += np.minimum(last[..., 1] - last[..., 0], 0) / (TIMES[-1] - TIMES[-2]) * (t - within) * (t > within)
        return np.asarray(values)

    def log_density(self, t: Floats, sides: Indices, drifts: Drifts, widths: Floats) -> Floats:
        is_wide = widths > 10 * NARROW * np.maximum(t, FIRST_TIME)
        if not (is_all := is_wide.all()):
            points = self._read(self._densities if sides.max(initial=0) > 1 else self._logs, sides, drifts, t)
            if not is_wide.any():
                return points
        (table, middle), ends = self._shares, t + _ENDS * widths
        shares = np.exp(self._read(table, sides + 3 * (ends[0] > middle), drifts, ends))
        shares *= np.clip(ends / FIRST_TIME, 0, 1)
        logs = np.log(np.abs(shares[1] - shares[0]) / (widths + 1e-300) + 1e-300)
        return logs if is_all else np.where(is_wide, logs, points)

    def log_survival(self, t: Floats, drifts: Drifts, widths: Floats) -> Floats:
        logs = np.zeros(t.shape)
        if not (is_wide := widths > 100 * NARROW * np.maximum(t, FIRST_TIME)).all():
            logs = self._read(self._shares[0], 5, drifts, t) * (t > 0)
        if is_wide.any():
            ends = t + _ENDS * widths
            stays = np.exp(self._read(self._stays, 0, drifts, ends)) + np.maximum(FIRST_TIME - ends, 0)
            logs = np.where(is_wide, np.log(np.abs(stays[0] - stays[1]) / (widths + 1e-300) + 1e-300), logs)
        return np.minimum(logs, 0)

    def cdf(self, t: Floats, sides: Indices, drifts: Drifts) -> Floats:
        return np.exp(self._read(self._shares[0], sides, drifts, t))


_ENDS, _OFFSETS = np.array([-0.5, 0.5])[:, None, None], np.arange(POINTS)[:, None]


def _integrals(logs: Floats) -> tuple[Floats, Floats]:
    """Of the exponential along the last axis: from 0 to each time, and from each time on."""
    flat = logs.reshape(-1, TIMES.size)
    padded, cells = np.empty((len(flat), TIMES.size + POINTS - 2)), np.empty((len(flat), TIMES.size + 1))
    padded[:, _HALF - 1 : 1 - _HALF], fall = flat, np.maximum(flat[:, -2:-1] - flat[:, -1:], 1e-3)
    padded[:, : _HALF - 1], padded[:, 1 - _HALF :] = flat[:, :1], flat[:, -1:] - fall * _BEYOND
    np.maximum(padded, FLOOR, out=padded)
    windows = np.ndarray((len(flat), TIMES.size - 1, POINTS), float, padded, 0, (padded.strides[0], 8, 8))
    between = (windows.reshape(-1, POINTS) @ _TO_GAUSS).reshape(len(flat), -1, 3) + _LOG_WEIGHTS
    cells[:, 1:-1] = np.exp(np.maximum(between, FLOOR, out=between), out=between) @ np.ones(3)
    cells[:, 0] = np.exp(padded[:, 0]) * FIRST_TIME
    cells[:, -1] = np.exp(padded[:, -_HALF]) * (TIMES[-1] - TIMES[-2]) / np.maximum(fall[:, 0], 1)
    gone, staying = np.cumsum(cells[:, :-1], axis=1), np.cumsum(cells[:, :0:-1], axis=1)[:, ::-1]
    return gone.reshape(logs.shape), staying.reshape(logs.shape)
