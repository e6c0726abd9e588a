"""The law of the position in the long run: the leading eigenvector of the transposed operator."""

import math
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, UndefinedError, collected_warnings, warn
from levymc.model.statement import Model
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.operator import Operator
from levymc.pde.methods import discretised
from levymc.pde.quantities import decay
from levymc.pde.quantities.position.joint_law import law_for

# With jumps, a step in time takes seconds on this many nodes.
ENOUGH_NODES = 1700
# Two beginnings must end this close, in mass, or the law depends on the start.
_FORGOTTEN = 1e-7
_FORGOTTEN_IF_SHOWN = 0.01  # the same, where any lesser difference is already in the error


def stationary_density(problem: Model, *, method: Method | None = None) -> Any:
    """The density that paths settle to. If they exit, it is the quasi-stationary one, with a mass of 1.

    Where no such law exists, as for a free flight on the line, this raises `InputError` and says why. A `Problem` has a
    `Density`, and a `System` a `JointDensity`.

    >>> from math import inf
    >>> from levymc import Problem
    >>> p = stationary_density(Problem(alpha=1, domain=(-inf, inf), drift="-x^3"))
    >>> print(f"{p(0):.8f} {p.mode:.6f}")
    0.31830989 -0.707107
    """
    return solve_stationary(discretised(problem, method))


def solve_stationary(on: Discretisation) -> Any:
    on.require_densities()
    checks.refuse_unsupported(
        "a problem that changes with the time t", {"a stationary density": on.process.is_timed}, "one at a time"
    )
    law, has_exits, name = law_for(on.process), on.tails.has_exits, "stationary density"
    scope = _scope_with_exits(on) if has_exits else _scope_without(on)
    operators: list[Operator] = []

    def settled(operator: Operator, beginning: int) -> Floats:
        first_rate = partial(decay.first_rate, operator, on.tails) if has_exits else None
        return operator.settled(operator.beginnings()[beginning], first_rate)

    def compute(operator: Operator) -> Any:
        operators.append(operator)
        return law.spread(operator, settled(operator, 0))

    scope = scope._replace(keeps_paths=True, focus=law.focus(on.process))
    enough = ENOUGH_NODES if on.tails.axis.has_jumps else math.inf  # a band takes no steps here, and is cheap
    quantity = Quantity(
        name, compute, lambda a, b: a.gap(b, has_exits=False), enough, scope, masses=attrgetter("masses")
    )
    if not has_exits and (causes := on.tails.causes(1)):
        with collected_warnings():
            (answer := on.answer(quantity)).floor = math.inf
        warn(f"the {name} may not exist, so its error is infinite: it seems that {_why_none(causes[0])}")
        return law.of(on.process, name, answer)
    answer = on.refined(quantity)
    operator = next(each for each in operators[::-1] if each.grid is answer.best.grid)
    if not (answer.has_settled and operator.shows_beginning):
        apart, gap = (
            np.abs(settled(operator, 1) - settled(operator, 2)).sum(),
            quantity.gap(answer.best, answer.comparisons[0]),
        )
        if not apart < (_FORGOTTEN_IF_SHOWN if operator.shows_beginning else max(_FORGOTTEN, 10 * gap)):
            raise UndefinedError(
                "there is no one stationary law: paths pass between parts of the domain so seldom, if at all, that the "
                "long run depends on the start. Ask for the density at a time, or for each part alone"
            )
    return law.of(on.process, name, on.announced(answer))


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
