"""Quantities of the paths up to a time, from the propagator.

For a law, time is cut into bands, each four times as long as the last, and computed only when it is asked for. A band
is reached from t = 0 in equal steps, which need two factorisations between them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import UnresolvedError
from levymc.model.functional import Functional
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Discretisation, Quantity, Scope
from levymc.pde.core.operator import Operator, Reduced
from levymc.pde.core.propagator import Propagator
from levymc.pde.core.refinement import Answer, relative_gap
from levymc.pde.methods import with_clock
from levymc.pde.quantities.drifting import Drifting, drifting_out
from levymc.pde.timed.passages import restricted_in_time
from levymc.pde.timed.profiles import solve_in_time

BAND = 4
_POINTS = 2 * K  # from which a time between two steps is interpolated
# A band takes seconds on this many nodes. A law that needs more has a front too sharp for any grid.
_ENOUGH_NODES = 1000
# A law is asked for to this many times the method's tolerance: its steps are of lower order than the grid.
_SLACK = 3
_EARLIEST = 1e-80  # in units of the longest mean, a time by which nothing has happened
LATEST = 800  # in the same units, one after which nothing is left
# A probability's error is at least that of one this large: the steps' own rounding is absolute.
_SMALL = 0.01
# A curve for a plot is right to about this share of its largest value.
_DRAWN = 1e-3
_MOST_LAPS = 30  # periods over which one is made
# Within this share of the time of an atom, it is not known whether that has passed.
_INSTANT = 1e-7
# The rest of that law has a kink there. Its error goes as the time step, which shrinks more slowly than the grid.
_KINKED = 3.0


def _lead(operator: Operator) -> int:
    """The steps to the beginning of a band. Refining the grid refines the step."""
    return max(_POINTS, round(0.8 * (operator.fineness or operator.grid.size) ** 0.6))


def least_rate(on: Discretisation) -> float:
    """Survival is known to fall at least as fast as `exp(-rate t)`."""
    is_regular = on.time_scale.is_largest and not any(wall.is_singular for wall in on.tails.walls)
    return 0.99 / on.time_scale.longest if is_regular else 0.0


class _Table(NamedTuple):
    """Values after each step, from number `first` on."""

    step: float
    values: Floats
    first: int = 0

    def __call__(self, t: Floats) -> Floats:
        indices, weights = lagrange(t / self.step - self.first, len(self.values), _POINTS)
        return np.asarray(np.einsum("tk,tk...->t...", weights, self.values[indices]))


class _Band(NamedTuple):
    """A table of means, times `exp(rate t)`. It lacks any paths that are still `drifting`, whose part is `exact`."""

    table: _Table
    rate: float
    drifting: Drifting | None
    exact: Callable[[Floats], Floats] = np.zeros_like

    def __call__(self, t: Floats) -> Floats:
        lasting = self.drifting.duration if self.drifting else 0.0
        return np.asarray(self.table(t) + self.exact(t) * np.exp(self.rate * np.minimum(t, lasting)))

    def atom_near(self, t: Floats) -> Floats | float:
        if not self.drifting:
            return 0.0
        duration = self.drifting.duration
        return (np.abs(t / duration - 1) < _INSTANT) * self.drifting.atom * math.exp(min(self.rate * duration, 700))


def masses_at(operator: Operator, x0: Any, times: Floats, rate: float, carried_to: Any) -> Floats:
    """A row of masses at the nodes for each time, times `exp(rate t)`. The last time is at most `BAND` times the first.

    A sharp peak that the drift has `carried_to` a place must not pass more than a node or two in a step.
    """
    mass = operator.masses(x0)
    passed = abs(int(mass.argmax()) - int(operator.start(carried_to).argmax()))
    count = (BAND if times.size > 1 else 2) * _lead(operator) + passed * 2 // 3
    step = times[-1] / count
    first, end = max(int(times[0] / step) - _POINTS, 0) + 1, count + 1 + _POINTS * (times.size > 1)
    part = operator.reduced(mass, (times[0], times[-1]))
    return part.at_nodes(
        _Table(step, Propagator(part.operator, step, rate).history(part.values, first, end), first)(times)
    )


@dataclass
class Survivors:
    """`E[g(X_t); t < tau]` from `x0` as a function of t >= 0, where `weigh` gives g at an operator's nodes.

    Accuracy is relative while the value is above `scale * exp(-rate t) * (1 + t / longest)^-fall`, and absolute below
    that. If `is_final`, g depends on where paths go after t. If `has_lost`, the paths that never leave count as 1.
    """

    on: Discretisation
    x0: Any
    name: str
    weigh: Callable[[Operator], Floats]
    scale: float
    fall: float
    is_final: bool = False
    has_lost: bool = False
    _bands: dict[int, Answer[_Band]] = field(default_factory=dict)

    def _scale_at(self, t: Any) -> Any:
        return self.scale * (1 + t / self.on.time_scale.longest) ** -self.fall

    def __call__(self, t: Floats) -> Floats:
        return self._by_band(t, lambda answer, times: answer.best(times))

    def error(self, t: Floats) -> Floats:
        def nearby(answer: Answer[_Band], times: Floats) -> Floats:
            # Two tables may cross at a time by chance, but not at the times around it too.
            around = np.outer([0.97, 1, 1.03], times).ravel()
            errors = answer.error_of(lambda table: table(around)).reshape(3, -1)
            errors *= _KINKED if answer.best.drifting else 1
            return np.asarray(
                errors.max(axis=0) + 10 * answer.floor * self._scale_at(times) + answer.best.atom_near(times)
            )

        return self._by_band(t, nearby)

    def _by_band(self, t: Floats, read: Callable[[Answer[_Band], Floats], Floats]) -> Floats:
        values, longest, rate = np.zeros(t.shape), self.on.time_scale.longest, least_rate(self.on)
        t = np.maximum(t, _EARLIEST * longest)
        alive = (t * rate < LATEST) if rate else np.isfinite(t)
        bands = np.floor(np.log(np.where(alive, t, longest) / longest) / math.log(BAND) + 0.5).astype(int)
        for band in np.unique(bands[alive]).tolist():
            if band not in self._bands:
                self._bands[band] = self._band(longest * BAND ** (band - 0.5), rate)
            chosen = alive & (bands == band)
            values[chosen] = read(self._bands[band], t[chosen]) * np.exp(-rate * t[chosen])
        return values

    def _band(self, first: float, rate: float) -> Answer[_Band]:
        times = first * np.geomspace(1, BAND, 40)

        def compute(operator: Any) -> _Band:
            mass, lead, weights = operator.masses(self.x0), _lead(operator), self.weigh(operator)
            step, end = first / lead, BAND * lead + _POINTS

            def history() -> tuple[Reduced, Floats]:
                part = operator.reduced(mass, (0.8 * first, end * step))
                return part, np.vstack(
                    [part.values, Propagator(part.operator, step, rate).history(part.values, 1, end)]
                )

            part, later = operator.remembered(("band", self.x0, first), history)
            lost = mass @ operator.fates()[1] if self.has_lost else 0
            table = _Table(step, later @ part.weights(weights) + lost)
            if not (drifting := drifting_out(operator, self.x0)):
                return _Band(table, rate, None)
            smeared = Propagator(operator.without_jumps(), step, rate - drifting.rates).history(mass, 1, end)
            table = table._replace(values=table.values - np.vstack([mass, smeared]) @ weights)
            return _Band(table, rate, drifting, partial(drifting.mean, operator, weights))

        def gap(finer: _Band, coarser: _Band) -> float:
            values = finer(times)
            return relative_gap(
                values, coarser(times), _SLACK * np.maximum(np.abs(values).max(), self._scale_at(first))
            )

        scope = Scope(0 if self.is_final else None, self.x0, times[-1])
        return self.on.answer(Quantity(self.name, compute, gap, max(_ENOUGH_NODES, self.on.time_scale.nodes), scope))


def _integrals(operator: Operator, values: Floats, t: float, *, are_masses: bool) -> Floats:
    count, part = 2 * _lead(operator), operator.reduced(values, (t / 8, t), are_masses=are_masses)
    return part.at_nodes(Propagator(part.operator, t / count, are_masses=are_masses).integrals(part.values, count))


def _integrand(operator: Operator, functional: Functional, t: float) -> tuple[int, Floats, Any, Any]:
    """A functional up to t is the integral of a power of the time, times the mean of a function at that time.

    That power and function; and what is added to the integral at the nodes, and on the walls.
    """
    if target := functional.target:
        return 0, operator.exits.rate_into(target), 0.0, operator.exits.wall_values(target)
    leaves, stays = operator.fates()
    return functional.order - 1, functional.order * leaves, t**functional.order * stays, 0.0


def restricted(on: Discretisation, functional: Functional, x0: Any, t: float) -> tuple[float, float]:
    """The first or second moment of `min(tau, t)`, or the chance of landing in a target by then; and its error.

    It is finite whatever the mean, and nothing cancels.
    """
    if on.process.is_timed:
        return restricted_in_time(with_clock(on), functional, x0, t)
    is_chance, t = bool(functional.target), min(t, LATEST / rate) if (rate := least_rate(on)) else t

    def compute(operator: Operator) -> float:
        power, values, *added = _integrand(operator, functional, t)
        spent = operator.remembered(
            ("spent", x0, t), lambda: _integrals(operator, operator.masses(x0), t, are_masses=True)
        )
        return float(
            spent[power] @ values + operator.start(x0) @ operator.curve(added[0] + 0 * values, added[1]).values
        )

    def gap(finer: float, coarser: float) -> float:
        return relative_gap(finer, coarser, _SLACK * (1.0 if is_chance else abs(finer)))

    name = f"{'probability' if is_chance else 'moment'} up to t = {t:.6g}"
    answer = on.answer(Quantity(name, compute, gap, max(_ENOUGH_NODES, on.time_scale.nodes), Scope(None, x0, t)))
    error = answer.error_of(float) + 10 * answer.floor * (abs(answer.best) + _SMALL * is_chance)
    return float(np.clip(answer.best, 0, t**functional.order)), float(error)


def restricted_sketch(on: Discretisation, functional: Functional, t: float) -> Callable[[Floats], Floats]:
    """The same from every start, as well as a plot needs."""
    if on.process.is_timed:
        if t > _MOST_LAPS * on.process.period:
            raise UnresolvedError("a curve over so many periods would take long, and is left out")
        return solve_in_time(replace(with_clock(on), tol=_DRAWN, is_hurried=True), replace(functional, horizon=t))

    def compute(operator: Operator) -> Curve:
        power, values, added, on_walls = _integrand(operator, functional, t)
        return operator.curve(_integrals(operator, values, t, are_masses=False)[power] + added, on_walls)

    def gap(finer: Curve, coarser: Curve) -> float:
        x = np.squeeze(
            on.process.region.at_shares(np.linspace(0.02, 0.98, 25)[:, None]).reshape(-1, len(on.process.axes))
        )
        return 0.0 if relative_gap(finer(x), coarser(x), np.abs(finer(x)).max()) < _DRAWN else np.inf

    return on.answer(Quantity("curve", compute, gap, _ENOUGH_NODES / 2, Scope(None, None, t))).best
