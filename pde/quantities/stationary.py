"""The law of the position in the long run: the leading eigenvector of the transposed operator, by inverse iteration."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, UndefinedError, collected_warnings, warn
from levymc.model.problem import Problem
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.operator import Factors, LineOperator
from levymc.pde.methods import discretised
from levymc.pde.quantities import decay, sharpness
from levymc.pde.quantities.position_law import Density
from levymc.pde.quantities.spread import Spread

# With jumps, a step in time takes seconds on this many nodes.
ENOUGH_NODES = 1700
# If nothing exits, the eigenvalue is 0. Elimination does not cancel, so the shift can be far below any rate of mixing.
_SHIFT = 1e-200
# If paths exit, the shift falls short of the eigenvalue by this share, and each iteration gains about as much.
_SHORT = 1e-5
_ITERATIONS = 6
# Two beginnings must end this close, in mass, or the law depends on the start.
_FORGOTTEN = 1e-7


def stationary_density(problem: Problem, *, method: Method | None = None) -> Density:
    """The density that paths settle to. If they exit, it is the quasi-stationary one, with a mass of 1.

    Where no such law exists, as for a free flight on the line, this raises `InputError` and says why.

    >>> from math import inf
    >>> from levymc import Problem
    >>> p = stationary_density(Problem(alpha=1, domain=(-inf, inf), drift="-x^3"))
    >>> print(f"{p(0):.8f} {p.mode:.6f}")
    0.31830989 -0.707107
    """
    return solve_stationary(discretised(problem, method))


def solve_stationary(on: Discretisation) -> Density:
    on.require_densities()
    on.process.only_axis("a stationary density; ask for one at a time")
    axis, has_exits = on.axis, on.tails.has_exits
    scope = _scope_with_exits(on) if has_exits else _scope_without(on)

    def compute(operator: LineOperator) -> Spread:
        return Spread(operator, _leading(operator, on, _beginnings(operator)[0]))

    name = "stationary density"
    scope = scope._replace(keeps_paths=True, focus=sharpness.at_wells(axis))
    enough = ENOUGH_NODES if axis.has_jumps else math.inf  # a band takes no steps here, and is cheap
    quantity = Quantity(name, compute, lambda a, b: a.gap(b, has_exits=False), enough, scope)
    if not has_exits and (causes := on.tails.causes(1)):
        with collected_warnings():
            (answer := on.answer(quantity)).floor = math.inf
        warn(f"the {name} may not exist, so its error is infinite: it seems that {_why_none(causes[0])}")
        return Density(axis, name, answer)
    answer = on.answer(quantity)
    operator = answer.best.operator
    first, second = (_leading(operator, on, each) for each in _beginnings(operator)[1:])
    if not np.abs(first - second).sum() < max(_FORGOTTEN, 10 * answer.best.gap(answer.comparisons[0], has_exits=False)):
        raise UndefinedError(
            "there is no one stationary law: paths pass between parts of the domain so seldom, if at all, that the "
            "long run depends on the start. Ask for the density at a time, or for each part alone"
        )
    return Density(axis, name, answer)


def _scope_without(on: Discretisation) -> Scope:
    for end in (end for end in on.tails.causes(1) if end.is_proved):
        raise UndefinedError(f"there is no stationary law: {_why_none(end)}")
    return Scope(1)


def _why_none(end: FarEnd | WallBehaviour) -> str:
    if isinstance(end, FarEnd):
        return f"paths {'go off' if end.is_lost else 'spread without limit'} to the {end.wall.side}"
    return f"paths {'sink towards' if end.is_trap else 'linger ever longer by'} the wall at {end.place:g}"


def _scope_with_exits(on: Discretisation) -> Scope:
    try:
        with collected_warnings():
            return decay.scope_for(on, 1)[1]
    except InputError as error:
        raise UndefinedError(
            f"the paths that last have no stationary law that a decay rate singles out: {error}"
        ) from None


def _beginnings(operator: LineOperator) -> list[Floats]:
    """Mass spread over the cores; over the left of them; and over the right."""
    region = operator.axis.region
    x = region.at_shares(np.linspace(0.03, 0.97, 16)).ravel()
    masses = np.abs([operator.masses(place) for place in x])
    return [masses.sum(axis=0), masses[: x.size // 3].sum(axis=0), masses[-(x.size // 3) :].sum(axis=0)]


def _leading(operator: LineOperator, on: Discretisation, masses: Floats) -> Floats:
    has_exits = on.tails.has_exits

    def factors() -> Factors:
        return operator.shifted(-(1 - _SHORT) * decay.first_rate(operator, on.tails) if has_exits else _SHIFT)

    solve = operator.remembered("stationary", factors).solve
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS if has_exits else 2):
            masses = solve(masses * (1.0 if has_exits else math.sqrt(_SHIFT)), transposed=True)
            masses = masses / masses.sum()
    return masses if math.isfinite(masses.sum()) else np.full(masses.size, np.nan)
