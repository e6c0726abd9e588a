"""One local maximum of a likelihood whose grids are held still.

Each step is Newton's, within linear constraints. Its curvature is the outer product of the trials' scores (Berndt,
Hall, Hall and Hausman, Ann. Econ. Soc. Meas. 3, 1974, 653), corrected by the last few steps. That takes half of the
evaluations that SLSQP does, which keeps the curvature that it began with. Where the likelihood jumps as the delay
passes a trial, the trials after the delay are held, and the delay is constrained to stay before them. Other choices of
those trials are then tried in turn. A width that is free to be 0 is optimised on one of two branches: it is held at 0,
or kept clear of it.
"""

import itertools
import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import nnls

from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import SPREADS, WIDTH
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.errors import InputError

_STEP = 1e-4  # of a finite difference for a score, in standard errors
_FIRST_STEP = 1e-7  # the same before any is known, as a share of the value's scale
_ACTIVE = 0.01  # a constraint is active within this many standard errors
_ROUNDS = 8  # of counting afresh the trials that come after the delay
_ITERATIONS = 80  # in each
_MEMORY = 5  # the earlier steps that correct the curvature,
_LOCAL = 6.0  # unless the last was longer than this many standard errors
_STALLS = 2  # steps that gain next to nothing, after which no more are taken
_TRIES = 7  # points along one step
_UNDERSHOT = 0.8  # a step that gains this share of what its slope would is tried longer
_GUARDED = 30  # the most trials that the delay is constrained to precede
_MARGIN = 1e-8  # by which it precedes them, as a share of the times' spread
_NEIGHBOURS = 8  # trials on each side of the delay, beside which it is also tried
_WORTH_TRYING = -0.7  # the least foreseen gain for which such a move is made
_FAILURES = 2  # moves that gain nothing, after which no more are made
_MOST_MOVES = 12
_SPREAD = 0.04  # a spread is tried this share of its scale above its bound
# Where the density rises from 0, the delay is moved this share of the spread before a trial that is to count.
_RISE = 0.08


class Iterate:
    """A point within `limits`, and the likelihood around it. Its `bounds` are those of its branch.

    A name whose bounds are equal is held.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        point: Floats,
        limits: Floats,
        steps: Floats | None = None,
        held: Flags | None = None,
    ) -> None:
        self.limits, bounds, index = limits, limits.copy(), likelihood.statement.width_index
        if index is not None and limits[0, index] < likelihood.least_width < limits[1, index]:
            bounds[:, index] = (likelihood.least_width, limits[1, index]) if point[index] > 0 else 0
        self.likelihood, self.bounds, self.point = likelihood, bounds, np.clip(point, *bounds)
        for bound in bounds:  # a step onto one is off by its rounding
            np.copyto(self.point, bound, where=np.abs(self.point - bound) < 1e-13 * likelihood.statement.scales)
        if index is not None and likelihood.statement.settings[WIDTH] == WIDTH:
            widest = 2 * likelihood.setting("delay", self.point).min()
            self.point[index] = max(min(self.point[index], widest), bounds[0, index])
        self.steps = _FIRST_STEP * likelihood.statement.scales if steps is None else steps
        self.held = likelihood.trials(self.point).has_begun if held is None else held
        self.terms = likelihood.terms(self.point, self.held)
        self.total, self.movable = float(self.terms.sum()), np.flatnonzero(bounds[0] < bounds[1])

    def near(self, point: Floats, *, holding: bool = True) -> "Iterate":
        least = _FIRST_STEP / 10 * self.likelihood.statement.scales
        steps = np.maximum(_STEP * self.alone, least) if "scores" in vars(self) else self.steps
        point = np.clip(point, *self.bounds)
        return Iterate(self.likelihood, point, self.limits, steps, self.held if holding else None)

    def slopes(self, function: Any, here: Floats, among: Collection[int] | None = None) -> Floats:
        """Of each of its values: a column for each name. It takes points in rows.

        A step goes the other way from a bound or a bad model.
        """
        slopes, names = np.zeros((self.point.size, here.size)), [k for k in self.movable if among is None or k in among]
        steps = np.where(self.point + self.steps <= self.bounds[1], self.steps, -self.steps)
        moved = self.point + np.diag(steps)
        try:
            slopes[names] = (function(moved[names]) - here) / steps[names, None] if names else 0
        except InputError:
            for index, sign in itertools.product(names, (-1, 1)):
                with suppress(InputError):
                    point = np.clip(self.point + sign * (moved[index] - self.point), *self.bounds)
                    if step := (point - self.point)[index]:
                        slopes[index] = (function(point[None])[0] - here) / step
        return slopes.T

    @cached_property
    def scores(self) -> Floats:
        return self.slopes(lambda point: self.likelihood.terms(point, self.held), self.terms)

    @cached_property
    def gradient(self) -> Floats:
        return np.asarray(self.scores.sum(axis=0))

    @cached_property
    def centred(self) -> Floats:
        """The scores less their mean, so that the squares add up to their spread."""
        if (weights := self.likelihood.weights) is None:
            return np.asarray(self.scores - self.gradient / len(self.scores))
        return np.asarray((self.scores / weights[:, None] - self.gradient / weights.sum()) * weights[:, None] ** 0.5)

    @cached_property
    def information(self) -> Floats:
        """The scores' spread, and that of a law that is uniform over the bounds, which keeps it positive."""
        return np.asarray(self.centred.T @ self.centred + np.diag(12 / self.likelihood.statement.scales**2))

    @cached_property
    def alone(self) -> Floats:
        """Each value's standard error if the others were known."""
        return np.asarray(self.information.diagonal() ** -0.5)

    def whitening(self, names: Any, curvature: Floats | None = None) -> Floats:
        """W, for which `W W'` is the covariance of these values when the others are held."""
        sizes, curvature = self.alone[names], self.information[np.ix_(names, names)] if curvature is None else curvature
        values, vectors = np.linalg.eigh(curvature * sizes * sizes[:, None])
        matrix = np.zeros((self.point.size, sizes.size))
        matrix[names] = sizes[:, None] * vectors / np.sqrt(np.maximum(values, 1e-12))
        return matrix

    @cached_property
    def guarded(self) -> Any:
        """For each distinct delay, the first trial that is held to come after it."""
        if not (rows := np.flatnonzero(self.likelihood.is_sharp(self.point) & self.held)).size:
            return rows
        rows = rows[np.argsort(self.likelihood.leads(self.point)[rows], kind="stable")]
        names = self.likelihood.statement.read_by("delay")
        levels = [values[rows] for name, values in self.likelihood.data.conditions.items() if name in names]
        firsts = np.unique(levels, axis=1, return_index=True)[1] if levels else [0]
        return rows[np.sort(firsts)[:_GUARDED]]

    @cached_property
    def constraints(self) -> tuple[Floats, Floats]:
        """`room + normals @ move` must not be negative. The bounds come first, then the least delay, which may not fall
        below 0 for a width of our own, and then the guarded trials."""

        def others(point: Floats) -> Floats:
            leads, times = self.likelihood.leads(point), self.likelihood.data.times
            least = (times - leads).min(axis=-1, keepdims=True) if is_tied else np.ones((*leads.shape[:-1], 1))
            return np.concatenate([least, leads[..., self.guarded] - margin], axis=-1)

        is_tied, margin = self.likelihood.statement.settings[WIDTH] == WIDTH, _MARGIN * self.likelihood.spread
        here, axes = others(self.point), np.eye(self.point.size)
        room = [self.point - self.bounds[0], self.bounds[1] - self.point, here]
        return np.concatenate(room), np.vstack([axes, -axes, self.slopes(others, here, self.likelihood.timing)])

    @cached_property
    def pressures(self) -> tuple[Floats, float]:
        """The Lagrange multiplier of each constraint, and what a Newton step along them would gain."""
        (room, normals), whitening = self.constraints, self.whitening(self.movable)
        gradient, turned = self.gradient @ whitening, normals @ whitening
        multipliers, is_active = np.zeros(room.size), room < _ACTIVE * np.linalg.norm(turned, axis=1)
        rest = float(np.linalg.norm(gradient))
        if is_active.any() and self.movable.size:
            multipliers[is_active], rest = nnls(turned[is_active].T, -gradient)
        return multipliers, rest**2 / 2

    @property
    def on_bounds(self) -> Flags:
        return np.asarray(np.abs(self.point - self.bounds).min(axis=0) <= 1e-3 * self.alone)


def optimised(iterate: Iterate, gain: float, is_known: Callable[[Iterate], bool] = lambda _: False) -> Iterate:
    """Uphill, until a step would gain less than this, or the way on `is_known`."""
    for _ in range(_ROUNDS if iterate.movable.size else 0):
        iterate = _climbed(iterate, gain, is_known)
        # A trial that the delay has moved back past counts from now on.
        if np.array_equal(begun := iterate.likelihood.trials(iterate.point).has_begun, iterate.held):
            break
        if not iterate.likelihood.is_sharp(iterate.point).any():
            iterate.held = begun
            break
        iterate = iterate.near(iterate.point, holding=False)
    return iterate


def _climbed(iterate: Iterate, gain: float, is_known: Callable[[Iterate], bool]) -> Iterate:
    names, pairs, stalls = iterate.movable, list[tuple[Floats, Floats]](), 0
    for _ in range(_ITERATIONS):
        curvature, gradient = iterate.information[np.ix_(names, names)], iterate.gradient[names]
        for move, fall in pairs:  # Broyden, Fletcher, Goldfarb and Shanno's update, with Powell's damping
            bend = float(move @ (pushed := curvature @ move))
            share = min(0.8 * bend / max(bend - float(move @ fall), 1e-300), 1)
            fall = share * fall + (1 - share) * pushed
            curvature = curvature + np.outer(fall, fall / (move @ fall)) - np.outer(pushed, pushed / bend)
        move, foreseen = _newton_step(iterate, curvature)
        if not foreseen >= gain or (later := _along(iterate, move)) is None:
            if not pairs or iterate.pressures[1] < 3 * gain or (stalls := stalls + 1) > _STALLS:
                break
            pairs = []
            continue
        before, iterate = iterate, later
        if is_known(iterate) or (stalls := stalls + (iterate.total < before.total + gain / 4)) > _STALLS:
            break
        move = (iterate.point - before.point)[names]
        is_short = move @ curvature @ move < _LOCAL**2
        pairs = [*pairs[-_MEMORY:] * bool(is_short), (move, gradient - iterate.gradient[names])]
    return iterate


def _newton_step(iterate: Iterate, curvature: Floats) -> tuple[Floats, float]:
    """With the gain that it foresees. It is the nearest point to the free step that the constraints allow, which is a
    problem of least squares in their multipliers (Lawson and Hanson, Solving Least Squares Problems, 1974, 23.4)."""
    whitening, (room, normals) = iterate.whitening(iterate.movable, curvature), iterate.constraints
    free, turned = iterate.gradient @ whitening, normals @ whitening
    sizes, step = np.sqrt((turned * turned).sum(axis=1)), free
    if (room + turned @ free < 0)[sizes > 0].any():
        is_limit, scale = (sizes > 0) & (room < 3 * sizes * (length := np.linalg.norm(free))), max(float(length), 1e-6)
        system = (
            np.column_stack([turned, -(np.maximum(room, 0) + turned @ free) / scale])[is_limit] / sizes[is_limit, None]
        )
        residual = system.T @ nnls(system.T, last := np.eye(free.size + 1)[-1], maxiter=200)[0] - last
        step = free - scale * residual[:-1] / min(float(residual[-1]), -1e-300)
    return whitening @ step, float(step @ (free - step / 2))


def _along(first: Iterate, move: Floats) -> Iterate | None:
    """A higher point in this direction, if there is one."""
    slope, share, best = float(first.gradient @ move), 1.0, None
    room, normals = first.constraints
    longest = float(np.min(room / np.maximum(-normals @ move, 1e-300)))
    for _ in range(_TRIES):
        gain, later = -math.inf, None
        with suppress(InputError):  # as for a start that has left the domain
            later = first.near(first.point + share * move)
            gain = (
                later.total - first.total if (first.likelihood.leads(later.point)[first.guarded] >= 0).all() else gain
            )
        if gain > (0 if best is None else best.total - first.total):
            best = later
            if gain < _UNDERSHOT * share * slope or longest < 1.5 * share:
                break
            share = min(3 * share, longest)
        elif best:
            break
        else:  # to the top of a parabola, within reason
            share *= min(max(share * slope / (2 * (share * slope - gain)), 0.15), 0.5)
    return best


def local_maximum(iterate: Iterate, gain: float) -> Iterate:
    """`optimised`, from the best choice of the trials that come before the delay."""
    best, tried, failures = optimised(iterate, gain), set[int](), 0
    if (index := iterate.likelihood.statement.width_index) is not None and best.limits[0, index] < best.point[
        index
    ] < 1.01 * iterate.likelihood.least_width:
        narrow = Iterate(
            iterate.likelihood, placed(iterate.likelihood, best.point, iterate.limits, 0.0, 0.0), iterate.limits
        )
        best = max(best, optimised(narrow, gain), key=lambda each: each.total + 10 * gain * (each is not best))
    best = _spread_out(best, gain)
    for _ in range(_MOST_MOVES if iterate.likelihood.is_delay_free else 0):
        foreseen, row, point = max(_moves(best, tried), key=lambda move: move[0], default=(-math.inf, 0, best.point))
        if foreseen < _WORTH_TRYING or failures == _FAILURES:
            break
        tried.add(row)
        failures += 1
        with suppress(InputError):
            if (other := optimised(best.near(point, holding=False), gain)).total > best.total + gain:
                best, failures = other, failures - 1
    return best


def _spread_out(iterate: Iterate, gain: float) -> Iterate:
    """A drift or a start that varies acts through the square of its spread. So the slope at 0 is 0, whether or not that
    is a maximum, and only a step away can tell."""
    for index in iterate.likelihood.statement.moving(*SPREADS):
        (low, high), point = iterate.bounds[:, index], iterate.point.copy()
        point[index] = low + _SPREAD * min(iterate.likelihood.statement.scales[index], high - low)
        with suppress(InputError):
            if iterate.point[index] < point[index] and (wider := iterate.near(point)).total > iterate.total:
                iterate = optimised(wider, gain)
    return iterate


def _moves(iterate: Iterate, tried: set[int]) -> list[tuple[float, int, Floats]]:
    """Points at which the delay is just before another trial: each with its foreseen gain, and that trial.

    The other values follow the delay as the information says that they would.
    """
    likelihood, point = iterate.likelihood, iterate.point
    leads, is_sharp, background = likelihood.leads(point), likelihood.is_sharp(point), likelihood.background(point)
    is_lost = likelihood.data.exited & np.where(is_sharp, ~iterate.held, iterate.terms < background + 1e-3)
    is_lost &= leads < np.median(leads)
    order = np.argsort(leads)
    rows = [*order[is_lost[order]][-_NEIGHBOURS:], *order[(is_sharp & iterate.held)[order]][1:_NEIGHBOURS]]
    pushing = iterate.pressures[0][: 2 * point.size].reshape(2, -1).sum(axis=0) > 0
    whitening = iterate.whitening(iterate.movable[~pushing[iterate.movable]])
    slopes, gradient, moves = iterate.slopes(likelihood.leads, leads, likelihood.timing), iterate.gradient, []
    for row in (row for row in rows if row not in tried):
        turned = slopes[row] @ whitening
        if variance := float(turned @ turned):
            wanted = (2 * _MARGIN if is_sharp[row] else _RISE) * likelihood.spread
            earlier = (wanted if is_sharp[row] else max(wanted, leads[row] + wanted)) - leads[row]
            moves.append((int(row), earlier, variance, whitening @ turned * earlier / variance))
    if not moves:
        return []
    # Only the fastest trials can change sides.
    early = order[: max(np.flatnonzero(np.isin(order, rows)).max() + 1, 1)]
    shifts = -np.array([earlier for _, earlier, *_ in moves])[:, None]
    gains = likelihood.terms(np.tile(point, (len(moves), 1)), shift=shifts)[:, early] - iterate.terms[early]
    found = []
    for (row, earlier, variance, move), own in zip(moves, gains, strict=True):
        is_alike = (np.abs(slopes[early] - slopes[row]) < 1e-5).all(axis=1)
        changes = is_alike & (is_lost | (is_sharp & (leads + earlier < 0)))[early]
        found.append((float(gradient @ move - earlier**2 / variance / 2 + own[changes].sum()), row, point + move))
    return found


def placed(likelihood: Likelihood, point: Floats, limits: Floats, earlier: float, width: float | None = None) -> Floats:
    """A point, with the least delay moved by some time, and perhaps another width, as far as the free names allow.

    Only names that leave the law as it is are moved.
    """
    statement = likelihood.statement

    def timing(point: Floats) -> Floats:
        return np.array([likelihood.leads(point).mean(), likelihood.trials(point).widths.mean()])

    here, point = timing(point), point.copy()
    names = [k for k in likelihood.timing_alone if limits[0, k] < limits[1, k]]
    steps = np.eye(point.size)[names] * _FIRST_STEP * statement.scales
    steps *= np.where(point + steps > limits[1], -1, 1)
    slopes = np.reshape([timing(point + step) - here for step in steps], (-1, 2)).T
    wanted = np.array([earlier, 0 if width is None else width - here[1]])
    point += np.linalg.lstsq(slopes * [[10], [1]], wanted * [10, 1])[0] @ steps
    if width == 0 and statement.width_index in names:
        point[statement.width_index] = 0
    return np.asarray(np.clip(point, *limits))
