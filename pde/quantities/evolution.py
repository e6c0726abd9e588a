"""Expectations over the paths still inside at a time t: `exp(tA)` by steps of a Padé approximant.

A step multiplies by `sum_k r_k / (h A - z_k)`, over the poles and residues of the (3, 4) approximant, which damps the
stiffest modes (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.3 and IV.4).

Time is cut into bands, each four times as long as the last, and computed only when it is asked for.
A band is reached from t = 0 in equal steps, which need two factorisations between them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.pde.core.elimination import Array
from levymc.pde.core.interpolation import lagrange
from levymc.pde.core.method import Answer, Discretisation, Quantity, Scope, relative_gap
from levymc.pde.core.operator import Operator
from levymc.pde.quantities.moments import time_scale

_BAND = 4
_POINTS = 12
# A band takes seconds on this many nodes. A law that needs more has a front too sharp for any grid.
ENOUGH_NODES = 1000
# A law is asked for to this many times the method's tolerance: its steps are of lower order than the grid.
SLACK = 3
# Times, in units of the longest mean, below which nothing has happened and above which nothing is left.
_EARLIEST, LATEST = 1e-80, 800


@cache
def partial_fractions() -> list[tuple[Any, Any]]:
    """Poles above the axis, and residues, of the (3, 4) Padé approximant of exp: order 7, and L-stable."""
    numerator, denominator = np.array([4, 60, 360, 840]), np.array([1, -16, 120, -480, 840])
    slope = np.polyder(denominator)
    poles = [pole - np.polyval(denominator, pole) / np.polyval(slope, pole) for pole in np.roots(denominator)]
    return [(pole, np.polyval(numerator, pole) / np.polyval(slope, pole)) for pole in poles if pole.imag > 0]


def _lead(operator: Operator) -> int:
    """The steps to the beginning of a band. Refining the grid refines the step."""
    return max(_POINTS, round(0.8 * operator.grid.size**0.6))


def pade_steps(operator: Operator, values: Floats, step: float, rate: float, *, are_masses: bool) -> Iterator[Array]:
    """Step after step, a row for each pole. Their real parts add up to the values at that time, times `exp(rate t)`.

    Masses move as paths do. Other values are those of a function, whose mean at that time is wanted from each node.
    """
    parts = [(operator.shifted(pole / step - rate), -2 * residue / step) for pole, residue in partial_fractions()]
    while True:
        rows = np.array([weight * each.solve(values.astype(complex), transposed=are_masses) for each, weight in parts])
        values = rows.real.sum(axis=0)
        yield rows


def _history(operator: Operator, x0: float, first: float, rate: float) -> tuple[float, Floats]:
    """The step, and after each step the mass at each node times `exp(rate t)`, for the band from `first`."""
    lead, mass = _lead(operator), operator.start(x0)[: operator.grid.size]
    later = islice(pade_steps(operator, mass, first / lead, rate, are_masses=True), _BAND * lead + _POINTS - 1)
    return first / lead, np.array([mass, *(rows.real.sum(axis=0) for rows in later)])


def masses_at(operator: Operator, x0: float, times: Floats, rate: float, carried_to: float) -> Floats:
    """A row of masses at the nodes for each time, times `exp(rate t)`. The last time is at most four times the first.

    A sharp peak that the drift has `carried_to` a place must not pass more than a node or two in a step.
    """
    mass = operator.start(x0)[: operator.grid.size]
    passed = abs(int(mass.argmax()) - int(operator.start(carried_to).argmax()))
    count = (_BAND if times.size > 1 else 2) * _lead(operator) + passed * 2 // 3
    step = times[-1] / count
    first = max(int(times[0] / step) - _POINTS, 0)
    later = islice(pade_steps(operator, mass, step, rate, are_masses=True), first, count + _POINTS * (times.size > 1))
    history = np.array([rows.real.sum(axis=0) for rows in later])
    indices, weights = lagrange(times / step - first - 1, len(history), _POINTS)
    return np.asarray(np.einsum("tk,tkn->tn", weights, history[indices]))


def integrals(operator: Operator, values: Floats, t: float, *, are_masses: bool) -> Floats:
    """Those up to `t` of the values at each node as they evolve, and of the time times the values.

    Over one step, the approximant's integral has the same poles, with each residue divided by its pole.
    """
    count, poles = 2 * _lead(operator), np.array([pole for pole, _ in partial_fractions()])
    step, totals = t / count, np.zeros((2, operator.grid.size))
    for number, rows in enumerate(islice(pade_steps(operator, values, step, 0.0, are_masses=are_masses), count), 1):
        totals += (np.array([step / poles, step * step * (number - 1 / poles) / poles]) @ rows).real
    return totals


@dataclass(frozen=True)
class _Table:
    step: float
    values: Floats

    def __call__(self, t: Floats) -> Floats:
        indices, weights = lagrange(t / self.step, self.values.size, _POINTS)
        return np.asarray((self.values[indices] * weights).sum(axis=1))


@dataclass(frozen=True)
class TimedStart:
    """A start inside the domain, with its scale of time. `longest` and `nodes` are those of a `TimeScale`.

    Survival is known to fall at least as fast as `exp(-rate t)`. The steps advance it times `exp(rate t)`, which keeps
    the digits of the far tail.
    """

    on: Discretisation
    x0: float
    longest: float
    nodes: int
    rate: float


def start_at(on: Discretisation, x0: float) -> TimedStart:
    longest, nodes, is_largest = time_scale(on)
    is_regular = is_largest and not any(wall.is_singular for wall in on.fate.walls)
    return TimedStart(on, x0, longest, nodes, 0.99 / longest if is_regular else 0.0)


class Survivors:
    """`E[g(X_t); t < tau]` as a function of t >= 0, where `weigh` gives g at an operator's nodes.

    Accuracy is relative while the value is above `scale * exp(-rate t) * (1 + t / longest)^-fall`, and absolute below
    that. If `is_final`, g depends on where paths go after t. If `has_lost`, the paths that never leave count as 1.
    """

    def __init__(
        self,
        start: TimedStart,
        name: str,
        weigh: Callable[[Operator], Floats],
        scale: float,
        *,
        fall: float = 0.0,
        is_final: bool = False,
        has_lost: bool = False,
    ) -> None:
        self._start, self._name, self._weigh, self._rate = start, name, weigh, start.rate
        self._scale, self._fall, self._is_final, self._has_lost = scale, fall, is_final, has_lost
        self._bands: dict[int, Answer[_Table]] = {}

    def _scale_at(self, t: Any) -> Any:
        return self._scale * (1 + t / self._start.longest) ** -self._fall

    def __call__(self, t: Floats) -> Floats:
        return self._by_band(t, lambda answer, times: answer.best(times))

    def error(self, t: Floats) -> Floats:
        def nearby(answer: Answer[_Table], times: Floats) -> Floats:
            # Two tables may cross at a time by chance, but not at the times around it too.
            around = np.outer([0.97, 1, 1.03], times).ravel()
            errors = answer.error_of(lambda table: table(around)).reshape(3, -1)
            return np.asarray(errors.max(axis=0) + 10 * answer.floor * self._scale_at(times))

        return self._by_band(t, nearby)

    def _by_band(self, t: Floats, read: Callable[[Answer[_Table], Floats], Floats]) -> Floats:
        values, longest = np.zeros(t.shape), self._start.longest
        t = np.maximum(t, _EARLIEST * longest)
        alive = (t * self._rate < LATEST) if self._rate else np.isfinite(t)
        bands = np.floor(np.log(np.where(alive, t, longest) / longest) / math.log(_BAND) + 0.5).astype(int)
        for band in np.unique(bands[alive]).tolist():
            chosen = alive & (bands == band)
            values[chosen] = read(self._band(band), t[chosen]) * np.exp(-self._rate * t[chosen])
        return values

    def _band(self, band: int) -> Answer[_Table]:
        start = self._start
        first = start.longest * _BAND ** (band - 0.5)
        times = first * np.geomspace(1, _BAND, 40)

        def compute(operator: Operator) -> _Table:
            key = ("history", start.x0, first, self._rate)
            step, history = operator.remembered(key, lambda: _history(operator, start.x0, first, self._rate))
            return _Table(step, history @ self._weigh(operator) + (history[0] @ operator.fates()[1]) * self._has_lost)

        def gap(finer: _Table, coarser: _Table) -> float:
            values = finer(times)
            return relative_gap(values, coarser(times), SLACK * np.maximum(np.abs(values).max(), self._scale_at(first)))

        if band not in self._bands:
            enough, scope = max(ENOUGH_NODES, start.nodes), Scope(0 if self._is_final else None, start.x0, times[-1])
            self._bands[band] = start.on.answer(Quantity(self._name, compute, gap, enough, scope))
        return self._bands[band]
