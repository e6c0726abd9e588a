"""How well a maximum pins down each value: standard errors, what is not identified, and profile intervals."""

import math
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from levymc.checks import Flags, Floats
from levymc.compare.fitting.climbing.edges import other_kinds
from levymc.compare.fitting.climbing.optimising import Iterate, local_maximum
from levymc.compare.fitting.statement import SPREADS
from levymc.compare.fitting.terms.likelihood import LEAST_CONTAMINANT
from levymc.errors import InputError, warn

# The scores are dependent if their correlations have an eigenvalue below this. Finite differences leave about 1e-11.
_DEPENDENT = 1e-8
_TAKES_PART = 1e-2  # the least weight in that eigenvector, for a name to count as unidentified
# A second difference steps this share of a value's standard error with the others known. That spans the small kinks
# which a delay's width leaves.
_STEP = 0.7
_END = 0.003  # an interval's end is found to this share of its distance from the maximum
_GAIN = 1e-3  # each fit on the way stops when a step would gain less than this
_WIDENINGS = 14
# An end is confirmed this share of its distance farther on.
_PAST = 0.02


class Errors(NamedTuple):
    """The `covariance` of the values. One that is on a bound is not taken as known, which would flatter the others.

    A value `is_sharp` if the likelihood jumps as it changes. A fit `has_edge` if it has jumps and a free delay.
    """

    covariance: Floats
    is_unidentified: Flags
    is_on_bound: Flags
    is_sharp: Flags
    has_edge: bool

    @property
    def standard(self) -> Floats:
        errors = np.where(self.is_on_bound, np.nan, np.sqrt(self.covariance.diagonal()))
        return np.where(self.is_unidentified, np.inf, errors)


def errors_at(iterate: Iterate) -> Errors:
    likelihood, point = iterate.likelihood, iterate.point
    sharp = likelihood.is_sharp(point)
    is_sharp = np.asarray(
        iterate.slopes(likelihood.leads, likelihood.leads(point), likelihood.timing)[sharp].any(axis=0)
    )
    is_unidentified, redundant = _dependence(iterate)
    is_unidentified &= (is_held := iterate.bounds[0] == iterate.bounds[1]) == 0  # as is a width of 0
    spreads = likelihood.statement.moving(*SPREADS)
    is_unidentified[spreads] &= ~iterate.on_bounds[spreads]  # whose scores vanish at 0
    names = np.flatnonzero(~redundant & ~is_held)
    covariance = np.zeros((point.size,) * 2)
    covariance[np.ix_(names, names)] = np.linalg.inv(_observed_information(iterate, names))
    # Against a trial that can't be a contaminant, the likelihood falls off at the rate of the constraint's multiplier.
    edges = slice(2 * point.size + 1, None if likelihood.contaminant(point).max() <= LEAST_CONTAMINANT else 0)
    for normal, pressure in zip(iterate.constraints[1][edges], iterate.pressures[0][edges], strict=True):
        if pressure and (variance := normal @ (along := covariance @ normal)) > 0:
            covariance -= np.outer(along, along) / variance * (1 - (1 + pressure * math.sqrt(variance)) ** -2)
    is_unidentified |= (np.sqrt(covariance.diagonal()) > np.diff(iterate.bounds, axis=0)[0]) & ~iterate.on_bounds
    return Errors(
        covariance, is_unidentified, iterate.on_bounds, is_sharp, likelihood.has_jumps and likelihood.is_delay_free
    )


def _dependence(iterate: Iterate) -> tuple[Flags, Flags]:
    """The names that can change together at no cost; and enough of them that, held, leave the others identified."""
    sizes = np.linalg.norm(iterate.scores, axis=0)
    is_idle = sizes * iterate.likelihood.statement.scales < 1e-3
    scores = iterate.scores / np.where(is_idle, np.inf, sizes)
    redundant, is_dependent = is_idle.copy(), is_idle.copy()
    while (names := np.flatnonzero(~redundant)).size:
        values, vectors = np.linalg.eigh(scores[:, names].T @ scores[:, names])
        if values[0] > _DEPENDENT:
            break
        is_dependent[names] |= np.linalg.norm(vectors[:, values <= _DEPENDENT], axis=1) > _TAKES_PART
        weights = np.abs(vectors[:, 0])
        redundant[names[(weights + iterate.on_bounds[names] * (weights > _TAKES_PART)).argmax()]] = True
    return is_dependent, redundant


def _observed_information(iterate: Iterate, names: np.typing.NDArray[np.intp]) -> Floats:
    """Minus the Hessian. Where that is not positive, or can't be had, the scores' own information stands in."""
    steps, (room, normals) = np.eye(iterate.point.size)[names] * _STEP * iterate.alone, iterate.constraints
    steps *= np.minimum(np.diff(iterate.bounds, axis=0) / (4 * _STEP * iterate.alone), 1)
    centre = iterate.point.copy()
    for own, normal in zip(room, normals, strict=True):  # moved inwards, so that no step breaks a constraint
        reach, inward = np.abs(steps @ normal).sum(), normal * np.abs(steps).sum(axis=0) ** 2
        if own < reach and inward.any():
            centre += inward * (reach - own) / (inward @ normal)

    first, second = np.triu_indices(names.size, 1)
    moves = np.vstack([steps, steps[first] - steps[second]])
    with suppress(InputError):
        points = np.clip(np.vstack([centre, centre + moves, centre - moves]), *iterate.bounds)
        middle, *others = np.concatenate(
            [
                iterate.likelihood.terms(each, iterate.held).sum(axis=1)
                for each in np.array_split(points, 1 + len(points) // 12)
            ]
        )
        along = 2 * middle - np.reshape(others, (2, -1)).sum(axis=0)
        bends = np.diag(along[: names.size])
        bends[first, second] = bends[second, first] = (along[first] + along[second] - along[names.size :]) / 2
        if (np.linalg.eigvalsh(bends) > 0).all():
            return np.asarray(bends / np.outer(steps.sum(axis=1), steps.sum(axis=1)))
    return iterate.information[np.ix_(names, names)]


def cutoff(errors: Errors, index: int, level: float) -> float:
    """Of the deviance. Where the likelihood jumps, half of it is exponential, and so it has two degrees of freedom.

    With jumps and a free delay, every value leans on the few fastest trials. One degree of freedom then gave a level of
    0.91 for 0.95 in 500 trials, and the half that is added restores it.
    """
    return float(chdtri(2 if errors.is_sharp[index] else 1 + errors.has_edge / 2, 1 - level))


class ProfileLikelihood:
    """The likelihood with one value held, and the others at their best near an `iterate`. `top` is its maximum."""

    def __init__(self, iterate: Iterate, top: float, errors: Errors, index: int) -> None:
        self._iterate, self._top, self._errors, self._index, self._known = iterate, top, errors, index, [iterate.point]
        whitening = iterate.whitening(np.flatnonzero(~iterate.on_bounds | (np.arange(iterate.point.size) == index)))
        along = whitening @ whitening[index]
        self._along, self._unit = along / along[index], float(np.fmin(errors.standard[index], along[index] ** 0.5))

    def deviance(self, value: float, doubted: float = math.inf) -> float:
        """Twice the fall in the log likelihood. If that is above `doubted`, other kinds of maximum are tried too."""
        index, bounds = self._index, self._iterate.limits.copy()
        bounds[:, index], nearest = value, min(self._known, key=lambda point: abs(point[index] - value))
        iterates = []
        for point in (nearest + self._along * (value - nearest[index]), nearest):
            with suppress(InputError):
                iterates.append(Iterate(self._iterate.likelihood, point, bounds, self._iterate.steps))
        if not iterates:
            return math.inf
        best = local_maximum(max(iterates, key=lambda iterate: iterate.total), _GAIN)
        if 2 * (self._top - best.total) > doubted and best.likelihood.is_delay_free:
            for point in other_kinds(best):
                with suppress(InputError):
                    other = local_maximum(Iterate(best.likelihood, point, bounds, self._iterate.steps), _GAIN)
                    best = max(best, other, key=lambda iterate: iterate.total)
        self._known.insert(0, best.point)
        if best.total > self._top + 0.1:
            name = list(self._iterate.likelihood.statement.free)[index]
            warn(f"the likelihood is higher at {name} = {value:.6g} than at the fit. Fit again from there")
        return 2 * (self._top - best.total)

    def end(self, side: int, level: float) -> float:
        """Of the interval, below the maximum or above it. It is the bound if the deviance stays low so far."""
        centre, root = float(self._iterate.point[self._index]), math.sqrt(cutoff(self._errors, self._index, level))
        bound = float(self._iterate.limits[int(side > 0), self._index])

        @cache
        def excess(distance: float, doubted: float) -> float:
            deviance = self.deviance(centre + side * distance, doubted) if distance else 0
            return math.sqrt(min(max(deviance, 0), 1e4)) - root

        near, far, doubted, room = 0.0, 1.1 * root * self._unit, math.inf, abs(bound - centre)
        for _ in range(_WIDENINGS):
            if excess(far := min(far, room), doubted) > 0:
                far = float(brentq(excess, near, far, args=(doubted,), xtol=_END * far))
                # Just past that end the other kinds of maximum get their chance, and if one takes it, from there on.
                past = min(far + _PAST * (far + self._unit), room)
                if not (doubted and self._iterate.likelihood.is_delay_free) or excess(past, doubted := 0) > 0:
                    return centre + side * far
                far = past
            if far == room:
                break
            near, far = far, max(far, self._unit) * min(1.15 * root / max(excess(far, doubted) + root, 1e-9), 3)
        return bound
