"""Functionals as functions of the start, by the backward equation.

With a period, the map over one period is formed, and solved once. It carries its loss as a column of its own, and the
elimination works from that, so rare exits keep their relative accuracy.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.errors import UndefinedError, collected_warnings, warn
from levymc.model.coefficients import timing
from levymc.model.functional import Functional
from levymc.pde.algebra.elimination import Elimination
from levymc.pde.boundary import growth
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Quantity, Scope
from levymc.pde.core.refinement import Answer, relative_gap
from levymc.pde.core.solution import Profile
from levymc.pde.timed.grids import TimedGrids
from levymc.pde.timed.history import most_work, too_long
from levymc.pde.timed.lifetime import Lifetime, earning, lifetime_of
from levymc.pde.timed.stepping.generator import Generator, Rates
from levymc.pde.timed.stepping.march import March
from levymc.pde.timed.stepping.payments import Passing, Payment

_CLEARANCE = 0.02  # the tolerance holds from this share of a core away from a wall
_SMALL = 1e-3  # it is relative down to this share of a probability's largest value,
_SMALL_IF_SIGNED = 1e-8  # and of an expectation's, which may grow by many powers of 10 across a core
_AROUND = 0.15  # a value that changes sign counts as the largest among this share of the nodes around it
_SPREAD = [75, 487, 963]  # the probes at which a term's period is checked


def solve_in_time(on: TimedGrids, functional: Functional, starts: Sequence[Any] = ()) -> Profile:
    name, region = functional.name, functional.process.region
    if functional.order and not region.has_exits and functional.horizon == math.inf:
        warn(f"the {name} is infinite: {on.tails.reason}")
        return Profile(functional, None)
    if functional.source.constant == 0 and functional.terminal is None:
        region.require_exits("an expectation without a source")
    on = _for(on, functional)
    if functional.is_signed:
        room = growth.room_by_one_jump(functional, 1)
        if not room.is_enough and room.is_proved:
            raise UndefinedError(f"the {name} has no mean: {room.cause}")
    scope, life = _scope(on, functional)
    cause = life.cause if life else ""
    is_undiscounted = functional.source.constant != 0 and functional.discount.constant == 0
    if is_undiscounted and functional.horizon == math.inf and (region.open_walls or on.layout(scope).singular):
        is_lasting = functional.source.constant is not None or on.tails.may_stay
        cause = cause or (on.tails.reason if is_lasting and not on.tails.is_finite(max(functional.order, 1)) else "")
    if not cause:
        return Profile(functional, _answer(on, functional, scope, life, starts))
    with collected_warnings():
        answer = _answer(replace(on, tol=math.inf), functional, scope, life, starts)
    warn(f"the {name} can be neither bounded nor proved infinite, so its error is infinite: it seems that {cause}")
    return Profile(functional, answer, is_unbounded=True)


def _for(on: TimedGrids, functional: Functional) -> TimedGrids:
    """One that follows its terms. A period serves only if they keep it too, and paths count for ever."""
    process, terms = functional.process, (functional.source, functional.discount, functional.exterior)
    if process.period < math.inf:
        points = np.append(process.region.probes[_SPREAD], process.initial.region.wall_places)
        signals = (each for term in terms if term.is_timed for each in process.signals(term, points))
        if functional.horizon < math.inf or any(timing.period_fails_at(each, process.period) for each in signals):
            process = replace(process, period=math.inf)
    exterior = (functional.exterior,) * functional.exterior.is_timed
    final = (functional.terminal,) if functional.terminal and functional.terminal.constant is None else ()
    changes = {"process": process, "running": functional.running, "exterior": exterior, "final": final}
    return on if all(getattr(on, name) == value for name, value in changes.items()) else replace(on, **changes)  # type: ignore[arg-type]


def _scope(on: TimedGrids, functional: Functional) -> tuple[Scope, Lifetime | None]:
    if functional.horizon < math.inf:
        return Scope(None, time=functional.horizon, keeps_paths=True, target=functional.target), None
    scope = Scope(functional.order, keeps_paths=functional.discount.constant != 0, target=functional.target)
    if on.process.period < math.inf:
        return scope, None
    life = lifetime_of(first := on.generator(scope, 0), functional)
    if life.bulk > on.layout(scope).times[-1] * 2 and not life.cause:
        scope = scope._replace(time=life.bulk)
        life = life if on.generator(scope, 0) is first else lifetime_of(on.generator(scope, 0), functional)
    return scope, life


def _answer(
    on: TimedGrids, functional: Functional, scope: Scope, life: Lifetime | None, starts: Sequence[float]
) -> Answer[Curve]:
    curves, payments, region = list[Curve](), list[Payment](), on.layout(scope).region

    def compute(generator: Generator) -> Curve:
        payments.append(Payment(generator, functional))
        if on.process.period < math.inf:
            curves.append(_periodic(generator, payments[-1], curves[-1] if curves else None))
        else:
            curves.append(_backwards(generator, payments[-1], life))
        return curves[-1]

    def gap(finer: Curve, coarser: Curve) -> float:
        from scipy.ndimage import maximum_filter1d

        x = finer.grid.checkpoints
        is_clear = np.abs(x[:, None] - region.wall_places).min(axis=1, initial=math.inf) > _CLEARANCE * region.widest
        x = x[is_clear & (region.cores[0][0] <= x) & (x <= region.cores[-1][1])]
        x = np.union1d(x, [x0 for x0 in starts if region.contains(x0)])
        sizes = np.abs(values := finer(x))
        sizes = maximum_filter1d(sizes, 1 + int(_AROUND * x.size))
        return relative_gap(
            values, coarser(x), sizes + (_SMALL_IF_SIGNED if functional.is_signed else _SMALL) * sizes.max()
        )

    def slack(curve: Curve) -> float:
        return 0.0 if curve.slack is None else gap(curve, replace(curve, values=curve.values + curve.slack))

    answer = on.answer(Quantity(functional.name, compute, gap, scope=scope, slack=slack))
    answer.floor = max(answer.floor, payments[-1].miss)
    return answer


@np.errstate(over="ignore", invalid="ignore")
def _backwards(generator: Generator, payment: Payment, life: Lifetime | None) -> Curve:
    """From the horizon, or from the end of the paths' lifetime. A second column is the chance of lasting until then."""
    functional, size, source = payment.functional, generator.grid.size, earning(generator, payment.functional)
    end = life.end if life else functional.horizon
    panels = []
    for panel in generator.schedule.until(end):
        panels.append(panel)
        if len(panels) > most_work(generator):
            raise too_long(end)
    values = np.column_stack([np.zeros(size), np.ones(size)])
    if functional.terminal is not None and end < generator.schedule.meeting:
        values[:, 0] = functional.terminal.near(generator.frame(np.array([end]))[0][0])
    march = March(
        generator,
        values,
        False,
        functional.discount,
        lambda rates: (source(rates) + payment(rates))[..., None] * [1, 0],
    )
    march.paid = lambda passing, _: passing.paid(functional)[:, None] * [1, 0]
    march.left = life.left if life else march.left
    for _ in march.through(panels[::-1]):
        if generator.work > 2 * most_work(generator):
            raise too_long(end)
    slack = np.abs(march.values[:, 1]) * life.rest if life else None
    return Curve(generator.grid, march.values[:, 0], slack)


@np.errstate(over="ignore", invalid="ignore")
def _periodic(generator: Generator, payment: Payment, coarser: Curve | None) -> Curve:
    """The columns are: the coarser grid's answer, by which steps are judged; the loss; what is earned, for each order
    up to a moment's own; and the map."""
    functional, size, period = payment.functional, generator.grid.size, generator.layout.process.period
    orders = range(1, functional.order + 1) if functional.order else [0]
    sources = [earning(generator, replace(functional, order=order)) for order in orders]
    values = np.hstack([np.zeros((size, 2 + len(sources))), np.eye(size)])
    if coarser is not None:
        values[:, 0] = coarser(np.clip(generator.places, *coarser.grid.points[[0, -1]]))

    def source(rates: Rates) -> Floats:
        columns, paid = np.zeros((len(rates.times), *values.shape)), payment(rates)
        columns[..., 1] = rates.exiting + rates.lost + generator.at_nodes(functional.discount, rates)
        for column, each in enumerate(sources, 2):
            columns[..., column] = each(rates) + paid
        columns[..., 0] = columns[..., 2]
        return columns

    def paid(passing: Passing, _: float) -> Floats:
        columns = np.zeros(values.shape)
        columns[:, [0, 2]], columns[:, 1] = passing.paid(functional)[:, None], passing.share
        return columns

    march = March(generator, values, False, functional.discount, source, paid, is_judged=coarser is not None)
    for _ in march.through([*generator.schedule][::-1]):
        if generator.work > 2 * most_work(generator):
            raise too_long(period)
    (_, loss, *earned), moved = march.values[:, :-size].T, march.values[:, -size:]
    factors, moments = Elimination(moved, loss), list[Floats]()
    for order, own in zip(orders, earned, strict=True):
        # A path that outlasts the period has that time, and then as long again as one that starts there.
        later = (math.comb(order, k) * period ** (order - k) * each for k, each in enumerate(moments, 1))
        moments.append(factors.solve(own + moved @ sum(later, np.zeros(size))))
    return Curve(generator.grid, moments[-1])
