"""The rates at which survival decays: the eigenvalues of -A."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import UndefinedError, UnresolvedError, collected_warnings, warn
from levymc.model.statement import Model
from levymc.pde.algebra.elimination import Array
from levymc.pde.algebra.spectrum import Rates
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.operator import Operator
from levymc.pde.core.refinement import relative_gap
from levymc.pde.methods import discretised
from levymc.pde.timed.floquet import floquet_rates
from levymc.pde.timed.grids import TimedGrids

MAX_RATES = 30
# Rates that have not settled by this many nodes never will: strong drift makes the operator so non-normal that
# rounding alone moves its eigenvalues.
_ENOUGH_NODES = 1500
# A rate is told from a continuous spectrum if it is below this share of the spectrum's edge.
_BELOW_EDGE = 0.9
_HEIGHT = 80.0  # a light tail is followed until it has fallen by e to this power
_HEIGHT_A_MODE = 8.0  # and to this much more for each mode


def decay_rates(problem: Model, count: int | None = None, *, method: Method | None = None) -> Array:
    """The first `count` eigenvalues of -A, least real part first. The array is complex if one of them is.

    The first is real, and survival falls like `exp(-rate * t)` in the long run. With an infinite wall, the spectrum
    may be continuous from some rate on. Only the rates below that are returned, with a warning if they are fewer than
    `count`. If there is none, this raises `InputError`. By default there are three, and for a system one.

    With a `period` they are Floquet's: survival then falls by `exp(-rate * period)` in each period.

    >>> from levymc import Problem
    >>> decay_rates(Problem(alpha=1, domain=(-1, 1)), count=3).round(7)
    array([1.1577739, 2.7547547, 4.3168011])
    """
    on = discretised(problem, method)
    count = on.usual_rates if count is None else checks.whole("count", count, most=MAX_RATES)
    return rates_and_errors(on, count)[0]


def rates_and_errors(on: Discretisation, count: int) -> tuple[Array, Floats]:
    count, scope, compute = _floquet(on, count) if isinstance(on, TimedGrids) else (*scope_for(on, count), _rates)
    quantity = Quantity(
        "list of decay rates",
        lambda operator: compute(operator, count, on.tails),
        lambda finer, coarser: relative_gap(finer.values, coarser.values, np.abs(finer.values)),
        max(_ENOUGH_NODES, on.time_scale.nodes),
        scope,
        lambda each: each.slack,
    )
    if (answer := on.refined(quantity)).strays:
        raise UnresolvedError(f"the spectrum seems to be continuous before {count} rates are found: {answer.strays}")
    rates, slack = on.announced(answer).best
    errors = answer.error_of(lambda each: each.values) + (slack + 10 * answer.floor) * np.abs(rates)
    return (rates if rates.imag.any() else rates.real), errors


def _floquet(on: Discretisation, count: int) -> tuple[int, Scope, Callable[[Any, int, TailBehaviour], Rates]]:
    if on.process.period == math.inf:
        raise UndefinedError("a problem that changes with the time t has decay rates only if it has a period")
    if on.tails.tail_index < math.inf:
        raise UndefinedError(f"there are no decay rates, since it seems that {on.tails.reason}")
    fastest = [1 / on.crossing_time]

    def compute(generator: Any, count: int, _tails: TailBehaviour) -> Rates:
        for _ in range(3 if generator.level <= 0 else 1):  # the steps must be short beside the rates that are found
            rates = floquet_rates(generator, count, fastest[-1])
            fastest.append(max(fastest[0], min(float(np.abs(rates.real).max()), 30 * fastest[-1])))
            if fastest[-1] < 1.5 * fastest[-2]:
                break
        return Rates(np.where(np.abs(rates.imag) * on.process.period < 1e-9, rates.real, rates), 0.0)

    return count, Scope(1), compute


def scope_for(on: Discretisation, count: int) -> tuple[int, Scope]:
    """How many of these rates there are, and what their modes need of a grid. If there is none, `UndefinedError`."""
    on.tails.require_no_lingering("decay rates")
    if on.tails.may_stay:
        raise UndefinedError(f"there are no decay rates, and the spectrum is continuous from 0: {on.tails.reason}")
    if not on.tails.ends and not on.tails.is_finite(2):
        raise UndefinedError(f"there are no decay rates, since it seems that {on.tails.reason}")
    edge = min((end.continuum for end in on.tails.ends), default=math.inf)
    count, share = _below(on, edge, count) if edge < math.inf else (count, 1.0)
    return count, _scope(on, count, share)


def first_rate(operator: Operator, tails: TailBehaviour) -> float:
    return float(_rates(operator, 1, tails).values[0].real)


def _scope(on: Discretisation, count: int, share: float) -> Scope:
    middle = float(on.tails.axis.region.at_shares(0.5)[0])
    return Scope(start=middle, share=share, height=_HEIGHT + _HEIGHT_A_MODE * count)


def _below(on: Discretisation, edge: float, count: int) -> tuple[int, float]:
    """How many of the rates lie below a continuous spectrum, and the share of its edge that the last one leaves.

    A grid has eigenvalues above the edge too, which depend on where it stops.
    """
    rates = np.empty(0)
    if edge > 0:

        def compute(operator: Operator) -> Array:
            return np.asarray(np.fmin(_rates(operator, count, on.tails).values.real / edge, _BELOW_EDGE))

        def gap(finer: Array, coarser: Array) -> float:
            return 0.0 if np.allclose(finer, coarser, rtol=0, atol=1e-3) else np.inf

        with collected_warnings():
            rates = on.answer(Quantity("", compute, gap, _ENOUGH_NODES, _scope(on, count, 0.3))).best
        rates = rates[rates < _BELOW_EDGE]
    continuous = f"the spectrum is continuous from {edge:.3g} on"
    if not rates.size:
        fall = "no decay rate lies clear below that" if edge else "survival falls more slowly than any exponential"
        raise UndefinedError(f"{continuous}, because of paths that stray towards an infinite wall: {fall}")
    if rates.size < count:
        warn(f"{continuous}, so of the {count} decay rates that were asked for only {rates.size} can be given")
    return rates.size, 1 - float(rates[-1])


def _rates(operator: Any, count: int, tails: TailBehaviour) -> Rates:
    """Modes grow towards an infinite wall. Weighted by how seldom paths are so far out, they keep their digits."""
    weights = np.ones(operator.grid.size)
    for end in tails.ends:
        core = tails.axis.region.core_of(end.wall.interval)
        spent = np.abs(operator.occupation(sum(core) / 2))[:: -end.wall.outward]
        beyond = np.cumsum(spent)[:: -end.wall.outward] / spent.sum()
        is_own = (operator.grid.low <= core[0]) & (core[1] <= operator.grid.high)
        # A light tail's modes are symmetric in the root of that.
        weights[is_own] *= np.clip(beyond * 2, 1e-200, 1)[is_own] ** (1 if end.power < math.inf else 0.5)
    rates: Rates = operator.least_rates(count, weights)
    return rates
